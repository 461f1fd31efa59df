import numpy as np
import pytest

from tests.corpora import made_up, write_pairs
from tests.pipeline.helpers import QUICK, manifest, tables
from wordweave.core.problems import MAX_TOKENS
from wordweave.core.sample import chances_for_short_pairs, even_chances, pair_lengths

LENGTHS = np.arange(MAX_TOKENS + 1)


def counts_of(pairs):
    counts = np.zeros(MAX_TOKENS + 1, np.int64)
    counts[list(pairs)] = list(pairs.values())
    return counts


def test_a_length_is_the_mean_of_both_sides():
    cells = np.array([0, 1, 4 * 9, MAX_TOKENS**2])
    assert pair_lengths(cells).tolist() == [0, 1, 6, MAX_TOKENS]


@pytest.mark.parametrize(("share", "cells"), [(0.01, 0.006), (0.64, 0.512), (1, 1)])
def test_short_pairs_make_a_sample_of_fewer_cells(share, cells):
    counts = counts_of(dict.fromkeys(range(1, 101), 10**9))
    chances = chances_for_short_pairs(share, counts)
    assert np.average(chances, weights=counts * LENGTHS**2) == pytest.approx(cells)
    assert chances[1] == chances[16] and (np.diff(chances) <= 0).all() and chances[-1] > 0
    assert share == 1 or chances[100] < cells < chances[20]


@pytest.mark.parametrize("length", [1, MAX_TOKENS])
@pytest.mark.parametrize(("pairs", "chance"), [(3, 1), (100, 1), (1000, 0.1)])
def test_a_sample_has_a_hundred_pairs_of_any_length(length, pairs, chance):
    counts = counts_of({length: pairs})
    for chances in (chances_for_short_pairs(1e-6, counts), even_chances(1e-6, pairs)):
        assert min(chances[length], 1) == pytest.approx(chance)


def joined(rows):
    return tuple(" ".join(row[side] for row in rows) for side in (0, 1))


@pytest.fixture(scope="module")
def rows():
    """300 pairs of about 45 cells, and 300 of about 1,060."""
    short = made_up(1800)
    return [joined([x]) for x in short[:300]] + [
        joined(short[k : k + 5]) for k in range(300, 1800, 5)
    ]


def trained(cli, folder, name, rows, *options):
    files = write_pairs(folder, rows)
    cli("train", *files, "--model", folder / name, "--set", "sample=0.1", *options)
    return manifest(folder / name)["steps"]


def test_the_default_method_samples_short_pairs_by_their_content(cli, tmp_path, rows):
    first, last = trained(cli, tmp_path, "a", rows, *QUICK)
    assert 300 < first["pairs"] < 360 and 40_000 < first["cells"] < 70_000
    assert last["pairs"] == 600
    trained(cli, tmp_path, "b", rows[::-1] + rows[:50], *QUICK, "--shard-size", 170)
    assert tables(tmp_path / "a") == tables(tmp_path / "b")


def test_other_methods_sample_evenly(cli, tmp_path, rows):
    first = trained(cli, tmp_path, "a", rows, "--method", "ibm1", "--set", "iterations=2")[0]
    assert 150 < first["pairs"] < 210 and 80_000 < first["cells"] < 120_000
