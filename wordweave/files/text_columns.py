"""Formatting Arrow and NumPy columns as lines of text."""

from collections.abc import Sequence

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
