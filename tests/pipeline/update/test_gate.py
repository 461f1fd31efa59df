"""Bad changes never reach the current model, and good ones do."""

import gzip
import json
import re

import pytest

from tests.corpora import made_up, parse_links, write_lines, write_pairs
from tests.pipeline.helpers import manifest, tables
from tests.pipeline.update.helpers import NEW, OLD, shifted


@pytest.mark.parametrize(
    ("added", "reason"),
    [(shifted(NEW), "out of step"), ([x[1::-1] for x in NEW], "swapped")],
    ids=["shifted", "swapped"],
)
def test_bad_new_pairs_are_refused(cli, update, model, added, reason):
    for _ in range(2):
        result = update(OLD + added, status=4)
        assert (result["status"], result["current"], result["version"]) == ("refused", 1, 2)
        assert reason in result["reason"] and manifest(model)["version"] == 1
    assert reason in cli("info", model).out
    assert update(None, "--no-gate")["current"] == 2


def test_a_worse_aer_is_refused(update, model, tmp_path):
    gold = write_lines(tmp_path / "gold", (row[2] for row in OLD[:50]))
    # Pairs that teach each word to be the translation of the next.
    wrong = [(a[0], " ".join(a[1].split()[1:] + a[1].split()[:1])) for a in OLD[:50]]
    misleading = [
        (f"{source} n{k}", f"{target.translate(str.maketrans('αβγδεζηθικ', 'αγβεδηζιθκ'))} n{k}")
        for k in range(30)
        for source, target in wrong
    ]
    result = update(OLD + misleading, "--validate", gold, status=4)
    assert result["aer"] > result["previous_aer"] + 0.005 and manifest(model)["version"] == 1
    assert update(None, "--validate", gold, "--tolerance", 100)["current"] == 2


def test_the_gate_finds_its_gold_behind_a_new_and_a_broken_file(cli, tmp_path):
    records = [
        {"pair": n, "source": a.split(), "target": b.split(), "links": parse_links(f"{c}\n")[0]}
        for n, (a, b, c) in enumerate([*OLD[:30], ("no more", "plus", "0-0")], 1)
    ]
    gold = write_lines(tmp_path / "gold", map(json.dumps, records))

    def updated(status):
        corpus = tmp_path / "*.src", tmp_path / "*.tgt"
        result = cli(
            "update",
            *corpus,
            "--model",
            tmp_path / "m",
            "--validate",
            gold,
            "--json",
            status=status,
        )
        assert result.err.count("1 of its 31 pairs is not in the corpus") == 1
        return json.loads(result.out)

    write_pairs(tmp_path, OLD, "old")
    first = updated(0)
    write_pairs(tmp_path, NEW, "new")
    for path in write_pairs(tmp_path, NEW, "broken"):
        path.write_bytes(b"\x1f\x8b not gzip")
    second = updated(5)
    assert second["previous_aer"] == first["aer"] < 0.1 and second["aer"] < 0.1


OTHER = str.maketrans("bcdfghjklmαβγδεζηθικ", "абвгдежзикאבגדהוזחטי")


def misspelt(rows):
    return [(source.replace("b", "bb", 1), target) for source, target, *_ in rows]


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (shifted(OLD), "out of step"),
        (OLD[:200] + shifted(OLD[200:]), "in about lines 201 to"),
        (OLD + [(source, source) for source, *_ in NEW], "untranslated"),
        (OLD[:20], "shrank from 400 to 20"),
        (NEW, "shrank from 400 to 150"),
        ([(a.translate(OTHER), b.translate(OTHER)) for a, b, _ in OLD], "in another language"),
        # As many pairs, too short for the model to say anything of them.
        ([(a.translate(OTHER)[:15], b.translate(OTHER)[:15]) for a, b, _ in OLD], "lost the"),
    ],
    ids=["top", "middle", "copied", "cut", "other", "foreign", "replaced"],
)
def test_a_ruined_corpus_costs_no_model_even_with_gold(update, model, tmp_path, rows, reason):
    before = tables(model)
    gold = write_lines(tmp_path / "gold", (row[2] for row in OLD[:10]))
    result = update(rows, "--keep", 1, "--validate", gold, "--tolerance", 100, status=4)
    assert reason in result["reason"] and result["removed_versions"] == []
    assert tables(model) == before


