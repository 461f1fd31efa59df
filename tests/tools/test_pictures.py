"""`wordweave show`, and what `wordweave view` puts in its page. A browser tests the rest."""

import json
import re

import pytest

from tests.corpora import SOURCE, TARGET, parse_links, write_lines, write_pairs
from wordweave.view import pairs


@pytest.fixture
def given(tmp_path):
    """The arguments for some rows of source, target and links, and perhaps gold."""

    def write(rows, gold=()):
        links = write_lines(tmp_path / "links", (row[2] for row in rows))
        more = ["--gold", write_lines(tmp_path / "gold", gold)] if gold else []
        return [*write_pairs(tmp_path, rows), "--links", links, *more]

    return write


def page_data(cli, *arguments):
    page = cli("view", *arguments, "-o", "-").out
    return json.loads(re.search('type="application/json">([^<]*)</script>', page)[1])


def test_show_lines_up_wide_and_combining_characters_and_marks_gold(cli, given):
    links = '{"links": [[0, 1], [1, 1], [2, 0]], "confidences": [0.9, 0.9, 0.5]}'
    rows = [("a", "x", ""), ("黒猫 e\u0301 abc", "x y", links)]
    assert cli("show", *given(rows, ["0-0", "0-1 2-0 1-0 2?1"]), "--pair", 2).out == (
        "pair 2\n\n┌ x\n│ ┌ y\n"
        "· ●  黒猫 → y\n"
        "○ ×  e\u0301    → y\n"
        "• ?  abc  → x\n\n"
        "● link  • confidence under 0.8  × not in the gold  ○ missed  ? possible\n"
    )


