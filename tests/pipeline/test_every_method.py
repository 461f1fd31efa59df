"""What the interface promises, held for each method."""

import math

import pytest

from tests.corpora import conllu, made_up, parse_links, write_lines, write_pairs
from tests.pipeline.helpers import aer, manifest, tables
from wordweave import Aligner, Tree
from wordweave.corpus.trees import read_conllu
from wordweave.models import registry

ROWS = made_up(300)


def tree_files(folder, rows):
    return [write_lines(folder / f"{k}.conllu", conllu(row[k] for row in rows)) for k in range(2)]


def trees(sentences):
    return [row.tree for row in read_conllu(conllu(sentences))]


@pytest.mark.parametrize("method", registry.METHODS)
def test_a_method(cli, tmp_path, method):
    first, second = tmp_path / "first", tmp_path / "second"
    links = cli("align", *tree_files(tmp_path, ROWS), "--method", method, "--save", first).out
    assert aer(cli, tmp_path, links, write_lines(tmp_path / "gold", (x[2] for x in ROWS))) < 0.15

    files = tree_files(tmp_path, ROWS[::-1] + ROWS[:20])
    cli("train", *files, "--method", method, "--model", second, "--shard-size", 70, "--threads", 1)
    assert tables(first) == tables(second)

    aligner = Aligner.load(first)
    pairs = list(zip(*(trees(row[k] for row in ROWS) for k in range(2)), strict=True))
    assert [aligner.align(*pair).links for pair in pairs] == parse_links(links)

    source, target = (ROWS[0][k].split() for k in range(2))
    chain = Tree(source[:1] * 500, list(range(-1, 499)))
    for odd in [
        ([], target),
        (["unseen", *source], ["jamais", *target, "vu"]),
        (chain, target[:1] * 500),
    ]:
        found = aligner.align(*odd)
        n, m = (len(getattr(side, "words", side)) for side in odd)
        assert all(0 <= i < n and 0 <= j < m for i, j in found.links)
        assert all(math.isfinite(x) and 0 <= x <= 1 for x in found.confidences)
        assert found.links == sorted(set(found.links))


# One pair cannot tell whether `a` or `b` means `c`. A method links both if it lets words share a
# partner, or takes the first if it is greedy. The others are not sure enough of either.
LINKS_OF_ONE_PAIR = {
    **dict.fromkeys(["joint", "ibm1", "spa"], ((0, 0), (1, 0))),
    "proalign": ((0, 0),),
}


@pytest.mark.parametrize("method", registry.METHODS)
def test_a_corpus_of_one_pair(cli, tmp_path, method):
    (links,) = parse_links(
        cli("align", *tree_files(tmp_path, [("a b", "c")]), "--method", method).out
    )
    assert tuple(links) == LINKS_OF_ONE_PAIR.get(method, ())


@pytest.fixture(scope="module")
def start(cli, tmp_path_factory):
    """A model of other pairs, whose words have other ids."""
    folder = tmp_path_factory.mktemp("start")
    cli("train", *write_pairs(folder, made_up(400, seed=1, words=70)), "--model", folder / "model")
    return folder / "model"


@pytest.mark.parametrize("method", ["joint", "hmm", "hmm-tree", "proalign", "tree-phrase"])
def test_starting_from_the_default_method(cli, tmp_path, start, method):
    rows, model = ROWS[:12], tmp_path / "model"  # too few to learn from alone
    links = cli(
        "align",
        *tree_files(tmp_path, rows),
        "--method",
        method,
        "--start-from",
        start,
        "--save",
        model,
    ).out
    assert aer(cli, tmp_path, links, write_lines(tmp_path / "gold", (x[2] for x in rows))) < 0.15
    assert manifest(model)["steps"]


def test_a_started_model_keeps_what_it_started_from_through_an_update(cli, tmp_path, start):
    model, unrelated = tmp_path / "model", [(f"p{k} q", f"r{k} s") for k in range(11)]
    before = Aligner.load(start).lexicon().slice(0, 1).to_pylist()[0]
    for size in (10, 11):
        files = write_pairs(tmp_path, unrelated[:size])
        cli("update", *files, "--model", model, "--start-from", start, "--no-gate")
        after = Aligner.load(model).lexicon().slice(0, 1).to_pylist()[0]
        assert after == before
    assert manifest(model)["made_by"] == "update"


@pytest.mark.parametrize("method", ["sdm-tree", "hmm-tree", "proalign"])
def test_a_method_without_its_trees_says_how_to_get_them(cli, tmp_path, method):
    error = cli("align", *write_pairs(tmp_path, ROWS), "--method", method, status=2).err
    assert "wordweave parse TEXT --spacy MODEL -o OUT.conllu" in error
