"""One weight for each link, from the posteriors of the two directions."""

from typing import Any, NamedTuple

import numpy as np

from wordweave.core.vocabulary import Vocabulary
from wordweave.models.kernels.cells import Cells, extent, floats, padded
from wordweave.models.kernels.hmm import Both
from wordweave.models.kernels.jit import inline, kernel
from wordweave.models.kernels.simd import (
    fma,
    gather,
    lanes,
    load,
    maximum,
    minimum,
    splat,
    store,
    total,
)
from wordweave.models.kernels.vector import LANES

_HALF_COMMON = 0.003  # a relative frequency
_HALF_ODDS = 50


class Trust(NamedTuple):
    """How much a link counts that one direction alone chose: the sum of what applies."""

    always: float
    touching: float  # the choosing word's neighbour has an agreed link to the same word
    free: float  # the chosen word has no agreed link
    doubtful: float  # taken off: the chosen word is very frequent, and the lexicon is lukewarm


IN_TRAINING = Trust(0.0, 0.25, 0.0, 0.0)
IN_DECODING = Trust(0.45, 0.1, 0.3, 0.9)


def commonness(vocabulary: Vocabulary) -> np.ndarray:
    """From 0 to 1 for each id; the last stands for unseen words."""
    frequency = np.append(vocabulary.counts - 1, 0) / vocabulary.counts.sum()  # less itself
    return (frequency / (frequency + _HALF_COMMON)).astype(np.float32)


def agreed(cells: Cells, posteriors: Both, odds: Both, common: Both, trust: Trust) -> np.ndarray:
    """`common` has the commonness of each side's tokens."""
    out = cells.matrix("agreed")
    _agreed(cells.pairs, posteriors, odds, common, trust, out)
    return out


@kernel
def _agreed(
    pairs: np.ndarray, posteriors: Both, odds: Both, common: Both, trust: Trust, out: np.ndarray
) -> None:
    """q = ab + a (1 - b) w(e) + b (1 - a) w(f), where w(f) is the mirror image of

    w(e) = always + touching max(ab left, ab right) + free max(1 - the row's other ab, 0)
           - doubtful commonness(e) 50 / (50 + odds(f|e)),   and at least 0
    """
    (a, b), (length, area) = posteriors, extent(pairs)
    both = floats(area + 3 * (length + LANES) + length * LANES)
    rows, columns = floats(length), floats(length)
    for pair in pairs:
        n, width = pair.n, padded(pair.m)
        stride = width + LANES
        both[: (n + 2) * stride] = 0
        columns[:width] = 0
        for i in range(n):
            row = splat(0)
            for j in range(0, width, LANES):
                at = pair.cell + i * width + j
                ab = load(a, at) * load(b, at)
                store(both, (i + 1) * stride + j, ab)
                store(columns, j, load(columns, j) + ab)
                row += ab
            rows[i] = total(row)
        for j in range(0, width, LANES):
            f = gather(common[1], pair.target + j, lanes(), lanes() < pair.m - j)
            for i in range(n):
                at, here = pair.cell + i * width + j, (i + 1) * stride + j
                ab, e = load(both, here), splat(common[0][pair.source + i])
                beside = maximum(load(both, here - 1), load(both, here + 1))
                above = maximum(load(both, here - stride), load(both, here + stride))
                forward = _weight(trust, beside, rows[i] - ab, e, load(odds[0], at))
                reverse = _weight(trust, above, load(columns, j) - ab, f, load(odds[1], at))
                q = fma(load(a, at) - ab, forward, fma(load(b, at) - ab, reverse, ab))
                store(out, at, minimum(q, 1))


@inline
def _weight(trust: Trust, touching: Any, others: Any, common: Any, odds: Any) -> Any:
    weight = fma(maximum(1 - others, 0), trust.free, fma(touching, trust.touching, trust.always))
    return maximum(weight - common * (trust.doubtful * _HALF_ODDS) / (odds + _HALF_ODDS), 0)
