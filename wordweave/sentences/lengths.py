"""Length evidence: a translation's length is roughly proportional to its source's."""

from typing import NamedTuple

import numpy as np

from wordweave.models.kernels.jit import inline
from wordweave.sentences.text import Text

LONGEST = 6  # sentences on one side of a bead
_PADDING = 2.0  # characters; keeps the ratios of very short sentences in bounds
_FREEDOM = 5  # of Student's t, as some translations are very free
_LOG_T = -0.9686  # its log density at 0
_PRIOR_PAIRS = 10
_FLOOR = 0.08  # the share of the variance that does not shrink with length


class LengthModel(NamedTuple):
    """A model of log(target / source length): mean `ratio`, scale `spread` at mean length."""

    ratio: float
    spread: float = 0.2

    def fitted(self, source: np.ndarray, target: np.ndarray) -> "LengthModel":
        """Return the model fitted to some pairs' lengths, with this one as the prior."""
        if not len(source):
            return self
        weight = len(source) / (len(source) + _PRIOR_PAIRS)
        ratios = np.log((target + _PADDING) / (source + _PADDING))
        middle = float(np.median(ratios))
        sizes = (source / source.mean() + target / target.mean()) / 2
        spread = 1.4 * float(
            np.median(abs(ratios - middle) / np.sqrt(_FLOOR + (1 - _FLOOR) / sizes))
        )
        ratio = self.ratio + weight * (middle - self.ratio)
        return LengthModel(ratio, max(self.spread + weight * (spread - self.spread), 0.06))


def spans(text: Text) -> np.ndarray:
    """Return length statistics of the k sentences before each boundary.

    The array is float64 [sentences + 1, LONGEST + 1, 3]. It holds their log length, their length
    over the mean sentence's, and the log density of the log length among all runs of k sentences,
    taken to be normal.
    """
    sums, mean = np.cumsum([0, *text.lengths.tolist()]), text.lengths.mean()
    out = np.ones((text.size + 1, LONGEST + 1, 3))
    for k in range(1, min(LONGEST, text.size) + 1):
        lengths = sums[k:] - sums[:-k]
        logs = np.log(lengths + _PADDING)
        deviations = (logs - logs.mean()) ** 2
        variance = (deviations.sum() + _PRIOR_PAIRS * 0.4 / k) / (len(logs) + _PRIOR_PAIRS)
        density = -0.5 * (np.log(2 * np.pi * variance) + np.minimum(deviations / variance, 6))
        out[k:, k] = np.stack([logs, lengths / mean, density], 1)
    return out


@inline
def length_odds(
    source: np.ndarray, target: np.ndarray, i: int, j: int, k: int, m: int, model: LengthModel
) -> float:
    """Return the log odds, by length, that k sentences before i translate m before j."""
    size = (source[i, k, 1] + target[j, m, 1]) / 2
    variance = model.spread**2 * (_FLOOR + (1 - _FLOOR) / size)
    tail = 1 + (target[j, m, 0] - source[i, k, 0] - model.ratio) ** 2 / (_FREEDOM * variance)
    density = _LOG_T - 0.5 * np.log(variance * tail ** (_FREEDOM + 1))
    return density - (source[i, k, 2] + target[j, m, 2]) / 2
