"""Awkward text comes back from every file that a command writes, but for the documented escapes.

Each file is read by another library, and by wordweave. A command starts Beam jobs, so there are
few examples, of many pairs each.
"""

import csv
import io
import json
import re

import fastavro
import pyarrow.parquet as pq
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from lxml import etree

from tests.corpora import write_lines, write_pairs
from tests.formats import helpers

SIDES = "source", "target"
RECORDS = ["jsonl", "avro", "parquet"]
PIECES = [
    *["word", "7", "-1.5", "f(x)", "|", "||", "|||", "||||", "|||||", "||||||||", " ||| "],
    *" \t\"',;\\=+-@<&>{[#",
    *['""', "'=", "&amp;", "<b>", "]]>", "\\n", "\\ud800", "null", "sep=;"],
    *"\u2028\u2029\x85\xa0\u3000\u0301\u200d\uffff😀\x01\x0b\x0c\x1b\x1c\x7f",
]
HEADERS = [SIDES, ("en", "fr"), ("id", "text")]
# Every piece starts, splits and ends a text on each side.
EVERY_PIECE = [
    (f"{a}x{a}y{a}", f"{b}z {b} w{b}") for a, b in zip(PIECES, reversed(PIECES), strict=True)
]

texts = st.lists(st.sampled_from(PIECES), min_size=1, max_size=6).map("".join)
sentences = texts.map(lambda text: text if xml_text(text).strip(" \t") else text + "x")
corpora = st.builds(
    lambda header, pairs: [header, *pairs, *EVERY_PIECE],
    st.sampled_from(HEADERS),
    st.lists(st.tuples(sentences, sentences), min_size=50, max_size=50),
)
few = settings(helpers.seeded, max_examples=2, phases=[Phase.generate])


def tokens(text):
    return re.findall(r"[^ \t]+", text)


def each_side(function, pairs):
    return [tuple(map(function, pair)) for pair in pairs]


def sides(records):
    return [(record["source"], record["target"]) for record in records]


# What each format may do to a text.


def one_cell(text):
    return text.replace("\t", " ").strip(" ")


def without_separator(text):
    text = one_cell(text)
    while "|||" in text:
        text = text.replace("|||", "| | |")
    return text


def is_formula(text):
    return bool(re.match(r"""(?s)'*[ "]*[-=+@\t].""", text))


def csv_cell(text):
    return "'" + text if is_formula(text) and not re.fullmatch(r"-[0-9.]+", text) else text


def tsv_cell(text):
    text = one_cell(text)
    if is_formula(text):
        is_prose = text[0] in "+-@" and not re.search(r"[^\W_]\(|\|", text)
        return (" " if is_prose else "'") + text
    return " " + text if text[:1] == '"' else text


def xml_text(text):
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\uffff]", " ", text)


ESCAPES = {"joint": without_separator, "csv": csv_cell, "tsv": tsv_cell, "tmx": xml_text}
UNDONE = "csv", "tsv"  # wordweave's reader takes their guard off


# Readers that share no code with wordweave.


def lines(path):
    *found, rest = path.read_bytes().decode().split("\n")
    assert not rest
    return found


def tmx_records(path):
    for unit in etree.parse(path).iter("tu"):
        record = {x.get("type").removeprefix("x-"): x.text for x in unit.iter("prop")}
        yield record | dict(zip(SIDES, (x.text or "" for x in unit.iter("seg")), strict=True))


def read_records(form, paths, header=False):
    path = paths[0]
    text = path.read_bytes().decode("utf-8-sig", "replace")
    sheet, names = io.StringIO(text, newline=""), None if header else SIDES
    readers = {
        "sides": lambda: named(zip(*map(lines, paths), strict=True)),
        "joint": lambda: named(map(split_joint, lines(path))),
        "tsv": lambda: csv.DictReader(sheet, names, delimiter="\t", strict=True),
        "csv": lambda: csv.DictReader(sheet, strict=True),
        "tmx": lambda: tmx_records(path),
        "jsonl": lambda: map(json.loads, text.splitlines()),  # which also cuts at U+2028
        "avro": lambda: fastavro.reader(io.BytesIO(path.read_bytes())),
        "parquet": lambda: pq.read_table(path).to_pylist(),
    }
    return list(readers[form]())


def split_joint(line):
    source, target = line.split("|||")
    return source.removesuffix(" "), target.removeprefix(" ")


def named(pairs):
    return [dict(zip(SIDES, pair, strict=True)) for pair in pairs]


def check_own_reader(form, paths, pairs, **options):
    expected = pairs if form in UNDONE else each_side(ESCAPES.get(form, str), pairs)
    files = (helpers.file(path.read_bytes(), path.name) for path in paths)
    assert helpers.pairs(*files, **options) == each_side(tokens, expected)


