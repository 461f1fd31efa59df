"""Using the page without a pointer."""

import pytest
from playwright.sync_api import expect

from tests.corpora import made_up
from tests.integration.view.helpers import PHONE, card, is_uncovered, labels, long_row, settle, word

# Notes the number of each card that gets the focus.
FOLLOW = """() => {
    window.visited = [];
    addEventListener("focusin", ({target}) =>
        visited.push(Number(target.closest("article")?.ariaLabel.slice(5) ?? 0)));
}"""


def focused_pair(page):
    return page.evaluate("Number(document.activeElement.closest('article').ariaLabel.slice(5))")


def test_the_keyboard_reaches_words_and_links_and_focus_stays_in_sight(page, view_rows):
    view_rows([("a b c", "x y z", "0-0 1-1 1-2"), *made_up(40)])
    focus = page.locator(":focus")
    page.focus("summary")
    route = []
    for key in ("Tab", "ArrowRight", "ArrowDown", "ArrowRight", "ArrowDown", "ArrowLeft"):
        page.keyboard.press(key)
        route.append(focus.evaluate("x => x.ariaLabel ?? x.textContent"))
    assert route == ["a", "b", "b – y", "b – z", "z", "y"]
    expect(page.locator("#note")).to_have_text("b – y")
    page.set_viewport_size(PHONE)
    page.click("#correct")
    word(page, "a").focus()
    for key in ["Tab"] * 29 + ["Shift+Tab"] * 8:
        page.keyboard.press(key)
        assert is_uncovered(focus)
    assert focus.evaluate("x => x.closest('article').ariaLabel") == "Pair 11"


@pytest.mark.parametrize(
    "rows",
    [
        [long_row(70 if n % 12 in (0, 11) else 3) for n in range(40)],
        [("alone", "", "")] * 25 + made_up(15),
    ],
    ids=["tall", "skipped"],
)
def test_tab_visits_every_pair_in_order_and_back(page, view_rows, rows):
    page.set_viewport_size({"width": 500, "height": 400})
    view_rows(rows)
    page.focus("summary")
    page.evaluate(FOLLOW)
    for key in ["Tab"] * 40 + ["Shift+Tab"] * 40:
        page.keyboard.press(key)
    assert page.evaluate("visited") == [*range(1, 41), *range(39, -1, -1)]


def test_tab_goes_on_from_what_is_in_view(page, view_rows):
    view_rows(made_up(300))
    page.focus("summary")
    page.keyboard.press("Tab")
    for _ in range(4):
        page.keyboard.press("PageDown")
        settle(page)
    scrolled = page.evaluate("scrollY")
    page.keyboard.press("Tab")
    reading = focused_pair(page)
    assert reading > 10 and abs(page.evaluate("scrollY") - scrolled) < 100
    for key in ("/", *["Tab"] * 6):  # through the controls
        page.keyboard.press(key)
    assert focused_pair(page) == reading


def test_search_and_download_have_keys(page, view_rows):
    view_rows([("a b", "x y", "0-0"), ("c d/e", "v w", "0-0")])
    page.click("#correct")
    word(page, "a").focus()
    page.keyboard.type("/d/e\nc")
    expect(page.locator("#search")).to_have_value("d/e")
    expect(page.locator(".word[aria-pressed]")).to_have_count(0)
    with page.expect_download() as started:
        page.keyboard.press("Control+s")
    assert started.value.path().read_text().startswith('{"pair":2,')


def test_resizing_keeps_the_focus_and_a_chosen_word(page, view_rows):
    view_rows([*made_up(20), long_row(30)])
    page.click("#correct")
    page.keyboard.press("End")
    word(page, "word25").press("Enter")
    word(page, "mot26").focus()
    page.set_viewport_size(PHONE)
    expect(card(page, 21).locator(".picture")).to_contain_class("columns")
    settle(page)
    expect(word(page, "mot26")).to_be_focused()
    assert is_uncovered(word(page, "mot26"))
    page.keyboard.press("Enter")
    assert "word25 – mot26" in labels(card(page, 21))
    for part in (page.get_by_label("word25 – mot26"), card(page, 21).get_by_text("Reset")):
        part.focus()
        page.set_viewport_size({"width": page.viewport_size["width"] + 300, "height": 500})
        settle(page)
        expect(part).to_be_focused()
