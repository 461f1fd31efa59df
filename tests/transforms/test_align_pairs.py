import dataclasses
import pickle

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.transforms import window

from tests.corpora import PAIRS
from wordweave import Aligner, Alignment, ModelError
from wordweave.decoding.decoder import Decoder
from wordweave.transforms import AlignPairs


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
