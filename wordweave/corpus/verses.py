"""Merged verses in the eBible corpus, which has a verse a line.

Where a translation runs several verses together, the first line has all of their text, and each
further line is `<range>`. Such lines do not translate the lines beside them.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.problems import Problem

RANGE = "<range>"


def without_merged_verses(tables: Iterable[pa.Table], separator: str) -> Iterator[pa.Table]:
    """Mark each `<range>` line as unusable, and the line before it unless both sides merge alike.

    The tables are raw ones of lines. `separator` is between the sides of joint lines.
    """
    held = None
    for table in tables:
        if held is not None and _ranges(table.slice(0, 1), separator).any():
            table = pa.concat_tables([held, table], promote_options="default")
        elif held is not None:
            yield _marked(held, separator)
        held = table
    if held is not None:
        yield _marked(held, separator)


def _marked(table: pa.Table, separator: str) -> pa.Table:
    source, target = _ranges(table, separator)
    if not (continues := source | target).any():
        return table
    passage = np.cumsum(~continues)
    merged = continues | np.isin(passage, passage[source != target])
    problem = np.where(merged, Problem.MERGED_VERSES, table["problem"]).astype(np.uint8)
    return table.set_column(table.column_names.index("problem"), "problem", pa.array(problem))


def _ranges(table: pa.Table, separator: str) -> np.ndarray:
    """Return which lines of each side are `<range>`: bool [2, lines]."""
    if "joint" in table.column_names:
        between, lines = separator if separator.isspace() else f" {separator} ", table["joint"]
        masks = [pc.starts_with(lines, RANGE + between), pc.ends_with(lines, between + RANGE)]
    else:
        masks = [pc.equal(table[f"{side}_text"], RANGE) for side in SIDES]
    return np.stack([mask.to_numpy() for mask in masks])
