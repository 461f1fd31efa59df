"""A model's Parquet files. The manifest has each one's checksum, which every read verifies."""

import zlib
from collections.abc import Sequence
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from wordweave import files
from wordweave.core.vocabulary import Vocabulary
from wordweave.models.counts import Columns, Counts, Phrases, add_phrases
from wordweave.store.folder import read_checked
from wordweave.store.manifest import File

_KEYS = b"wordweave.keys"  # how many of a table's columns are keys


def write_table(folder: str, path: str, table: pa.Table) -> File:
    """Write a table as Parquet at a path in a folder, and return its File."""
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, use_dictionary=False, write_statistics=False, compression="lz4")
    data = memoryview(sink.getvalue())
    files.write(f"{folder}/{path}", data)
    return File(path, len(table), len(data), zlib.crc32(data))


def read_table(folder: str, file: File) -> pa.Table:
    return _parsed(read_checked(folder, file))


def _parsed(data: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)


def read_vocabulary(folder: str, file: File, keep_case: bool = False) -> Vocabulary:
    table = read_table(folder, file)
    return Vocabulary(table["word"].to_pylist(), _owned(table["count"], np.int64), keep_case)


def counts_table(counts: Counts) -> pa.Table:
    """Return counts as an Arrow table of keys and values."""
    names = counts.names
    keys = {names.row: counts.rows} | ({names.column: counts.columns} if names.column else {})
    if counts.phrases is not None:
        offsets, words = counts.phrases
        phrases = pa.ListArray.from_arrays(offsets.astype(np.int32), words)
        keys = {name: phrases.take(numbers) for name, numbers in keys.items()}
    values = dict(zip(names.values, np.ascontiguousarray(counts.values.T), strict=True))
    return pa.table(keys | values, metadata={_KEYS: str(len(keys))})


def read_counts(folder: str, parts: Sequence[File]) -> Counts:
    """Read a table of counts from its files.

    The parts are parsed one at a time, so that a large table is in memory only once.
    """
    each = map(_parsed, files.map_files(partial(read_checked, folder), parts, folder))
    tables = chain([first := next(each)], each)
    count, headings = int(first.schema.metadata[_KEYS]), first.column_names
    names = Columns(headings[0], headings[1] if count == 2 else None, tuple(headings[count:]))
    if pa.types.is_list(first[0].type):
        return _phrase_counts(names, pa.concat_tables(tables))
    size, at = sum(file.rows for file in parts), 0
    keys, values = np.zeros((2, size), np.int32), np.empty((size, len(names.values)), np.int64)
    for table in tables:
        for out, column in zip([*keys[:count], *values.T], table.columns, strict=True):
            out[at : at + len(table)] = column.to_numpy()
        at += len(table)
    return Counts(names, keys[0], keys[1], values)


def _phrase_counts(names: Columns, table: pa.Table) -> Counts:
    values = np.stack([table[name].to_numpy() for name in names.values], axis=1)
    keys = table.columns[: -len(names.values)]
    lists = pa.concat_arrays([key.combine_chunks() for key in keys])
    phrases = Phrases(_owned(lists.offsets, np.int64), _owned(lists.values, np.int32))
    rows = np.arange(len(table), dtype=np.int32)
    columns = rows + len(rows) if names.column else np.zeros_like(rows)
    return add_phrases([Counts(names, rows, columns, values, phrases)])


def _owned(column: pa.Array | pa.ChunkedArray, dtype: type) -> np.ndarray:
    """Copy a column, as numba would compile a kernel again for a read-only array."""
    return column.to_numpy().astype(dtype)
