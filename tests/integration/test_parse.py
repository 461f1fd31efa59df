"""`parse` with spaCy's small English model, which .ci/integration/parse.sh installs."""

import json

import pytest
import spacy

from tests.corpora import PAIRS, SOURCE, TARGET, write_lines
from wordweave.core.trees import ROOT
from wordweave.corpus.trees import read_conllu

MODEL = "en_core_web_sm"


def trees_of(text):
    rows = list(read_conllu(text.split("\n")))
    assert not any(row.problem for row in rows)
    return [row.tree for row in rows]


def test_each_line_gets_one_tree_of_its_own_tokens(cli, tmp_path):
    lines = [
        "",
        "The black cat sleeps .",
        "It rains . We stay at home . Nobody minds .",
        "  ",
        "don't  split\tU.S.-made or New\u00a0York",
        "# _ \u3000 \u2028 1-2 a\rb",
        "word " * 3000,
        "",
    ]
    result = cli(
        "parse", write_lines(tmp_path / "text", lines), "--spacy", MODEL, "--shard-size", 3
    )
    trees = trees_of(result.out)
    tokens = [[x for x in line.replace("\t", " ").split(" ") if x] for line in lines]
    tokens[6] = []
    assert [tree.words for tree in trees] == tokens
    assert all(tree.heads.count(ROOT) == 1 for tree in trees if tree.words)
    assert trees[1].heads == [2, 2, 3, ROOT, 3]
    assert trees[1].relations == ["det", "amod", "nsubj", "root", "punct"]
    assert trees[1].tags == ["DET", "ADJ", "NOUN", "VERB", "PUNCT"]
    assert "line 7: a side over the limit" in result.err


def test_the_trees_stay_in_step_with_the_other_side(cli, tmp_path):
    pairs, trees = [("", "Rien ."), *PAIRS, ("", "Fin .")], tmp_path / "en.conllu.gz"
    source, target = (write_lines(tmp_path / str(k), (x[k] for x in pairs)) for k in range(2))
    cli("parse", source, "--spacy", MODEL, "-o", trees, "--shard-size", 7, "--threads", 2)
    out = cli("align", trees, target, "--method", "sdm-tree", "--format", "jsonl").out
    records = [json.loads(line) for line in out.splitlines()]
    assert [(" ".join(x["source"]), " ".join(x["target"])) for x in records[1:-1]] == PAIRS
    assert [bool(x["links"]) for x in records] == [bool(text) for text, _ in pairs]


@pytest.mark.parametrize("name", ["no_such_model", "json"])
def test_a_missing_model_is_one_line(cli, name):
    result = cli("parse", TARGET, "--spacy", name, status=2)
    assert result.err.startswith(f"wordweave: error: --spacy {name}: cannot load it")
    assert result.err.count("\n") == 1


def test_a_model_without_a_parser_is_refused(cli, tmp_path):
    spacy.blank("en").to_disk(tmp_path / "blank")
    assert (
        "no dependency parser" in cli("parse", SOURCE, "--spacy", tmp_path / "blank", status=2).err
    )
