import json
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.corpora import PAIRS, SOURCE, TARGET, parse_links, write_lines, write_pairs
from tests.formats.helpers import file
from tests.formats.links.helpers import gold_list
from wordweave import Aligner, evaluate
from wordweave.core.errors import InputError
from wordweave.core.metrics import Gold, score
from wordweave.formats.links.gold import read_gold

GOLD = [Gold({(0, 1)}, {(0, 1), (2, 3)}), Gold(set(), set()), Gold({(0, 0)}, {(0, 0)})]


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("0-1 2?3\n\n0-0\n", {}),
        ("\ufeff0-1\t2p3 \r\n\r\n0-0", {}),
        ("1-2 3p4\n\n1-1\n", {"one_based": True}),
        ("1-0 3?2\n\n0-0\n", {"reverse": True}),
        ("1-2 a\tb\t0-1 2?3\nc\td\t\ne\tf\t0-0\n", {}),
        ('"a"\t"b"\t"0-1 2?3"\n"c"\t"d"\t""\n"e"\t"f"\t"0-0"\n', {}),
        ("0-1 2?3\n\n0-0\n\n \n", {}),
        ("a\tb\t0-1 2?3\nc\td\t\ne\tf\t0-0\n\t\t\n", {}),
        ("1\t1-2 3p4\n2\t\n3\t1-1\n", {"one_based": True}),
        ('{"links": [[0, 1]], "possible": [[2, 3]]}\n{"links": []}\n{"links": [[0, 0]]}\n\n', {}),
        ("0101 1 2 S\n0103 1 1\n0101 3 4 P 0.5\n\n0102 0 1 S\n", {}),
        ("7 2 1 1.0\n7 4 3 P\n9 1 1\n", {"one_based": True, "reverse": True}),
    ],
)
def test_every_format_gives_the_same_gold(content, flags):
    assert gold_list(file(content), **flags) == GOLD


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1-1\n0-1\n", "line 2.*drop --one-based"),
        ("1-1\nthe house\n", "line 2: 'the' is not a link"),
        ("7\ta\tb\t1-1\n", "line 1: .* three columns"),
        ("My gold\n1-1\n", "line 1: 'My' is not a link.* Delete any title"),
        ('{"links": [[1, 1]]}\n{"pair": 7, "links": []}', "line 2: either every record"),
        ("1 1 1\n1-1\n", "line 2: expected"),
        ("1 1 1\n999999 1 1\n", "consecutively"),
        ("\n", "no gold links"),
    ],
)
def test_bad_gold(content, message):
    with pytest.raises(InputError, match=message):
        gold_list(file(content), one_based=True)


def test_scores_pool_the_first_pairs_only():
    links = iter([[(0, 1), (2, 3), (2, 3)], [(5, 5)], [], "unread"])
    assert score(links, GOLD) == pytest.approx((3, 2 / 3, 1 / 2, 4 / 7, 1 - 3 / 5))
    assert next(links) == "unread"


def test_sure_links_are_possible():
    assert score([[(0, 0)]], [Gold({(0, 0)}, set())]) == (1, 1, 1, 1, 0)


def test_no_links_score_zero():
    assert score([[]] * 3, GOLD) == (3, 0, 0, 0, 1)


def test_columns_are_found_on_a_last_line_without_a_line_feed():
    assert gold_list(file("c\td\t\ne\tf\t0-0")) == GOLD[1:]


def test_blank_lines_after_the_gold_are_not_scored():
    assert score([[(0, 1)], [(5, 5)]], gold_list(file("0-1\n\n \n"))) == (1, 1, 1, 1, 0)


def test_fewer_links_than_gold():
    with pytest.raises(InputError, match="2 pairs but the gold has 3"):
        score([[], []], GOLD)


def lines_of(links):
    return [" ".join(f"{i}-{j}" for i, j in pair) for pair in links]


def scattered(seed):
    """Links for 60 pairs of which every word has one, near the diagonal."""
    draw = random.Random(seed).randint
    return [[(i, max(i + draw(-2, 2), 0)) for i in range(12)] for _ in range(60)]


FOUND = scattered(0)


@pytest.mark.parametrize(
    ("gold", "claim"),
    [
        ([[(i + 1, j + 1) for i, j in x] for x in FOUND], "from 1; count from 0, or give --one-"),
        ([[(j, i) for i, j in x] for x in FOUND], "sides swapped; swap them"),
        ([[(j + 1, i + 1) for i, j in x] for x in FOUND], "from 1 and to have its sides swapped"),
        ([[], [], *FOUND[:50]], "pair 1 on, it seems to have 2 lines too many"),
        (FOUND[:30] + FOUND[31:], "1 line too few"),
        (scattered(1), "check that it is for this corpus"),
    ],
)
def test_eval_says_how_gold_seems_misread(cli, tmp_path, gold, claim):
    links = write_lines(tmp_path / "links", lines_of(FOUND))
    assert claim in cli("eval", links, "--gold", write_lines(tmp_path / "g", lines_of(gold))).err
    with pytest.warns(UserWarning, match=claim):
        evaluate(FOUND, gold)


