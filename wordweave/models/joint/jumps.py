"""The jump model of one side: weights by distance and by the class of the word jumped from."""

import numpy as np

from wordweave.core.block import Side
from wordweave.models.counts import Columns, Counts
from wordweave.models.kernels.chain import BUCKETS, REACH, Jumps
from wordweave.models.method import Tables

# Ids are in order of frequency, so the class of a frequent word is its id. All other words share
# class _OWN_CLASSES, and the sentence start has the one after it.
_OWN_CLASSES = 1000
_CLASSES = _OWN_CLASSES + 2
_POOLED = 30
_NAMES = Columns("word", "bucket", ("count",))
_NO_COUNTS = np.empty(0, np.int64)


class JumpModel:
    def __init__(self, tables: Tables, name: str, words: int) -> None:
        self.name = name
        self._words = words
        weights = _first_weights()
        if name in tables:
            counts = tables[name].to_dense(_CLASSES, BUCKETS)[:, :, 0]
            # A trace of the first weights leaves no jump impossible after a tiny corpus.
            pooled = counts[:-1].sum(axis=0) + 1e-3 * weights[0]
            weights = counts + _POOLED * pooled / pooled.sum()
        self._weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32).ravel()

    def jumps(self, side: Side, counting: bool) -> Jumps:
        classes = np.minimum(side.words, _OWN_CLASSES)
        if side.unseen:
            classes[side.words >= self._words] = _OWN_CLASSES
        counts = np.zeros(len(self._weights), np.int64) if counting else _NO_COUNTS
        return Jumps(classes, self._weights, counts)

    @staticmethod
    def counts(jumps: Jumps) -> Counts:
        return Counts.from_dense(_NAMES, jumps.counts.reshape(_CLASSES, BUCKETS, 1))


def _first_weights() -> np.ndarray:
    weights = 1 / (1 + np.abs(np.arange(-REACH, REACH + 1) - 1))
    weights[[0, -1]] = 0.5
    return np.tile(weights, (_CLASSES, 1))
