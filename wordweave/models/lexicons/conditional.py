"""The IBM models' lexicon: t(f|e) and t(e|f) as relative frequencies, each with a NULL word."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wordweave.core.block import Block
from wordweave.core.vocabulary import Vocabularies
from wordweave.models.counts import ONE, Columns, Counts
from wordweave.models.kernels.cells import Cells, runs
from wordweave.models.kernels.collect import LinkCounter
from wordweave.models.kernels.sparse import Sparse
from wordweave.models.lexicons import totals
from wordweave.models.lexicons.interface import TrainableLexicon
from wordweave.models.lexicons.table_odds import Factors, fill_table
from wordweave.models.method import WORD_PAIRS, Step, Tables

LINKS = "links"
NAMES = Columns("source", "target", ("count", "reverse_count"))
# Each side's totals in the direction that it generates, and in the one that generates it.
_GIVEN = {"source": totals.SOURCE, "target": totals.TARGET}
GENERATED = {"source": "source_generated", "target": "target_generated"}

_MIN_LINK = 1e-4
_MIN_COUNT = 1e-3
_PRIOR = 1e-3  # a pseudo-count for each word, spread evenly over the other side's words
_MIN_NULL = 1e-12


class _Scales(NamedTuple):
    """Normalising factors for each word of one side. The last is for any unseen word."""

    scale: np.ndarray  # 1 / the counts of what the word generates
    null_scale: np.ndarray  # 1 / t(word | NULL)

    @classmethod
    def load(cls, tables: Tables, side: str, size: int) -> "_Scales":
        _, generates = totals.read_totals(tables, _GIVEN[side], size + 1)
        tokens, linked = totals.read_totals(tables, GENERATED[side], size + 1)
        free = np.maximum(tokens - linked, 0)
        null = np.maximum((free + _PRIOR / size) / (free.sum() + _PRIOR), _MIN_NULL)
        return cls((1 / (generates + _PRIOR)).astype(np.float32), (1 / null).astype(np.float32))


class ConditionalLexicon(TrainableLexicon):
    """Translation probabilities in both directions. Uniform if `tables` is empty."""

    def __init__(self, words: Vocabularies, tables: Tables) -> None:
        self._sizes = len(words.source), len(words.target)
        self._source = _Scales.load(tables, "source", self._sizes[0])
        self._target = _Scales.load(tables, "target", self._sizes[1])
        links = tables.get(LINKS, Counts.empty(NAMES))
        self._counts = [Sparse.of_counts(links, k) for k in range(links.values.shape[1])]

    def odds(self, block: Block) -> Iterator[tuple[Cells, tuple[np.ndarray, np.ndarray]]]:
        """Yield each run of pairs with its t(f|e) / t(f|NULL) and t(e|f) / t(e|NULL)."""
        source, target = self._source, self._target
        forward = Factors.of(block, source.scale, target.null_scale, _PRIOR / self._sizes[1])
        reverse = Factors.of(block, source.null_scale, target.scale, _PRIOR / self._sizes[0])
        for cells in runs(block):
            yield (
                cells,
                (
                    fill_table(cells, self._counts[0], forward, "forward"),
                    fill_table(cells, self._counts[1], reverse, "reverse"),
                ),
            )

    @staticmethod
    def counter(block: Block) -> LinkCounter:
        return LinkCounter(block, _MIN_LINK)

    @staticmethod
    def counts(block: Block, counter: LinkCounter) -> dict[str, Counts]:
        links = counter.counts(NAMES)
        forward, reverse = links.values.T
        return {
            LINKS: links,
            _GIVEN["source"]: totals.count_totals(block.source, links.rows, forward),
            _GIVEN["target"]: totals.count_totals(block.target, links.columns, reverse),
            GENERATED["source"]: totals.count_totals(block.source, links.rows, reverse),
            GENERATED["target"]: totals.count_totals(block.target, links.columns, forward),
        }

    @staticmethod
    def groups(name: str, words: Vocabularies) -> np.ndarray | None:
        return np.arange(len(words.source)) if name == LINKS else None

    @staticmethod
    def maximize(step: Step, name: str, counts: Counts, words: Vocabularies) -> Tables:
        if name == LINKS:
            counts = counts.select(counts.values.max(axis=1) >= _MIN_COUNT * ONE).capped()
        return {name: counts}

    @staticmethod
    def word_pairs(tables: Tables) -> Counts:
        """Return the mean of the two directions' link counts."""
        links = tables.get(LINKS, Counts.empty(NAMES))
        return Counts(WORD_PAIRS, links.rows, links.columns, links.values.sum(1)[:, None] // 2)
