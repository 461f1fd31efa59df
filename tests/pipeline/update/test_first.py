"""A first update has no earlier model, so the new one judges its own corpus."""

import gzip
import json

import pytest

from tests.corpora import write_pairs
from tests.pipeline.update.helpers import NEW, OLD, shifted, tokens, tokens_counted

BY_LENGTH = sorted(OLD, key=lambda row: len(row[0]))


@pytest.fixture
def model(tmp_path):
    return tmp_path / "model"


@pytest.mark.parametrize("rows", [shifted(OLD), shifted(BY_LENGTH)], ids=["shifted", "sorted"])
@pytest.mark.slow
def test_a_corpus_out_of_step_is_refused_until_it_is_fixed(update, model, rows):
    for corpus in (rows, rows, rows[1:]):
        result = update(corpus, "--keep", 1, status=4)
        assert (result["status"], result["current"]) == ("refused", None)
        assert "out of step" in result["reason"] and not (model / "manifest.json").exists()
    assert result["removed_versions"] == [1]
    assert update(BY_LENGTH)["status"] == "trained"


def test_the_refusal_can_be_overruled(cli, update, model):
    update(shifted(OLD), status=4)
    assert "no current version" in cli("lexicon", "--model", model, status=2).err
    result = update(None, "--no-gate")
    assert (result["current"], result["left_out"]) == (1, [])
    assert "fails the gate" in result["warnings"][0]


@pytest.mark.slow
def test_good_files_are_learnt_without_the_bad(update, model, tmp_path):
    bad = write_pairs(tmp_path, shifted(NEW), "bad")
    for status in ("trained", "refused"):
        result = update(OLD, status=5 if status == "trained" else 4)
        assert (result["status"], result["pairs"]) == (status, len(OLD))
        assert [each["files"] for each in result["left_out"]] == [list(map(str, bad))]
    assert tokens_counted(model) == pytest.approx(tokens(OLD))
    write_pairs(tmp_path, NEW, "bad")
    assert update()["pairs"] == len(OLD + NEW)


def test_a_few_pairs_among_bad_files_make_no_model(update, tmp_path):
    write_pairs(tmp_path, NEW[:10], "few")
    result = update(shifted(OLD), status=4)
    assert (result["current"], len(result["left_out"])) == (None, 1)


def test_other_methods_go_by_the_lengths(update):
    assert "out of step" in update(shifted(OLD), "--method", "cla", status=4)["reason"]
    assert update(OLD, "--method", "cla")["status"] == "trained"


@pytest.mark.parametrize("method", ["ibm1", "monolink"])
def test_a_weak_model_does_not_refuse_good_text(cli, data, model, tmp_path, method):
    sides = (
        gzip.decompress((data / f"xlwa-hu/corpus.{x}.gz").read_bytes()) for x in ("src", "tgt")
    )
    rows = list(zip(*(side.decode().split("\n")[:120] for side in sides), strict=True))
    result = cli(
        "update", *write_pairs(tmp_path, rows), "--model", model, "--method", method, "--json"
    )
    assert json.loads(result.out)["status"] == "trained"
