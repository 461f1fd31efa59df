"""The monolink model's lexicon: one distribution over word pairs and over words on their own."""

from collections.abc import Iterator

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

_MIN_LINK = 1e-4
_MIN_COUNT = 1e-3
_PAIR_PRIOR = 1e-6  # a pseudo-count that lets words which never met be linked
# A word's one-sided count divides its link weights, and EM would drive it to 0.
_ALONE_PRIOR = 1.0
_ALONE_SHARE = 0.2
_COLLECTED = Columns("source", "target", ("count", "squares"))


class ConceptLexicon(TrainableLexicon):
    """Joint probabilities of word pairs and unlinked words. Uniform if `tables` is empty."""

    def __init__(self, words: Vocabularies, tables: Tables) -> None:
        links = self.word_pairs(tables)
        self._links = Sparse.of_counts(links)
        # The extra word stands for all unseen ones.
        sizes = len(words.source) + 1, len(words.target) + 1
        source = _alone(tables, totals.SOURCE, sizes[0])
        target = _alone(tables, totals.TARGET, sizes[1])
        if totals.SOURCE in tables:
            concepts = links.values.sum() / ONE + source.sum() + target.sum()
            self._floor = _PAIR_PRIOR
        else:
            concepts, self._floor = sizes[0] * sizes[1], 1.0
        self._scales = (concepts / source).astype(np.float32), (1 / target).astype(np.float32)

    def weights(self, block: Block) -> Iterator[tuple[Cells, np.ndarray]]:
        """Yield each run of pairs with its matrix P(e, f) / (P(e, none) P(none, f))."""
        factors = Factors.of(block, *self._scales, self._floor)
        for cells in runs(block):
            yield cells, fill_table(cells, self._links, factors, "weights")

    @staticmethod
    def counter(block: Block) -> LinkCounter:
        return LinkCounter(block, _MIN_LINK)

    @staticmethod
    def counts(block: Block, counter: LinkCounter) -> dict[str, Counts]:
        links = counter.counts(_COLLECTED)
        linked = links.values[:, 0].copy()
        return {
            LINKS: Counts(WORD_PAIRS, links.rows, links.columns, linked[:, None]),
            totals.SOURCE: totals.count_totals(block.source, links.rows, linked),
            totals.TARGET: totals.count_totals(block.target, links.columns, linked),
        }

    @staticmethod
    def groups(name: str, words: Vocabularies) -> np.ndarray | None:
        return np.arange(len(words.source)) if name == LINKS else None

    @staticmethod
    def maximize(step: Step, name: str, counts: Counts, words: Vocabularies) -> Tables:
        if name == LINKS:
            counts = counts.select(counts.values[:, 0] >= _MIN_COUNT * ONE).capped()
        return {name: counts}

    @staticmethod
    def word_pairs(tables: Tables) -> Counts:
        return tables.get(LINKS) or Counts.empty(WORD_PAIRS)


def _alone(tables: Tables, name: str, size: int) -> np.ndarray:
    """Return how often each word is unlinked, with smoothing."""
    tokens, linked = totals.read_totals(tables, name, size)
    return np.maximum(tokens - linked, _ALONE_SHARE * tokens) + _ALONE_PRIOR
