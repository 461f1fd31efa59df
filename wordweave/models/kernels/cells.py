"""Matrices with a cell for each source word and target word of many pairs.

Methods are chains of kernels over such matrices: a lexicon fills them, an inference kernel
turns them into link probabilities, and another collects counts or links. A block is worked
through in runs of pairs whose matrices stay in the processor's cache. A kernel that is a stage can
be applied to many runs at once.

Cell (i, j) of a pair is matrix[pair.cell + i * padded(pair.m) + j]. Lanes past m hold 0.
There is room for padded(pair.n) rows, but those past n hold anything.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wordweave.core.block import Block
from wordweave.models.kernels.bits import count_bits, get, lowest_bit, put
from wordweave.models.kernels.jit import allocating_inline, inline, kernel
from wordweave.models.kernels.simd import STRIP, bitmask, splat, store, transpose_strip
from wordweave.models.kernels.stages import PAIR, Call, Stage, run_stages
from wordweave.models.kernels.vector import LANES

# A run ends with a whole vector of pairs once it has so many cells.
_RUN_CELLS = 3 << 16  # if Python calls each stage for it
_SHORT_RUN_CELLS = 1 << 14  # if not; its matrices then fit in the second level of the cache
_MOST_RUN_CELLS = 1 << 18  # unless it is one pair
_CELLS_AT_ONCE = 1 << 23
_COLUMN_BITS = 16
_USUAL_CELLS = 3  # of a vector, that pass a test


class Cells(NamedTuple):
    """A run of a block's pairs, or many runs at once: see `runs`."""

    block: Block
    pairs: np.ndarray  # PAIR [pairs]
    size: int  # of a matrix
    tokens: int  # of both sides; of many runs, the most that one has
    longest: int  # sentence
    buffers: dict[str, np.ndarray]
    noted: list[Call] | None = None  # for many runs, the calls to make for each
    prefix: str = ""

    def apply(self, stage: Stage, *arguments: Any) -> None:
        """Run a stage on these pairs, with some further arguments.

        If they are many runs at once, the call is queued, and `runs` makes it later.
        """
        if self.noted is None:
            run_stages([(stage, arguments)], self.pairs, np.array([0, len(self.pairs)]))
        else:
            self.noted.append((stage, arguments))

    def apart(self, prefix: str) -> "Cells":
        """The same run, whose matrices do not share memory with those of another prefix."""
        return self._replace(prefix=prefix)

    def matrix(self, name: str) -> np.ndarray:
        """An unfilled matrix. The next run reuses its memory under the same name."""
        buffer = self.buffers.get(self.prefix + name)
        if buffer is None or len(buffer) < self.size:
            buffer = self.buffers[self.prefix + name] = aligned(self.size)
        return buffer


def by_shape(block: Block, pairs: np.ndarray | slice = slice(None)) -> np.ndarray:
    """An order of the pairs, or of some, in which neighbours have nearly the same lengths."""
    band, m = np.diff(block.source.offsets)[pairs] >> 2, np.diff(block.target.offsets)[pairs]
    return np.argsort(band << 32 | np.where(band & 1, ~m & 0xFFFF, m))


def runs(block: Block, order: np.ndarray | None = None, at_once: bool = False) -> Iterator[Cells]:
    """Cut a block, or these of its pairs, into runs. No pairs make one empty run.

    With `at_once`, which is faster, each item stands for many short runs that take turns in the
    same matrices. The stages that the caller applies are then only noted, and run without the GIL
    when it asks for the next item. So it cannot read a matrix, and its last stage must collect
    what it wants.
    """
    order = np.arange(block.pairs) if order is None else order
    pairs, bounds = np.empty(len(order), PAIR), np.zeros(len(order) + 2, np.int64)
    limits = (_SHORT_RUN_CELLS, _CELLS_AT_ONCE) if at_once else (_RUN_CELLS, 0)
    offsets, buffers = (block.source.offsets, block.target.offsets), dict[str, np.ndarray]()
    while True:
        count, size, tokens, longest = _lay_out(*offsets, order, *limits, pairs, bounds)
        end = bounds[count]
        cells = Cells(block, pairs[:end], size, tokens, longest, buffers, [] if at_once else None)
        yield cells
        if cells.noted:
            run_stages(cells.noted, cells.pairs, bounds[: count + 1])
        order, pairs = order[end:], pairs[end:]
        if not len(order):
            return


