"""The surface distortion model of one side: jumps by distance and by the class jumped from."""

import numpy as np

from wordweave.core.block import Side
from wordweave.models.counts import Columns, Counts
from wordweave.models.hmm.classes import class_by_word
from wordweave.models.hmm.settings import HmmSettings
from wordweave.models.kernels.chain import BUCKETS, REACH
from wordweave.models.kernels.transitions import Jumps
from wordweave.models.method import Tables

_NAMES = Columns("class", "bucket", ("count",))
_POOLED = 30
_FAR = 30  # at the start, an end bucket has the weight of the distances from REACH to this


class SurfaceModel:
    def __init__(self, tables: Tables, side: str, settings: HmmSettings) -> None:
        self._name = f"{side}_jumps"
        self._class_of = class_by_word(tables.get(f"{side}_classes"))
        rows = settings.classes + 1  # the last is the sentence start
        first = first_weights(settings.alpha)
        weights = smooth(dense(tables, self._name, rows, BUCKETS)[:, :, 0], first)
        self._weights = weights.astype(np.float32).ravel()

    def jumps(self, side: Side, counting: bool) -> Jumps:
        counts = np.zeros(len(self._weights) if counting else 0, np.int64)
        return Jumps(self._class_of.take(side.words, mode="clip"), self._weights, counts)

    def counts(self, jumps: Jumps) -> dict[str, Counts]:
        return {self._name: Counts.from_dense(_NAMES, jumps.counts.reshape(-1, BUCKETS, 1))}


def first_weights(alpha: float) -> np.ndarray:
    """|d|^alpha, and 1 for d = 0, summed by bucket."""
    distances = np.arange(-_FAR, _FAR + 1)
    weights = np.maximum(np.abs(distances), 1.0) ** alpha
    return np.bincount(np.clip(distances, -REACH, REACH) + REACH, weights)


def dense(tables: Tables, name: str, rows: int, columns: int, values: int = 1) -> np.ndarray:
    if name in tables:
        return tables[name].to_dense(rows, columns)
    return np.zeros((rows, columns, values))


def smooth(counts: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Distributions over the last axis that back off to all rows pooled, and those to first."""
    pooled = counts.reshape(-1, len(first)).sum(axis=0) + first / first.sum()
    weights = counts + _POOLED * pooled / pooled.sum()
    return weights / weights.sum(axis=-1, keepdims=True)
