"""Counts as compact bytes, which can be added without unpacking them.

An entry is the step from the previous key (row << 29 | column), then its values. A number takes
1 to 8 bytes, the lowest three bits giving its length. That is about a third of the arrays'
size, which is what a shuffle has to move and, on one machine, to hold.
"""

from typing import NamedTuple

import numpy as np

from wordweave.core.errors import WordweaveError
from wordweave.models.counts import Columns, Counts, Phrases, add_phrases
from wordweave.models.kernels.bits import leading_zeros, read_word, write_word
from wordweave.models.kernels.jit import inline, kernel

_COLUMN_BITS = 29
_LIMIT = 1 << 61
_SLACK = 8  # numbers are read and written eight bytes at a time


class Packed(NamedTuple):
    names: Columns
    entries: int
    data: bytes
    phrases: Phrases | None = None


def pack(counts: Counts, groups: np.ndarray | None, partitions: int) -> dict[int, Packed]:
    """Pack a sorted table into partitions, by the groups of its rows' words."""
    words = counts.rows
    if counts.phrases is not None:
        words = counts.phrases.words[counts.phrases.offsets[words]]
    partition_of = np.zeros_like(words) if groups is None else (groups % partitions)[words]
    if counts.phrases is None:
        return _pack_entries(counts, partition_of, partitions)
    return {
        int(k): _pack_phrases([counts.select(partition_of == k)]) for k in np.unique(partition_of)
    }


def _pack_phrases(tables: list[Counts]) -> Packed:
    counts = add_phrases(tables)
    packed = _pack_entries(counts, np.zeros_like(counts.rows), 1)[0]
    return packed._replace(phrases=counts.phrases)


def _pack_entries(counts: Counts, partition_of: np.ndarray, partitions: int) -> dict[int, Packed]:
    negative = counts.values.min(initial=0) < 0
    if negative or counts.values.max(initial=0) >= _LIMIT:
        raise _overflow(counts.names)
    if counts.columns.max(initial=0) >> _COLUMN_BITS:
        raise _overflow(counts.names)
    entries = np.bincount(partition_of, minlength=partitions)
    room = entries * 8 * (1 + len(counts.names.values)) + _SLACK
    starts = np.cumsum(room) - room
    ends, data = starts.copy(), np.empty(room.sum(), np.uint8)
    _pack(counts.rows, counts.columns, counts.values, partition_of, data, ends)
    return {
        int(k): Packed(counts.names, int(entries[k]), data[starts[k] : ends[k] + _SLACK].tobytes())
        for k in np.flatnonzero(entries)
    }


def add(left: Packed, right: Packed) -> Packed:
    if left.phrases is not None:
        return _pack_phrases([unpack(left), unpack(right)])
    # A sum is never longer than its two terms together.
    data = np.empty(len(left.data) + len(right.data), np.uint8)
    depth = len(left.names.values)
    entries, size = _add(_bytes(left), left.entries, _bytes(right), right.entries, depth, data)
    if entries < 0:
        raise _overflow(left.names)
    return Packed(left.names, entries, data[: size + _SLACK].tobytes())


def unpack(packed: Packed) -> Counts:
    rows, columns = np.empty(packed.entries, np.int32), np.empty(packed.entries, np.int32)
    values = np.empty((packed.entries, len(packed.names.values)), np.int64)
    _unpack(_bytes(packed), rows, columns, values)
    return Counts(packed.names, rows, columns, values, packed.phrases)


def _bytes(packed: Packed) -> np.ndarray:
    return np.frombuffer(packed.data, np.uint8)


def _overflow(names: Columns) -> WordweaveError:
    return WordweaveError(f"the corpus is too large: a count by {names.row} overflowed")


@inline
def _write(data: np.ndarray, at: int, number: int) -> int:
    extra = (66 - leading_zeros(number)) >> 3
    write_word(data, at, number << 3 | extra)
    return at + extra + 1


@inline
def _read(data: np.ndarray, at: int) -> tuple[int, int]:
    word = read_word(data, at)
    extra = word & 7
    return (word >> 3) & ((32 << 8 * extra) - 1), at + extra + 1


@kernel
def _pack(
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    partition_of: np.ndarray,
    data: np.ndarray,
    ends: np.ndarray,
) -> None:
    previous = np.zeros(len(ends), np.int64)
    for entry in range(len(rows)):
        part = partition_of[entry]
        key = np.int64(rows[entry]) << _COLUMN_BITS | columns[entry]
        at = _write(data, ends[part], key - previous[part])
        for k in range(values.shape[1]):
            at = _write(data, at, values[entry, k])
        previous[part], ends[part] = key, at
    for end in ends:
        write_word(data, end, 0)


@kernel
def _unpack(data: np.ndarray, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
    key = at = 0
    for entry in range(len(rows)):
        step, at = _read(data, at)
        key += step
        rows[entry], columns[entry] = key >> _COLUMN_BITS, key & ((1 << _COLUMN_BITS) - 1)
        for k in range(values.shape[1]):
            values[entry, k], at = _read(data, at)


@kernel
def _add(
    a: np.ndarray, a_left: int, b: np.ndarray, b_left: int, depth: int, out: np.ndarray
) -> tuple[int, int]:
    """Merge two packed tables. Return the entries (-1 on overflow) and the bytes written."""
    a_at = b_at = a_key = b_key = at = key = entries = seen = 0
    while a_left or b_left:
        a_step, a_values = _read(a, a_at)
        b_step, b_values = _read(b, b_at)
        a_next = a_key + a_step if a_left else _LIMIT
        b_next = b_key + b_step if b_left else _LIMIT
        from_a, from_b = a_next <= b_next, b_next <= a_next
        at = _write(out, at, min(a_next, b_next) - key)
        key = min(a_next, b_next)
        if from_a:
            a_key, a_at, a_left = key, a_values, a_left - 1
        if from_b:
            b_key, b_at, b_left = key, b_values, b_left - 1
        for _ in range(depth):
            value = 0
            if from_a:
                value, a_at = _read(a, a_at)
            if from_b:
                term, b_at = _read(b, b_at)
                value += term
            seen |= value
            at = _write(out, at, value & (_LIMIT - 1))
        entries += 1
    write_word(out, at, 0)
    return (entries if seen < _LIMIT else -1), at
