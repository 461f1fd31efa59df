"""Converting Arrow data to bytes, to another schema and to Python's lists."""

from itertools import pairwise
from typing import Any

import pyarrow as pa


def to_bytes(table: pa.Table, compress: bool = True) -> bytes:
    """Serialise a table, for a file that lasts as long as a run."""
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="lz4" if compress else None, use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def from_bytes(data: bytes) -> pa.Table:
    return pa.ipc.open_stream(data, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()


def conformed(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """Return a table with exactly a schema's columns and types. A column that it lacks is null."""
    columns = [
        table[name].cast(kind) if name in table.column_names else pa.nulls(len(table), kind)
        for name, kind in zip(schema.names, schema.types, strict=True)
    ]
    return pa.table(columns, schema=schema)


def without_unused(values: pa.Array) -> pa.Array:
    """Drop the entries of a dictionary-encoded array's dictionary that none of its items uses."""
    used = values.indices.dictionary_encode()
    return pa.DictionaryArray.from_arrays(used.indices, values.dictionary.take(used.dictionary))


def python_values(column: pa.Array) -> list[Any]:
    """Like `to_pylist`, but several times faster for lists. A fixed-size pair becomes a tuple."""
    flat = column.flatten() if pa.types.is_list(column.type) else None
    if flat is None or column.null_count or flat.null_count or _has_lists(flat.type):
        return list(column.to_pylist())
    if pa.types.is_fixed_size_list(flat.type):
        numbers = flat.flatten().to_numpy()
        values = list(zip(numbers[::2].tolist(), numbers[1::2].tolist(), strict=True))
    elif pa.types.is_dictionary(flat.type):
        values = flat.dictionary.to_numpy(zero_copy_only=False)[flat.indices.to_numpy()].tolist()
    else:
        values = flat.to_numpy(zero_copy_only=False).tolist()
    ends = (column.offsets.to_numpy() - column.offsets[0].as_py()).tolist()
    return [values[start:stop] for start, stop in pairwise(ends)]


def _has_lists(kind: pa.DataType) -> bool:
    return bool(pa.types.is_nested(kind) and not pa.types.is_fixed_size_list(kind))
