"""Formatting Arrow and NumPy columns as lines of text."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def decimals(values: np.ndarray, places: int) -> pa.Array:
    """Format numbers as `%.{places}f` does."""
    scaled = np.rint(np.asarray(values, np.float64) * 10**places).astype(np.int64)
    digits = pc.ascii_lpad(pa.array(np.abs(scaled)).cast(pa.string()), places + 1, "0")
    signs = pc.if_else(scaled < 0, "-", "")
    return pc.binary_join_element_wise(
        signs, pc.binary_replace_slice(digits, -places, -places, "."), ""
    )


def joined_lines(columns: Sequence[pa.Array | pa.ChunkedArray], separator: str) -> bytes:
    """Join string columns into one line for each row."""
    rows = pc.binary_join_element_wise(*columns, separator)
    if isinstance(rows, pa.ChunkedArray):
        rows = rows.combine_chunks()
    if not len(rows):
        return b""
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "\n")
    return bytes(text[0].as_buffer()) + b"\n"


def numerals(values: np.ndarray) -> pa.Array:
    """Format numbers as `%g` does."""
    return pa.array([f"{value:g}" for value in values.tolist()], pa.string())


def json_values(column: pa.Array) -> pa.Array:
    """Format values as compact JSON. A null stays null."""
    kind = column.type
    if pa.types.is_integer(kind):
        return column.cast(pa.string())
    if pa.types.is_struct(kind):
        fields = (json_values(each).fill_null("null") for each in column.flatten())
        objects = json_objects(dict(zip(kind.names, fields, strict=True)))
        return pc.if_else(column.is_valid(), objects, None)
    if pa.types.is_nested(kind):
        items = json_values(column.flatten()).fill_null("null")
        ends = np.cumsum(pc.list_value_length(column).fill_null(0).to_numpy(), dtype=np.int32)
        lists = pa.ListArray.from_arrays(np.insert(ends, 0, 0), items, mask=column.is_null())
        return pc.binary_join_element_wise("[", pc.binary_join(lists, ","), "]", "")
    # One call formats all the distinct values, and JSON has no line break of its own.
    column = column.dictionary_encode()
    text = json.dumps(column.dictionary.to_pylist(), ensure_ascii=False, separators=("\n", ":"))
    return pc.split_pattern(pa.array([text[1:-1]]), "\n").values.take(column.indices)


def json_objects(fields: Mapping[str, pa.Array]) -> pa.Array:
    """Join columns of JSON into an object for each row. A null leaves its field out."""
    members = [
        pc.binary_join_element_wise(f",{json.dumps(name, ensure_ascii=False)}:", values, "")
        for name, values in fields.items()
    ]
    joined = pc.binary_join_element_wise(*members, "}", "", null_handling="replace")
    return pc.replace_substring_regex(joined, "^,?", "{", max_replacements=1)
