"""The page of `wordweave sentences -o book.html` in Chromium."""

from tests.corpora import write_lines
from tests.sentences.test_review import SOURCE, TARGET


def test_pointing_counting_and_going_to_what_needs_checking(cli, page, tmp_path):
    sides = write_lines(tmp_path / "a", SOURCE), write_lines(tmp_path / "b", filter(None, TARGET))
    cli("sentences", *sides, "-o", tmp_path / "page.html")
    page.goto((tmp_path / "page.html").as_uri())
    assert page.locator("#paired, #unpaired").all_inner_texts() == ["5 pairs", "1 unpaired"]

    page.get_by_text("2003").first.hover()
    assert page.locator(".lit").all_inner_texts() == ["2003", "2003"]
    page.locator("h2").first.hover()
    assert page.locator(".lit").count() == 0

    page.keyboard.press("n")
    assert page.locator(".current:is(.doubtful, .unpaired)").count() == 1
    page.check("#only")
    shown = page.locator(".bead:visible")
    assert 0 < shown.count() == page.locator(".bead:is(.doubtful, .unpaired)").count() < 6
