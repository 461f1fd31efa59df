"""Tables whose keys are phrases. Their rows and columns index a list that the table carries."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.models.counts import Columns, Counts, Phrases, sum_entries


def sum_phrases(
    names: Columns, phrases: Phrases, rows: np.ndarray, columns: np.ndarray, values: np.ndarray
) -> Counts:
    """Add up the entries whose phrases are equal. The result lists only its phrases, sorted."""
    keys = [rows] if names.column is None else [rows, columns]
    used = np.zeros(len(phrases.offsets) - 1, bool)
    for key in keys:
        used[key] = True
    encoded = _as_bytes(phrases).filter(used).dictionary_encode()
    order = pc.sort_indices(encoded.dictionary).to_numpy()
    numbers = np.zeros(len(used), np.int32)
    numbers[used] = np.argsort(order)[encoded.indices.to_numpy()]
    if names.column is not None:
        columns = numbers[columns]
    counts = sum_entries(names, numbers[rows], columns, values)
    return counts._replace(phrases=_from_bytes(encoded.dictionary.take(order)))


def add_phrases(tables: Sequence[Counts]) -> Counts:
    """The sum of phrase tables with the same names."""
    names = tables[0].names
    lists = [table.phrases for table in tables if table.phrases is not None]
    firsts = np.cumsum([0, *(len(each.offsets) - 1 for each in lists[:-1])], dtype=np.int32)
    lengths = np.concatenate([[0], *(np.diff(each.offsets) for each in lists)])
    joined = Phrases(np.cumsum(lengths), np.concatenate([each.words for each in lists]))
    shifted = list(zip(tables, firsts, strict=True))
    rows = np.concatenate([table.rows + first for table, first in shifted])
    columns = [table.columns + first * bool(names.column) for table, first in shifted]
    values = np.concatenate([table.values for table in tables])
    return sum_phrases(names, joined, rows, np.concatenate(columns), values)


def _as_bytes(phrases: Phrases) -> pa.Array:
    """Big-endian, so that byte order is the order of the numbers."""
    buffers = [phrases.offsets.astype(np.int64) * 4, phrases.words.astype(">i4")]
    return pa.Array.from_buffers(
        pa.large_binary(), len(phrases.offsets) - 1, [None, *map(pa.py_buffer, buffers)]
    )


def _from_bytes(array: pa.Array) -> Phrases:
    offsets = np.frombuffer(array.buffers()[1], np.int64, len(array) + 1) // 4
    words = np.frombuffer(array.buffers()[2] or b"", ">i4", offsets[-1])
    return Phrases(offsets, words.astype(np.int32))
