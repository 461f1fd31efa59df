"""The tree distortion model of one side, and its weight against the surface model."""

import numpy as np

from wordweave.core.block import Side
from wordweave.models.counts import Columns, Counts
from wordweave.models.hmm.settings import HmmTreeSettings
from wordweave.models.hmm.surface import dense, smooth
from wordweave.models.kernels.tree_jumps import TreeJumps
from wordweave.models.method import Tables

_JUMPS = Columns("tag", "distance", ("count",))
_SHARES = Columns("tag", "class", ("tree", "surface"))


class TreeModel:
    """Row 0 is for words without a known tag, and row t + 1 for label t."""

    def __init__(self, tables: Tables, side: str, labels: int, settings: HmmTreeSettings) -> None:
        self._names = f"{side}_tree_jumps", f"{side}_tree_shares"
        self._depth = settings.depth
        w, x, _ = np.indices((self._depth + 1, self._depth + 1, 2)).reshape(3, -1)
        first = np.maximum(w + x, 1.0) ** settings.alpha
        jumps = dense(tables, self._names[0], labels + 1, len(first))[:, :, 0]
        shares = dense(tables, self._names[1], labels + 1, settings.classes, 2)
        self._weights = smooth(jumps, first).astype(np.float32)
        self._shares = smooth(shares, np.ones(2))[:, :, 0].astype(np.float32)

    def jumps(self, side: Side, counting: bool) -> TreeJumps | None:
        if side.trees is None or not side.trees.has_heads.any():
            return None
        tags = side.trees.tags + 1
        tags[tags >= len(self._weights)] = 0
        rows = len(self._weights) if counting else 0
        return TreeJumps(
            np.require(side.trees.heads, np.int32, ["C", "W"]),
            tags,
            self._depth,
            self._weights,
            self._shares,
            np.zeros((rows, self._weights.shape[1]), np.int64),
            np.zeros((rows, self._shares.shape[1], 2), np.int64),
        )

    def counts(self, jumps: TreeJumps | None) -> dict[str, Counts]:
        if jumps is None:
            return {}
        return {
            self._names[0]: Counts.from_dense(_JUMPS, jumps.counts[:, :, None]),
            self._names[1]: Counts.from_dense(_SHARES, jumps.share_counts),
        }
