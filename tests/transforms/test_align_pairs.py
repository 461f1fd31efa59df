import dataclasses
import pickle
import shutil

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.transforms import window
from apache_beam.typehints.schemas import schema_from_element_type

from tests.corpora import PAIRS
from wordweave import Aligner, Alignment, ModelError
from wordweave.decoding.decoder import Decoder
from wordweave.store.hashes import roll_back
from wordweave.transforms import AlignPairs
from wordweave.transforms.align_pairs import AlignedPair, Link


def test_elements_keep_their_fields_windows_and_times(example, monkeypatch):
    monkeypatch.setattr("wordweave.transforms.align_pairs._BATCH", 4)
    aligner = Aligner.load(example.model, threshold=0.9)
    given = [(source, target.split(), n) for n, (source, target) in enumerate(PAIRS[:9])]
    results = [aligner.align(source.split(), target) for source, target, _ in given]
    given += [{"source": PAIRS[0][0], "target": PAIRS[0][1]}, ("a " * 3000, "b"), (None, "b")]
    results += [results[0], Alignment([], []), Alignment([], [])]

    def placed(result, time=beam.DoFn.TimestampParam, within=beam.DoFn.WindowParam):
        return result, int(time), int(within.start)

    expected = [(x, at, at - at % 5) for at, x in enumerate(zip(given, results, strict=True))]
    with beam.Pipeline(FnApiRunner(), PipelineOptions([])) as pipeline:
        found = (
            pipeline
            | beam.Create(list(enumerate(given)))
            | beam.MapTuple(lambda at, element: window.TimestampedValue(element, at))
            | beam.WindowInto(window.FixedWindows(5))
            | AlignPairs(example.model, threshold=0.9)
            | beam.Reshuffle()
            | beam.Map(placed)
        )
        assert_that(found, equal_to(expected))


def test_rows_have_a_schema_and_survive_a_shuffle(example):
    found = Aligner.load(example.model).align(*PAIRS[0])
    links = [Link(*link, p) for link, p in zip(found.links, found.confidences, strict=True)]
    tokens = found.source_tokens, found.target_tokens
    expected = [
        AlignedPair("7", *tokens, links, found.score, 1),
        AlignedPair(None, [], [], [], None, 1),
    ]
    given = [{"n": 7, "a": PAIRS[0][0], "b": PAIRS[0][1]}, {"n": None, "a": None, "b": "b"}]
    with beam.Pipeline(FnApiRunner(), PipelineOptions([])) as pipeline:
        aligning = AlignPairs(example.model, columns=["a", "b", "n"], rows=True)
        rows = pipeline | beam.Create(given) | aligning
        names = [field.name for field in schema_from_element_type(rows.element_type).fields]
        assert names == ["id", "source", "target", "links", "score", "model_version"]
        assert_that(rows | beam.Reshuffle(), equal_to(expected))


def make_current(model, version, path):
    """Stand in for a scheduled update, or with version 0 for a store that fails."""
    if version:
        roll_back(model, version)
    else:
        path.write_text("{")
    return PAIRS[0]


@pytest.mark.parametrize(("follow", "versions"), [(0, [2, 1, 2, 2]), (None, [2, 2, 2, 2])])
def test_a_running_pipeline_follows_the_current_version(
    example, tmp_path, monkeypatch, follow, versions
):
    monkeypatch.setattr("wordweave.transforms.align_pairs._BATCH", 1)
    model = shutil.copytree(example.model, tmp_path / "model")
    Aligner.load(model, threshold=0.9).save(model)
    with beam.Pipeline(FnApiRunner(), PipelineOptions([])) as pipeline:
        found = (
            pipeline
            | beam.Create([2, 1, 2, 0], reshuffle=False)
            | beam.Map(lambda version: make_current(model, version, model / "manifest.json"))
            | AlignPairs(model, rows=True, follow=follow)
            | beam.Map(lambda row: row.model_version)
        )
        assert_that(found, equal_to(versions))


def test_a_missing_model_fails_before_the_pipeline_runs(tmp_path):
    with pytest.raises(ModelError):
        AlignPairs(tmp_path / "none")


def test_a_score_costs_nothing_until_it_is_read(example, monkeypatch):
    calls, scores = [], Decoder.scores
    monkeypatch.setattr(Decoder, "scores", lambda *given: calls.append(1) or scores(*given))
    aligner, pairs = Aligner.load(example.model), [[x.split() for x in pair] for pair in PAIRS]
    batch = aligner.align_batch(pairs)
    assert not calls
    assert all(0 < each.score <= 1 for each in batch)
    assert len(calls) == 1
    alone = aligner.align(*pairs[5])
    assert len(pickle.dumps(alone)) < 1000
    assert pickle.loads(pickle.dumps(alone)) == batch[5]
    assert dataclasses.asdict(aligner.align(*pairs[5]))["score"] == batch[5].score
    assert aligner.align([], ["a"]).score is None