def test_show_fits_the_terminal_and_disarms_control_characters(cli, given, monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    row = "\x1b[2J \u202eab " + "w" * 99, " ".join(map(str, range(40))), "0-0 1-20 2-39"
    out = cli("show", *given([row])).out
    assert all(line.isprintable() and len(line) <= 50 for line in out.split("\n"))
    assert out.count("●") == 3
    assert "\\x1b[2J" in out


def test_a_model_draws_the_links_that_it_aligns(cli, example, tmp_path):
    links = write_lines(tmp_path / "links", example.links.splitlines())
    drawn = cli("show", SOURCE, TARGET, "--pair", 80, "--model", example.model).out
    assert drawn.replace("•", "●").startswith(
        cli("show", SOURCE, TARGET, "--pair", 80, "--links", links).out
    )


def test_view_keeps_the_worst_or_the_first_pairs_across_blocks(cli, given, monkeypatch):
    monkeypatch.setattr(pairs, "_PAIRS_AT_ONCE", 2)
    links = ["0-0 1-1", "0-0", "0-0 1-1", "0-0 0-1", "", "0-0"]
    arguments = given([*(("a b", "x y", line) for line in links), ("", "", "")])
    for order, expected in (("worst", [5, 2, 6]), ("corpus", [1, 2, 3])):
        data = page_data(cli, *arguments, "--max-pairs", 3, "--order", order)
        assert ([pair["number"] for pair in data["pairs"]], data["total"]) == (expected, 6)


def test_view_with_gold_holds_its_pairs_and_their_differences(cli, given):
    rows = [("a", "</script>", "0-0"), ("a b", "x שלום עולם", "0-0 1-2"), ("a", "x", "")]
    data = page_data(cli, *given(rows, ["0-0", "0-0 1-1 0?2"]))
    worst, best = data["pairs"]
    kinds = [link[2] for link in worst["links"]]
    assert (kinds, worst["quality"]) == (["found", "wrong", "possible", "missed"], 0.5)
    assert worst["directions"] == ["ltr", "rtl"]
    assert best["sides"] == [["a"], ["</script>"]]
    assert data["scores"]["aer"] == pytest.approx(1 / 3)
    assert data["errors"] == {"wrong": 1, "missed": 1}


def test_gold_that_names_its_pairs_is_compared_with_those(cli, example, tmp_path, monkeypatch):
    monkeypatch.setattr(pairs, "_PAIRS_AT_ONCE", 16)
    found = parse_links(example.links)
    records = [{"pair": 70, "links": found[69][1:]}, {"pair": 3, "links": found[2]}]
    gold = write_lines(tmp_path / "gold.jsonl", map(json.dumps, records))
    links = write_lines(tmp_path / "links", example.links.splitlines())
    for origin in (["--links", links], ["--model", example.model]):
        arguments = SOURCE, TARGET, *origin, "--gold", gold
        data = page_data(cli, *arguments)
        assert [pair["number"] for pair in data["pairs"]][:2] == [70, 3]
        assert (len(data["pairs"]), data["scores"]["pairs"]) == (80, 2)
        assert data["errors"] == {"wrong": 1, "missed": 0}
        assert "× not in the gold" in cli("show", *arguments, "--pair", 70).out


@pytest.mark.parametrize("order", ["worst", "corpus"])
def test_a_download_leaves_half_a_page_for_new_work_and_is_carried_whole(cli, given, order):
    rows = [(f"a{n}", f"x{n}", "0-0") for n in range(20)]
    records = [
        {"pair": n + 1, "source": [f"a{n}"], "target": [f"x{n}"], "links": [[0, 0]]}
        for n in range(10, 21)
    ]
    arguments = given(rows[::-1], [json.dumps(x) for x in records])
    data = page_data(cli, *arguments, "--max-pairs", 6, "--order", order)
    assert [pair["number"] for pair in data["pairs"]] == [1, 2, 3, 11, 12, 13]
    assert [(x["number"], x["sides"][0]) for x in data["checked"]] == [
        *((number, [f"a{20 - number}"]) for number in range(1, 11)),
        (21, ["a20"]),
    ]
    assert "1 of its 11 pairs is not in the corpus" in data["warnings"][0]


def test_skipped_pairs_are_shown_but_do_not_crowd_out_the_rest(cli, given):
    arguments = given([("alone here", "", "")] * 30 + [("a", "x", "0-0")] * 20)
    for most, skipped in ((20, 2), (30, 10), (60, 30)):
        shown = page_data(cli, *arguments, "--max-pairs", most)["pairs"]
        texts = [x["sides"] for x in shown if x.get("skipped")]
        assert texts == [[["alone", "here"], []]] * skipped
        assert len(shown) == min(most, 50)


def test_links_of_an_edited_line_are_warned_of(cli, given):
    record = json.dumps({"source": ["a", "b"], "target": ["x"], "links": [[0, 0], [1, 0]]})
    arguments = given([("a b", "x", record), ("b", "x", record)])
    stale, sound = page_data(cli, *arguments)["pairs"]
    assert (stale["number"], "notice" in stale, "notice" in sound) == (2, True, False)
    assert cli("show", *arguments).err == ""
    assert "tokens differ" in cli("show", *arguments, "--pair", 2).err
    assert "tokens differ" in cli("view", *arguments, "-o", "-", "--strict", status=2).err


def test_files_of_one_name_are_told_apart_by_their_folders(cli, tmp_path):
    for folder in ("old", "new"):
        (tmp_path / folder).mkdir()
        write_lines(tmp_path / folder / "c.txt", ["a ||| x"])
    links = write_lines(tmp_path / "links", ["0-0"] * 2)
    shown = page_data(cli, tmp_path / "*" / "c.txt", "--links", links)["pairs"]
    assert [(x["file"], x["line"]) for x in shown] == [("new/c.txt", 1), ("old/c.txt", 1)]


@pytest.mark.parametrize(
    ("command", "links", "gold", "message"),
    [
        ("show --pair 3", "0-0", (), "the corpus has 2 pairs"),
        ("show --pair 2", "0-0", (), "pair 2 has an empty side"),
        ("show --model m", "0-0", (), "--links, or a --model"),
        ("show", "1-1", (), "line 1: the link 1-1 is outside"),
        ("view -o -", "0-0", ["1-1"], "--one-based"),
        ("view -o -", "0-0", ["0-0"] * 3, "has links for 3 pairs; the corpus has 2"),
        ("view -o -", "0-0\n", (), "has 3 lines but the corpus has 2 pairs"),
    ],
)
def test_mistakes(cli, given, command, links, gold, message):
    arguments = given([("a", "x", links), ("a", "", "")], gold)
    assert message in cli(*command.split(), *arguments, status=2).err
