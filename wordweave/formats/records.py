"""Aligned pairs as JSON Lines."""

import json
from typing import Any

import numpy as np
import pyarrow as pa

from wordweave.core.links import Links
from wordweave.core.problems import Problem, describe

_COLUMNS = ("id", "source", "target", "source_offsets", "target_offsets")
_PAIRS_AT_ONCE = 1024  # Python objects are many times the size of their arrays
_ENCODER = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"))


def write_jsonl(table: pa.Table, links: Links) -> bytes:
    """Return a JSON object for each row of a block's table, with its links."""
    if len(table) != len(links.offsets) - 1:
        raise ValueError(f"{len(table)} pairs, but links for {len(links.offsets) - 1}")
    parts = []
    for first in range(0, len(table), _PAIRS_AT_ONCE):
        offsets = links.offsets[first : first + _PAIRS_AT_ONCE + 1]
        records = _records(table.slice(first, _PAIRS_AT_ONCE), links._replace(offsets=offsets))
        text = "".join(_ENCODER.encode(record) + "\n" for record in records)
        # JSON allows these raw, but str.splitlines and some editors take them for line ends.
        for mark in "\x85\u2028\u2029":
            text = text.replace(mark, f"\\u{ord(mark):04x}")
        parts.append(text.encode())
    return b"".join(parts)


def _records(table: pa.Table, links: Links) -> list[dict[str, Any]]:
    rows = slice(links.offsets[0], links.offsets[-1])
    offsets = (links.offsets - links.offsets[0]).tolist()
    positions = np.stack([links.source[rows], links.target[rows]], axis=1).tolist()
    confidences = links.confidence[rows].astype(np.float64).round(4).tolist()
    columns = {name: _values(table[name]) for name in _COLUMNS if name in table.column_names}
    records = []
    for pair, problem in enumerate(table["problem"].to_pylist()):
        record = {name: cells[pair] for name, cells in columns.items() if cells[pair] is not None}
        record["links"] = positions[offsets[pair] : offsets[pair + 1]]
        record["confidences"] = confidences[offsets[pair] : offsets[pair + 1]]
        if Problem(problem).skips:
            record["skipped"] = describe(problem)
        records.append(record)
    return records


def _values(column: pa.ChunkedArray) -> list[Any]:
    if not pa.types.is_list(column.type):
        return list(column.to_pylist())
    # Converting the flat values and slicing them is several times faster than to_pylist.
    cells = []
    for chunk in column.chunks:
        flat = chunk.flatten()
        if pa.types.is_fixed_size_list(flat.type):
            values = flat.flatten().to_numpy().reshape(-1, 2).tolist()
        else:
            values = flat.cast(pa.string()).to_numpy(zero_copy_only=False).tolist()
        ends = (chunk.offsets.to_numpy() - chunk.offsets[0].as_py()).tolist()
        cells += [values[ends[row] : ends[row + 1]] for row in range(len(chunk))]
    return cells
