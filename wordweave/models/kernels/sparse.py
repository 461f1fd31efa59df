"""A sparse float matrix that answers 16 look-ups at once.

Each row is a cuckoo hash table of its own, so one word's look-ups share cache lines, and a
look-up reads two slots and never branches.
"""

from typing import Any, NamedTuple

import numpy as np

from wordweave.models.kernels.jit import inline, kernel
from wordweave.models.kernels.simd import gather, halves, where

_EMPTY = -1 << 32
_MIX = 0x2C1B3C6D, 0x297A2D39, 0x45D9F3B
_KICKS = 200


class Sparse(NamedTuple):
    starts: np.ndarray  # int64 [rows + 2]; the last row is empty, for unseen words
    slots: np.ndarray  # int64, a column in the high half and a float32 in the low half

    @classmethod
    def build(cls, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> "Sparse":
        """From entries with distinct keys, in any order."""
        entries = columns.astype(np.int64) << 32 | values.astype(np.float32).view(np.uint32)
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


@inline
def hashes(column: Any) -> tuple[Any, Any]:
    """The two hashes of a column number, or of a vector of them."""
    mixed = ((column + 1) * _MIX[0]) & 0x7FFFFFFF
    mixed = mixed ^ (mixed >> 15)
    first, second = (mixed * _MIX[1]) & 0x7FFFFFFF, (mixed * _MIX[2]) & 0x7FFFFFFF
    return first ^ (first >> 15), second ^ (second >> 14)


@inline
def _row(table: Sparse, row: int) -> tuple[int, int]:
    row = min(row, len(table.starts) - 2)
    return table.starts[row], table.starts[row + 1] - table.starts[row] - 1


@inline
def look_up(table: Sparse, row: int, columns: Any, hashed: tuple[Any, Any]) -> Any:
    """The values at a vector of columns, 0 where there is none. hashed is hashes(columns)."""
    start, mask = _row(table, row)
    first, first_value = halves(gather(table.slots, start, hashed[0] & mask, True))
    second, second_value = halves(gather(table.slots, start, hashed[1] & mask, True))
    return where(first == columns, first_value, where(second == columns, second_value, 0))


@inline
def look_up_one(table: Sparse, row: int, column: int) -> np.float32:
    start, mask = _row(table, row)
    first, second = hashes(np.int64(column))
    slot = table.slots[start + (first & mask)]
    if slot >> 32 != column:
        slot = table.slots[start + (second & mask)]
    return np.int32(slot if slot >> 32 == column else 0).view(np.float32)


@inline
def _insert(slots: np.ndarray, entry: int) -> bool:
    mask, place = len(slots) - 1, -1
    for _ in range(_KICKS):
        first, second = hashes(entry >> 32)
        place = second & mask if place == first & mask else first & mask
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
