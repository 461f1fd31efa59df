"""`wordweave lexicon`."""

import csv
import gzip
import io
import json
import re
from collections import Counter

import numpy as np
import pyarrow.parquet as pq
import pytest

from tests.corpora import PAIRS, write_pairs
from wordweave.core.vocabulary import Vocabularies, Vocabulary
from wordweave.lexicon.formats import moses_lines, tsv_lines
from wordweave.lexicon.word_table import word_table
from wordweave.models.counts import ONE, Counts
from wordweave.models.method import WORD_PAIRS


def table(source=("a", "b"), min_count=0, **options):
    """a is linked to x once; b to x 3 times and to y 5 times. One a and four x have no link."""
    words = Vocabulary([*source], np.array([2, 8])), Vocabulary(["x", "y"], np.array([8, 5]))
    counts = Counts.from_dense(WORD_PAIRS, np.array([[[1], [0]], [[3], [5]]]) * ONE)
    return word_table(Vocabularies(*words), counts, min_count, **options)


def text(parts):
    return b"".join(parts).decode()


def test_rows_are_ranked_and_cuts_leave_probabilities_alone():
    rows = table().to_pylist()
    assert [tuple(row.values()) for row in rows] == [
        ("b", "y", 5, 0.625, 1),
        ("b", "x", 3, 0.375, 0.75),
        ("a", "x", 1, 1, 0.25),
    ]
    assert table(top=1).to_pylist() == [rows[0], rows[2]]
    assert table(min_count=2).to_pylist() == rows[:2]


@pytest.mark.parametrize("mark", ["%s", "-", "{name}", "42"])
def test_marks_and_placeholders_follow_the_words(mark):
    assert table(source=("a", mark))["source"].to_pylist() == ["a", mark, mark]


def test_moses_tables_put_the_generated_word_first_and_count_unlinked_words():
    f2e, e2f = (sorted(text(moses_lines(table(unlinked=True), x)).splitlines()) for x in (0, 1))
    assert f2e == [
        *("NULL a 0.5000000", "x NULL 1.0000000", "x a 0.5000000"),
        *("x b 0.3750000", "y b 0.6250000"),
    ]
    assert e2f == [
        *("NULL x 0.5000000", "a NULL 1.0000000", "a x 0.1250000"),
        *("b x 0.3750000", "b y 1.0000000"),
    ]
    assert text(moses_lines(table(("a", "two words")), False)) == "x a 1.0000000\n"


@pytest.mark.parametrize(
    ("word", "cell"),
    [("=1+1", "'=1+1"), ("-ce", "'-ce"), ("-", "-"), ('"', '"'), ("a\tb\n", "a\tb\n")],
)
def test_a_word_stays_text_in_a_spreadsheet(word, cell):
    rows = list(csv.reader(io.StringIO(text(tsv_lines(table((word, "b")), False))), "excel-tab"))
    assert rows[-1] == [cell, "x", "1.00", "1.000000", "0.250000"]
    assert "\n=1+1\t" in text(tsv_lines(table(("=1+1", "b")), True))


@pytest.mark.parametrize("word", ["=", "a,=1+1", 'a;"@b', "a\n=1"])
@pytest.mark.parametrize("delimiter", ",;")
def test_no_formula_appears_where_a_file_is_opened_as_csv(word, delimiter):
    lines = text(tsv_lines(table((word, "b")), False, named_csv=True))
    cells = re.split(f"[{delimiter}\n]", lines.replace('"', ""))
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]


def test_a_shortlist_counts_the_links_between_a_corpus_pieces(cli, example, tmp_path):
    def pieces(side):
        return re.sub(r"(\w{3})(?=\w)", r"\1 ", "▁" + side.replace(" ", " ▁"))

    corpus = write_pairs(tmp_path, [*([*map(pieces, x)] for x in PAIRS), ("▁alone", "")])
    options = *corpus, "--model", example.model, "--subwords", "sentencepiece"
    expected = Counter()
    for x in map(json.loads, cli("align", *options, "--format", "jsonl").out.splitlines()):
        for (i, j), confidence in zip(x["links"], x["confidences"], strict=True):
            expected[x["source"][i], x["target"][j]] += confidence
    cli("lexicon", *options, "--min-count", 0, "--shard-size", 2, "-o", tmp_path / "lex.parquet")
    rows = pq.read_table(tmp_path / "lex.parquet").to_pylist()
    found = {(row["source"], row["target"]): row["count"] for row in rows}
    assert found == pytest.approx(expected, abs=0.01)
    shortlist = cli("lexicon", *options, "--format", "marian").out
    assert "\n▁Ma ▁My " in shortlist
    assert "\ndin ▁gar " in shortlist


def test_every_format_of_a_trained_model(cli, example, tmp_path):
    command = "lexicon", "--model", example.model
    rows = list(csv.DictReader(io.StringIO(cli(*command, "--top", 1).out), dialect="excel-tab"))
    best = {row["source"]: row["target"] for row in rows}
    assert len(best) == len(rows)
    assert (best["cat"], best["dog"], best["book"]) == ("chat", "chien", "livre")
    cli(*command, "--top", 1, "-o", tmp_path / "lex.parquet")
    assert pq.read_table(tmp_path / "lex.parquet")["target"].to_pylist() == [*best.values()]
    cli(*command, "-o", tmp_path / "lex.s2t")
    shortlist = (tmp_path / "lex.s2t").read_text("utf-8")
    assert "\nchat cat " in shortlist
    assert "NULL" not in shortlist
    cli(*command, "--format", "moses", "-o", tmp_path / "lex.gz")
    assert b"\nchat cat " in gzip.decompress((tmp_path / "lex.f2e.gz").read_bytes())
    assert b"\ncat chat " in gzip.decompress((tmp_path / "lex.e2f.gz").read_bytes())
    assert "empty" in cli(*command, "--min-count", 1e9).err


def test_mistakes(cli, example):
    for arguments, message in [
        (["--format", "moses"], "two files"),
        (["--subwords", "bpe"], "describe a corpus"),
        (["--tpo=1"], "unrecognized arguments: --tpo=1"),
        (["--top", 0], "at least 1"),
        (["--min-count", "nan"], "at least 0"),
        (["-o", example.model / "held.parquet"], "part of the model"),
    ]:
        assert message in cli("lexicon", "--model", example.model, *arguments, status=2).err
