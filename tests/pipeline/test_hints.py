"""Glossaries and known links."""

import pytest

from tests.corpora import PAIRS, SOURCE, TARGET, parse_links, write_lines, write_pairs
from tests.formats.helpers import file
from wordweave import Aligner
from wordweave.formats.glossary import read_entries, word_pairs

# Nothing in the corpus says which of these words go together, and they are out of order.
ODD = "Paul eats wild garlic .", "Paul mange ail sauvage ."
ENTRIES = ["source\ttarget", "Wild\tsauvage", "", "garlic\tail\t2"]
RAISED = {(2, 3), (3, 2)}


@pytest.fixture
def files(tmp_path):
    return write_pairs(tmp_path, [ODD, *PAIRS])


def first(result):
    return set(parse_links(result.out)[0])


def test_a_glossary_links_pairs_that_occur_once(cli, files, tmp_path):
    assert not RAISED & first(cli("align", *files))
    glossary, model = write_lines(tmp_path / "terms", ENTRIES), tmp_path / "model"
    trained = cli("align", *files, "--glossary", glossary, "--save", model)
    assert first(trained) > RAISED
    assert cli("align", *files, "--model", model).out == trained.out


def test_a_glossary_with_a_saved_model_that_never_saw_its_words(cli, example, files, tmp_path):
    glossary = write_lines(tmp_path / "terms", ENTRIES)
    assert not RAISED & first(cli("align", *files, "--model", example.model))
    found = first(cli("align", *files, "--model", example.model, "--glossary", glossary))
    assert found > RAISED
    assert (
        set(Aligner.load(example.model, glossary=glossary).align(*map(str.split, ODD)).links)
        == found
    )


@pytest.mark.parametrize("saved", [False, True])
def test_known_links(cli, example, files, tmp_path, saved):
    known, model = write_lines(tmp_path / "known", ["2-3 3-2"]), ["--model", example.model] * saved
    assert first(cli("align", *files, "--known-links", known, *model)) > RAISED


@pytest.mark.parametrize(
    ("option", "lines", "message"),
    [
        ("--glossary", ["a\tb", "c d"], "line 2: expected source, target"),
        ("--glossary", ["a\tb\t1,5"], "line 1: the weight '1,5'"),
        ("--glossary", [], "no entries"),
        ("--known-links", ["0-0", "0-40"], "pair 2: the link 0-40 is outside"),
        ("--known-links", ["0-0"] * 81, "links for 81 pairs; the corpus has 80"),
        ("--validate", ["0-0"] * 81, "links for 81 pairs; the corpus has 80"),
    ],
)
def test_a_wrong_file(cli, tmp_path, option, lines, message):
    assert (
        message
        in cli(
            "align", SOURCE, TARGET, option, write_lines(tmp_path / "given", lines), status=2
        ).err
    )


def test_the_words_of_longer_terms_share_the_weight():
    table = read_glossary(file("ice cream\tglace\t3\r\nice\tglace\r\n"), keep_case=False)
    assert [tuple(row.values()) for row in table.to_pylist()] == [
        ("cream", "glace", 1.5),
        ("ice", "glace", 2.5),
    ]


def test_a_spreadsheets_quotes_are_not_part_of_a_term():
    table = read_glossary(file('"cat"\t"chat"\n"\t«\n'), keep_case=False)
    assert table["source"].to_pylist() == ['"', "cat"]


@pytest.mark.parametrize(
    "content",
    [
        "no\tes\ncafé , noir\tcoffee\t3\n",
        'source,target,weight\r\nno,es,\r\n"café , noir",coffee,3\r\n',
        "Our terms;;\n;;\nFrench;English;Weight\nno;es;\ncafé , noir;coffee;3\n",
    ],
)
def test_a_glossary_as_spreadsheets_save_it(content):
    table = read_glossary(file(content.encode("cp1252")), False, "cp1252")
    words = [(",", "coffee"), ("café", "coffee"), ("no", "es"), ("noir", "coffee")]
    assert [tuple(row.values()) for row in table.to_pylist()] == [(*x, 1) for x in words]


@pytest.mark.parametrize("saved", [False, True])
def test_the_glossary_obeys_the_encoding(cli, example, tmp_path, saved):
    corpus, glossary = tmp_path / "corpus", tmp_path / "terms"
    lines = (f"{s} ||| {t}\n".replace("sauvage", "séché") for s, t in [ODD, *PAIRS])
    corpus.write_text("".join(lines), "cp1252")
    glossary.write_text("wild\tséché\ngarlic\tail\n", "cp1252")
    options = ["--glossary", glossary, "--encoding", "cp1252"] + ["--model", example.model] * saved
    assert first(cli("align", corpus, *options)) > RAISED


def read_glossary(input, keep_case, encoding=None):
    return word_pairs(input.name, read_entries(input, encoding), keep_case, raw=(False, False))