def test_a_side_that_was_cut_is_refused_under_strict_too(update, model, tmp_path):
    write_lines(write_pairs(tmp_path, OLD)[1], (row[1] for row in OLD[:20]))
    assert "one side was cut short" in update(None, "--strict", status=4)["reason"]
    assert manifest(model)["corpus"]["pairs"] == 400


def test_new_pairs_that_outvote_the_old_are_refused(update):
    # Each is a good translation but for a word or two, so that they pass one by one.
    wrong = [(a, b.translate(str.maketrans("ζη", "ηζ"))) for a, b, _ in made_up(20_000, seed=3)]
    result = update(OLD + wrong, status=4)
    assert result["left_out"] == [] and "version 1" in result["reason"]


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (sorted(set(OLD + NEW + OLD)), []),
        (misspelt(OLD[:60]) + OLD[60:], []),
        (OLD + made_up(150, seed=4, words=150), []),
        (OLD[:150], ["--allow-shrink"]),
    ],
    ids=["sorted", "typos", "domain", "meant"],
)
def test_a_legitimate_change_passes(update, rows, options):
    result = update(rows, *options)
    assert (result["current"], result["pairs"], result["warnings"]) == (2, len(rows), [])


def test_pruning_spares_the_last_version_that_passed(update, model):
    result = update(OLD[:100], "--no-gate", "--keep", 1)
    assert (result["current"], result["removed_versions"]) == (2, [])
    assert "fails the gate" in result["warnings"][0]
    assert update(OLD[:120], "--keep", 1)["removed_versions"] == [1, 2]


@pytest.mark.slow
def test_small_cuts_do_not_add_up(update):
    assert update(OLD[:320], "--keep", 1)["removed_versions"] == [1]
    assert "shrank from 400 to 256" in update(OLD[:256], "--keep", 1, status=4)["reason"]
    assert update(None, "--keep", 1, "--allow-shrink")["pairs"] == 256
    assert update(OLD[:205], "--keep", 1)["pairs"] == 205
    assert "shrank from 256 to 170" in update(OLD[:170], "--keep", 1, status=4)["reason"]


@pytest.mark.parametrize(("size", "good"), [(10, 0), (10, 30), (2, 0)])
def test_small_files_are_judged_together(update, tmp_path, size, good):
    rows = NEW[:good] + shifted(NEW[good:131])
    for first in range(0, len(rows), size):
        write_pairs(tmp_path, rows[first : first + size], f"new{first:03d}")
    result = update(OLD, status=5 if good else 4)
    assert result["pairs"] == len(OLD) + good
    assert len(result["left_out"]) == (len(rows) - good) // size


def lines(path, count):
    with gzip.open(path, "rt", encoding="utf-8") as file:
        return [" ".join(re.findall(r"\w+|\S", next(file))) for _ in range(count)]


@pytest.mark.slow
def test_a_related_language_is_left_out_unless_the_model_has_it(cli, data, tmp_path):
    def add(name, source, target, count, *options, status=0):
        rows = list(zip(lines(data / source, count), lines(data / target, count), strict=True))
        write_pairs(tmp_path, rows, name)
        arguments = tmp_path / "*.src", tmp_path / "*.tgt", "--model", tmp_path / "model"
        return json.loads(cli("update", *arguments, "--json", *options, status=status).out)

    add("a", "hansards/corpus.src.gz", "hansards/corpus.tgt.gz", 3000)
    assert add("b", "ntrex/eng.txt.gz", "ntrex/fra.txt.gz", 300)["status"] == "updated"
    spanish = "c", "xlwa-es/corpus.src.gz", "xlwa-es/corpus.tgt.gz"
    assert "the target is in another language" in add(*spanish, 1000, status=4)["reason"]
    add(*spanish, 1000, "--no-gate")
    assert add(*spanish, 1300)["left_out"] == []
