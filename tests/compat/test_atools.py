"""atools, with outputs that the original gave."""

import gzip

import pytest

from tests.compat.helpers import piped
from tests.corpora import write_lines
from wordweave.corpus import stdin

FORWARD, REVERSE = ["1-1 0-0 1-2 4-4", "", "2-0"], ["0-0 1-1 2-1 4-5", "0-0", ""]


@pytest.fixture
def files(tmp_path):
    return write_lines(tmp_path / "a", FORWARD), write_lines(tmp_path / "b", REVERSE)


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("intersect", "0-0 1-1\n\n\n"),
        ("union", "0-0 1-1 1-2 2-1 4-4 4-5\n0-0\n2-0\n"),
        ("grow-diag", "0-0 1-1 1-2 2-1\n\n\n"),
        ("grow-diag-final", "0-0 1-1 1-2 2-1 4-4 4-5\n0-0\n2-0\n"),
        ("grow-diag-final-and", "0-0 1-1 1-2 2-1 4-4\n0-0\n2-0\n"),
        ("fmeasure", "P: 0.4\nR: 0.4\nF: 0.4\n"),
    ],
)
def test_two_inputs_as_files_or_alternating_lines(cli, files, command, expected, monkeypatch):
    assert cli("atools", "-c", command, "-i", files[0], "-j", files[1]).out == expected
    monkeypatch.setattr(stdin, "CHUNK_BYTES", 7)  # lines arrive in pieces
    with piped("".join(f"{a}\n{b}\n" for a, b in zip(FORWARD, REVERSE, strict=True))):
        assert cli("atools", "--comm", command, "-i", "-", "-j", "-").out == expected


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("convert", "0-2 1-0\n\n"),
        ("invert", "0-1 2-0\n\n"),
        ("display", " 012\n0..*0\n1*..1\n 012\n\n0-2 1-0\n 0\n0.0\n 0\n\n\n"),
    ],
)
def test_one_input_with_text_before_its_links(cli, command, expected):
    text = b"a b ||| x y z ||| 1-0 0-2 0-2\r\n\n"
    for data in (text, gzip.compress(text)):
        with piped(data):
            assert cli("atools", "-c", command, "-i", "-").out == expected


@pytest.mark.parametrize(
    ("arguments", "text", "message"),
    [
        ("-c union -i -", "", "takes two links files"),
        ("-c invert -i - -j -", "", "takes one links file"),
        ("-c union -i - -j -", "0-0\n", "odd number of lines"),
        ("-c fmeasure -i - -j -", "\n0-0\n", "-i holds no links"),
        ("-c convert -i -", "0-0\n0-0 ||| x\n", "stdin, line 2: 'x' is not a link"),
        ("-c display -i -", "999999-999999\n", "too large"),
    ],
)
def test_mistakes(cli, arguments, text, message):
    with piped(text):
        assert message in cli("atools", *arguments.split(), status=2).err
