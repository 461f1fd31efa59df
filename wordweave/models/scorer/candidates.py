"""The cells that are worth scoring: a few for each word, so that the cost is linear in words."""

from typing import Any, NamedTuple

import numpy as np

from wordweave.models.kernels.bits import get, put
from wordweave.models.kernels.cells import (
    Cells,
    extent,
    fill,
    floats,
    list_cells,
    listed_cell,
    padded,
)
from wordweave.models.kernels.jit import inline
from wordweave.models.kernels.simd import (
    broadcast,
    fma,
    lanes,
    load,
    maximum,
    splat,
    store,
    total,
    where,
)
from wordweave.models.kernels.stages import stage
from wordweave.models.kernels.vector import LANES

LEAST = 0.03  # of the sum of the posteriors
STRONG = 0.5
TAKEN = 0.98  # a word with so much weight is not offered its neighbour's links
REACH = 2

# The rows of Candidates.places. SOURCE and TARGET number the run's tokens, the source's first.
CELL, ROW, COLUMN, ROWS, COLUMNS, SOURCE, TARGET = range(7)


class Candidates(NamedTuple):
    """In order of their cells."""

    places: np.ndarray  # int32 [7, room]; past size, up to a whole vector, the last is repeated
    filled: np.ndarray  # int64 [1], the size, which a stage finds

    @property
    def size(self) -> int:
        return int(self.filled[0])

    @property
    def cells(self) -> np.ndarray:
        return self.places[CELL, : self.size]


def token_ranges(cells: Cells) -> tuple[slice, slice]:
    """The run's part of each side's tokens."""
    first, end = int(cells.pairs["index"][0]), int(cells.pairs["index"][-1]) + 1
    source, target = (slice(side.offsets[first], side.offsets[end]) for side in cells.block)
    return source, target


def find(
    cells: Cells, q: np.ndarray, others: tuple[np.ndarray, ...], wide: bool
) -> tuple[Candidates, np.ndarray]:
    """The cells where `others` add up to over LEAST, and those in line with a strong cell of q.

    A strong cell is offered to the next REACH words either way, up to the first that is TAKEN.
    With `wide`, that one gets it too. Also return a matrix that has q at the candidates, else 0.
    """
    found, p = _with_room(cells, "candidates"), cells.matrix("p")
    cells.apply(_find, q, others, wide, *found, p)
    return found, p


def unsettled(
    cells: Cells, candidates: Candidates, p: np.ndarray, low: float, high: float
) -> Candidates:
    """Those whose p is between the two bounds."""
    found = _with_room(cells, "unsettled")
    cells.apply(_unsettled, candidates, p, low, high, *found)
    return found


