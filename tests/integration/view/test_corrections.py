"""Correcting links, and the way from there to `eval` and `tune`."""

import json
import shutil

import pytest
from playwright.sync_api import expect

from tests.corpora import SOURCE, TARGET, made_up, parse_links, write_lines
from tests.integration.view.helpers import PHONE, card, labels, middle, settle, word
from wordweave.view import index

ROWS = [("a b c", "x y z", "0-0 1-1"), ("d e", "v w", "0-1")]


def download(page, folder):
    with page.expect_download() as started:
        page.click("#download")
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def records(path):
    return [json.loads(line) for line in path.read_text("utf-8").splitlines()]


@pytest.mark.parametrize("drawing", ["lines", "columns", "matrix"])
@pytest.mark.parametrize("device", ["mouse", "touch"])
def test_editing_by_pointer(page, view_rows, drawing, device):
    if device == "touch":
        page.set_viewport_size(PHONE)
    view_rows(ROWS[:1])
    page.select_option("#drawing", drawing)

    def choose(*parts):
        for part in parts:
            at = middle(word(page, part) if isinstance(part, str) else part)
            (page.touchscreen.tap if device == "touch" else page.mouse.click)(*at)

    choose("c", "z")
    assert labels(page) == ["a – x", "b – y"]  # looking changes nothing
    choose(page.locator("#correct"), "c", "z", "x", "a")
    assert labels(page) == ["b – y", "c – z"]
    choose(page.get_by_label("c – z"), "a", page.locator("#possible"), "x")
    assert labels(page) == ["a – x (possible)", "b – y"]
    choose(page.locator("#undo"), page.locator("#undo"))
    assert labels(page) == ["b – y", "c – z"]
    choose(page.locator("#redo"), page.get_by_text("Reset"))
    assert labels(page) == ["a – x", "b – y"]
    if drawing == "matrix":
        page.mouse.click(middle(word(page, "x"))[0], middle(word(page, "c"))[1])
        assert labels(page)[-1] == "c – x (possible)"


def test_editing_by_keyboard(page, view_rows, tmp_path):
    view_rows(ROWS)

    def press(keys):
        for key in keys.split():
            page.keyboard.press(
                {"→": "ArrowRight", "←": "ArrowLeft", "↓": "ArrowDown"}.get(key, key)
            )

    page.focus("#correct")
    press("Enter Tab Tab Tab Tab Tab Tab")
    press("↓ Delete → → Enter ↓ Enter")
    assert labels(card(page, 1)) == ["b – y", "c – z"]
    press("ArrowUp ← p")
    assert labels(card(page, 1)) == ["b – y (possible)", "c – z"]
    press("Delete Control+z c")
    assert records(download(page, tmp_path)) == [
        {"pair": 1, "source": [*"abc"], "target": [*"xyz"], "links": [[2, 2]], "possible": [[1, 1]]}
    ]


@pytest.mark.parametrize("drawing", ["lines", "columns", "matrix"])
@pytest.mark.parametrize("device", ["mouse", "touch"])
def test_a_slip_beside_a_word_chooses_the_word(page, view_rows, drawing, device):
    view_rows(ROWS[:1])
    page.click("#correct")
    page.select_option("#drawing", drawing)
    for text in "ax":
        box, (x, y) = word(page, text).bounding_box(), middle(word(page, text))
        beside = {
            "below": (x, box["y"] + box["height"] + 1),
            "above": (x, box["y"] - 1),
            "right": (box["x"] + box["width"] + 1, y),
            "left": (box["x"] - 1, y),
        }
        sides = {"lines": "below above", "columns": "right left", "matrix": "right below"}
        at = beside[sides[drawing].split()[text == "x"]]
        (page.touchscreen.tap if device == "touch" else page.mouse.click)(*at)
        if text == "a":
            assert page.locator(".word[aria-pressed]").all_inner_texts() == ["a"]
            assert labels(page) == ["a – x", "b – y"]
    assert labels(page) == ["b – y"]


@pytest.mark.parametrize("drawing", ["lines", "columns"])
def test_a_click_on_a_line_takes_that_line(page, view_rows, drawing):
    """The lines of one word run side by side, each within reach of the next."""
    view_rows([("a", "u v w x y z", " ".join(f"0-{j}" for j in range(6)))])
    page.click("#correct")
    page.select_option("#drawing", drawing)
    on_line = """link => {
        const path = link.querySelector(".line");
        const at = path.getPointAtLength(0.42 * path.getTotalLength());
        return (({x, y}) => [x, y])(at.matrixTransform(path.getScreenCTM()));
    }"""
    for label in (whole := labels(page)):
        page.mouse.click(*page.get_by_label(label).evaluate(on_line))
        assert labels(page) == [x for x in whole if x != label]
        page.keyboard.press("Control+z")


