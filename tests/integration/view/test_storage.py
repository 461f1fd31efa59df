"""No correction is lost or put on other words, in Chromium and in Firefox."""

import gzip
import json
from pathlib import Path

import pytest

from tests.corpora import write_lines, write_pairs

ROWS = [
    ("a b c", "x y z", "0-0 1-1"),
    ("d e", "v w", "0-1"),
    ('Été 猫 "q"', "summer cat", "0-0"),
    ("f g", "t u", "0-0"),
]
NEW = [(f"new{n}", f"neu{n}", "0-0") for n in range(10)]
# The page that wordweave 0.1 wrote for these rows, with `--links` and `--order corpus`.
OLD_PAGE = Path(__file__).with_name("page-0.1.html.gz")
OLD_ROWS = [ROWS[0], ROWS[1], *ROWS[1:]]


@pytest.fixture
def view(cli, computer, tmp_path):
    """Write the computer's page anew, and open it for correcting in a new tab."""

    def open_page(rows, *more, gold=None):
        links = write_lines(tmp_path / "links", (row[2] for row in rows))
        if gold:
            (tmp_path / "gold").write_text(gold, "utf-8")
            more = *more, "--gold", tmp_path / "gold"
        corpus = write_pairs(tmp_path, rows)
        cli("view", *corpus, "--links", links, "--order", "corpus", *more, "-o", computer.page)
        return computer.open().correct()

    return open_page


@pytest.fixture
def old_tab(computer):
    computer.page.write_bytes(gzip.decompress(OLD_PAGE.read_bytes()))
    return computer.open().correct()


def summary(records):
    return [(x["pair"], x["source"][0], x["links"]) for x in records]


def gold_line(number, links):
    source, target = (side.split() for side in ROWS[number - 1][:2])
    return json.dumps({"pair": number, "source": source, "target": target, "links": links}) + "\n"


def test_work_follows_its_words_and_pairs_that_are_gone_are_told_of(view):
    tab = view(ROWS)
    tab.toggle(1, 2, 2)
    for number in (2, 3, 4):
        tab.press(number, "Checked")
    tab = view([*NEW, *ROWS[:3], ("g f", "t u", "")], "--max-pairs", 12)
    tab.expect_pair(11, "edited", ["a – x", "b – y", "c – z"])
    progress = "2 pairs checked, 1 of them not on this page, 1 edited but not checked"
    assert tab.text("#progress") == progress
    assert summary(tab.records()) == [(12, "d", [[0, 1]]), (13, "Été", [[0, 0]])]
    assert "no longer has the words of 1 pair" in tab.text("#gone")
    assert summary(tab.records("#download-gone")) == [(4, "f", [[0, 0]])]
    view(ROWS).expect_pair(4, "checked", ["f – t"])


def test_corpora_with_the_same_names_and_first_pair_are_kept_apart(view):
    view(ROWS).press(2, "Checked")
    other = view([ROWS[0], *NEW[:3]])
    for number in (2, 3):
        other.press(number, "Checked")
    assert summary(other.records()) == [(2, "new0", [[0, 0]]), (3, "new1", [[0, 0]])]
    tab = view(ROWS, "--max-pairs", 1)
    assert summary(tab.records()) == [(2, "d", [[0, 1]])]
    assert tab.text("#gone") is None and "2 pairs checked in other text" in tab.text("#foreign")


def test_work_continues_from_a_download_on_another_computer(view, computer):
    tab = view(ROWS)
    tab.toggle(2, 1, 0)
    for number in (2, 3, 4):
        tab.press(number, "Checked")
    gold = tab.download()
    computer.replace()
    tab = view([NEW[0], *ROWS[:3]], "--max-pairs", 3, gold=gold)
    assert "1 of its 3 pairs is not in the corpus" in tab.text("#warnings")
    tab.expect_pair(3, "checked", ["d – w", "e – v"])
    tab.press(1, "Checked")
    assert summary(tab.records()) == [
        *((1, "new0", [[0, 0]]), (3, "d", [[0, 1], [1, 0]])),
        *((4, "Été", [[0, 0]]), (5, "f", [[0, 0]])),
    ]


def test_unchecking_or_resetting_on_the_page_of_a_download_keeps_the_links(view):
    tab = view(ROWS)
    tab.toggle(2, 1, 0)
    tab.press(2, "Checked")
    continued = view(ROWS, gold=tab.download())
    continued.press(2, "Checked")
    tab.expect_pair(2, "edited", ["d – w", "e – v"])
    continued.press(2, "Reset")
    tab.expect_pair(2, "checked", ["d – w", "e – v"])


