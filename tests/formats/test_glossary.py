"""Glossaries as translators keep them."""

import pytest

from tests.archives import docx, xlsx
from tests.corpora import PAIRS, write_lines
from tests.formats.helpers import file
from wordweave import InputError
from wordweave.formats.glossary import read_entries
from wordweave.formats.term_base import tbx_document


def tbx(*concepts):
    term = '<langSet xml:lang="{}"><tig><term>{}</term></tig></langSet>'.format
    entries = ("".join(term(*x) for x in concept.items()) for concept in concepts)
    body = "".join(f"<termEntry>{entry}</termEntry>" for entry in entries)
    return f'<martif type="TBX" xml:lang="en"><text><body>{body}</body></text></martif>'


def entries(content, languages=("en-US", "fr")):
    return [(*terms, weight) for terms, weight in read_entries(file(content), None, languages)]


@pytest.mark.parametrize(
    "content",
    [
        "fr,en\nmaison,house\nchat,cat\n",
        "German;French;English\nHaus;maison;house\nHund;;dog\nKatze;chat;cat\n",
        "en\tfr\tde\nhouse\tmaison\t2\ncat\tchat\n",
        "# Glossary in tab-separated format\nhouse\tmaison\ta building\n# Animals\ncat\tchat\n",
        "# Ours, of 2020, unchecked\nfr,en\nmaison,house\nchat,cat\n",
        "house\tmaison\ndog\t\n\tchien\nbird\n\ncat\tchat\n",
        xlsx(
            [
                ["Terms"],
                [],
                ["Note", "French", "English"],
                ["x", "maison", "house"],
                [None, "chat", "cat"],
            ]
        ),
        xlsx(
            [[], [None, "house", "maison"], [None, "to do later"], [None, "cat", "chat", "a note"]]
        ),
        tbx({"de": "Haus", "en-GB": "house", "fr-CA": "maison"}, {"en": "cat", "fr-FR": "chat"}),
        tbx({"en-GB": "home", "en-US": "house", "fr": "maison"}, {"fr": "chat", "en-GB": "cat"}),
    ],
    ids=range(10),
)
def test_the_corpus_s_languages_and_only_entries_are_taken(content):
    assert entries(content) == [("house", "maison", 1), ("cat", "chat", 1)]


def test_a_number_sign_may_be_a_term():
    assert entries("#\tn°\n# of items\tnombre\t2\n") == [
        ("#", "n°", 1),
        ("# of items", "nombre", 2),
    ]


def test_an_entry_is_no_header_for_looking_like_names_of_columns():
    assert entries("cat,chat\n\nscore,note\n") == [("cat", "chat", 1), ("score", "note", 1)]


def test_without_languages_the_first_column_is_the_source():
    assert entries("fr,en\nmaison,house\n", None) == [("maison", "house", 1)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("en,de,es\nhouse,Haus,casa\n", "lacks a column for en-US or fr"),
        (tbx({"en": "house", "de": "Haus"}), "has no terms in fr"),
        (xlsx([["a", "b"]], [["c", "d"]]), "has more sheets"),
        (docx(""), "save it as XLSX"),
        ("house\tmaison\ncat,chat\n", "line 2: expected source, target"),
    ],
    ids=range(5),
)
def test_an_ambiguous_glossary_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        entries(content)


def test_a_term_base_without_terms_has_no_entries():
    assert entries(tbx_document([], ("en", "fr"))) == []


@pytest.mark.parametrize("saved", [False, True])
def test_aligning_takes_the_languages_from_the_corpus(cli, example, tmp_path, saved):
    pairs = [("Paul eats wild garlic .", "Paul mange ail sauvage ."), *PAIRS]
    corpus = write_lines(tmp_path / "a.tsv", ["en\tfr", *map("\t".join, pairs)])
    terms = {"de": "wild", "fr": "sauvage", "en": "wild"}, {"en": "garlic", "fr": "ail"}
    glossary = write_lines(tmp_path / "a.tbx", [tbx(*terms)])
    out = cli("align", corpus, "--glossary", glossary, *["--model", example.model] * saved).out
    assert {"2-3", "3-2"} <= set(out.splitlines()[0].split())
