"""What `parse` does without a parser. tests/integration/test_parse.py has the rest."""

import sys

import pytest

from tests.corpora import SOURCE, write_lines
from wordweave.core.trees import ROOT, Tree
from wordweave.corpus.trees import Word, read_conllu, write_sentence


def test_sentences_read_back_in_step():
    forms = ["#", "_", "a\u00a0b"]
    words = [
        Word(x, "", "X", "", "", head, "dep") for x, head in zip(forms, [1, ROOT, 1], strict=True)
    ]
    text = "".join(map(write_sentence, range(4), [[], words, [], []]))
    tree = Tree(forms, [1, ROOT, 1], ["X"] * 3, ["dep"] * 3)
    assert [row.tree for row in read_conllu(text.split("\n"))] == [Tree([]), tree, *[Tree([])] * 2]


def test_without_spacy_it_says_what_to_install(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "spacy", None)
    result = cli("parse", SOURCE, "--spacy", "en_core_web_sm", "-o", tmp_path / "out", status=2)
    assert 'pip install ".[parse]"' in result.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("name", "line"), [("both.txt", "a ||| b"), ("both.tsv", "a\tb")])
def test_a_file_with_both_sides_is_refused(cli, tmp_path, name, line):
    text = write_lines(tmp_path / name, [line])
    assert "give parse one side" in cli("parse", text, "--spacy", "any", status=2).err
