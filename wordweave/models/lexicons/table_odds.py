"""The kernel of lexicons that are one table, scaled by row and by column."""

from typing import NamedTuple

import numpy as np

from wordweave.core.block import Block
from wordweave.models.kernels.bits import get, put
from wordweave.models.kernels.cells import Cells, extent, padded
from wordweave.models.kernels.jit import kernel
from wordweave.models.kernels.simd import splat, store
from wordweave.models.kernels.sparse import Sparse, probe, row_of, scattered
from wordweave.models.kernels.vector import LANES


class Factors(NamedTuple):
    """A scale for each token of a block, and the floor that is added to each table entry."""

    source: np.ndarray  # float32 [source tokens]
    target: np.ndarray  # float32 [target tokens]
    floor: float

    @classmethod
    def of(cls, block: Block, source: np.ndarray, target: np.ndarray, floor: float) -> "Factors":
        """Look up a block's factors by word id. The last factor serves all unseen words."""
        return cls(
            source.take(block.source.words, mode="clip"),
            target.take(block.target.words, mode="clip"),
            floor,
        )


def fill_table(cells: Cells, table: Sparse, factors: Factors, name: str) -> np.ndarray:
    """Fill and return the named matrix with (table[e, f] + floor) * source[e] * target[f]."""
    out = cells.matrix(name)
    _fill(cells.pairs, cells.block.source.words, cells.block.target.words, table, factors, out)
    return out


@kernel
def _fill(
    pairs: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    table: Sparse,
    factors: Factors,
    out: np.ndarray,
) -> None:
    seconds, floor = np.empty(extent(pairs)[0], np.int64), np.float32(factors.floor)
    for pair in pairs:
        if pair.m == 0:
            continue
        words, scales = target[pair.target :], factors.target[pair.target :]
        for j in range(pair.m):
            put(seconds, j, scattered(get(words, j)))
        for i in range(pair.n):
            slots, scale = row_of(table, source[pair.source + i]), factors.source[pair.source + i]
            row = out[pair.cell + i * padded(pair.m) :]
            store(row, padded(pair.m) - LANES, splat(0))
            for j in range(pair.m):
                value = probe(table, slots, get(words, j), get(seconds, j)) + floor
                put(row, j, value * scale * get(scales, j))
