import gzip
import re

import numpy as np
import pytest

from tests.corpora import made_up, write_pairs
from wordweave.corpus.mismatches import by_lengths, mismatched_runs


def runs(source, target, block):
    arrays = np.arange(1, len(source) + 1), source, target
    blocks = (by_lengths(*(x[k : k + block] for x in arrays)) for k in range(0, len(source), block))
    return [run[:2] for run in mismatched_runs([x for found, _ in blocks for x in found])]


def lines_in(warning):
    return [
        int(x) for x in re.search(r"lines (\d+) to (\d+), .*wordweave sentences", warning).groups()
    ]


def shifted(rows, first, last):
    sources, targets = ([row[k] for row in rows] for k in (0, 1))
    del sources[first], targets[last]
    return list(zip(sources, targets, strict=True))


@pytest.mark.parametrize("block", [40, 700, 10_000])
def test_each_run_is_found_whatever_the_blocks(block):
    rng = np.random.default_rng(0)
    source = rng.integers(3, 50, 3000)
    target = (3 * source * rng.lognormal(0, 0.2, 3000)).astype(int) + 1
    assert runs(source, target, block) == []
    target[600:800], target[2000:2100] = target[601:801], rng.permutation(target[2000:2100])
    np.testing.assert_allclose(runs(source, target, block), [(600, 800), (2000, 2100)], atol=20)


def test_short_lines_are_not_judged_by_their_lengths():
    # Headings and speakers' names, as in a table of contents of the Hansards.
    source, target = np.array([(2, 8), (6, 4), (4, 4), (6, 4), (3, 6), (5, 4)] * 100).T
    assert runs(source, target, 10_000) == []


def test_lengths_stop_a_strict_training(cli, tmp_path):
    corpus = write_pairs(tmp_path, shifted(made_up(400), 100, 300))
    error = cli("train", *corpus, "--model", tmp_path / "model", "--strict", status=2).err
    assert lines_in(error) == pytest.approx([100, 300], abs=20)


def test_scores_tell_where_lengths_cannot(cli, tmp_path):
    rows, model = sorted(made_up(500), key=lambda row: len(row[0])), tmp_path / "model"
    corpus = write_pairs(tmp_path, shifted(rows, 200, 350))
    assert lines_in(cli("train", *corpus, "--model", model).err) == pytest.approx(
        [200, 350], abs=20
    )
    assert "out of step" in cli("align", *corpus, "--model", model, "--strict", status=2).err
    assert not cli("align", *write_pairs(tmp_path, rows), "--model", model, "-q").err


@pytest.mark.parametrize("name", ["grc-fi", "hbo-fi", "ro-en"])
def test_real_corpora_are_in_step(data, name):
    sides = (gzip.decompress((data / name / f"corpus.{x}.gz").read_bytes()) for x in ("src", "tgt"))
    source, target = (np.array([x.count(b" ") + 1 for x in side.split(b"\n")]) for side in sides)
    assert runs(source, target, 10_000) == []
