"""What an operator sees of a training's fit, and of the pairs that each version learnt."""

import json
import math
import re

import numpy as np
import pytest

from tests.corpora import made_up, write_pairs
from tests.pipeline.helpers import manifest
from wordweave.models.counts import ONE, Counts
from wordweave.models.method import WORD_PAIRS
from wordweave.transforms.em import _fit

ROWS = [row[:2] for row in made_up(1400)]


def test_the_fit_is_the_log_likelihood_of_the_links():
    links, likelihood = _fit(
        Counts.from_dense(WORD_PAIRS, ONE * np.array([[[1], [3]], [[2], [0]]]))
    )
    assert links == 6
    assert likelihood == pytest.approx(math.log(1 / 4) + 3 * math.log(3 / 4))


@pytest.fixture(scope="module")
def updated(cli, tmp_path_factory):
    """A model, and an update with a good day, one of 40% junk, and one with a new word a pair."""
    folder = tmp_path_factory.mktemp("health")
    write_pairs(folder, ROWS[:1000], "0")
    sides = f"{folder}/*.src", f"{folder}/*.tgt"
    said = cli("train", *sides, "--model", folder / "model").err
    junk = [(s, ROWS[k][1] if k % 5 < 2 else t) for k, (s, t) in enumerate(ROWS[1050:1350])]
    novel = [(f"{s} new{k}", f"{t} neu{k}") for k, (s, t) in enumerate(ROWS[1350:])]
    for name, rows in (("good", ROWS[1000:1050]), ("junk", junk), ("novel", novel)):
        write_pairs(folder, rows, name)
    report = json.loads(cli("update", *sides, "--model", folder / "model", "--json").out)
    return folder / "model", said, report


def test_each_step_reports_a_perplexity_that_settles(cli, updated):
    model, said, _ = updated
    shown = [float(x) for x in re.findall(r"(?m)^step .* perplexity (\S+)$", said)]
    assert len(shown) == 7 and shown[0] > 10
    assert shown[-1] == pytest.approx(1, abs=0.02)  # each made-up word has one translation
    assert f"{shown[0]:.2f}" in cli("info", model, "--version", 1).out


def test_an_update_reports_each_new_file_beside_the_version_before(updated):
    report = updated[2]
    good, junk, novel = report["file_health"].values()
    before, now = report["previous_health"], report["health"]
    assert (report["status"], before["held_out"], now["held_out"]) == ("updated", False, True)
    assert [x["pairs"] for x in (good, junk, novel, now)] == [50, 300, 50, 400]
    assert max(before["mismatched"], good["mismatched"]) < 0.05 and 0.25 < junk["mismatched"] < 0.45
    assert junk["score"] < now["score"] < good["score"]
    assert good["unknown_words"] < 0.01 and 0.1 < novel["unknown_words"] < 0.2
    assert any("of the new pairs look mismatched, against" in x for x in report["warnings"])


def test_info_shows_the_health_of_versions_and_files(cli, updated):
    model, _, report = updated
    assert manifest(model)["file_health"] == report["file_health"]
    versions = json.loads(cli("info", model, "--json").out)["versions"]
    assert [x["health"] for x in versions] == [report["previous_health"], report["health"]]
    lines = cli("info", model).out.splitlines()
    junk = list(report["file_health"].values())[1]
    assert f"{junk['mismatched']:.1%}" in next(line for line in lines if "junk.src" in line)
    assert f"{report['health']['mismatched']:.1%}" in lines[-1]
