"""Corpora as people have them, through the whole command."""

import bz2
import gzip
import json
import lzma
import os
import threading
import tracemalloc
from unicodedata import normalize

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.corpora import PAIRS, SOURCE, TARGET, conllu, parse_links, write_lines, write_pairs
from tests.formats.helpers import seeded
from tests.pipeline.helpers import QUICK, process

JOINT = "".join(f"{source} ||| {target}\n" for source, target in PAIRS)
SAVED = {
    "byte-order mark": b"\xef\xbb\xbf" + JOINT.encode(),
    "CRLF": JOINT.replace("\n", "\r\n").encode(),
    "CR": JOINT.replace("\n", "\r").encode(),
    "no final newline": JOINT[:-1].encode(),
    "UTF-16": JOINT.encode("utf-16"),
    "spaces": JOINT.replace(" ", "  ").replace("\n", " \n").encode(),
    "NFD": normalize("NFD", JOINT).encode(),
    "upper case": JOINT.upper().encode(),
    "bare separator": JOINT.replace(" ||| ", "|||").encode(),
    "TAB": JOINT.replace(" ||| ", "\t").encode(),
    "gzip": gzip.compress(JOINT.encode()),
    "xz": lzma.compress(JOINT.encode()),
    "bzip2": bz2.compress(JOINT.encode()),
}
FAULTS = {
    "": "a blank line",
    "the cat |||": "an empty side",
    "the cat le chat": "no separator",
    "a ||| b ||| c": "more than one separator",
    "a " * 2049 + "||| b": "limit of 2048 tokens",
    "a" * (1 << 20) + " ||| b": "limit of 1 MB",
}


def saved(tmp_path, data, name="corpus"):
    (tmp_path / name).write_bytes(data)
    return tmp_path / name


@pytest.mark.parametrize("how", SAVED)
def test_the_links_are_the_clean_files(cli, example, tmp_path, how):
    result = cli("align", saved(tmp_path, SAVED[how]), "--model", example.model, "-q")
    assert (result.out, result.err) == (example.links, "")


def test_training_ignores_case_accent_forms_and_bad_lines(cli, example, tmp_path):
    lines, wanted = normalize("NFD", JOINT.upper()).splitlines(), example.links.splitlines()
    for number, fault in enumerate([*FAULTS, ""]):
        lines.insert(10 * number, fault)
        wanted.insert(10 * number, "")
    result = cli("align", write_lines(tmp_path / "corpus", lines), "-q", "--shard-size", 25)
    assert result.out.splitlines() == wanted
    assert [sum(x in line for line in result.err.splitlines()) for x in FAULTS.values()] == [1] * 6
    assert "2 pairs with a blank line" in result.err and "lines 1, 61" in result.err


@pytest.mark.parametrize("fault", FAULTS, ids=FAULTS.values())
def test_strict_makes_a_warning_an_error(cli, tmp_path, fault):
    corpus = saved(tmp_path, f"{JOINT}{fault}\n".encode())
    error = cli("align", corpus, "--strict", "-q", "--save", tmp_path / "model", status=2).err
    assert FAULTS[fault] in error and "line 81" in error and os.listdir(tmp_path) == ["corpus"]


def test_a_huge_line_is_not_held(cli, example, tmp_path):
    corpus = saved(tmp_path, gzip.compress(JOINT.encode() + b"a " * 50_000_000 + b"||| b\n", 1))
    tracemalloc.start()
    try:
        result = cli("align", corpus, "--model", example.model)
        assert tracemalloc.get_traced_memory()[1] < 50_000_000
    finally:
        tracemalloc.stop()
    assert result.out == example.links + "\n"


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (gzip.compress(JOINT.encode())[:-40], ["cut off"]),
        (JOINT.encode("cp1252"), ["line 2", "--encoding"]),
        (b"\x7fELF\x02\x01\x01\x00" * 50, ["binary"]),
        (b"", ["no usable pair"]),
        (b"a |||\n\n", ["no usable pair", "empty side"]),
        (SOURCE.read_bytes(), ["no usable pair", "give the target file"]),
    ],
    ids=["cut off", "cp1252", "binary", "empty", "all skipped", "one side"],
)
def test_an_unusable_file_stops_the_run_before_training(cli, tmp_path, data, words):
    corpus = saved(tmp_path, data)
    result = cli("align", corpus, "-o", tmp_path / "out", "--save", tmp_path / "m", "-q", status=2)
    assert all(word in result.err for word in [str(corpus), *words]) and result.err.count("\n") == 1
    assert os.listdir(tmp_path) == ["corpus"]


