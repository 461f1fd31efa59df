"""Accuracy on real text. The bounds leave room for another processor's rounding."""

from pathlib import Path

import pytest

from benchmarks.corpora import read_lines, unpack
from tests.pipeline.helpers import aer

SHIPPED = Path(__file__).parents[1] / "data" / "grc-fi"
MARGIN = 0.3


@pytest.mark.parametrize(
    ("method", "measured"),
    [
        ("joint", 18.26),
        ("spa", 30.67),
        ("tree-phrase", 36.27),
        ("hmm", 39.58),
        ("sdm-adjacency", 45.12),
        ("cla", 53.63),
        ("monolink", 54.30),
        ("ibm1", 58.02),
    ],
)
def test_a_method_on_the_shipped_corpus(cli, tmp_path, method, measured):
    files = SHIPPED / "corpus.src.gz", SHIPPED / "corpus.tgt.gz"
    links = cli("align", *files, "--method", method).out
    assert 100 * aer(cli, tmp_path, links, SHIPPED / "gold.txt.gz") <= measured + MARGIN


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("hansards-10k", 5.3),
        ("grc-fi", 13.5),
        ("xlwa-es", 15.4),
        ("xlwa-hu", 27.7),
        ("xlwa-ru", 18.8),
    ],
)
def test_the_default_method(cli, data, tmp_path, name, most):
    corpus = unpack(data, name, tmp_path)
    assert (
        100 * aer(cli, tmp_path, cli("align", corpus.source, corpus.target).out, corpus.gold)
        <= most
    )


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most"), [("hansards-10k", 6.3), ("xlwa-es", 21)])
def test_text_that_the_model_never_saw(cli, data, tmp_path, name, most):
    corpus = unpack(data, name, tmp_path)
    held = len(read_lines(corpus.gold))
    for side, path in enumerate([corpus.source, corpus.target]):
        (tmp_path / f"rest{side}").write_bytes(b"".join(read_lines(path)[held:]))
    cli("train", tmp_path / "rest0", tmp_path / "rest1", "--model", tmp_path / "model")
    links = cli("align", corpus.source, corpus.target, "--model", tmp_path / "model").out
    assert 100 * aer(cli, tmp_path, links, corpus.gold) <= most
