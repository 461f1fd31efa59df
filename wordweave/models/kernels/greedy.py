"""Competitive linking: take the best link whose words are both free, again and again."""

import numpy as np

from wordweave.models.kernels.bits import lowest_bit
from wordweave.models.kernels.cells import Cells, extent, floats, padded
from wordweave.models.kernels.jit import inline, kernel
from wordweave.models.kernels.simd import bitmask, largest, load, maximum, splat
from wordweave.models.kernels.vector import LANES


def winners(cells: Cells, scores: np.ndarray, floor: float) -> np.ndarray:
    """A matrix with the scores of the links taken, and 0 in all its other cells.

    Only scores above floor, which is at least 0, compete. Ties go to the earlier source word,
    then to the earlier target word, so repeated words pair off in order.
    """
    out = cells.matrix("winners")[: cells.size]
    out[:] = 0
    _winners(cells.pairs, scores, floor, out)
    return out


@inline
def _best(scores: np.ndarray, free: np.ndarray, width: int) -> tuple[int, np.float32]:
    """The first place of the largest scores * free, and that value."""
    tops = splat(0)
    for at in range(0, width, LANES):
        tops = maximum(tops, load(scores, at) * load(free, at))
    top = largest(tops)
    for at in range(0, width, LANES):
        found = bitmask(load(scores, at) * load(free, at) >= top)
        if found:
            return at + lowest_bit(found), top
    return 0, np.float32(0)


@kernel
def _winners(pairs: np.ndarray, scores: np.ndarray, floor: float, out: np.ndarray) -> None:
    """Each row bids its best score. A bid is brought up to date only when it is the highest."""
    length, _ = extent(pairs)
    bids, free_rows, free_columns = floats(length), floats(length), floats(length)
    for pair in pairs:
        height, width = padded(pair.n), padded(pair.m)
        bids[:height], free_rows[:height], free_columns[:width] = 0, 1, 1
        for i in range(pair.n):
            bids[i] = _best(scores[pair.cell + i * width :], free_columns, width)[1]
        left = min(pair.n, pair.m)
        while left:
            i, bid = _best(bids, free_rows, height)
            if bid <= floor:
                break
            row = pair.cell + i * width
            j, bids[i] = _best(scores[row:], free_columns, width)
            if bids[i] == bid:
                out[row + j] = bid
                free_rows[i] = free_columns[j] = 0
                left -= 1
