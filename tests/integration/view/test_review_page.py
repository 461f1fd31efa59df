"""The pages of `wordweave sentences` and `wordweave check` in Chromium."""

from tests.corpora import write_lines, write_pairs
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


def test_a_report_draws_each_pair(cli, example, page, tmp_path):
    corpus = write_pairs(tmp_path, [("I have 3 cats .", "J' ai 4 chats .")])
    options = "--model", example.model, "--checks=number", "-o", tmp_path / "page.html"
    cli("check", *corpus, *options, status=4)
    page.goto((tmp_path / "page.html").as_uri())
    assert page.locator("mark").all_inner_texts() == ["4"]
    assert page.locator("wordweave-pair .marked").text_content() == "4"
