from playwright.sync_api import expect

from tests.integration.view.helpers import PHONE, is_uncovered, long_row, numbers, word


def test_search_in_any_script(page, view_rows):
    sources = ["京都 市 に", "كَتَبَ الوَلَدُ", "בְּרֵאשִׁית", "die Straße", "Ἰησοῦς", "mon frère"]
    sources += ["a gentle", "がき", "कुल", "do n\u2019t"]
    view_rows([(source, "xx", "0-0") for source in sources])
    found = [
        ("京都市", 1),
        ("الولد", 2),
        ("בראשית", 3),
        ("STRASSE", 4),
        ("ΙΗΣ", 5),
        ("FRERE xx", 6),
    ]
    found += [("#7", 7), ("कुल", 9), ("don't", 10)]
    absent = ["frère 京都", "age", "かき", "कल", "#77", "(.*"]
    for query, *expected in [*found, *zip(absent)]:
        page.fill("#search", query)
        assert numbers(page) == expected, query


def test_whole_words_come_first_and_their_translations_are_counted(page, view_rows):
    view_rows(
        [
            ("a village", "un village", "0-0 1-1"),
            ("the age", "la vieille époque", "0-0 1-1 1-2"),
            ("Age", "Âge", "0-0"),
            ("age of image", "âge d' image", "0-0 1-1 2-2"),
            ("age", "rien", ""),
        ]
    )
    page.fill("#search", "age")
    assert numbers(page) == [2, 3, 4, 5, 1]
    expect(page.locator("#count")).to_have_text("5 found in 5 pairs; 1 only inside longer words")
    page.fill("#search", "the")
    assert page.locator(".word.match, .word.translation").all_inner_texts() == ["the", "la"]
    page.fill("#search", "age")
    counts = page.locator("#translations button")
    assert counts.all_inner_texts() == [
        *("age → âge 2", "age → vieille époque 1", "age → no link 1")
    ]
    counts.first.click()
    assert numbers(page) == [3, 4]
    counts.first.click()
    assert len(numbers(page)) == 5


def test_spellings_are_counted_apart_and_the_typed_one_leads(page, view_rows):
    view_rows([("sûr", "sure", "0-0"), ("Sur", "On", "0-0"), *[("sur", "on", "0-0")] * 2])
    counts = page.locator("#translations button")
    page.fill("#search", "sur")
    assert counts.all_inner_texts() == ["sur → on 3", "sûr → sure 1"]
    assert numbers(page) == [2, 3, 4, 1]
    page.fill("#search", "SU\u0302R")
    assert counts.all_inner_texts() == ["sûr → sure 1", "sur → on 3"]
    view_rows([("certain", "sûr", "0-0"), *[("certain", "sur", "0-0")] * 2])
    page.fill("#search", "certain")
    assert counts.all_inner_texts() == ["certain → sur 2", "certain → sûr 1"]


def test_a_phrase_is_searched_as_a_phrase(page, view_rows):
    view_rows(
        [
            ("of the House of Commons of old", "de la Chambre des communes", "0-0 2-2 3-3 4-4"),
            ("Commons of the House", "communes de la Chambre", "0-0 1-1 3-3"),
            ("houseof commons", "rien", ""),
        ]
    )
    page.fill("#search", "House of Commons")
    assert numbers(page) == [1]
    assert page.locator("#translations button").all_inner_texts() == [
        "House of Commons → Chambre des communes 1"
    ]
    page.fill("#search", "house of comm")
    assert numbers(page) == [1]
    page.fill("#search", "House communes")
    assert numbers(page) == [1, 2]
    expect(page.locator("#count")).to_contain_text("not a phrase")


def test_a_match_and_its_translation_are_in_view_on_a_phone(page, view_rows):
    page.set_viewport_size(PHONE)
    view_rows([long_row(100, lambda i: 99 - i)])
    page.fill("#search", "word70")
    assert page.locator("mark").all_inner_texts() == ["word70", "mot29"]
    assert all(map(is_uncovered, page.locator("mark").all()))
    page.evaluate("scrollTo(0, document.body.scrollHeight)")
    assert is_uncovered(word(page, "word70")) and is_uncovered(word(page, "mot29"))
