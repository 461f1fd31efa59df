"""Files of lines whose lines are not simply pairs, and files that only look like corpora."""

import json

import pyarrow as pa
import pytest

from tests.archives import docx
from tests.corpora import write_lines
from tests.formats.helpers import file, pairs, text
from wordweave import InputError
from wordweave.core.problems import Problem
from wordweave.corpus.rows import line_tables
from wordweave.corpus.tokens import word_ranges
from wordweave.corpus.verses import without_merged_verses

MERGED = Problem.MERGED_VERSES
SOURCE = ["a", "b", "c", "d e", "<range>", "f g", "<range>", "h", "i"]
TARGET = ["A", "B C", "<range>", "D E", "<range>", "F G H", "<range>", "<range>", "I"]
VERSES = [(["a"], ["A"]), *[MERGED] * 2, (["d", "e"], ["D", "E"]), *[MERGED] * 4, (["i"], ["I"])]


def test_merged_verses_are_a_pair_only_if_both_sides_merge_alike():
    assert pairs(file(text(SOURCE)), file(text(TARGET))) == VERSES
    for separator in " ||| ", "\t":
        assert pairs(file(text(map(separator.join, zip(SOURCE, TARGET, strict=True))))) == VERSES


def test_merged_verses_may_lie_across_two_reads():
    lines = [pa.array([f"{x}\t{y}"]) for x, y in zip(SOURCE, TARGET, strict=True)]
    tables = without_merged_verses(line_tables(lines, "joint", 1), "\t")
    found = [problem for table in tables for problem in table["problem"].to_pylist()]
    assert found == [MERGED * (x is MERGED) for x in VERSES]


@pytest.mark.parametrize(("source", "target"), [("a\n", "b\n\n \n"), ("a\r\n\r\n", "b")])
def test_blank_lines_at_the_end_of_one_side_change_nothing(source, target):
    assert pairs(file(source), file(target)) == [(["a"], ["b"])]


@pytest.mark.parametrize("target", ["b\n\n\n", "b\nd\n\ne\n"])
def test_blank_lines_do_not_hide_a_lost_line(target):
    with pytest.raises(InputError, match="has 2 lines but"):
        pairs(file("a\nc\n"), file(target))


def test_direction_marks_are_no_part_of_any_token():
    line = "القط \u202a%s\u202c \u2067cat\u2069 word\u200f. \u061c"
    assert [line[x:y] for x, y in word_ranges(line, True)] == ["القط", "%s", "cat", "word", "."]


def test_each_side_may_have_its_own_encoding(cli, tmp_path):
    paths = tmp_path / "a", tmp_path / "b"
    paths[0].write_text("café\n", "cp1252")
    paths[1].write_text("кафе\n", "cp1251")
    assert "--encoding cp1252,utf-8" in cli("convert", *paths, status=2).err
    assert cli("convert", *paths, "--encoding=cp1252,cp1251").out == "café ||| кафе\n"
    assert "one name" in cli("convert", paths[0], "--encoding=cp1252,cp1251", status=2).err


TALK = {"id": "t", "title": "A talk", "topic": "Some cats", "turns": [{"en": "a", "fr": "b"}]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\\id TST\n\\c 1\n\\p\n\\v 1 a\n", "is USFM.*--key"),
        ("<html><p>a\tb</p></html>", "HTML document.*wordweave sentences"),
        (docx(""), "DOCX document.*wordweave sentences"),
        ("%PDF-1.4\na\tb\n", "is a PDF"),
        (json.dumps([TALK]), "nested in the list 'turns'"),
        (json.dumps({"data": TALK["turns"]}), "nested in the list 'data'"),
    ],
    ids=range(6),
)
def test_what_is_no_corpus_is_named(content, message):
    with pytest.raises(InputError, match=message):
        pairs(file(content))


def test_a_pair_may_have_a_list_of_other_pairs():
    record = {"source": "a b", "target": "c d", "terms": [{"source": "a", "target": "c"}]}
    assert pairs(file(json.dumps(record))) == [(["a", "b"], ["c", "d"])]


def test_a3_with_a_short_comment(cli, tmp_path):
    path = write_lines(tmp_path / "a", ["# 1", "le chat", "NULL ({ }) the ({ 2 }) cat ({ 1 })"])
    gold = write_lines(tmp_path / "gold", ["0-1 1-0"])
    assert json.loads(cli("eval", path, "--gold", gold, "--json").out)["aer"] == 0
