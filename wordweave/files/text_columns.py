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
    parts = [part for column in columns for part in (column, separator)]
    return concatenated(pc.binary_join_element_wise(*parts[:-1], "\n", ""))


def concatenated(texts: pa.Array | pa.ChunkedArray) -> bytes:
    """Return the bytes of some strings, one after the other."""
    texts = texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts
    if not len(texts):
        return b""
    _, offsets, data = texts.cast(pa.large_binary()).buffers()
    start, end = np.frombuffer(offsets, np.int64)[[texts.offset, texts.offset + len(texts)]]
    return bytes(data[start:end])


def numerals(values: np.ndarray) -> pa.Array:
    """Format numbers as `%g` does."""
    return pa.array([f"{value:g}" for value in values.tolist()], pa.string())


def json_values(column: pa.Array) -> pa.Array:
    """Format values as compact JSON. A null stays null."""
    kind = column.type
    if pa.types.is_integer(kind):
        return column.cast(pa.string())
    if pa.types.is_fixed_size_list(kind) and not column.null_count:  # a link or a range
        # There are few distinct ones, so each is formatted once.
        pairs = pa.array(column.flatten().to_numpy().astype(np.int32).view(np.int64))
        pairs = pairs.dictionary_encode()
        distinct = pairs.dictionary.to_numpy().view(np.int32).reshape(-1, 2).tolist()
        return pa.array([f"[{x},{y}]" for x, y in distinct], pa.string()).take(pairs.indices)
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
    return pc.split_pattern(pa.array([with_plain_line_ends(text[1:-1])]), "\n").values.take(
        column.indices
    )


def json_objects(fields: Mapping[str, pa.Array], end: pa.Array | str = "}") -> pa.Array:
    """Join columns of JSON into an object for each row. A null leaves its field out."""
    parts, begun = ["{"], False
    for name, values in fields.items():
        key, there = f"{json.dumps(name, ensure_ascii=False)}:", values.is_valid()
        parts += pc.if_else(there, pc.if_else(begun, f",{key}", key), ""), values
        begun = pc.or_(there, begun)
    return pc.binary_join_element_wise(*parts, end, "", null_handling="replace")


def with_plain_line_ends(text: str) -> str:
    """Escape the characters that JSON allows, but that str.splitlines takes for line ends."""
    for mark in "\x85\u2028\u2029":
        text = text.replace(mark, f"\\u{ord(mark):04x}")
    return text