def test_newer_gold_is_shown_and_the_older_correction_is_offered(view):
    tab = view(ROWS)
    for number in (2, 4):
        tab.press(number, "Checked")
    gold = gold_line(2, [[1, 1]]) + gold_line(4, [[1, 1]])
    tab = view(ROWS, gold=gold)
    assert "two sets of links for 2 pairs" in tab.text("#conflicts")
    tab.expect_pair(2, "checked", ["e – w"])
    assert "in this browser has d – w, and lacks e – w." in tab.text(".conflict")
    assert summary(tab.records()) == [(2, "d", [[1, 1]]), (4, "f", [[1, 1]])]
    tab.press(2, "Use that")
    tab.click("#keep-gold")
    tab.reload()
    assert tab.text("#conflicts") is None
    assert "later work than the gold on 1 pair" in tab.text("#ahead")
    assert summary(tab.records()) == [(2, "d", [[0, 1]]), (4, "f", [[1, 1]])]


def test_work_since_a_download_is_no_conflict(view):
    tab = view(ROWS)
    tab.press(2, "Checked")
    gold = tab.download()
    tab.toggle(2, 1, 0)
    tab.press(2, "Checked")
    tab = view(ROWS, gold=gold)
    tab.expect_pair(2, "checked", ["d – w", "e – v"])
    assert tab.text("#conflicts") is None


def test_undo_leaves_the_later_work_of_another_tab(view, computer):
    first, second = view(ROWS), computer.open().correct()
    first.press(1, "Checked")
    first.toggle(2, 1, 0)
    second.expect_pair(2, "edited", ["d – w", "e – v"])
    second.press(2, "Checked")
    first.expect_pair(2, "checked", ["d – w", "e – v"])
    first.click("#undo")
    assert first.text("#note") == "Not undone: another tab has changed pair 2 since."
    first.click("#undo")
    second.expect_pair(1, "untouched", ["a – x", "b – y"])
    assert summary(second.records()) == [(2, "d", [[0, 1], [1, 0]])]


def test_a_damaged_record_and_a_full_storage_lose_nothing(view):
    tab = view(ROWS)
    tab.run("localStorage.setItem('wordweave:words:[', '{')")
    tab.reload()
    tab.run("""
        for (let size = 1 << 22; size; size >>= 1) {
            try { localStorage.setItem(`filler${size}`, "x".repeat(size)) } catch {}
        }""")
    tab.press(1, "Checked")
    assert tab.text("#unsaved")
    tab.run(
        "for (const x of Object.keys(localStorage)) if (/^fil/.test(x)) localStorage.removeItem(x)"
    )
    tab.press(2, "Checked")
    assert tab.text("#unsaved") is None
    tab.reload()
    assert tab.text("#progress") == "2 pairs checked"


def test_the_work_and_the_download_of_the_last_release_carry_over(view, old_tab, computer):
    old_tab.click("#possible")
    old_tab.toggle(1, 2, 2)
    old_tab.click("#sure")
    old_tab.toggle(4, 1, 1)
    old_tab.toggle(5, 1, 1)
    for number in (1, 4):
        old_tab.press(number, "Checked")
    gold, records = old_tab.download(), old_tab.records()
    assert view(OLD_ROWS).download() == gold

    moved = [x | {"pair": x["pair"] + 10} for x in records]
    tab = view(NEW + OLD_ROWS, "--max-pairs", 1)
    assert tab.records() == moved
    tab = view(NEW + OLD_ROWS, gold=gold)
    assert tab.text("#conflicts") is None
    tab.expect_pair(15, "edited", ["f – t", "g – u"])
    tab.press(15, "Reset")
    tab.reload()
    tab.expect_pair(15, "untouched", ["f – t"])
    old_tab.press(5, "Checked")  # the old page is still in use
    tab.expect_pair(15, "checked", ["f – t", "g – u"])

    computer.replace()
    assert view(NEW + OLD_ROWS, gold=gold).records() == moved


def test_the_last_release_could_correct_two_copies_of_a_pair_differently(view, old_tab, computer):
    old_tab.toggle(3, 1, 0)
    for number in (2, 3):
        old_tab.press(number, "Checked")
    gold = old_tab.download()
    tab = view(OLD_ROWS)
    tab.press(3, "Use that")
    tab.expect_pair(2, "checked", ["d – w", "e – v"])
    computer.replace()
    assert view(OLD_ROWS, gold=gold).download() == gold


def test_corrections_of_the_last_release_to_plain_gold_are_shown(view, old_tab):
    old_tab.toggle(1, 2, 2)
    old_tab.press(1, "Checked")
    tab = view(OLD_ROWS, gold="0-0\n0-1\n")
    tab.expect_pair(1, "checked", ["a – x", "b – y", "c – z"])
    assert "The gold lacks b – y, c – z." in tab.text(".conflict")
