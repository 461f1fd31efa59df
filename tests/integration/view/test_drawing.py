"""The three drawings, on the page and in a notebook."""

import json

import pytest
from playwright.sync_api import expect

from tests.corpora import parse_links, write_lines
from tests.integration.view.helpers import (
    HOSTILE,
    HOSTILE_SHOWN,
    LINE_ERRORS,
    PHONE,
    card,
    is_uncovered,
    long_row,
    middle,
    settle,
    word,
)
from wordweave import Alignment

ARABIC = "Google bought the company", "Google اشترت الشركة", "0-0 1-1 3-2"


def drawings(page):
    return page.locator(".picture").evaluate_all("all => all.map(x => x.classList[1])")


def notebook_output(row):
    (links,) = parse_links(f"{row[2]}\n")
    return Alignment(links, [1.0] * len(links), None, row[0].split(), row[1].split())._repr_html_()


def open_notebook(page, folder, body):
    page.goto(
        write_lines(folder / "page.html", ['<!doctype html><meta charset="utf-8">', body]).as_uri()
    )
    settle(page)


def test_each_pair_gets_the_drawing_that_suits_it(page, view_rows):
    both = "שלום ( עולם )", "مرحبا ( عالم )", "0-0 1-1 2-2 3-3"
    view_rows([long_row(3), both, ARABIC, long_row(100), long_row(100, lambda i: 99 - i)])
    assert drawings(page) == ["lines", "lines", "columns", "lines", "matrix"]
    assert card(page, 4).bounding_box()["height"] < 1600
    for size in (page.viewport_size, PHONE):
        page.set_viewport_size(size)
        settle(page)
        errors = page.locator(".lines, .columns").evaluate_all(LINE_ERRORS)
        assert len(errors) == 2 * 110 and max(errors) < 2
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert drawings(page) == ["lines", "lines", "columns", "columns", "matrix"]


def test_auto_draws_no_line_through_words(page, view_rows, tmp_path):
    """Four words of sixty move from one end to the other."""
    row = long_row(60, lambda i: 59 - i if min(i, 59 - i) < 2 else i)
    view_rows([row])
    assert drawings(page) == ["columns"]
    open_notebook(page, tmp_path, notebook_output(row))
    assert drawings(page) == ["columns"]


def test_long_columns_stay_level(page, view_rows):
    """The target has 20 extra words at its start, so even spacing would slant most lines."""
    source, _, links = long_row(60, lambda i: i + 20)
    view_rows([(source, long_row(80)[1], links)])
    page.select_option("#drawing", "columns")
    slants = page.locator(".picture .line").evaluate_all("all => all.map(x => x.getBBox().height)")
    assert len(slants) == 60 and sorted(slants)[45] < 30


def test_right_to_left_words_and_brackets(page, view_rows):
    view_rows([("a ( b ) c", "אב ( C++ ) גד", "0-0 1-1 2-2 3-3 4-4")])
    target = page.locator(".side").last.locator(".word")
    for drawing in ("columns", "matrix", "lines"):
        page.select_option("#drawing", drawing)
        directions = target.evaluate_all("all => all.map(x => getComputedStyle(x).direction)")
        assert directions == ["rtl", "rtl", "ltr", "rtl", "rtl"]  # so the brackets are mirrored
    places = [middle(x)[0] for x in target.all()]
    assert places == sorted(places, reverse=True)
    assert max(page.locator(".picture").evaluate_all(LINE_ERRORS)) < 2


def test_a_matrix_keeps_its_labels_in_view(page, view_rows):
    view_rows([long_row(100, lambda i: 99 - i)])
    link = page.get_by_label("word40 – mot59")
    link.focus()
    page.locator(".picture").scroll_into_view_if_needed()
    source, target = word(page, "word40"), word(page, "mot59")
    assert page.locator(".picture").evaluate("x => Math.min(x.scrollLeft, x.scrollTop)") > 300
    assert is_uncovered(source) and is_uncovered(target) and is_uncovered(link)
    assert middle(link) == pytest.approx((middle(target)[0], middle(source)[1]), abs=1.5)


