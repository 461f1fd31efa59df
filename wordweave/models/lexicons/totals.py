"""Per-word totals. An E-step emits them, since no one partition of a table can sum them."""

import numpy as np

from wordweave.core.block import Side
from wordweave.models.counts import ONE, Columns, Counts, add_by_key
from wordweave.models.method import Tables

SOURCE, TARGET = "source_totals", "target_totals"
NAMES = Columns("word", None, ("tokens", "linked"))


def count_totals(side: Side, words: np.ndarray, linked: np.ndarray) -> Counts:
    """Count each word's tokens on one side of a block, and sum `linked` by the ids `words`."""
    tokens = np.bincount(side.words)
    sums, seen = np.zeros(len(tokens), np.int64), np.flatnonzero(tokens != 0).astype(np.int32)
    add_by_key(words, linked, sums)
    values = np.column_stack([tokens[seen] * ONE, sums[seen]])
    return Counts(NAMES, seen, np.zeros_like(seen), values)


def read_totals(tables: Tables, name: str, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return how often each word occurred in the previous step, and how often it was linked."""
    dense = tables[name].to_dense(size)[:, 0] if name in tables else np.zeros((size, 2))
    return dense[:, 0], dense[:, 1]


def links_per_token(totals: Counts) -> float | None:
    """Return the mean number of links of a token, or None for counts of another kind."""
    if totals.names != NAMES:
        return None
    tokens, linked = totals.values.sum(axis=0, dtype=np.float64)
    return round(float(linked / tokens), 4)
