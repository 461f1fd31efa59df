"""Pipelines on Beam's in-process engine, and a corpus at each stage of its way to training."""

import dataclasses

import apache_beam as beam
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.testing.util import assert_that, equal_to

from tests.corpora import write_pairs
from wordweave.core.options import ReadOptions
from wordweave.corpus.sources import ReadTask, find_files


@pytest.fixture(scope="session")
def check():
    """Apply a transform, and assert that `view` makes the expected elements of its outputs."""

    def run(elements, transform, view, expected):
        with beam.Pipeline(FnApiRunner()) as pipeline:
            outputs = pipeline | beam.Create(elements, reshuffle=False) | transform
            assert_that(outputs | beam.FlatMap(view), equal_to(expected))

    return run


@pytest.fixture
def tasks(tmp_path):
    """A ReadTask for each list of pairs, in blocks of two."""

    def make(*bitexts, **options):
        paths = [write_pairs(tmp_path, pairs, f"c{k}") for k, pairs in enumerate(bitexts)]
        reading = dataclasses.replace(ReadOptions(), **options)
        return [
            ReadTask(k, k, find_files(list(map(str, each)))[0], reading, 2)
            for k, each in enumerate(paths)
        ]

    return make