def test_kinds_of_links_differ_in_shape_and_the_legend_follows(page, view_rows, tmp_path):
    links = json.dumps({"links": [[0, 0], [1, 2], [3, 3]], "confidences": [1, 0.1, 0.1]})
    gold = write_lines(tmp_path / "gold", ["0-0 1-1 2-2 3-3 2?1"])
    view_rows([("a b c d", "w x y z", links)], "--gold", gold)
    expect(page.locator(".errors")).to_have_text("1 wrong, 2 missed")
    expect(page.locator("#scores")).to_contain_text("1 wrong, 2 missed")
    shapes = """link => [...link.children].map(x =>
        [x.tagName, x.classList[0], getComputedStyle(x).strokeDasharray]).join()"""
    kinds = ("found", "wrong", "missed", "possible")
    for drawing in ("lines", "matrix"):
        page.select_option("#drawing", drawing)
        drawn, legend = (
            [page.locator(f"{place} .{kind}").first.evaluate(shapes) for kind in kinds]
            for place in (".picture", "#legend")
        )
        assert len(set(drawn)) == 4 and drawn == legend
        expect(page.get_by_label("b – y (0.10, wrong)")).to_have_css("opacity", "1")
        expect(page.get_by_label("d – z (0.10)")).to_have_css("opacity", "0.2575")


def test_a_notebook_has_the_same_drawing(page, tmp_path):
    sides = [[x.split() for x in row[:2]] for row in (long_row(40), ARABIC)] + [[HOSTILE] * 2]
    outputs = [Alignment([(0, 0), (2, 1)], [1.0, 0.5], None, *each)._repr_html_() for each in sides]
    path = write_lines(tmp_path / "page.html", ['<meta charset="utf-8"><body>', *outputs[:2]])
    page.goto(path.as_uri())
    # Notebooks add an output to a page that is already open.
    add = "html => document.body.append(new Range().createContextualFragment(html))"
    page.evaluate(add, outputs[2])
    pictures = page.locator(".picture")
    assert drawings(page)[:2] == ["lines", "columns"]
    assert (
        max(x.evaluate(f"x => Math.max(...({LINE_ERRORS})([x]))") for x in pictures.all()[:2]) < 2
    )
    word(page, "the").hover()
    expect(page.locator(".note").nth(1)).to_have_text("the – اشترت (0.50)")
    assert pictures.last.locator(".word").all_text_contents() == HOSTILE_SHOWN * 2
    assert page.evaluate("[window.hit, document.images.length]") == [None, 0]
    page.set_viewport_size(PHONE)
    expect(pictures.first).to_have_class("picture columns")


# The lightness, from 0 to 255, of a word and of what is behind it.
LIGHTNESS = """word => {
    const pen = new OffscreenCanvas(1, 1).getContext("2d", {willReadFrequently: true});
    const paint = colour => {
        pen.fillStyle = colour;
        pen.fillRect(0, 0, 1, 1);
        return pen.getImageData(0, 0, 1, 1).data[1];
    };
    const layers = [document.body, word.parentNode, word];
    const behind = layers.map(x => paint(getComputedStyle(x).backgroundColor)).at(-1);
    return [paint(getComputedStyle(word).color), behind];
}"""


def test_words_in_a_notebook_stand_out_under_any_theme(page, tmp_path):
    rows = ("a b", "x y", "0-0"), long_row(60, lambda i: 59 - i)
    open_notebook(page, tmp_path, "".join(map(notebook_output, rows)))
    assert drawings(page) == ["lines", "matrix"]
    word(page, "a").hover()
    light, dark = "oklch(0.95 0.01 250)", "oklch(0.2 0.01 250)"
    for text, ground in (("#111", "#fff"), ("#eee", "#111"), (dark, light), (light, dark)):
        page.evaluate("x => document.body.style = x", f"color: {text}; background: {ground}")
        for each in ("a", "b", "word0", "mot0"):
            ink, behind = word(page, each).evaluate(LIGHTNESS)
            assert abs(ink - behind) > 120, (text, each)


def test_a_drawing_in_a_table_gets_the_width_that_it_needs(page, tmp_path):
    tables = (f"<table><tr><td>1<td>{notebook_output(long_row(n))}</table>" for n in (9, 30))
    open_notebook(page, tmp_path, "".join(tables))
    assert drawings(page) == ["lines", "lines"]
    assert all(x.bounding_box()["width"] > 500 for x in page.locator(".picture").all())
    word(page, "mot3").first.focus()
    page.set_viewport_size(PHONE)
    expect(page.locator(".picture").first).to_contain_class("columns")
    expect(word(page, "mot3").first).to_be_focused()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
