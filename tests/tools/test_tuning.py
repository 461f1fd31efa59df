import json
import random
import shutil

import pytest

from tests.corpora import GOLD, SOURCE, TARGET, made_up, parse_links, write_lines, write_pairs
from tests.pipeline.helpers import QUICK, aer, manifest, snapshot, tables
from wordweave import Aligner, InputError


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


def test_mostly_blank_gold_is_refused(cli, articles, tmp_path):
    files, gold, model = articles
    lines = gold.read_text().splitlines()
    gold = write_lines(tmp_path / "gold", (x * (k % 3 == 2) for k, x in enumerate(lines)))
    error = cli("tune", *files, "--model", model, "--gold", gold, "--dry-run", status=2).err
    assert "40 of its 60 pairs have no links" in error
    pairs = zip(*(file.read_text().splitlines() for file in files), strict=True)
    with pytest.raises(InputError, match="40 of its 60 pairs have no links"):
        Aligner.load(model).tune(pairs, gold)


def test_blank_lines_of_gold_teach_nothing(cli, tmp_path):
    rows, model = two_styles(200), tmp_path / "model"
    cli("train", *write_pairs(tmp_path, rows), "--model", model, *QUICK)

    def tuned(rows):
        gold = write_lines(tmp_path / "gold", (row[2] for row in rows))
        arguments = *write_pairs(tmp_path, rows), "--model", model, "--gold", gold
        return json.loads(cli("tune", *arguments, "--dry-run", "--json").out)

    blank = [(source, target, "") for source, target, _ in rows[100:140]]
    assert tuned(blank + rows[:60]) == tuned(rows[:60])


def two_styles(count):
    """Gold ties one untranslated word to the next word and another to the previous one.

    No setting says that.
    """
    rng, rows = random.Random(1), []
    for source, target, links in made_up(count):
        words, (found,) = target.split(), parse_links(links + "\n")
        at, (particle, host) = rng.randrange(1, len(words)), rng.choice([("το", 0), ("δε", -1)])
        gold = [(i, j + (j >= at)) for i, j in found]
        gold += [(i, at) for i, j in found if j == at + host]
        text = " ".join([*words[:at], particle, *words[at:]])
        rows.append((source, text, " ".join(f"{i}-{j}" for i, j in gold)))
    return rows


@pytest.mark.slow
def test_conventions_hold_for_other_pairs_and_outlive_updates(cli, tmp_path):
    rows, model = two_styles(330), tmp_path / "model"
    files = write_pairs(tmp_path, rows[:300])
    gold = write_lines(tmp_path / "gold", (row[2] for row in rows[:100]))
    others = write_pairs(tmp_path, rows[100:200], "others")
    their_gold = write_lines(tmp_path / "their gold", (row[2] for row in rows[100:200]))

    def error_rate():
        return aer(cli, tmp_path, cli("align", *others, "--model", model).out, their_gold)

    cli("update", *files, "--model", model, *QUICK)
    before, tune = error_rate(), ("tune", *files, "--model", model, "--gold", gold, "--json")
    first = json.loads(cli(*tune).out)
    assert first["version"] == 2 and first["conventions"]["target word"] > 2
    assert error_rate() < before / 3

    again = json.loads(cli(*tune).out)
    assert again["version"] is None and again["aer_before"] == first["aer_before"]

    learnt = manifest(model)["decoding"]
    write_pairs(tmp_path, rows)
    for version, options in ((3, ()), (4, ("--full",))):
        cli("update", *files, "--model", model, *options)
        assert (manifest(model)["version"], manifest(model)["decoding"]) == (version, learnt)
    assert error_rate() < before / 3


def test_known_links_do_not_flatter_the_estimate(cli, tmp_path):
    """Each pair has three words of its own in any order, which only its own links can align."""
    rng, rows = random.Random(2), []
    for _ in range(40):
        source, target = (
            ["".join(rng.choices(letters, k=6)) for _ in range(3)] for letters in ("bcdfg", "אבגדה")
        )
        links = " ".join(f"{i}-{j}" for i, j in enumerate(rng.sample(range(3), 3)))
        rows.append((" ".join(source), " ".join(target), links))
    files, model = write_pairs(tmp_path, rows + made_up(100)), tmp_path / "model"
    gold = write_lines(tmp_path / "gold", (row[2] for row in rows))
    links = cli("align", *files, "--save", model, "--known-links", gold, *QUICK).out
    found = json.loads(cli("tune", *files, "--model", model, "--gold", gold, "--json").out)
    assert found["known_pairs"] == 40
    assert (
        aer(cli, tmp_path, links, gold)
        < 0.1
        < 0.4
        < min(found["aer_before"], found["aer_held_out"])
    )


def test_a_link_outside_its_pair_is_refused(cli, example, tmp_path):
    gold = write_lines(tmp_path / "gold", ["0-0"] * 20 + ["0-99"])
    error = cli("tune", SOURCE, TARGET, "--model", example.model, "--gold", gold, status=2).err
    assert "pair 21: the link 0-99 is outside" in error
