"""The raw tables that every reader yields, and their regrouping into batches.

A raw table has `line`, `problem` and `bytes`, and then either `joint`, or for each side any of
`{side}_text`, `{side}_words` and the tree columns. It may have `id`, `fields`, `unit` and
`markup`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.problems import MAX_LINE_BYTES, Problem
from wordweave.core.trees import Tree

BLOCK_BYTES = 8 << 20
RANGES = pa.list_(pa.list_(pa.int32(), 2))
TREE_COLUMNS = {
    "heads": pa.list_(pa.int32()),
    "tags": pa.list_(pa.string()),
    "relations": pa.list_(pa.string()),
    "spans": RANGES,
}
_BATCH_ROWS = 2000


class Row(NamedTuple):
    """A record of a file that holds both sides, each as text or as tokens."""

    line: int
    problem: Problem = Problem.NONE
    source: str | list[str] = ""
    target: str | list[str] = ""
    id: str | None = None
    fields: str | None = None  # the record's other fields as a JSON object, if they are wanted
    unit: str | None = None  # the XML of a TMX unit, likewise
    markup: str | None = None  # a Markup as JSON, likewise


@dataclass
class Report:
    """A reader's notes on a file as a whole. Each is added before the rows that it is about."""

    summary: list[str] = field(default_factory=list)  # the columns and the header that it took
    sides: tuple[str, ...] = ()  # their languages or names, if only their order made one the source
    warnings: list[str] = field(default_factory=list)


class TreeRow(NamedTuple):
    """A sentence of a file that holds one side."""

    line: int
    problem: Problem
    tree: Tree


def line_tables(arrays: Iterable[pa.Array], column: str, first: int) -> Iterator[pa.Table]:
    """Make raw tables of arrays of lines, numbered from `first`."""
    for lines in arrays:
        too_long = lines.is_null().to_numpy(zero_copy_only=False)
        text = lines.fill_null("") if lines.null_count else lines
        yield pa.table(
            {
                "line": np.arange(first, first + len(lines), dtype=np.int64),
                "problem": (too_long * Problem.LINE_TOO_LONG).astype(np.uint8),
                "bytes": pc.binary_length(text).cast(pa.int64()),
                column: text,
            }
        )
        first += len(lines)


def row_tables(rows: Iterable[Row]) -> Iterator[pa.Table]:
    """Pack rows into tables with the columns that the module's docstring lists."""
    batch: list[Row] = []
    sizes: list[int] = []
    total = 0
    for row in rows:
        try:
            size = _size(row.source) + _size(row.target) + _size(row.id or "")
        except UnicodeEncodeError:  # JSON can spell half a surrogate pair
            row, size = Row(row.line, Problem.MALFORMED_ROW), 0
        if size > MAX_LINE_BYTES:
            row, size = Row(row.line, Problem.LINE_TOO_LONG, id=row.id), 0
        size += len(row.fields or row.unit or "")
        batch.append(row)
        sizes.append(size)
        total += size
        if len(batch) == _BATCH_ROWS or total >= MAX_LINE_BYTES:
            yield _row_table(batch, sizes)
            batch, sizes, total = [], [], 0
    if batch:
        yield _row_table(batch, sizes)


def tree_tables(rows: Iterable[TreeRow], side: str) -> Iterator[pa.Table]:
    """Make raw tables of one side's trees."""
    batch: list[TreeRow] = []
    words = 0
    for row in rows:
        batch.append(row)
        words += len(row.tree.words) + 1
        if words >= 20 * _BATCH_ROWS:
            yield _tree_table(batch, side)
            batch, words = [], 0
    if batch:
        yield _tree_table(batch, side)


def regroup(tables: Iterable[pa.Table], size: int) -> Iterator[pa.Table]:
    """Yield tables of `size` rows, or of fewer where they reach BLOCK_BYTES."""
    held: list[pa.Table] = []
    rows = used = 0
    for table in tables:
        while len(table):
            sums = used + np.cumsum(table["bytes"].slice(0, size - rows).to_numpy())
            count = min(len(sums), int(np.searchsorted(sums, BLOCK_BYTES)) + 1)
            held.append(table.slice(0, count))
            table = table.slice(count)
            rows, used = rows + count, int(sums[count - 1])
            if rows == size or used >= BLOCK_BYTES:
                yield pa.concat_tables(held, promote_options="default")
                held, rows, used = [], 0, 0
    if held:
        yield pa.concat_tables(held, promote_options="default")


def on_one_line(text: pa.Array) -> pa.Array:
    """Replace each line break by a space, which parts words and keeps character offsets."""
    return pc.replace_substring(pc.replace_substring(text, "\n", " "), "\r", " ")


def _size(sentence: str | list[str]) -> int:
    return len((sentence if isinstance(sentence, str) else " ".join(sentence)).encode())


def _common(rows: list[Row] | list[TreeRow], sizes: list[int]) -> dict[str, pa.Array]:
    return {
        "line": pa.array([row.line for row in rows], pa.int64()),
        "problem": pa.array([int(row.problem) for row in rows], pa.uint8()),
        "bytes": pa.array(sizes, pa.int64()),
    }


def _row_table(rows: list[Row], sizes: list[int]) -> pa.Table:
    columns = _common(rows, sizes)
    for side in SIDES:
        values = [getattr(row, side) for row in rows]
        text = pa.array([value if isinstance(value, str) else "" for value in values], pa.string())
        columns[f"{side}_text"] = on_one_line(text)
        if not all(isinstance(value, str) for value in values):
            words = [None if isinstance(value, str) else value for value in values]
            columns[f"{side}_words"] = pa.array(words, pa.list_(pa.string()))
    for name in ("id", "fields", "unit", "markup"):
        values = [getattr(row, name) for row in rows]
        if any(value is not None for value in values):
            columns[name] = pa.array(values, pa.string())
    return pa.table(columns)


def _tree_table(rows: list[TreeRow], side: str) -> pa.Table:
    columns = _common(rows, [_size(row.tree.words) for row in rows])
    for name, kind in {"words": pa.list_(pa.string()), **TREE_COLUMNS}.items():
        columns[f"{side}_{name}"] = pa.array([getattr(row.tree, name) for row in rows], kind)
    return pa.table(columns)
