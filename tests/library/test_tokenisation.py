"""A model remembers how its corpus was tokenised."""

import re
import sys

import pytest

from tests.corpora import PAIRS, write_pairs
from wordweave import Aligner


def pieces(text):
    return re.sub(r"(\w{3})(\w)", r"\1 \2", " ".join(f"▁{x}" for x in text.split())).replace(
        "▁.", "."
    )


PIECES = [tuple(map(pieces, pair)) for pair in PAIRS]
FLAGS = "--subwords", "sentencepiece"


@pytest.fixture(scope="module")
def trained(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pieces")
    corpus = write_pairs(folder, PIECES)
    cli("train", *corpus, "--model", folder / "model", *FLAGS, "--set", "hmm_iterations=1")
    return *corpus, "--model", folder / "model"


def test_commands_name_the_flags_that_they_lack(cli, trained, tmp_path):
    assert "raw on both sides, in sentencepiece pieces\n" in cli("info", trained[-1]).out
    advice = "--subwords sentencepiece: it is in pieces; give that here too"
    assert advice in cli("filter", *trained, "-o", tmp_path / "kept", "--min-score", "0.3").err
    assert advice in cli("align", *trained, "--strict", status=2).err
    assert advice in cli("align", *trained, "--tokenize").err
    assert "warning" not in cli("align", *trained, *FLAGS).err
    for command in (["lookup", "cat"], ["show"], ["project"]):
        assert "join them first" in cli(*command, *trained).err


def test_text_that_fits_gets_no_warning(cli, trained, tmp_path):
    assert "warning" not in cli("align", *write_pairs(tmp_path, PAIRS), *trained[2:]).err


def test_a_pipe_is_warned_of_too(cli, trained, tmp_path, monkeypatch):
    (tmp_path / "in").write_text("".join(f"{source} ||| {target}\n" for source, target in PIECES))
    with open(tmp_path / "in", "rb") as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert "give that here too" in cli("align", "-", *trained[2:]).err


def test_strings_may_be_pieces_or_raw_text(trained):
    aligner = Aligner.load(trained[-1])
    found = aligner.align("▁My ▁sis ter ▁rea ds .", "Ma sœur lit.")
    assert found == aligner.align("My sister reads.", "Ma sœur lit.")
    assert found.source_tokens[1] == "sister" and found.source_offsets[1] == (4, 12)
