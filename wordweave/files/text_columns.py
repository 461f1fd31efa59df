"""Columns of values as lines of text, without a loop over the rows."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def decimals(values: np.ndarray, places: int) -> pa.Array:
    """Numbers as `%.{places}f` writes them."""
    scaled = np.rint(np.asarray(values, np.float64) * 10**places).astype(np.int64)
    digits = pc.ascii_lpad(pa.array(np.abs(scaled)).cast(pa.string()), places + 1, "0")
    signs = pc.if_else(scaled < 0, "-", "")
    return pc.binary_join_element_wise(
        signs, pc.binary_replace_slice(digits, -places, -places, "."), ""
    )


def joined_lines(columns: Sequence[pa.Array | pa.ChunkedArray], separator: str) -> bytes:
    """A line for each row of some string columns."""
    rows = pc.binary_join_element_wise(*columns, separator)
    if isinstance(rows, pa.ChunkedArray):
        rows = rows.combine_chunks()
    if not len(rows):
        return b""
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "\n")
    return bytes(text[0].as_buffer()) + b"\n"


def numerals(values: np.ndarray) -> pa.Array:
    """Numbers as `%g` writes them."""
    return pa.array([f"{value:g}" for value in values.tolist()], pa.string())
