"""fast_align and force_align, and the shims that scripts call them through."""

import math
import os
import shutil
import subprocess
import sys
from collections import Counter

import pytest

from tests.compat.helpers import piped
from tests.corpora import PAIRS, parse_links, write_lines

JOINT = [*map(" ||| ".join, PAIRS), "alone |||", f"{PAIRS[0][0]} ||| {PAIRS[3][1]}"]


@pytest.fixture(scope="module")
def trained(cli, tmp_path_factory):
    """The corpus, and for each direction its table and what training printed."""
    folder = tmp_path_factory.mktemp("fast_align")
    corpus = write_lines(folder / "corpus", JOINT)
    tuning = "-dovN -I 3 -q 0.1 -t -4 --alpha=1 --diag 2 -s".split()  # noqa: SIM905
    runs = [
        (folder / name, cli("fast_align", "-i", corpus, *tuning, "-p", folder / name, *flags))
        for name, flags in (("fwd", []), ("rev", ["-r"]))
    ]
    return corpus, runs


def fields(text):
    return [[field.strip() for field in line.split("|||")] for line in text.splitlines()]


@pytest.mark.parametrize("reverse", [False, True])
def test_training_gives_each_word_one_link_and_a_table_that_repeats_it(cli, trained, reverse):
    corpus, runs = trained
    table, result = runs[reverse]
    rows = fields(result.out)
    links = parse_links("".join(row[0] + "\n" for row in rows))
    assert len(links) == len(JOINT)
    assert links[1] == [(n, n) for n in range(6)]
    for pair in links:
        generated = [link[not reverse] for link in pair]
        assert generated == sorted(set(generated))
    scores = [float(row[1]) for row in rows]
    assert min(scores) == scores[-2] < scores[-1] < scores[3] < 0
    assert "1 pair with an empty side" in result.err
    assert "expected target length = source length * " in result.err
    assert "final tension: 4" in result.err

    forced = cli("fast_align", "-i", corpus, "-f", table, *["-r"] * reverse).out
    assert [row[2:] for row in fields(forced)] == rows
    assert forced.startswith(f"{JOINT[0]} ||| 0-0 ")
    assert "\nalone ||| ||| ||| -" in forced

    sums = Counter()
    for given, _, log in map(str.split, table.read_text("utf-8").splitlines()):
        sums[given] += math.exp(float(log))
    assert 0 < sums.pop("<eps>") < 1.001
    assert ("chat" if reverse else "cat") in sums
    assert all(0.9 < total < 1.001 for total in sums.values())


def test_a_reverse_table_serves_swapped_input_as_a_forward_one(cli, trained):
    table, result = trained[1][1]
    with piped(f"{PAIRS[0][1]}\t{PAIRS[0][0]}\n"):
        (row,) = fields(cli("fast_align", "-i", "-", "-f", table).out)
    expected = fields(result.out)[0][0].split()
    assert [link[::-1] for link in row[2].split()] == expected


@pytest.mark.parametrize("reverse", [False, True])
def test_a_table_that_replaced_ours_is_read_as_a_lexicon(cli, trained, tmp_path, reverse):
    shutil.copytree(f"{trained[1][0][0]}.wordweave", tmp_path / "table.wordweave")
    rows = [("One", "z"), ("two", "y"), ("three", "x"), *((f"e{n}", f"f{n}") for n in range(50))]
    lines = ["\t".join([*row[:: -1 if reverse else 1], "-0.1"]) for row in rows]
    table = write_lines(tmp_path / "table", ["<eps>\tx\t-1e-05", *lines])
    with piped("one two three ||| x y z\n"):
        result = cli("fast_align", "-i", "-", "-f", table, *["-r"] * reverse)
    assert sorted(fields(result.out)[0][2].split()) == ["0-2", "1-1", "2-0"]
    assert "read as a lexicon" in result.err


@pytest.mark.parametrize(
    ("lines", "message"),
    [(["a b -1", "a b"], "line 2: expected"), (["a b 0.5"], "positive"), ([], "no word pairs")],
)
def test_a_bad_table(cli, trained, tmp_path, lines, message):
    table = write_lines(tmp_path / "table", lines)
    assert message in cli("fast_align", "-i", trained[0], "-f", table, status=2).err


def test_a_table_cannot_replace_the_corpus(cli, trained):
    assert "also an input" in cli("fast_align", "-i", trained[0], "-p", trained[0], status=2).err


def test_the_force_align_shim_answers_each_line_before_it_gets_the_next(cli, trained, tmp_path):
    folder, runs = tmp_path / "it's a folder", trained[1]
    cli("shims", folder)
    both = [
        write_lines(tmp_path / table.name, (row[0] for row in fields(result.out)))
        for table, result in runs
    ]
    expected = cli("symmetrize", *both).out.splitlines(keepends=True)
    command = [folder / "force_align.py", runs[0][0], "fwd.err", runs[1][0], "rev.err"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(command, **pipes) as process:
        for number in (0, -2, 2):
            print(JOINT[number], file=process.stdin, flush=True)
            assert process.stdout.readline() == expected[number]
    assert process.returncode == 0
    usage = subprocess.check_output([sys.executable, command[0], "-h"], text=True)
    assert usage.startswith("usage: wordweave force_align")


def test_shims_spare_the_real_tools(cli, tmp_path):
    original = write_lines(tmp_path / "original", ["the real tool"])
    (tmp_path / "atools").symlink_to(original)
    assert "--overwrite" in cli("shims", tmp_path, status=2).err
    assert not (tmp_path / "fast_align").exists()
    cli("shims", tmp_path, "--overwrite")
    cli("shims", tmp_path)
    assert os.access(tmp_path / "atools", os.X_OK)
    assert original.read_text() == "the real tool\n"
