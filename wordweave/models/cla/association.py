"""The scores that competitive linking starts from."""

from collections.abc import Iterator

import numpy as np

from wordweave.core.block import Block
from wordweave.models.kernels.cells import Cells, runs
from wordweave.models.kernels.sparse import Sparse
from wordweave.models.lexicons.cooccurrence import PAIRS, Contingency, g_test
from wordweave.models.lexicons.table_odds import Factors, fill_table
from wordweave.models.method import Tables

_CHUNK = 1 << 16  # entries scored at once, so that the temporary arrays stay in the cache
_UNIT = np.ones(1, np.float32)


class Association:
    """G for the word pairs that meet more often than by chance, and 0 for all others."""

    def __init__(self, tables: Tables) -> None:
        pairs, whole = tables[PAIRS], Contingency.of(tables)
        scores = np.empty(len(pairs.rows), np.float32)
        for first in range(0, len(scores), _CHUNK):
            chunk = slice(first, first + _CHUNK)
            part = Contingency(
                whole.both[chunk], whole.source[chunk], whole.target[chunk], whole.total
            )
            scores[chunk] = g_test(part) * (part.excess() > 0)
        kept = scores > 0
        self._scores = Sparse.build(pairs.rows[kept], pairs.columns[kept], scores[kept])

    def weights(self, block: Block) -> Iterator[tuple[Cells, np.ndarray]]:
        factors = Factors.of(block, _UNIT, _UNIT, 0.0)
        for cells in runs(block):
            yield cells, fill_table(cells, self._scores, factors, "weights")
