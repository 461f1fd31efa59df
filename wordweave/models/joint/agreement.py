"""One weight for each link, from the posteriors of the two directions."""

from typing import Any, NamedTuple

import numpy as np

from wordweave.core.vocabulary import Vocabulary
from wordweave.models.kernels.bits import add_to, get, put
from wordweave.models.kernels.cells import Cells, extent, list_cells, listed_cell, padded
from wordweave.models.kernels.hmm import Both
from wordweave.models.kernels.jit import inline
from wordweave.models.kernels.simd import load, splat, store
from wordweave.models.kernels.stages import stage
from wordweave.models.kernels.vector import LANES

_HALF_COMMON = 0.003  # a relative frequency
_HALF_ODDS = 50
_LEAST = 0.02  # a cell whose a + b is no more gets 0


class Trust(NamedTuple):
    """How much a link counts that one direction alone chose: the sum of what applies."""

    always: float
    touching: float  # the choosing word's neighbour has an agreed link to the same word
    free: float  # the chosen word has no agreed link
    doubtful: float  # taken off: the chosen word is very frequent, and the lexicon is lukewarm
    split: float  # it is frequent, the lexicon is sure, and the next word but one is agreed with it


IN_TRAINING = Trust(0.0, 0.25, 0.0, 0.0, 0.0)
IN_DECODING = Trust(0.45, 0.1, 0.3, 0.9, 0.7)


def commonness(vocabulary: Vocabulary) -> np.ndarray:
    """From 0 to 1 for each id; the last stands for unseen words."""
    frequency = np.append(vocabulary.counts - 1, 0) / vocabulary.counts.sum()  # less itself
    return (frequency / (frequency + _HALF_COMMON)).astype(np.float32)


def agreed(cells: Cells, posteriors: Both, odds: Both, common: Both, trust: Trust) -> np.ndarray:
    """`common` has the commonness of each side's tokens."""
    out = cells.matrix("agreed")
    cells.apply(_agreed, posteriors, odds, common, trust, out)
    return out


@stage
def _agreed(
    pairs: np.ndarray, posteriors: Both, odds: Both, common: Both, trust: Trust, out: np.ndarray
) -> None:
    """q = ab + a (1 - b) w(e) + b (1 - a) w(f), where w(f) is the mirror image of

    w(e) = always + touching max(ab left, ab right) + free max(1 - the row's other ab, 0)
           + commonness(e) (split max(ab two left, ab two right) odds(f|e) - doubtful 50)
             / (50 + odds(f|e)),   and at least 0
    """
    (a, b), (length, area) = posteriors, extent(pairs)
    rows, columns = np.empty(length, np.float32), np.empty(length, np.float32)
    links = np.empty(area + LANES, np.int32)
    for pair in pairs:
        n, m, width, cell, size = pair.n, pair.m, padded(pair.m), pair.cell, 0
        for j in range(m):
            put(columns, j, 0)
        for i in range(n):
            put(rows, i, 0)
            for j in range(0, width, LANES):
                at = cell + i * width + j
                store(out, at, splat(0))
                size = list_cells(load(a, at) + load(b, at) > _LEAST, i, j, links, size)
        for link in range(size):
            i, j = listed_cell(links, link)
            ab = _both(posteriors, cell + i * width + j, True)
            add_to(rows, i, ab)
            add_to(columns, j, ab)
        for link in range(size):
            i, j = listed_cell(links, link)
            at = cell + i * width + j
            ab = _both(posteriors, at, True)
            beside, above = _near(posteriors, at, 1, j, m), _near(posteriors, at, width, i, n)
            e, f = get(common[0], pair.source + i), get(common[1], pair.target + j)
            forward = _weight(trust, beside, get(rows, i) - ab, e, get(odds[0], at))
            reverse = _weight(trust, above, get(columns, j) - ab, f, get(odds[1], at))
            put(out, at, min(ab + (get(a, at) - ab) * forward + (get(b, at) - ab) * reverse, 1.0))


@inline
def _both(posteriors: Both, at: int, inside: bool) -> Any:
    return get(posteriors[0], at) * get(posteriors[1], at) if inside else np.float32(0)


@inline
def _near(posteriors: Both, at: int, stride: int, place: int, length: int) -> tuple[float, float]:
    """The larger ab one word away, and two words away, along one side."""
    one = _both(posteriors, at - stride, place >= 1)
    two = _both(posteriors, at - 2 * stride, place >= 2)
    return (
        max(one, _both(posteriors, at + stride, place + 1 < length)),
        max(two, _both(posteriors, at + 2 * stride, place + 2 < length)),
    )


@inline
def _weight(
    trust: Trust, near: tuple[float, float], others: float, common: float, odds: float
) -> float:
    weight = trust.always + trust.touching * near[0] + trust.free * max(1.0 - others, 0.0)
    lexical = (trust.split * near[1] * odds - trust.doubtful * _HALF_ODDS) / (odds + _HALF_ODDS)
    return max(weight + common * lexical, 0.0)
