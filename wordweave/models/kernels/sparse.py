"""A sparse float matrix for look-ups in tight loops.

Each row is a cuckoo hash table of its own, so one word's look-ups share cache lines, and a
look-up reads two slots and never branches. With `lists`, a short row is a plain list, which
is compared with 16 columns at once; only `look_up_lanes` can read such a table.
"""

from typing import Any, NamedTuple

import numpy as np

from wordweave.models.counts import ONE, Counts, Runs
from wordweave.models.kernels.bits import choose, get, prefetch, put
from wordweave.models.kernels.jit import inline, kernel
from wordweave.models.kernels.simd import as_ints, broadcast, load, splat, store, where
from wordweave.models.kernels.vector import LANES

_Entries = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows, columns, and values as int32 bits

_EMPTY = (1 << 32) - 1
_MIX = 0x2C1B3C6D297A2D39
_KICKS = 200
_PREFETCHED_LINES = 8  # of 8 slots each
_LONGEST_LIST = 48  # entries; a longer row is quicker to probe than to scan
_LIST_STEP = 4  # a list is padded to a multiple of this


class Sparse(NamedTuple):
    starts: np.ndarray  # int64 [rows + 2]; the last row is empty, for unseen words
    slots: np.ndarray  # int64, a float32 in the high half and a column in the low half

    @classmethod
    def build(
        cls, rows: np.ndarray, columns: np.ndarray, values: np.ndarray, lists: bool = False
    ) -> "Sparse":
        """From entries with distinct keys, in any order."""
        rows, columns = (np.ascontiguousarray(keys, np.int32) for keys in (rows, columns))
        bits = np.ascontiguousarray(values, np.float32).view(np.int32)
        runs = Runs.of(rows)
        room = 5 * len(rows) + len(runs.bounds)  # pages that stay untouched cost nothing
        while True:
            starts, slots = np.zeros(len(runs.bounds), np.int64), np.empty(room, np.int64)
            if _fill(cls(starts, slots), (rows, columns, bits), runs, lists):
                return cls(starts, slots[: starts[-1]])
            room *= 2

    @classmethod
    def of_counts(cls, counts: Counts, value: int = 0, lists: bool = False) -> "Sparse":
        """One of a table's values, as plain counts."""
        values = counts.values[:, value].astype(np.float32)
        values /= ONE
        return cls.build(counts.rows, counts.columns, values, lists)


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
def look_up_lanes(
    table: Sparse, row: int, columns: np.ndarray, at: int, count: int, scratch: np.ndarray
) -> Any:
    """A row's values at the first `count` columns of the vector at columns[at], or 0.

    The table was built with `lists`. The next vector has the columns' second hashes.
    """
    (start, mask), found = row_of(table, row), splat(0)
    if mask >= _LONGEST_LIST:
        store(scratch, 0, found)
        for lane in range(count):
            column, second = get(columns, at + lane), get(columns, at + LANES + lane)
            put(scratch, lane, probe(table, (start, mask), column, second))
        return load(scratch, 0)
    halves, wanted = table.slots.view(np.float32), load(columns, at)
    for first in range(2 * start, 2 * (start + mask + 1), 2 * _LIST_STEP):
        for half in range(first, first + 2 * _LIST_STEP, 2):
            here = as_ints(broadcast(halves, half)) == wanted
            found = where(here, broadcast(halves, half + 1), found)
    return found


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
def _row_length(rows: np.ndarray, runs: Runs, row: int) -> int:
    length = 0
    for run in range(get(runs.bounds, row), get(runs.bounds, row + 1)):
        entry = get(runs.starts, run)
        while entry < len(rows) and get(rows, entry) == row:
            entry, length = entry + 1, length + 1
    return length


@inline
def _fill_row(slots: np.ndarray, entries: _Entries, runs: Runs, row: int, listed: bool) -> bool:
    (rows, columns, bits), size = entries, 0
    for at in range(len(slots)):
        put(slots, at, _EMPTY)
    for run in range(get(runs.bounds, row), get(runs.bounds, row + 1)):
        entry = get(runs.starts, run)
        while entry < len(rows) and get(rows, entry) == row:
            slot = np.int64(get(bits, entry)) << 32 | get(columns, entry)
            if listed:
                put(slots, size, slot)
            elif not _insert(slots, slot):
                return False
            entry, size = entry + 1, size + 1
    return True


@kernel
def _fill(table: Sparse, entries: _Entries, runs: Runs, lists: bool) -> bool:
    """Lay the rows out one after the other. Return whether there were enough slots."""
    for row in range(len(table.starts) - 1):
        start, size, length = table.starts[row], 1, _row_length(entries[0], runs, row)
        while size < 2.1 * length:  # cuckoo hashing needs about half of the slots free
            size *= 2
        if listed := lists and length <= _LONGEST_LIST:
            size = (length + _LIST_STEP - 1) & -_LIST_STEP
        while True:
            if start + size > len(table.slots):
                return False
            if _fill_row(table.slots[start : start + size], entries, runs, row, listed):
                break
            size *= 2
        table.starts[row + 1] = start + size
    return True
