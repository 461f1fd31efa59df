import json
import shutil

import pytest

from tests.corpora import GOLD, SOURCE, TARGET, made_up, parse_links, write_lines, write_pairs
from tests.pipeline.helpers import aer, manifest, snapshot, tables


@pytest.fixture(scope="module")
def articles(cli, tmp_path_factory):
    """Targets with an article that has no translation, and gold that ties it to the next word."""
    folder, rows = tmp_path_factory.mktemp("articles"), []
    for number, (source, target, links) in enumerate(made_up(300)):
        words, at = target.split(), number % 3
        (found,) = parse_links(links + "\n")
        gold = [(i, j + (j >= at)) for i, j in found] + [(i, j) for i, j in found if j == at]
        rows.append((source, " ".join([*words[:at], "το", *words[at:]]), gold))
    files = write_pairs(folder, rows)
    cli("train", *files, "--model", folder / "model", "--set", "null=3")
    gold = write_lines(folder / "gold", (" ".join(f"{i}-{j}" for i, j in x[2]) for x in rows[:60]))
    return files, gold, folder / "model"


def test_a_style_of_gold_is_learnt_and_saved(cli, articles, tmp_path):
    files, gold, trained = articles
    model = shutil.copytree(trained, tmp_path / "model")
    before = snapshot(model)
    tried = json.loads(
        cli("tune", *files, "--model", model, "--gold", gold, "--dry-run", "--json").out
    )
    assert snapshot(model) == before and tried["version"] is None
    assert tried["settings"]["attach_target"] == "next"
    assert tried["aer_held_out"] < 0.01 < 0.05 < tried["aer_before"]

    assert "saved as version 2" in cli("tune", *files, "--model", model, "--gold", gold).out
    assert tables(model) == tables(trained) and manifest(model)["made_by"] == "tuning"
    shutil.rmtree(model / "version-0001")
    links = cli("align", *files, "--model", model).out
    assert aer(cli, tmp_path, links, gold) == pytest.approx(tried["aer_fitted"])


def test_nothing_is_saved_without_a_gain(cli, example, tmp_path):
    model, gold = shutil.copytree(example.model, tmp_path / "model"), tmp_path / "gold"
    gold.write_text(example.links)
    assert "nothing was saved" in cli("tune", SOURCE, TARGET, "--model", model, "--gold", gold).out
    assert manifest(model)["version"] == 1


def test_too_few_pairs(cli, example):
    error = cli(
        "tune", SOURCE, TARGET, "--model", example.model, "--gold", GOLD, "--dry-run", status=2
    ).err
    assert "needs at least 20" in error