def paths_for(form, folder, name):
    suffixes = {"sides": ["en", "fr"], "joint": ["txt"]}.get(form, [form])
    return [folder / f"{name}.{suffix}" for suffix in suffixes]


def write_records(folder, records):
    return write_lines(folder / "input.jsonl", map(json.dumps, records))


@pytest.fixture(scope="module")
def write(cli, example):
    """Run a command with the example model. The first of each kind must repeat its bytes."""

    def run(paths, *arguments):
        arguments = *arguments, "--model", example.model, "--no-language-check"
        cli(*arguments)
        first = [path.read_bytes() for path in paths]
        if (kind := (arguments[0], *(path.name for path in paths))) not in repeated:
            repeated.add(kind)
            for path in paths:
                path.unlink()
            cli(*arguments)
            assert [path.read_bytes() for path in paths] == first

    repeated = set()
    return run


@pytest.mark.parametrize("form", RECORDS)
@few
@given(pairs=corpora)
def test_align(write, tmp_path_factory, form, pairs):
    folder = tmp_path_factory.mktemp("align")
    paths, corpus = paths_for(form, folder, "out"), write_records(folder, named(pairs))
    write(paths, "align", corpus, "-o", *paths, "--shard-size", 64)
    assert sides(read_records(form, paths)) == each_side(tokens, pairs)
    check_own_reader(form, paths, pairs)


@pytest.mark.parametrize("form", ["sides", "joint", "tsv", "csv", "tmx", *RECORDS])
@few
@given(pairs=corpora)
def test_filter(write, tmp_path_factory, form, pairs):
    folder = tmp_path_factory.mktemp("filter")
    kept, rejected = (paths_for(form, folder, name) for name in ("kept", "rejected"))
    unusable = [(source, "") for source, _ in pairs]
    corpus = write_records(folder, (x | {"note": x["source"]} for x in named(pairs + unusable)))
    write(
        kept + rejected,
        *("filter", corpus, "--columns", "source,target", "-o", *kept, "--rejected", *rejected),
        *("--min-score", 0, "--keep-copies", "--shard-size", 128),
        *["--languages", "en,fr"] * (form == "tmx"),
    )
    escape = ESCAPES.get(form, str)
    good, bad = read_records(form, kept), read_records(form, rejected)
    if form in RECORDS:
        assert sides(good) == each_side(tokens, pairs)
        assert [x["source_text"] for x in bad] == [source for source, _ in pairs]
    else:
        assert sides(good) == each_side(escape, pairs)
        assert sides(bad) == each_side(escape, unusable)
    if form in ("csv", "tmx", *RECORDS):
        assert [x["note"] for x in good] == [escape(source) for source, _ in pairs]
        assert {x["reason"] for x in bad} == {"unusable"}
    # This TSV has no header, so the reader must be told that its first row is a pair.
    check_own_reader(form, kept, pairs, **({"header": False} if form == "tsv" else {}))


@pytest.mark.parametrize("form", ["sides", "joint", "tsv", "tmx", *RECORDS])
@few
@given(pairs=corpora)
def test_sentences(write, tmp_path_factory, form, pairs):
    folder = tmp_path_factory.mktemp("sentences")
    paths = paths_for(form, folder, "out")
    # Numbers that only a line's partner has leave one way to pair the documents.
    anchors = (f" {n}01 {n}02 {n}03 " + "and " * (n * n % 7) for n in range(len(pairs)))
    pairs = [(a + x + b, b + x + a) for (a, b), x in zip(pairs, anchors, strict=True)]
    languages = ["--languages", "en,fr"] * (form == "tmx")
    write(paths, "sentences", *write_pairs(folder, pairs), "-o", *paths, *languages)
    pairs = each_side(str.strip, pairs)  # a sentence does not include the white space around it
    found = sides(read_records(form, paths, header=True))
    assert found == each_side(ESCAPES.get(form, str), pairs)
    check_own_reader(form, paths, pairs)


@pytest.mark.parametrize("form", ["jsonl", "parquet"])
@few
@given(pairs=corpora)
def test_project(write, tmp_path_factory, form, pairs):
    folder = tmp_path_factory.mktemp("project")
    paths = paths_for(form, folder, "out")
    records = [
        x | {"spans": [{"start": 0, "end": len(x["source"]), "label": x["target"]}]}
        for x in named(pairs)
    ]
    write(paths, "project", write_records(folder, records), "--spans", "spans", "-o", *paths)
    found = read_records(form, paths)
    assert [{name: x[name] for name in (*SIDES, "spans")} for x in found] == records
    labels = [[span["label"] for span in x["target_spans"] + x["dropped_spans"]] for x in found]
    assert labels == [[target] for _, target in pairs]
    check_own_reader(form, paths, pairs)
