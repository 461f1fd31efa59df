"""Stages give the same for many runs at once as run by run."""

import numpy as np
import pytest

from wordweave.core.block import Block, Side
from wordweave.models.kernels import cells as layout
from wordweave.models.kernels.cells import padded, runs
from wordweave.models.kernels.collect import LinkCollector
from wordweave.models.kernels.stages import stage


@stage
def _diagonal(pairs, words, scale, out):
    """Fill each pair's matrix with 0, but for scale times a source word's id on the diagonal."""
    for pair in pairs:
        for at in range(pair.n * padded(pair.m)):
            i, j = divmod(at, padded(pair.m))
            out[pair.cell + at] = scale * words[pair.source + i] * (i == j < pair.m)


@stage
def _allocate(pairs, size, out):
    out[0] = np.empty(size).ctypes.data


def block_of(shapes):
    ends = np.cumsum([(0, 0), *shapes], axis=0).T
    return Block(*(Side(np.arange(x[-1], dtype=np.int32) % 4, x.copy()) for x in ends))


@pytest.mark.parametrize("at_once", [False, True])
@pytest.mark.parametrize("count", [0, 1, 16, 700])
def test_every_pair_goes_through_the_stages_in_order(at_once, count, monkeypatch):
    monkeypatch.setattr(layout, "_CELLS_AT_ONCE", 100_000)
    shapes = [(0, 0), (600, 500), *np.random.default_rng(0).integers(1, 40, (698, 2))][:count]
    block, found = block_of(shapes), LinkCollector(0.4)
    for cells in runs(block, at_once=at_once):
        cells.apply(_diagonal, block.source.words, 0.25, cells.matrix("a"))
        found.add(cells, cells.matrix("a"), cells.matrix("a"))
    expected = [
        [(i, i) for i in range(min(n, m)) if (first + i) % 4 >= 2]
        for (n, m), first in zip(shapes, block.source.offsets, strict=False)
    ]
    assert found.links().lists() == expected


def test_python_sees_few_items_with_small_matrices():
    block = block_of([(20, 20)] * 10_000)
    one_by_one, at_once = (list(runs(block, at_once=x)) for x in (False, True))
    assert 10 * len(at_once) < len(one_by_one)
    assert 10 * at_once[0].size < one_by_one[0].size


def test_a_stage_that_runs_out_of_memory_raises():
    cells = next(runs(block_of([(1, 1)])))
    with pytest.raises(MemoryError):
        cells.apply(_allocate, 1 << 58, np.zeros(1, np.uint64))
