"""From matrices of link probabilities to counts and to links."""

import numpy as np

from wordweave.core.block import Block
from wordweave.core.links import Links
from wordweave.models.counts import Columns, Counts, fixed_point, sum_entries
from wordweave.models.kernels.bits import lowest_bit
from wordweave.models.kernels.cells import Cells, floats, padded
from wordweave.models.kernels.jit import kernel
from wordweave.models.kernels.simd import bitmask, load, maximum
from wordweave.models.kernels.vector import LANES

_SQUARES = np.empty(0, np.float32)


class LinkCounter:
    """Sums two values for each word pair over the links of a block."""

    def __init__(self, block: Block, cutoff: float) -> None:
        room = block.cells
        self._entries = (
            np.empty(room, np.int32),
            np.empty(room, np.int32),
            np.empty((room, 2), np.int32),
        )
        self._size = 0
        self._cutoff = cutoff

    def add(self, cells: Cells, first: np.ndarray, second: np.ndarray = _SQUARES) -> None:
        """Count the cells where a value is above the cutoff. second defaults to first squared."""
        words = cells.block.source.words, cells.block.target.words
        self._size = _collect(
            cells.pairs, words, first, second, self._cutoff, self._entries, self._size
        )

    def counts(self, names: Columns) -> Counts:
        return sum_entries(names, *(array[: self._size] for array in self._entries))


def links_above(cells: Cells, a: np.ndarray, b: np.ndarray, threshold: float) -> Links:
    """The links whose confidence, the mean of a and b, is above the threshold."""
    offsets = np.zeros(len(cells.pairs) + 1, np.int64)
    found = np.empty(cells.size, np.int32), np.empty(cells.size, np.int32), floats(cells.size)
    _links_above(cells.pairs, a, b, threshold, Links(offsets, *found))
    return Links(offsets, *(array[: offsets[-1]].copy() for array in found))


def choices(cells: Cells, a: np.ndarray, b: np.ndarray) -> tuple[Links, Links]:
    """Each target word's best link in a and each source word's in b, where that beats NULL.

    NULL has what the word's posteriors leave of 1.
    """
    best = cells.matrix("best forward"), cells.matrix("best reverse")
    _keep_best(cells.pairs, (a, b), best)
    return links_above(cells, best[0], best[0], 0.0), links_above(cells, best[1], best[1], 0.0)


@kernel
def _keep_best(
    pairs: np.ndarray, given: tuple[np.ndarray, np.ndarray], out: tuple[np.ndarray, np.ndarray]
) -> None:
    for pair in pairs:
        width = padded(pair.m)
        lengths, strides = (pair.m, pair.n), (1, width)
        for side in range(2):
            posteriors, kept = given[side], out[side]
            kept[pair.cell : pair.cell + pair.n * width] = 0
            for word in range(lengths[side]):
                best = at = pair.cell + word * strides[side]
                null = 1.0
                for _ in range(lengths[1 - side]):
                    null -= posteriors[at]
                    if posteriors[at] > posteriors[best]:
                        best = at
                    at += strides[1 - side]
                if posteriors[best] > null:
                    kept[best] = posteriors[best]


@kernel
def _collect(
    pairs: np.ndarray,
    words: tuple[np.ndarray, np.ndarray],
    first: np.ndarray,
    second: np.ndarray,
    cutoff: float,
    entries: tuple[np.ndarray, np.ndarray, np.ndarray],
    size: int,
) -> int:
    rows, columns, values = entries
    squares = len(second) == 0
    other = first if squares else second
    for pair in pairs:
        width = padded(pair.m)
        for i in range(pair.n):
            row, word = pair.cell + i * width, words[0][pair.source + i]
            for tile in range(0, width, LANES):
                found = bitmask(maximum(load(first, row + tile), load(other, row + tile)) > cutoff)
                while found:
                    j = tile + lowest_bit(found)
                    found &= found - 1
                    value = np.float64(first[row + j])
                    rows[size], columns[size] = word, words[1][pair.target + j]
                    values[size, 0] = fixed_point(value)
                    values[size, 1] = fixed_point(value * value if squares else second[row + j])
                    size += 1
    return size


@kernel
def _links_above(
    pairs: np.ndarray, a: np.ndarray, b: np.ndarray, threshold: float, out: Links
) -> None:
    offsets, source, target, confidence = out
    size = 0
    for number, pair in enumerate(pairs):
        width = padded(pair.m)
        for i in range(pair.n):
            row = pair.cell + i * width
            for tile in range(0, width, LANES):
                found = bitmask(load(a, row + tile) + load(b, row + tile) > 2 * threshold)
                while found:
                    j = tile + lowest_bit(found)
                    found &= found - 1
                    source[size], target[size] = i, j
                    confidence[size] = min((a[row + j] + b[row + j]) / 2, 1)
                    size += 1
        offsets[number + 1] = size