def test_sides_of_different_lengths(cli, example, tmp_path):
    short = write_lines(tmp_path / "short", (target for _, target in PAIRS[:-3]))
    result = cli("align", SOURCE, short, "--model", example.model, "--shard-size", 5, status=2)
    assert "has 80 lines but" in result.err and "has 77 lines" in result.err and not result.out


def test_another_encoding(cli, example, tmp_path):
    corpus = saved(tmp_path, JOINT.encode("cp1252"))
    assert (
        cli("align", corpus, "--model", example.model, "--encoding", "cp1252").out == example.links
    )


def test_globs_are_sorted_and_paired(cli, example, tmp_path):
    for name, rows in {"b": PAIRS[30:], "a": PAIRS[:30], "a0": []}.items():
        write_pairs(tmp_path, rows, name)
    assert (
        cli("align", tmp_path / "*.src", tmp_path / "*.tgt", "--model", example.model).out
        == example.links
    )
    error = cli("align", tmp_path / "*.src", tmp_path / "a*.tgt", status=2).err
    assert "names 3 but" in error and "names 2" in error


def test_two_pipes_from_one_writer(cli, example, tmp_path):
    pipes = [tmp_path / name for name in "ab"]
    for pipe in pipes:
        os.mkfifo(pipe)

    def write():
        with pipes[1].open("w") as target, pipes[0].open("w") as source:
            for pair in PAIRS * 60:  # more than a pipe holds
                source.write(pair[0] + "\n")
                target.write(pair[1] + "\n")

    threading.Thread(target=write, daemon=True).start()
    assert cli("align", *pipes, "--model", example.model).out == example.links * 60


def test_compressed_stdin(example):
    result = process("align", "-", "-q", input=SAVED["gzip"])
    assert (result.stdout.decode(), result.stderr) == (example.links, b"")


def test_a_bad_tree_is_no_tree(cli, tmp_path):
    good, word = conllu(source for source, _ in PAIRS), "{}\tw\t_\tX\t_\t_\t{}\tdep\t_\t_"
    target = write_lines(tmp_path / "target", [target for _, target in PAIRS] + ["w w"] * 3)
    results = []
    for heads in (["21", "19", "00"], ["__", "__", "00"]):
        lines = [line for x in heads for line in (word.format(1, x[0]), word.format(2, x[1]), "")]
        results.append(
            cli(
                "align",
                write_lines(tmp_path / "s.conllu", good + lines),
                target,
                "--method",
                "hmm-tree",
                "-q",
            )
        )
    assert results[0].out == results[1].out
    assert "2 pairs with an invalid tree" in results[0].err and not results[1].err


def test_raw_text(cli, example, tmp_path):
    raw = saved(tmp_path, JOINT.replace(" .", ".").replace(" ?", "?").encode())
    assert not cli("align", raw, "--model", example.model, "-q").err
    result = cli("align", raw, "--model", example.model, "--tokenize", "--format", "jsonl", "-q")
    records = [json.loads(line) for line in result.out.splitlines()]
    assert [list(map(tuple, record["links"])) for record in records] == parse_links(example.links)
    assert records[0]["source"][0] == "The" and records[0]["source_offsets"][-1] == [34, 35]


def test_one_word_many_times(cli, tmp_path):
    files = write_pairs(tmp_path, [("a " * 500, "b " * 500)])
    record = json.loads(
        cli("align", *files, *QUICK, "--format", "jsonl").out, parse_constant=pytest.fail
    )
    assert all(0 <= i < 500 and 0 <= j < 500 for i, j in record["links"])


SENTENCE = st.lists(
    st.sampled_from([*"a| \t\u00a0\u2028\x85\x0c\u3000é", "cat ", "chat ", "the "]), max_size=12
).map("".join)


@settings(seeded, max_examples=15)
@given(st.lists(st.tuples(SENTENCE, SENTENCE), max_size=20))
def test_a_line_for_each_pair_and_every_link_in_range(cli, example, tmp_path_factory, rows):
    rows = [PAIRS[0], *rows]
    files = write_pairs(tmp_path_factory.mktemp("pairs"), rows)
    found = parse_links(
        cli("align", *files, "--model", example.model, "--threshold", 0, "--shard-size", 6).out
    )
    for pair, links in zip(rows, found, strict=True):
        n, m = (len([word for word in side.replace("\t", " ").split(" ") if word]) for side in pair)
        assert all(i < n and j < m for i, j in links) and bool(links) == bool(n and m)


def test_the_target_file_is_needed(cli):
    assert "no such file" in cli("align", SOURCE, f"{TARGET}.missing", status=2).err
    assert "is a folder" in cli("align", SOURCE.parent, status=2).err
