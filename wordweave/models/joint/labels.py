"""What trees add to the default method: which labels tend to be linked with which."""

import numpy as np

from wordweave.core.block import Block
from wordweave.models.counts import Counts, fixed_point
from wordweave.models.kernels.cells import Cells, padded
from wordweave.models.kernels.hmm import Both
from wordweave.models.kernels.stages import stage
from wordweave.models.lexicons.smoothed import over_chance
from wordweave.models.method import WORD_PAIRS, Tables

# A table for each field of Trees.
TABLES = {"tag_pairs": "tags", "relation_pairs": "relations"}
_LABELS = 256  # the most frequent; all rarer ones say nothing
_PRIOR = 10
_POWER = 0.15  # the lexicon knows much of it already


class LabelModel:
    def __init__(self, tables: Tables) -> None:
        self._factors = {name: _factors(tables[name]) for name in TABLES if name in tables}

    def weigh(self, cells: Cells, odds: Both) -> None:
        """Multiply the odds, in place, by each table's factor."""
        for name, factors in self._factors.items():
            if labels := _labels(cells.block, name):
                cells.apply(_weigh, labels, factors, odds)


class LabelCounter:
    def __init__(self, block: Block) -> None:
        found = {name: _labels(block, name) for name in TABLES}
        self._sums = {
            name: (labels, np.zeros((_LABELS, _LABELS), np.int64))
            for name, labels in found.items()
            if labels
        }

    def add(self, cells: Cells, weights: np.ndarray) -> None:
        for labels, sums in self._sums.values():
            cells.apply(_count, labels, weights, sums)

    def counts(self) -> dict[str, Counts]:
        return {
            name: Counts.from_dense(WORD_PAIRS, x[:, :, None])
            for name, (_, x) in self._sums.items()
        }


def _labels(block: Block, table: str) -> Both | None:
    source, target = block.source.trees, block.target.trees
    if source is None or target is None:
        return None
    return getattr(source, TABLES[table]), getattr(target, TABLES[table])


def _factors(pairs: Counts) -> np.ndarray:
    linked = pairs.to_dense(_LABELS, _LABELS)[:, :, 0]
    return (over_chance(linked, _PRIOR) ** _POWER).astype(np.float32)


@stage
def _weigh(pairs: np.ndarray, labels: Both, factors: np.ndarray, odds: Both) -> None:
    for pair in pairs:
        for i in range(pair.n):
            e, row = labels[0][pair.source + i], pair.cell + i * padded(pair.m)
            for j in range(pair.m if 0 <= e < _LABELS else 0):
                f = labels[1][pair.target + j]
                if 0 <= f < _LABELS:
                    odds[0][row + j] *= factors[e, f]
                    odds[1][row + j] *= factors[e, f]


@stage
def _count(pairs: np.ndarray, labels: Both, weights: np.ndarray, sums: np.ndarray) -> None:
    for pair in pairs:
        for i in range(pair.n):
            e, row = labels[0][pair.source + i], pair.cell + i * padded(pair.m)
            for j in range(pair.m if 0 <= e < _LABELS else 0):
                f = labels[1][pair.target + j]
                if 0 <= f < _LABELS:
                    sums[e, f] += fixed_point(weights[row + j])
