"""The kernel of lexicons that are one table, scaled by row and by column."""

from typing import NamedTuple

import numpy as np

from wordweave.core.block import Block
from wordweave.models.kernels.cells import Cells, padded
from wordweave.models.kernels.jit import kernel
from wordweave.models.kernels.simd import gather, lanes, store
from wordweave.models.kernels.sparse import Sparse, hashes, look_up
from wordweave.models.kernels.vector import LANES


class Factors(NamedTuple):
    source: np.ndarray  # float32 [source tokens]
    target: np.ndarray  # float32 [target tokens]
    floor: float

    @classmethod
    def of(cls, block: Block, source: np.ndarray, target: np.ndarray, floor: float) -> "Factors":
        """From float32 factors by word id, whose last serves all unseen words."""
        return cls(
            source.take(block.source.words, mode="clip"),
            target.take(block.target.words, mode="clip"),
            floor,
        )


def fill_table(cells: Cells, table: Sparse, factors: Factors, name: str) -> np.ndarray:
    """The named matrix, filled with (table[e, f] + floor) * source[e] * target[f]."""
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
    for pair in pairs:
        width = padded(pair.m)
        for j in range(0, width, LANES):
            live = lanes() < pair.m - j
            words = gather(target, pair.target + j, lanes(), live)
            scale, hashed = gather(factors.target, pair.target + j, lanes(), live), hashes(words)
            for i in range(pair.n):
                value = look_up(table, source[pair.source + i], words, hashed) + factors.floor
                store(
                    out, pair.cell + i * width + j, value * factors.source[pair.source + i] * scale
                )