def _with_room(cells: Cells, name: str) -> Candidates:
    """Return empty Candidates, with room for every cell. Untouched pages cost no memory."""
    memory = cells.buffers.get(cells.prefix + name)
    if memory is None or memory.shape[1] < cells.size:
        # An odd number of cache lines, or all rows would fall into one cache set.
        room = (cells.size // LANES | 1) * LANES
        memory = cells.buffers[cells.prefix + name] = np.empty((7, room), np.int32)
    return Candidates(memory, np.zeros(1, np.int64))


@stage
def _find(
    pairs: np.ndarray,
    q: np.ndarray,
    others: tuple[np.ndarray, ...],
    wide: bool,
    out: np.ndarray,
    filled: np.ndarray,
    p: np.ndarray,
) -> None:
    length, area = extent(pairs)
    rows, columns = floats(length + 2 * LANES), floats(length + 2 * LANES)
    fill(rows, length + 2 * LANES, 0.0)
    fill(columns, length + 2 * LANES, 0.0)
    strong = floats(area + (length + LANES) * (LANES + 2 * REACH))
    chosen = np.empty(area + LANES, np.int32)
    room, size = out.shape[1], 0
    source, target = -pairs[0].source, pairs[-1].source + pairs[-1].n - pairs[0].target
    target += source
    for pair in pairs:
        n, m, width, count = pair.n, pair.m, padded(pair.m), 0
        pitch = width + LANES
        _mark(pair, q, strong, rows, columns)
        for i in range(n):
            row = (
                broadcast(rows, LANES + i - 1),
                broadcast(rows, LANES + i),
                broadcast(rows, LANES + i + 1),
            )
            for j in range(0, width, LANES):
                at, mark = i * width + j, (REACH + i) * pitch + j
                column = (
                    load(columns, LANES + j - 1),
                    load(columns, LANES + j),
                    load(columns, LANES + j + 1),
                )
                offers = _offers(strong, mark, pitch, row, wide) + _offers(
                    strong, mark, 1, column, wide
                )
                found = (_sum(others, pair.cell + at) + offers > LEAST) & (lanes() < m - j)
                store(p, pair.cell + at, where(found, load(q, pair.cell + at), 0))
                count = list_cells(found, i, j, chosen, count)
        for number in range(count):
            (i, j), at = listed_cell(chosen, number), size + number
            put(out, CELL * room + at, pair.cell + i * width + j)
            put(out, ROW * room + at, i)
            put(out, COLUMN * room + at, j)
            put(out, ROWS * room + at, n)
            put(out, COLUMNS * room + at, m)
            put(out, SOURCE * room + at, source + pair.source + i)
            put(out, TARGET * room + at, target + pair.target + j)
        size += count
    _pad(out, size)
    filled[0] = size


@inline
def _mark(
    pair: Any, q: np.ndarray, strong: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> None:
    """Write 1 for each strong cell, and for each row and column that is not TAKEN, or else 0.

    `strong` has REACH rows of zeros above and below, and a vector of them after each row. The other
    two begin after one vector.
    """
    width = padded(pair.m)
    pitch = width + LANES
    fill(columns, LANES + width, 0.0)
    fill(strong, REACH * pitch, 0.0)
    fill(strong[(REACH + pair.n) * pitch :], REACH * pitch, 0.0)
    for i in range(pair.n):
        row, first = splat(0), (REACH + i) * pitch
        for j in range(0, width, LANES):
            weights = load(q, pair.cell + i * width + j)
            row += weights
            store(columns, LANES + j, load(columns, LANES + j) + weights)
            store(strong, first + j, where(weights > STRONG, 1, 0))
        store(strong, first + width, splat(0))
        put(rows, LANES + i, total(row))
    for sums, size in ((rows, pair.n), (columns, pair.m)):
        for at in range(LANES, LANES + size, LANES):
            store(sums, at, where(load(sums, at) < TAKEN, 1, 0))


@inline
def _offers(strong: np.ndarray, at: int, stride: int, free: Any, wide: bool) -> Any:
    """How many strong cells along one side reach a cell. `free` is of the word before, its own
    word, and the word after.
    """
    near = load(strong, at - stride) + load(strong, at + stride)
    far = fma(free[0], load(strong, at - 2 * stride), free[2] * load(strong, at + 2 * stride))
    return maximum(free[1], wide * 1.0) * (near + far)


@inline
def _sum(matrices: tuple[np.ndarray, ...], at: int) -> np.ndarray:
    result = splat(0)
    for matrix in matrices:
        result += load(matrix, at)
    return result


@stage
def _unsettled(
    pairs: np.ndarray,
    given: Candidates,
    p: np.ndarray,
    low: float,
    high: float,
    out: np.ndarray,
    filled: np.ndarray,
) -> None:
    places, size = given.places, given.filled[0]
    room, kept = places.shape[1], 0
    chosen = np.empty(size + 1, np.int32)
    for at in range(size):
        put(chosen, kept, at)
        value = get(p, get(places, CELL * room + at))
        kept += (low < value) & (value < high)
    for row in range(7):
        for at in range(kept):
            put(out, row * out.shape[1] + at, get(places, row * room + get(chosen, at)))
    _pad(out, kept)
    filled[0] = kept


@inline
def _pad(places: np.ndarray, size: int) -> None:
    room = places.shape[1]
    for at in range(size, padded(size)):
        for row in range(7):
            put(places, row * room + at, get(places, row * room + size - 1))
