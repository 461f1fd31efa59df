"""A sparse float matrix for look-ups in tight loops.

Each row is a cuckoo hash table of its own, so one word's look-ups share cache lines, and a
look-up reads two slots and never branches.
"""

from typing import Any, NamedTuple

import numpy as np

from wordweave.models.kernels.bits import choose, get, prefetch
from wordweave.models.kernels.jit import inline, kernel

_EMPTY = (1 << 32) - 1
_MIX = 0x2C1B3C6D297A2D39
_KICKS = 200
_PREFETCHED_LINES = 16  # of 8 slots each


class Sparse(NamedTuple):
    starts: np.ndarray  # int64 [rows + 2]; the last row is empty, for unseen words
    slots: np.ndarray  # int64, a float32 in the high half and a column in the low half

    @classmethod
    def build(cls, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> "Sparse":
        """From entries with distinct keys, in any order."""
        entries = values.astype(np.float32).view(np.int32).astype(np.int64) << 32 | columns
        entries = entries[np.argsort(rows, kind="stable")]
        lengths = np.append(np.bincount(rows), 0)
        # Cuckoo hashing needs about half of the slots free.
        sizes = 1 << np.ceil(np.log2(np.maximum(2.1 * lengths, 1))).astype(np.int64)
        bounds = np.append(0, np.cumsum(lengths))
        while True:
            starts = np.append(0, np.cumsum(sizes))
            table = cls(starts, np.full(starts[-1], _EMPTY))
            if _fill(table, entries, bounds, sizes):
                return table


def second_hash(column: Any) -> Any:
    """A column's second hash, or those of an int64 array. The first is the column's number.

    Both keep neighbours together, so that the most frequent words share a few cache lines.
    """
    return column + ((((column >> 3) + 1) * _MIX) >> 24)


scattered = inline(second_hash)  # for kernels


@inline
def row_of(table: Sparse, row: int) -> tuple[int, int]:
    """Where a row's slots begin, and the mask for its hashes."""
    row = min(row, len(table.starts) - 2)
    return get(table.starts, row), get(table.starts, row + 1) - get(table.starts, row) - 1


@inline
def prefetch_row(table: Sparse, row: int) -> None:
    """All of a rare word's row, or the frequent words' part of a long one."""
    start, mask = row_of(table, row)
    for line in range(_PREFETCHED_LINES):
        prefetch(table.slots, start + min(8 * line, mask))


@inline
def probe(table: Sparse, row: tuple[int, int], column: int, second: int) -> np.float32:
    """A row's value at a column, or 0. second is scattered(column)."""
    start, mask = row
    one = get(table.slots, start + (column & mask))
    other = get(table.slots, start + (second & mask))
    found = choose(np.int32(one) == np.int32(column), one, 0)
    found = choose(np.int32(other) == np.int32(column), other, found)
    return np.int32(found >> 32).view(np.float32)


@inline
def look_up_one(table: Sparse, row: int, column: int) -> np.float32:
    return probe(table, row_of(table, row), column, scattered(column))


@inline
def _insert(slots: np.ndarray, entry: int) -> bool:
    mask, place = len(slots) - 1, -1
    for _ in range(_KICKS):
        column = entry & _EMPTY
        place = scattered(column) & mask if place == column & mask else column & mask
        entry, slots[place] = slots[place], entry
        if entry == _EMPTY:
            return True
    return False


@inline
def _fill_row(slots: np.ndarray, entries: np.ndarray) -> bool:
    placed = 0
    while placed < len(entries) and _insert(slots, entries[placed]):
        placed += 1
    return placed == len(entries)


@kernel
def _fill(table: Sparse, entries: np.ndarray, bounds: np.ndarray, sizes: np.ndarray) -> bool:
    """Insert every row's entries. A row that does not fit gets a size that does, for next time."""
    complete = True
    for row in range(len(sizes)):
        slots = table.slots[table.starts[row] : table.starts[row + 1]]
        while not _fill_row(slots, entries[bounds[row] : bounds[row + 1]]):
            complete = False
            sizes[row] *= 2
            slots = np.full(sizes[row], _EMPTY)
    return complete
