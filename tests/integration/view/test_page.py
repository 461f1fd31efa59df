"""The list of cards, and its controls."""

import io
import json
import re

from playwright.sync_api import expect
from pypdf import PdfReader

from tests.corpora import GOLD, SOURCE, TARGET, made_up, write_lines, write_pairs
from tests.integration.view.helpers import (
    HOSTILE,
    HOSTILE_SHOWN,
    LINE_ERRORS,
    PHONE,
    card,
    long_row,
    numbers,
    settle,
    word,
)

FIRST_IN_VIEW = """() => [...document.querySelectorAll("article")]
    .find(card => card.getBoundingClientRect().bottom > 140).ariaLabel"""


def scroll_to(page, share):
    page.evaluate("share => scrollTo(0, share * document.body.scrollHeight)", share)
    settle(page)


def test_example_with_gold(page, view, example):
    view(SOURCE, TARGET, "--model", example.model, "--gold", GOLD)
    shares = [int(x.removeprefix("AER ")[:-1]) for x in page.locator(".figure").all_inner_texts()]
    assert len(shares) == 10
    assert shares == sorted(shares, reverse=True)
    page.select_option("#filter", "differences")
    assert len(numbers(page)) == sum(share > 0 for share in shares) < 10
    page.select_option("#filter", "all")
    page.select_option("#order", "corpus")
    assert numbers(page) == list(range(1, 11))
    page.select_option("#drawing", "matrix")
    word(page, "sister").hover()
    assert page.locator(".word.lit").all_inner_texts() == ["sister", "sœur"]
    expect(page.locator("#note")).to_contain_text("sister – sœur (")


def test_lines_meet_their_words_after_much_scrolling_which_gets_no_dearer(page, view_rows):
    page.set_viewport_size({"width": 1920, "height": 1080})
    view_rows(made_up(8100), "--max-pairs", 8000)
    expect(page.locator("#count")).to_contain_text("the first 8,000 of 8,100 pairs")
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable")

    def layouts():
        metrics = session.send("Performance.getMetrics")["metrics"]
        return next(x["value"] for x in metrics if x["name"] == "LayoutCount")

    costs = []
    for share in (0.01, 0.3, 0.6, 0.98):
        scroll_to(page, share)
        before, first = layouts(), numbers(page)[0]
        for _ in range(6):
            page.evaluate("scrollBy(0, 900)")
            settle(page)
        assert numbers(page)[0] > first
        costs.append((page.evaluate("document.querySelectorAll('*').length"), layouts() - before))
        errors = page.locator(".picture").evaluate_all(LINE_ERRORS)
        assert len(errors) > 200 and max(errors) < 2
    assert numbers(page)[0] > 7800
    for early, late in zip(costs[0], costs[-1], strict=True):
        assert late < 1.5 * early
    page.keyboard.press("End")
    expect(card(page, 8000)).to_be_in_viewport()


def test_another_drawing_or_width_keeps_the_place(page, view_rows):
    view_rows(made_up(600))
    scroll_to(page, 0.5)
    reading = page.get_by_label(page.evaluate(FIRST_IN_VIEW), exact=True)
    for drawing in ("matrix", "columns", "lines"):
        page.select_option("#drawing", drawing)
        settle(page)
        assert -200 < reading.bounding_box()["y"] < 160
        expect(reading).to_be_in_viewport()
    page.set_viewport_size(PHONE)
    settle(page)
    expect(reading).to_be_in_viewport()


def test_every_pair_is_printed_and_no_sheet_is_blank(page, view_rows):
    view_rows([long_row(60, lambda i: 59 - i), *made_up(150)])
    page.click("#dark")
    sheets = [x.extract_text() for x in PdfReader(io.BytesIO(page.pdf(format="A4"))).pages]
    assert all(sheet.strip() for sheet in sheets)
    assert re.findall(r"#(\d+)", "".join(sheets)) == [str(n) for n in range(1, 152)]
    assert "word59" in sheets[0] and "mot59" in sheets[0]
    settle(page)
    assert len(numbers(page)) < 50


def test_a_tap_on_a_phone_shows_the_whole_note(page, view_rows):
    page.set_viewport_size(PHONE)
    view_rows([("Donaudampfschiff", long_row(6)[1], " ".join(f"0-{j}" for j in range(6)))])
    assert all(x.bounding_box()["width"] > 70 for x in page.locator("select").all())
    word(page, "Donaudampfschiff").tap()
    parts = page.locator("#note > span")
    expect(parts).to_have_count(6)
    for part in parts.all():
        expect(part).to_be_in_viewport(ratio=1)


def test_cards_give_their_place_and_any_flaw(page, view, tmp_path):
    write_lines(tmp_path / "a.tsv", ["id\tsource\ttarget", "k1\ta b\tx y", "k2\tleft alone\t"])
    write_lines(tmp_path / "b.tsv", ["id\tsource\ttarget", "k3\tnew c\tz"])
    old = {"source": ["c"], "target": ["z"], "links": [[0, 0]]}
    links = write_lines(tmp_path / "links", ["0-0", "", json.dumps(old)])
    view(tmp_path / "*.tsv", "--columns", "source,target,id", "--links", links)
    assert numbers(page) == [2, 3, 1]
    assert page.locator(".place").all_text_contents() == [
        *("a.tsv, line 3, id k2", "b.tsv, line 2, id k3", "a.tsv, line 2, id k1")
    ]
    expect(card(page, 2)).to_contain_text("it has an empty side.left aloneno target")
    expect(card(page, 3)).to_contain_text("words have changed since it was aligned")
    expect(page.locator("#warnings li")).to_have_count(2)
    page.fill("#search", "#k3")
    assert numbers(page) == [3]


def test_dark_mode_follows_the_system_until_it_is_chosen(page, view_rows):
    view_rows(made_up(1))
    page.emulate_media(color_scheme="dark")
    expect(page.locator("body")).to_have_css("background-color", "rgb(17, 21, 28)")
    page.click("#dark")
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", "rgb(244, 245, 247)")


def test_hostile_text_stays_text(page, view, tmp_path):
    name = "<img src=x onerror=window.hit=1>"
    text = " ".join(HOSTILE)
    corpus = write_pairs(tmp_path, [(text, text), (text, "")], name)
    links = [" ".join(f"{n}-{n}" for n in range(len(HOSTILE))), ""]
    view(*corpus, "--links", write_lines(tmp_path / "links", links))
    for drawing in ("matrix", "columns", "lines"):
        page.select_option("#drawing", drawing)
        assert page.locator(".word").all_text_contents() == HOSTILE_SHOWN * 2
        page.locator(".word").nth(1).hover()
        expect(page.locator("#note")).to_contain_text(HOSTILE[1])
    page.fill("#search", HOSTILE[1])
    assert page.locator("mark").all_text_contents() == [HOSTILE[1]] * 2
    expect(page.locator("#translations")).to_contain_text(f"{HOSTILE[1]} → {HOSTILE[1]}")
    assert page.title() == page.inner_text("h1") == f"{name}.src – {name}.tgt"
    assert page.evaluate("[window.hit, document.images.length, document.scripts.length]") == [
        *(None, 0, 2)
    ]
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