def test_gold_that_merely_disagrees_draws_no_hint():
    gold = [ours[:3] + theirs[3:] for ours, theirs in zip(FOUND, scattered(1), strict=True)]
    gold = read_gold(file("\n".join(lines_of(gold))))
    assert gold.score(FOUND).aer > 0.5
    assert gold.hint(FOUND) is None


def test_tune_refuses_misread_gold(cli, example, tmp_path):
    # Without the last words' links, one-based gold stays inside its sentences.
    ends = [[len(side.split()) - 1 for side in pair] for pair in PAIRS]
    links = zip(parse_links(example.links), ends, strict=True)
    gold = [[(i + 1, j + 1) for i, j in x if i < n and j < m] for x, (n, m) in links]
    gold = write_lines(tmp_path / "gold", lines_of(gold))
    command = "tune", SOURCE, TARGET, "--model", example.model, "--gold", gold, "--dry-run"
    assert "seems to count from 1" in cli(*command, status=2).err
    assert json.loads(cli(*command, "--one-based", "--json").out)["aer_before"] < 0.2
    options = "--model", example.model, "--known-links", gold
    assert "must count from 0" in cli("align", SOURCE, TARGET, *options).err


@pytest.fixture
def checked(example):
    """Records for every third pair, in reverse, each with its first link only possible."""
    links = parse_links(example.links)
    return [
        {"pair": n + 1, "source": PAIRS[n][0].split(), "target": PAIRS[n][1].split()}
        | {"links": links[n][1:], "possible": links[n][:1]}
        for n in range(79, 0, -3)
    ]


def test_named_gold_scores_its_own_pairs(cli, example, checked, tmp_path):
    links = write_lines(tmp_path / "links", example.links.splitlines())
    checked.append(checked[0] | {"links": [], "possible": None})  # it replaces the first
    gold = write_lines(tmp_path / "gold", map(json.dumps, checked))
    pq.write_table(pa.Table.from_pylist(checked), tmp_path / "table")
    found = [len(x) for x in parse_links(example.links)[1::3]]
    expected = 27, pytest.approx(1 - found[-1] / sum(found)), 1
    for path in (gold, tmp_path / "table"):
        scores = json.loads(cli("eval", links, "--gold", path, "--json").out)
        assert tuple(scores.values())[:3] == expected
    assert evaluate(parse_links(example.links), checked)[:3] == expected
    with pytest.warns(UserWarning, match="1 of its 27 pairs is not in the corpus.* pair 80 "):
        assert evaluate(parse_links(example.links)[:79], gold).pairs == 26
    with pytest.raises(InputError, match="has links for pair 80; the corpus has 79"):
        evaluate(parse_links(example.links)[:79], [{"pair": 80, "links": [[0, 0]]}])
    with pytest.raises(InputError, match="pair 2: of the links to score, 40-0 is outside"):
        evaluate([[], [(40, 0)]], gold)


def test_named_gold_does_what_gold_for_the_first_pairs_does(cli, example, checked, tmp_path):
    named = write_lines(tmp_path / "named", map(json.dumps, checked))
    plain = write_lines(tmp_path / "plain", (json.dumps(x | {"pair": None}) for x in checked[::-1]))
    front = write_pairs(tmp_path, PAIRS[1::3] + PAIRS[::3] + PAIRS[2::3])

    def tuned(corpus, gold):
        return cli("tune", *corpus, "--model", example.model, "--gold", gold, "--dry-run", "--json")

    def trained(corpus, gold):
        result = cli("align", *corpus, "--known-links", gold, "--validate", gold)
        return sorted(result.out.splitlines()), [x for x in result.err.splitlines() if "AER" in x]

    assert (report := tuned((SOURCE, TARGET), named).out) == tuned(front, plain).out
    assert trained((SOURCE, TARGET), named) == trained(front, plain)
    found = Aligner.load(example.model).tune([[x.split() for x in p] for p in PAIRS], checked)
    assert found["aer_before"] == json.loads(report)["aer_before"]


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ({"links": []}, 'line 2: either every record needs "pair"'),
        ({"pair": 3, "links": [], "possible": [1]}, 'line 2: not a record with "possible"'),
        ({"pair": 3, "source": ["a"], "target": ["x"], "links": [[0, 1]]}, "pair 3: the link 0-1"),
    ],
)
def test_bad_named_gold(record, message):
    with pytest.raises(InputError, match=message):
        read_gold(file('{"pair": 9, "links": [[0, 0]]}\n' + json.dumps(record)))
