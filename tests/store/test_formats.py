"""Models that were saved in each format. Never make these again: every release has to open them."""

import json
import shutil
from pathlib import Path

import pytest

from tests.corpora import PAIRS, SOURCE, TARGET
from tests.pipeline.helpers import manifest
from wordweave import Aligner, evaluate
from wordweave.encoder.checkpoint import ALIASES
from wordweave.store.folder import ModelFolder
from wordweave.store.manifest import FORMAT
from wordweave.store.migration import migrated

SAVED = [Path(__file__).parent / f"format-{number}" for number in range(1, FORMAT + 1)]


def records(path):
    return [json.loads(line) for line in path.read_text("utf-8").splitlines()]


@pytest.mark.parametrize("saved", SAVED, ids=lambda path: path.name)
def test_its_tables_align_as_they_did(saved):
    """The release that saved it gave these figures, with the scorer that has no shipped weights."""
    aligner = Aligner.load(saved / "model", settings={"scorer": "agreement"})
    for record in records(saved / "agreement.jsonl"):
        found = aligner.align(record["source"], record["target"])
        assert found.links == list(map(tuple, record["links"]))
        assert found.confidences == pytest.approx(record["confidences"], abs=1e-3)
        assert found.score == pytest.approx(record["score"], abs=1e-3)


@pytest.mark.parametrize("saved", SAVED[1:], ids=lambda path: path.name)
def test_the_present_weights_give_nearly_its_links(saved):
    expected = records(saved / "expected.jsonl")
    found = Aligner.load(saved / "model").align_batch((x["source"], x["target"]) for x in expected)
    assert evaluate(found, expected).aer < 0.05


def test_a_model_that_the_last_release_tuned_is_still_better_on_its_gold():
    """That gold links `the` to nothing."""
    models = (Aligner.load(SAVED[1] / "model", version=k, encoder="none") for k in (1, 2))
    pairs = [tuple(map(str.split, pair)) for pair in PAIRS[:40]]
    untuned, tuned = (model.align_batch(pairs) for model in models)
    the = [sum(x == "the" for one in each for x, _ in one.word_pairs) for each in (untuned, tuned)]
    assert the[0] > 10 and the[1] == 0


@pytest.mark.parametrize("saved", SAVED, ids=lambda path: path.name)
def test_an_update_knows_its_pairs(cli, tmp_path, saved):
    """It was trained on the first 70 pairs of the example corpus."""
    model = shutil.copytree(saved / "model", tmp_path / "model")
    result = json.loads(cli("update", SOURCE, TARGET, "--model", model, "--json", "--no-gate").out)
    assert (result["status"], result["new_pairs"]) == ("updated", 10)
    cli("info", model)


def test_a_model_of_format_1_keeps_its_scorer_through_an_update(cli, tmp_path):
    model = shutil.copytree(SAVED[0] / "model", tmp_path / "model")
    cli("update", SOURCE, TARGET, "--model", model, "--no-gate")
    new = manifest(model)
    assert (new["version"], new["wordweave_format"]) == (2, FORMAT)
    assert not new["corpus"]["reading"]["placeholders"]
    kept, agreement, learned = (
        Aligner.load(model, settings=settings).align(*map(str.split, PAIRS[0])).confidences
        for settings in ({}, {"scorer": "agreement"}, {"scorer": "learned"})
    )
    assert kept == agreement != learned


def test_format_2_remembers_an_encoder_and_conventions(cli):
    """Its first version has the encoder, and the second was tuned without."""
    first, second = ModelFolder(str(SAVED[1] / "model")).versions()
    assert first.decoding.encoder.name == ALIASES["minilm"] and second.decoding.encoder is None
    assert len(first.decoding.encoder.revision) == 40
    assert "the" in second.decoding.conventions.weights["source word"]
    assert "learnt from 40 gold pairs" in cli("info", SAVED[1] / "model").out


def test_format_3_remembers_which_sides_are_raw(cli):
    """Its source had its punctuation glued on, and its target was tokenised."""
    assert "raw source, tokenised target" in cli("info", SAVED[2] / "model").out
    assert "tokenised on both sides" in cli("info", SAVED[0] / "model").out


def test_an_earlier_model_of_raw_text_has_two_raw_sides():
    content = manifest(SAVED[1] / "model")
    content["corpus"]["reading"]["tokenize"] = True
    assert migrated(content, 2)["corpus"]["reading"]["raw"] == [True, True]
