"""The training sample: each pair's chance to be in it, which goes by the pair's length."""

from typing import NamedTuple

import numpy as np

from wordweave.core.problems import MAX_TOKENS

_LEAST_PAIRS = 100  # a sample of a few large pairs could be empty
_SHORT = 16  # words; favouring still shorter pairs makes the HMMs' own links worse
_LEAST_CELLS = 0.6  # of an even sample's
_HALVINGS = 60


class Sample(NamedTuple):
    """The sample that a method's early steps train on."""

    cells: float
    short_pairs: bool  # whether it favours them

    def chances(self, cells: int, counts: np.ndarray) -> np.ndarray:
        """Return each length's chance, in a corpus of so many cells and pairs by length."""
        if self.short_pairs:
            return chances_for_short_pairs(self.cells / cells, counts)
        return even_chances(self.cells / cells, int(counts.sum()))


def pair_lengths(cells: np.ndarray) -> np.ndarray:
    """Return the geometric mean of each pair's two lengths."""
    return np.rint(np.sqrt(cells)).astype(np.int64)


def even_chances(share: float, pairs: int) -> np.ndarray:
    """Return each length's chance of being in a sample that takes a share of all pairs."""
    return np.full(MAX_TOKENS + 1, max(share, _LEAST_PAIRS / pairs))


def chances_for_short_pairs(share: float, counts: np.ndarray) -> np.ndarray:
    """Return each length's chance of being sampled, favouring short pairs.

    The sample teaches as much as an even one of this share, in fewer cells.

    A short pair has more links for its cells, and they are less ambiguous. The more of a corpus
    is left out, the more choice there is, and the fewer cells will do. `counts` has the corpus's
    pairs by length.
    """
    if share >= 1:
        return np.ones(MAX_TOKENS + 1)
    lengths = np.arange(MAX_TOKENS + 1)
    weights, cells = 1 / np.maximum(lengths, _SHORT) ** 4, counts * lengths**2
    wanted = share * max(share**0.5, _LEAST_CELLS) * cells.sum()
    low, high = 0.0, 2 / weights[-1]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        chances = np.minimum(middle * weights, 1)
        enough = (chances * cells).sum() >= wanted and (chances * counts).sum() >= _LEAST_PAIRS
        low, high = (low, middle) if enough else (middle, high)
    return np.minimum(high * weights, 1)
