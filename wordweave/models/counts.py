"""Sparse tables of fixed-point counts: what an E-step emits and a model stores.

Integer sums do not depend on their order, so a table is the same however the corpus was cut up.
"""

from typing import NamedTuple

import numpy as np

from wordweave.models.kernels.bits import lowest_bit
from wordweave.models.kernels.jit import kernel

ONE = 1 << 24  # a count of 1
ROW_CAP = 50_000  # the most entries that a stored table has for one word


class Columns(NamedTuple):
    """What a table's keys and values are called in its Parquet files."""

    row: str
    column: str | None  # None for a table with one key
    values: tuple[str, ...]


class Phrases(NamedTuple):
    """Keys of varying length. Phrase k is words[offsets[k]:offsets[k + 1]]."""

    offsets: np.ndarray  # int64 [phrases + 1], from 0
    words: np.ndarray  # int32, word ids


class Counts(NamedTuple):
    """Entries with distinct keys. A table from sum_entries is sorted by row, then column."""

    names: Columns
    rows: np.ndarray  # int32 [entries], not negative
    columns: np.ndarray  # int32 [entries], not negative; 0 in a table with one key
    values: np.ndarray  # int64 [entries, len(names.values)], not negative
    phrases: Phrases | None = None  # if given, rows and columns index it; see phrases.py

    @classmethod
    def empty(cls, names: Columns) -> "Counts":
        return cls.from_dense(names, np.zeros((0, 0, len(names.values)), np.int64))

    @classmethod
    def from_dense(cls, names: Columns, dense: np.ndarray) -> "Counts":
        """The non-zero entries of an int64 array [rows, columns, values]."""
        rows, columns = np.nonzero(dense.any(axis=2))
        return cls(names, rows.astype(np.int32), columns.astype(np.int32), dense[rows, columns])

    def to_dense(self, rows: int, columns: int = 1) -> np.ndarray:
        """A float64 array [rows, columns, values] of plain counts."""
        dense = np.zeros((rows, columns, len(self.names.values)))
        dense[self.rows, self.columns] = self.values / ONE
        return dense

    def select(self, entries: np.ndarray) -> "Counts":
        """The entries at some indices, or where a mask holds."""
        if entries.dtype == bool:
            entries = np.flatnonzero(entries)
        rows, columns, values = (array.take(entries, axis=0) for array in self[1:4])
        return Counts(self.names, rows, columns, values, self.phrases)

    def capped(self, cap: int = ROW_CAP) -> "Counts":
        """Keep, in each row of a sorted table, the cap entries whose first value is largest."""
        long_rows = np.unique(self.rows[cap:][self.rows[cap:] == self.rows[:-cap]])
        if not len(long_rows):
            return self
        keep = np.ones(len(self.rows), bool)
        for row in long_rows:
            first, end = np.searchsorted(self.rows, [row, row + 1])
            keep[first + np.argsort(-self.values[first:end, 0], kind="stable")[cap:]] = False
        return self.select(keep)


def sum_entries(
    names: Columns, rows: np.ndarray, columns: np.ndarray, values: np.ndarray
) -> Counts:
    """Add up the entries, in any order, that have the same keys. values may be int32."""
    # numpy allocates: it asks for huge pages, and pages that stay untouched cost nothing.
    out = np.empty_like(rows), np.empty_like(columns), np.empty(values.shape, np.int64)
    shape = rows.max(initial=0) + 1, columns.max(initial=0) + 1
    size = _sum_entries(rows, columns, values, *shape, *out)
    return Counts(names, out[0][:size], out[1][:size], out[2][:size])


@kernel
def add_by_key(keys: np.ndarray, values: np.ndarray, sums: np.ndarray) -> None:
    """sums[keys[k]] += values[k], exactly."""
    for entry in range(len(keys)):
        sums[keys[entry]] += values[entry]


@kernel
def _runs_by_row(rows: np.ndarray, height: int) -> tuple[np.ndarray, np.ndarray]:
    """Counting-sort the runs of equal rows: row r's begin at starts[bounds[r]:bounds[r + 1]]."""
    bounds = np.zeros(height + 2, np.int64)
    for entry in range(len(rows)):
        if entry == 0 or rows[entry] != rows[entry - 1]:
            bounds[rows[entry] + 2] += 1
    for row in range(height + 1):
        bounds[row + 1] += bounds[row]
    starts = np.empty(bounds[-1], np.int64)
    for entry in range(len(rows)):
        if entry == 0 or rows[entry] != rows[entry - 1]:
            starts[bounds[rows[entry] + 1]] = entry
            bounds[rows[entry] + 1] += 1
    return bounds, starts


@kernel
def _sum_entries(
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    height: int,
    width: int,
    out_rows: np.ndarray,
    out_columns: np.ndarray,
    out_values: np.ndarray,
) -> int:
    """Sum one row at a time in a dense array, as sparse matrix products do.

    A two-level bitmap of the columns touched gives them back in order, without sorting.
    """
    bounds, starts = _runs_by_row(rows, height)
    depth = values.shape[1]
    sums = np.zeros((width, depth), np.int64)
    touched = np.zeros((width >> 6) + 1, np.int64)
    summary = np.zeros((width >> 12) + 1, np.int64)
    size = 0
    for row in range(height):
        if bounds[row] == bounds[row + 1]:
            continue
        for run in range(bounds[row], bounds[row + 1]):
            entry = starts[run]
            while entry < len(rows) and rows[entry] == row:
                column = np.uint32(columns[entry])
                for k in range(depth):
                    sums[column, k] += values[entry, k]
                touched[column >> 6] |= 1 << (column & 63)
                summary[column >> 12] |= 1 << ((column >> 6) & 63)
                entry += 1
        for top in range(len(summary)):
            while summary[top]:
                word = top * 64 + lowest_bit(summary[top])
                summary[top] &= summary[top] - 1
                bits, touched[word] = touched[word], 0
                while bits:
                    found = word * 64 + lowest_bit(bits)
                    bits &= bits - 1
                    out_rows[size], out_columns[size] = row, found
                    for k in range(depth):
                        out_values[size, k], sums[found, k] = sums[found, k], 0
                    size += 1
    return size
