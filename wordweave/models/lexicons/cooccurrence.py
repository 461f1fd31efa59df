"""How often words occur in the same sentence pair, and scores of association from that."""

from typing import NamedTuple

import numpy as np

from wordweave.core.block import Block, Side
from wordweave.core.vocabulary import Vocabularies
from wordweave.models.counts import ONE, Columns, Counts, sum_entries
from wordweave.models.kernels.jit import kernel
from wordweave.models.method import WORD_PAIRS, Tables

PAIRS = "cooccurrences"
SOURCE, TARGET, TOTAL = "source_occurrences", "target_occurrences", "all_occurrences"
NAMES = PAIRS, SOURCE, TARGET, TOTAL
_BY_WORD = Columns("word", None, ("count",))
_OVERALL = Columns("corpus", None, ("count",))


def count(block: Block, tokens: bool = False) -> dict[str, Counts]:
    """Count a block's co-occurrences, as the fixed-point tables of NAMES. They sum across blocks.

    They count sentence pairs: with both words, with a source word, with a target word, and all
    that are not empty. With tokens they count cells instead: x tokens of one word among n and y
    of the other among m add x y, x m, n y and n m.
    """
    source, target = _types(block.source, tokens), _types(block.target, tokens)
    n, m = np.diff(block.source.offsets), np.diff(block.target.offsets)
    if not tokens:
        n, m = np.minimum(n, 1), np.minimum(m, 1)
    room = np.diff(source.offsets) @ np.diff(target.offsets)
    entries = np.empty(room, np.int32), np.empty(room, np.int32), np.empty((room, 1), np.int32)
    _products(source, target, *entries)
    pairs = sum_entries(WORD_PAIRS, *entries)
    pairs.values[:] *= ONE
    return {
        PAIRS: pairs,
        SOURCE: _margin(source, m),
        TARGET: _margin(target, n),
        TOTAL: Counts.from_dense(_OVERALL, np.full((1, 1, 1), n @ m * ONE)),
    }


def groups(name: str, words: Vocabularies) -> np.ndarray | None:
    """Return the partition group of each row, as `Method.groups` does."""
    return np.arange(len(words.source)) if name == PAIRS else None


class Contingency(NamedTuple):
    """The two by two table of each word pair, as float64 counts that broadcast together."""

    both: np.ndarray
    source: np.ndarray  # with the source word, whether or not with the target word
    target: np.ndarray
    total: np.ndarray

    @classmethod
    def of(cls, tables: Tables) -> "Contingency":
        """Return the table of each entry of tables[PAIRS], which may have been pruned."""
        return Margins.of(tables).around(tables[PAIRS], slice(None))

    def excess(self) -> np.ndarray:
        """Return ad - bc, which is positive for words that meet more often than by chance."""
        return self.both * self.total - self.source * self.target


class Margins(NamedTuple):
    """The marginal counts: by source word, by target word, and in total."""

    source: np.ndarray
    target: np.ndarray
    total: np.ndarray

    @classmethod
    def of(cls, tables: Tables) -> "Margins":
        found = tables[SOURCE], tables[TARGET], tables[TOTAL]
        return cls(*(table.to_dense(int(table.rows.max()) + 1)[:, 0, 0] for table in found))

    def around(self, pairs: Counts, entries: slice) -> Contingency:
        """Return the contingency tables of some entries of the co-occurrence counts."""
        source, target = self.source[pairs.rows[entries]], self.target[pairs.columns[entries]]
        return Contingency(pairs.values[entries, 0] / ONE, source, target, self.total)


def g_test(table: Contingency) -> np.ndarray:
    """Return the log-likelihood ratio G = 2 sum of observed ln(observed / expected) over 4 cells.

    It is as large for words that avoid each other; excess() tells the two apart.
    """
    both, source, target, total = table
    excess, half = table.excess(), np.zeros(np.broadcast(*table).shape)
    for observed, row, column, sign in (
        (both, source, target, 1),
        (source - both, source, total - target, -1),
        (target - both, total - source, target, -1),
        (total - source - target + both, total - source, total - target, 1),
    ):
        # observed / expected is 1 + this, and log1p keeps the digits of a weak association.
        surplus = np.divide(sign * excess, row * column, np.zeros_like(half), where=observed > 0)
        half += observed * np.log1p(surplus)
    return np.maximum(2 * half, 0)


def phi_squared(table: Contingency) -> np.ndarray:
    """Return (ad - bc)^2 / ((a + b)(a + c)(b + d)(c + d)), or 0 for a word in every pair."""
    _, source, target, total = table
    margins = source * target * (total - source) * (total - target)
    squares = table.excess() ** 2
    return np.divide(squares, margins, np.zeros_like(squares), where=margins > 0)


class _Types(NamedTuple):
    """The distinct words of each sentence."""

    offsets: np.ndarray  # int64 [pairs + 1]
    words: np.ndarray  # int32
    weights: np.ndarray  # int32, the word's tokens in the sentence, or 1


def _types(side: Side, tokens: bool) -> _Types:
    pairs = len(side.offsets) - 1
    sentence = np.repeat(np.arange(pairs), np.diff(side.offsets))
    keys, repeats = np.unique(sentence << 32 | side.words, return_counts=True)
    offsets = np.searchsorted(keys >> 32, np.arange(pairs + 1))
    weights = repeats if tokens else np.ones_like(repeats)
    return _Types(offsets, (keys & 0xFFFFFFFF).astype(np.int32), weights.astype(np.int32))


def _margin(types: _Types, opposite: np.ndarray) -> Counts:
    sums = np.bincount(types.words, types.weights * np.repeat(opposite, np.diff(types.offsets)))
    return Counts.from_dense(_BY_WORD, sums.astype(np.int64)[:, None, None] * ONE)


@kernel
def _products(
    source: _Types, target: _Types, rows: np.ndarray, columns: np.ndarray, values: np.ndarray
) -> None:
    at = 0
    for pair in range(len(source.offsets) - 1):
        for e in range(source.offsets[pair], source.offsets[pair + 1]):
            for f in range(target.offsets[pair], target.offsets[pair + 1]):
                rows[at], columns[at] = source.words[e], target.words[f]
                values[at, 0] = source.weights[e] * target.weights[f]
                at += 1
