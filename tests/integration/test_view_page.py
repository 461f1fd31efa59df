"""The page of `wordweave view` in Chromium. Set SCREENSHOTS to a folder to keep pictures of it."""

import os
import shutil
import socket

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.corpora import GOLD, SOURCE, TARGET, write_lines, write_pairs

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
]
HOSTILE = [
    "</script><script>window.hit=1</script>",
    "<img/src=x/onerror=window.hit=1>",
    "<!--<script>",
    "\"'&amp;`${data}$script\\",
    "\u202eesrever\u2028",
    "__proto__",
    "w" * 3000,
]


@pytest.fixture(scope="module")
def browser():
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        pytest.fail("Chromium calls home; run this through .ci/integration/view.sh")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)


@pytest.fixture
def view(cli, browser, tmp_path):
    """Open the page of a command, and check that it raised nothing and fetched nothing."""
    path, complaints = tmp_path / "page.html", []
    page = browser.new_page(viewport={"width": 900, "height": 560})
    page.on("pageerror", complaints.append)
    page.on("console", lambda message: complaints.append(message.text))
    page.on("request", lambda x: x.url == path.as_uri() or complaints.append(x.url))

    def open_page(*arguments):
        cli("view", *arguments, "-o", path)
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert complaints == []


def picture(page, name):
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png")


def middle(locator, axis="x"):
    box = locator.bounding_box()
    return box[axis] + box["width" if axis == "x" else "height"] / 2


def numbers(page):
    return [int(text[1:]) for text in page.locator(".facts b").all_inner_texts()]


def test_example_with_gold(view, example):
    page = view(SOURCE, TARGET, "--model", example.model, "--gold", GOLD)
    picture(page, "lines")
    errors = page.locator(".facts > span:not(.note)").all_inner_texts()
    shares = [int(text.removeprefix("AER ")[:-1]) for text in errors]
    assert len(shares) == 10
    assert shares == sorted(shares, reverse=True)
    page.check("#differences")
    assert len(numbers(page)) == sum(share > 0 for share in shares) < 10
    page.uncheck("#differences")
    page.select_option("#order", "corpus")
    assert numbers(page) == list(range(1, 11))
    page.click("#matrix")
    page.click("#dark")
    page.get_by_text("sister").hover()
    picture(page, "matrix")
    assert page.locator(".word.lit").all_inner_texts() == ["sister", "sœur"]
    expect(page.locator(".note").nth(1)).to_contain_text("sister – sœur (")


def test_search_ignores_case_and_accents_and_takes_numbers(view, example):
    page = view(SOURCE, TARGET, "--model", example.model)
    page.fill("#search", "FRERE paris")
    assert numbers(page) == [8]
    assert page.locator(".match").all_inner_texts() == ["Paris", "frère", "Paris"]
    expect(page.locator("#count")).to_have_text("1 found in 80 pairs")
    page.fill("#search", "#77")
    assert numbers(page) == [77]
    page.fill("#search", "(.*")
    assert numbers(page) == []


def test_the_cap_is_stated_and_scrolling_shows_the_rest(view, example):
    page = view(SOURCE, TARGET, "--model", example.model, "--max-pairs", 50)
    expect(page.locator("#count")).to_contain_text("the worst 50 of 80 pairs")
    assert len(numbers(page)) < 50
    page.keyboard.press("End")
    expect(page.locator("article")).to_have_count(50)


def test_dark_mode_follows_the_system_and_the_button(view, example):
    page = view(SOURCE, TARGET, "--model", example.model)
    page.emulate_media(color_scheme="dark")
    expect(page.locator("body")).to_have_css("background-color", "rgb(17, 21, 28)")
    page.click("#dark")
    expect(page.locator("body")).to_have_css("background-color", "rgb(244, 245, 247)")


def test_links_meet_their_words_in_right_to_left_text(view, tmp_path):
    pairs = [("Google bought the company", "Google اشترت الشركة"), ("猫 が 寝る", "החתול ישן")]
    record = '{"links": [[0, 0], [1, 1], [3, 2]], "confidences": [1, 0.5, 0.9]}'
    links = write_lines(tmp_path / "links", [record, "0-0 2-1"])
    page = view(*write_pairs(tmp_path, pairs), "--links", links, "--order", "corpus")
    picture(page, "scripts")
    card = page.locator("article").first
    source, target = (card.locator(".side").nth(k).locator(".word") for k in (0, 1))
    assert middle(target.nth(0)) > middle(target.nth(1)) > middle(target.nth(2))
    ends = """path => [0, path.getTotalLength()].map(
        at => path.getPointAtLength(at).matrixTransform(path.getScreenCTM()).x)"""
    marks = card.locator(".link")
    for n, (i, j) in enumerate([(0, 0), (1, 1), (3, 2)]):
        expected = [middle(source.nth(i)), middle(target.nth(j))]
        assert marks.nth(n).evaluate(ends) == pytest.approx(expected, abs=1)
    shades = marks.evaluate_all("marks => marks.map(x => +getComputedStyle(x).opacity)")
    assert shades[0] > shades[2] > shades[1]
    page.click("#matrix")
    picture(page, "scripts-matrix")
    for n, (i, j) in enumerate([(0, 0), (1, 1), (3, 2)]):
        assert middle(marks.nth(n), "y") == pytest.approx(middle(source.nth(i), "y"), abs=1.5)
        assert middle(marks.nth(n)) == pytest.approx(middle(target.nth(j)), abs=1.5)


def test_hostile_text_stays_text(view, tmp_path):
    name = "<img src=x onerror=window.hit=1>"
    corpus = write_pairs(tmp_path, [(" ".join(HOSTILE),) * 2], name)
    links = write_lines(tmp_path / "links", [" ".join(f"{n}-{n}" for n in range(len(HOSTILE)))])
    page = view(*corpus, "--links", links)
    for drawing in ("#matrix", "#lines"):
        page.click(drawing)
        assert page.locator(".word").all_text_contents() == HOSTILE * 2
        page.locator(".word").nth(1).hover()
        expect(page.locator(".note")).to_contain_text(HOSTILE[1])
    picture(page, "hostile")
    page.fill("#search", HOSTILE[1])
    assert page.locator(".match").count() == 2
    assert page.title() == page.inner_text("h1") == f"{name}.src – {name}.tgt"
    assert page.evaluate("[window.hit, document.images.length, document.scripts.length]") == [
        *(None, 0, 2)
    ]
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