def test_a_change_after_checking_needs_another_check(page, view_rows, tmp_path):
    view_rows(ROWS[:1])
    page.click("#correct")
    check = page.get_by_role("button", name="Checked")
    check.click()
    page.get_by_label("a – x").press("Delete")
    expect(check).to_have_attribute("aria-pressed", "false")
    expect(page.locator("#progress")).to_have_text("0 pairs checked, 1 to check again")
    assert records(download(page, tmp_path))[0]["links"] == [[0, 0], [1, 1]]
    check.click()
    assert records(download(page, tmp_path))[0]["links"] == [[1, 1]]


def test_a_corpus_larger_than_its_index_keeps_its_work(page, view_rows, tmp_path, monkeypatch):
    monkeypatch.setattr(index, "MOST_PAIRS", 10)
    view_rows(made_up(12))
    page.click("#correct")
    card(page, 12).get_by_text("Checked", exact=True).click()
    view_rows(made_up(12), "--max-pairs", 1)
    assert [x["pair"] for x in records(download(page, tmp_path))] == [12]
    view_rows(made_up(12, seed=1), "--max-pairs", 1)
    expect(page.locator("#download")).to_be_disabled()


def test_work_that_cannot_be_saved_is_told_of_and_can_be_downloaded(page, view_rows, tmp_path):
    page.add_init_script("Object.defineProperty(window, 'localStorage', {get() { throw Error() }})")
    view_rows(ROWS)
    page.click("#correct")
    card(page, 1).get_by_text("Checked", exact=True).click()
    expect(page.locator("#unsaved")).to_be_visible()
    assert len(records(download(page, tmp_path))) == 1
    page.click("#undo")
    expect(page.locator("#download")).to_be_disabled()


def test_undo_shows_the_pair_that_it_changes(page, view_rows):
    view_rows([ROWS[0], *made_up(300)])
    page.click("#correct")
    page.get_by_label("a – x").focus()
    page.keyboard.press("Delete")
    page.evaluate("document.activeElement.blur(), scrollTo(0, 20000)")
    expect(card(page, 1)).to_have_count(0)
    page.click("#undo")
    settle(page)
    expect(card(page, 1)).to_be_in_viewport()
    assert labels(card(page, 1)) == ["a – x", "b – y"]


def test_corrections_start_from_the_gold(page, view_rows, tmp_path):
    view_rows(ROWS, "--gold", write_lines(tmp_path / "gold", ["0?0 2-2"]))
    page.click("#correct")
    assert labels(page) == ["a – x (possible)", "c – z"]


def test_corrections_are_gold_for_eval_tune_and_view(page, view, cli, example, tmp_path):
    """Every fourth pair is checked, by a user who links no full stops."""
    corpus = SOURCE, TARGET
    links = write_lines(tmp_path / "links", example.links.splitlines())
    view(*corpus, "--links", links)
    page.click("#correct")
    places, found = list(range(4, 81, 4)), parse_links(example.links)
    for place in places:
        page.fill("#search", f"#{place}")
        page.locator(".picture .link").last.press("Delete")
        page.keyboard.press("c")
    gold = download(page, tmp_path)
    assert {x["pair"]: [*map(tuple, x["links"])] for x in records(gold)} == {
        place: found[place - 1][:-1] for place in places
    }

    count = sum(len(found[place - 1]) for place in places)
    scores = json.loads(cli("eval", links, "--gold", gold, "--json").out)
    assert (scores["pairs"], scores["recall"]) == (20, 1)
    assert scores["aer"] == pytest.approx(20 / (2 * count - 20))
    model = shutil.copytree(example.model, tmp_path / "model")
    tuned = json.loads(cli("tune", *corpus, "--model", model, "--gold", gold, "--json").out)
    assert tuned["aer_before"] == pytest.approx(scores["aer"])
    assert tuned["aer_held_out"] < tuned["aer_before"] / 2 and tuned["version"] == 2
    view(*corpus, "--links", links, "--gold", gold)
    expect(page.locator("#scores")).to_contain_text("20 wrong, 0 missed")
