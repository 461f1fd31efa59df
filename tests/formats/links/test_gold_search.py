"""Gold that has its pairs' words, after the corpus has changed."""

import json
import random

import pytest

from tests.corpora import PAIRS, SOURCE, TARGET, parse_links, write_lines, write_pairs
from wordweave import Aligner, evaluate

GONE = "1 of its 28 pairs is not in the corpus, and is not used: pair 5 ('no longer here')"


def record(number, source, target, links=((0, 0),)):
    return {"pair": number, "source": source.split(), "target": target.split(), "links": links}


@pytest.fixture(scope="module")
def changed(example, tmp_path_factory):
    """Gold for every third pair but without its first link, and the corpus in another order."""
    folder = tmp_path_factory.mktemp("changed")
    rows = list(zip(PAIRS, example.links.splitlines(), parse_links(example.links), strict=True))
    records = [record(n + 1, *rows[n][0], rows[n][2][1:]) for n in range(1, 80, 3)]
    write_lines(folder / "before", map(json.dumps, records))
    write_lines(folder / "gold", map(json.dumps, [record(5, "no longer here", "x"), *records]))
    rows = rows[40:] + rows[:40]
    write_lines(folder / "links", (row[1] for row in rows))
    return folder, write_pairs(folder, [row[0] for row in rows])


def test_eval_finds_pairs_in_the_corpus_or_in_links_with_tokens(cli, example, changed, tmp_path):
    folder, corpus = changed
    expected = evaluate(parse_links(example.links), folder / "before")
    gold = "--gold", folder / "gold", "--json"
    for name in ("links.jsonl", "links.parquet"):
        cli("align", *corpus, "--model", example.model, "-o", tmp_path / name)
    for given in ([folder / "links", *corpus], [tmp_path / "links.jsonl"], [tmp_path / name]):
        result = cli("eval", *given, *gold)
        assert tuple(json.loads(result.out).values()) == expected and GONE in result.err
    assert GONE in cli("eval", folder / "links", *corpus, *gold, "--strict", status=2).err
    assert "give `eval` the corpus too" in cli("eval", folder / "links", *gold, status=2).err


def test_tuning_training_and_show_find_pairs(cli, example, changed):
    folder, corpus = changed
    tune = "tune", "--model", example.model, "--dry-run", "--json", "--gold"
    before = json.loads(cli(*tune, folder / "before", SOURCE, TARGET).out)["aer_before"]
    result = cli(*tune, folder / "gold", *corpus)
    assert json.loads(result.out)["aer_before"] == before > 0 and GONE in result.err

    def trained(corpus, gold):
        result = cli("align", *corpus, "--known-links", gold, "--validate", gold)
        rates = [line for line in result.err.splitlines() if "AER" in line]
        return result.err.count(GONE), rates, sorted(result.out.splitlines())

    assert trained(corpus, folder / "gold") == (
        2,
        *trained((SOURCE, TARGET), folder / "before")[1:],
    )
    shown = cli(
        "show", *corpus, "--links", folder / "links", "--gold", folder / "gold", "--pair", 42
    )
    assert "× · · · · ·  My" in shown.out and GONE in shown.err


def test_python_finds_pairs(example, changed):
    folder, _ = changed
    expected = evaluate(parse_links(example.links), folder / "before").aer
    aligner, pairs = Aligner.load(example.model), [[x.split() for x in p] for p in PAIRS[::-1]]
    with pytest.warns(UserWarning, match="pair 5"):
        assert evaluate(aligner.align_batch(pairs), folder / "gold").aer == expected
    with pytest.warns(UserWarning, match="pair 5"):
        tuned = aligner.tune([(["w"] * 3000, ["w"]), *pairs], folder / "gold")
    assert tuned["aer_before"] == pytest.approx(expected)


def test_gold_for_another_corpus_is_refused(cli, example, tmp_path):
    gold = write_lines(tmp_path / "gold", [json.dumps(record(1, "other text", "autre"))])
    result = cli("tune", SOURCE, TARGET, "--model", example.model, "--gold", gold, status=2)
    assert "none of its pairs is in the corpus: pair 1 ('other text')" in result.err


def scored(corpus, gold):
    """Return the pairs that are scored and their recall. A corpus's row has a source and a link."""
    scores = evaluate([record(None, source, "x y z", [link]) for source, link in corpus], gold)
    return scores.pairs, scores.recall


A, B, C = (0, 0), (0, 1), (0, 2)


@pytest.mark.parametrize(
    ("corpus", "gold"),
    [
        ([("n", C), ("a", A), ("n", C), ("a", B)], [(1, "a", A), (3, "a", B)]),
        ([("a", C), ("a", A), ("a", B)], [(2, "a", A), (9, "a", C)]),
        ([("n", C), ("a", B), ("A", A)], [(1, "A", A)]),
        ([("n", C), ("ÉTÉ", A)], [(1, "e\u0301te\u0301", A)]),
        ([("b", B), ("a", A)], [(1, "a", A), (1, "b", B)]),
    ],
    ids=["copies", "a copy in place", "its own case", "any case", "one number twice"],
)
def test_each_record_gets_the_pair_that_suits_it_best(corpus, gold):
    records = [record(number, source, "x y z", [link]) for number, source, link in gold]
    assert scored(corpus, records) == (len(gold), 1)


def test_of_concatenated_downloads_the_later_counts():
    first, second = record(2, "a", "x y z", [A]), record(1, "a", "x y z", [B])
    assert scored([("n", C), ("a", B)], [first, second]) == (1, 1)
    assert scored([("n", C), ("a", A)], [second, first]) == (1, 1)


def test_a_number_alone_is_not_trusted_once_pairs_have_moved():
    gold = [record(1, "a", "x y z", [A]), {"pair": 3, "links": [B]}]
    assert scored([("a", A), ("n", C), ("b", B)], gold) == (2, 1)
    with pytest.warns(UserWarning, match="is not used: pair 3$"):
        assert scored([("n", C), ("a", A), ("n", C), ("b", B)], gold) == (1, 1)


def test_records_without_numbers_are_found_too_and_reading_stops_if_none_has_moved():
    records = [record(None, f"w{n}", "x y z", [(0, n % 3)]) for n in range(50)]
    assert evaluate(random.Random(0).sample(records, 50), records).aer == 0
    links = iter([*records, "unread"])
    assert evaluate(links, records).aer == 0 and next(links) == "unread"