@kernel
def _lay_out(
    source: np.ndarray,
    target: np.ndarray,
    order: np.ndarray,
    run_cells: int,
    all_cells: int,
    pairs: np.ndarray,
    bounds: np.ndarray,
) -> tuple[int, int, int, int]:
    """Group pairs into runs, and give each pair its place in the matrices of its run.

    It makes one run, and more until they have `all_cells`. It returns the number of runs, the most
    cells and the most tokens that one has, and the length of the longest sentence.
    """
    count = end = most_cells = most_tokens = longest = 0
    while True:
        first, size, tokens = end, 0, 0
        while end < len(order) and (size < run_cells or (end - first) % LANES):
            index = order[end]
            n, m = source[index + 1] - source[index], target[index + 1] - target[index]
            if size and size + padded(n) * padded(m) > _MOST_RUN_CELLS:
                break
            pair = pairs[end]
            pair.n, pair.m, pair.cell, pair.index = n, m, size, index
            pair.source, pair.target = source[index], target[index]
            end, size, tokens = end + 1, size + padded(n) * padded(m), tokens + n + m
            longest = max(longest, max(n, m))
        count, all_cells = count + 1, all_cells - size
        bounds[count] = end
        most_cells, most_tokens = max(most_cells, size), max(most_tokens, tokens)
        if end == len(order) or all_cells <= 0:
            return count, most_cells, most_tokens, longest


@inline
def padded(length: int) -> int:
    return (length + LANES - 1) & -LANES


def aligned(size: int) -> np.ndarray:
    """Return unfilled float32 memory that starts on a cache line."""
    memory = np.empty(size + LANES, np.float32)
    skip = (-np.int64(memory.ctypes.data) >> 2) & (LANES - 1)
    return memory[skip : skip + size]


floats = allocating_inline(aligned)  # for kernels


@inline
def fill(array: np.ndarray, size: int, value: float) -> None:
    """array[:size] = value for a padded size, which compiles much faster than the slice does."""
    for at in range(0, size, LANES):
        store(array, at, splat(value))


@inline
def extent(pairs: np.ndarray) -> tuple[int, int]:
    """The longest padded sentence and the largest matrix, to size scratch space by."""
    length = area = LANES
    for pair in pairs:
        length = max(length, padded(pair.n), padded(pair.m))
        area = max(area, padded(pair.n) * padded(pair.m))
    return length, area


@inline
def list_cells(chosen: Any, i: int, j: int, out: np.ndarray, size: int) -> int:
    """Append the chosen cells of the vector at (i, j) to an int32 list, and return its new size.

    The first few are written even if they are absent, so the list needs a vector of spare room.
    A loop over just the chosen ones would be mispredicted in most rows.
    """
    found, first = bitmask(chosen), i << _COLUMN_BITS | j
    end = size + count_bits(np.uint64(found))
    for at in range(_USUAL_CELLS):
        put(out, size + at, first + lowest_bit(found | 1 << LANES))
        found &= found - 1
    size += _USUAL_CELLS
    while found:
        put(out, size, first + lowest_bit(found))
        found, size = found & (found - 1), size + 1
    return end


@inline
def listed_cell(cells: np.ndarray, number: int) -> tuple[int, int]:
    """Its i and j."""
    cell = get(cells, number)
    return cell >> _COLUMN_BITS, cell & ((1 << _COLUMN_BITS) - 1)


@inline
def transpose_tile(
    matrix: np.ndarray, at: int, stride: int, rows: int, out: np.ndarray, to: int, out_stride: int
) -> None:
    """Write the 16 by 16 tile at matrix[at] to out[to], transposed. Rows past rows count as 0."""
    for j in range(0, LANES, STRIP):
        transpose_strip(matrix, at + j, stride, rows, out, to + j * out_stride, out_stride)


@inline
def transpose(matrix: np.ndarray, rows: int, columns: int, out: np.ndarray) -> None:
    width, height = padded(columns), padded(rows)
    for i in range(0, rows, LANES):
        for j in range(0, columns, LANES):
            transpose_tile(matrix, i * width + j, width, rows - i, out, j * height + i, height)
