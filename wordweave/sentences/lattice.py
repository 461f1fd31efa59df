"""The beads near a rough path, their posterior probabilities, and the best choice among them.

A lattice's beads are int64 [beads, 4]: i, j, k and m, for the k source and m target sentences
before node (i, j). They are ordered by that node.
"""

from typing import NamedTuple

import numpy as np

from wordweave.models.kernels.jit import inline, kernel
from wordweave.sentences.band import Band
from wordweave.sentences.lengths import LONGEST, LengthModel, length_odds
from wordweave.sentences.search import GAP_OPENING, GAP_STEP
from wordweave.sentences.text import PARAGRAPH

_MOST_SENTENCES = 8  # on both sides of a bead
_LEAST_LENGTH_ODDS = -7.0  # of a bead with over three sentences
_PRIOR_BEADS = 30  # what the usual shapes count for, against a text's own
_PRIOR_BOUNDARIES = 8
_ROUNDS = 3
_BEAM = 12.0  # log odds
_ALONE = 0.02  # the odds of a one-sided bead, against one of a sentence a side
_AGAIN = 0.25  # the probability that a one-sided bead is followed by another
_IN_PARAGRAPH = 0.03  # the odds that a bead crosses a paragraph break, against another boundary
_SURE = 0.4  # what a bead's probability must exceed to be worth more than none


def _usual_shapes() -> np.ndarray:
    k, m = np.indices((LONGEST + 1, LONGEST + 1))
    shapes = 0.12 ** np.minimum(k + m - 2, 1) * 0.22 ** np.maximum(k + m - 3.0, 0)
    shapes[0] = shapes[:, 0] = 0
    shapes[0, 1] = shapes[1, 0] = _ALONE
    return shapes / shapes.sum()


class Lattice(NamedTuple):
    """The candidate beads of a section, with the nodes that they join and their length odds."""

    beads: np.ndarray
    ends: np.ndarray  # int64 [beads, 2], the numbers of each bead's first and last nodes
    length_odds: np.ndarray

    def only(self, chosen: np.ndarray) -> "Lattice":
        """Return the lattice of the beads that a mask selects."""
        return Lattice(*(each[chosen] for each in self))


def lattice_of(band: Band, source: np.ndarray, target: np.ndarray, lengths: LengthModel) -> Lattice:
    """Return the candidate beads in a band. `source` and `target` come from `lengths.spans`."""
    beads, odds = _beads(*band, source, target, lengths)
    i, j, k, m = beads.T
    return Lattice(beads, np.stack([band.numbers(i - k, j - m), band.numbers(i, j)], 1), odds)


def plausible_nodes(lattice: Lattice, odds: np.ndarray) -> np.ndarray:
    """Return a mask of the nodes on any path that is not far worse than the best."""
    _, _, k, m = lattice.beads.T
    margins = _margins(lattice.ends, odds + np.log(_usual_shapes()[k, m]))
    return margins >= -_BEAM


def posteriors(lattice: Lattice, odds: np.ndarray, *boundaries: np.ndarray) -> np.ndarray:
    """Return each bead's probability. EM fits the priors of shapes and of crossing boundaries."""
    usual, (_, _, k, m) = _usual_shapes(), lattice.beads.T
    shapes, crossing = usual, np.ones((2, PARAGRAPH + 1))
    crossing[:, PARAGRAPH] = _IN_PARAGRAPH
    expected = crossing.copy()
    for _ in range(_ROUNDS):
        scores = odds + np.log(shapes[k, m])
        for side, kinds in enumerate(boundaries):
            # What crossed boundaries add, summed from the start: a bead takes a difference.
            sums = np.cumsum([0, *np.log(crossing[side, kinds])])
            stop, size = lattice.beads[:, side], lattice.beads[:, 2 + side]
            scores += sums[stop] - sums[np.minimum(stop - size + 1, stop)]
        found, in_gaps = _forward_backward(lattice.beads, lattice.ends, scores)
        counts = np.bincount(k * len(usual) + m, found, usual.size).reshape(usual.shape)
        counts += _PRIOR_BEADS * usual
        shapes = counts / counts.sum()
        for side, kinds in enumerate(boundaries):
            crossing[side] = _crossing(lattice.beads, found, side, kinds, expected[side])
    return found + in_gaps


def best_beads(lattice: Lattice, probabilities: np.ndarray) -> np.ndarray:
    """Return the path with the most correct beads in expectation: i, j, k, m and probability."""
    # Sum a one-sided bead's probability over its positions on the other side.
    beads, probabilities = lattice.beads, probabilities.copy()
    for side in (0, 1):
        alone = beads[:, 3 - side] == 0
        places = beads[alone, side]
        probabilities[alone] = np.bincount(places, probabilities[alone])[places]
    chosen = _best(lattice.ends, probabilities - _SURE)
    return np.column_stack([beads[chosen], probabilities[chosen].clip(0, 1)])


def _crossing(
    beads: np.ndarray, found: np.ndarray, side: int, kinds: np.ndarray, expected: np.ndarray
) -> np.ndarray:
    """Return the relative odds that a bead crosses each kind of boundary."""
    both = (beads[:, 2] > 0) & (beads[:, 3] > 0)
    stop, size, found = beads[both, side], beads[both, 2 + side], found[both]
    opened = np.bincount(stop - size, found, len(kinds) + 1)
    covered = np.cumsum(opened - np.bincount(stop, found, len(kinds) + 1))
    inside, outside = (
        np.bincount(kinds, each[:-1].clip(0), len(expected)) for each in (covered - opened, opened)
    )
    overall = (inside.sum() + 1) / (outside.sum() + 5)
    prior = _PRIOR_BOUNDARIES / (1 + overall * expected)
    return (inside + prior * overall * expected) / (outside + prior) / overall


@kernel
def _beads(
    low: np.ndarray,
    high: np.ndarray,
    starts: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    lengths: LengthModel,
) -> tuple[np.ndarray, np.ndarray]:
    beads, count = np.empty((starts[-1] * (LONGEST**2 + 2), 4), np.int64), 0
    odds = np.empty(len(beads))
    for i in range(len(low)):
        for j in range(low[i], high[i]):
            for k in range(min(i, LONGEST) + 1):
                for m in range(min(j, LONGEST, _MOST_SENTENCES - k) + 1):
                    if low[i - k] <= j - m < high[i - k] and (k * m or k + m == 1):
                        value = length_odds(source, target, i, j, k, m, lengths) if k * m else 0.0
                        if k + m <= 3 or value > _LEAST_LENGTH_ODDS:
                            beads[count, 0], beads[count, 1] = i, j
                            beads[count, 2], beads[count, 3], odds[count] = k, m, value
                            count += 1
    return beads[:count], odds[:count]


@inline
def _add(a: float, b: float) -> float:
    top = max(a, b)
    return top + np.log1p(np.exp(-abs(a - b))) if abs(a - b) < 20 else top


# A path's state says what its last bead was. Between two pairs, lone source sentences come
# before lone target ones, so that one alignment is one path; but a band may force turns in a gap.
_PAIRED, _DELETED, _INSERTED, _GAP = range(4)


@inline
def _step(before: int, after: int, score: float) -> float:
    if after == _GAP:
        return GAP_STEP if before == _GAP else GAP_OPENING if before == _PAIRED else -np.inf
    if (before == _GAP and after != _PAIRED) or (before, after) == (_INSERTED, _DELETED):
        return -np.inf
    return max(score, np.log(_AGAIN)) if before == after != _PAIRED else score


@kernel
def _forward_backward(
    beads: np.ndarray, ends: np.ndarray, scores: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each bead's probability outside a long gap, and inside one."""
    nodes = ends[-1, 1] + 1
    forward, backward = np.full((nodes, 4), -np.inf), np.full((nodes, 4), -np.inf)
    forward[0, _PAIRED], backward[-1] = 0, 0
    states = (beads[:, 3] == 0) * _DELETED + (beads[:, 2] == 0) * _INSERTED
    for bead in range(len(beads)):
        a, b, state = ends[bead, 0], ends[bead, 1], states[bead]
        for before in range(4):
            for after in (state, _GAP):
                if after == state or state != _PAIRED:
                    value = forward[a, before] + _step(before, after, scores[bead])
                    forward[b, after] = _add(forward[b, after], value)
    total, found = -np.inf, np.zeros((2, len(beads)))
    for state in range(4):
        total = _add(total, forward[-1, state])
    for bead in range(len(beads) - 1, -1, -1):
        a, b, state = ends[bead, 0], ends[bead, 1], states[bead]
        for before in range(4):
            for after in (state, _GAP):
                if after == state or state != _PAIRED:
                    value = backward[b, after] + _step(before, after, scores[bead])
                    backward[a, before] = _add(backward[a, before], value)
                    if forward[a, before] + value - total > -20:
                        found[int(after == _GAP), bead] += np.exp(
                            forward[a, before] + value - total
                        )
    return found[0], found[1]


@kernel
def _margins(ends: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return the score of the best path through each node, less that of the best of all."""
    before, after = np.full(ends[-1, 1] + 1, -np.inf), np.full(ends[-1, 1] + 1, -np.inf)
    before[0] = after[-1] = 0
    for bead in range(len(ends)):
        a, b = ends[bead, 0], ends[bead, 1]
        before[b] = max(before[b], before[a] + scores[bead])
    for bead in range(len(ends) - 1, -1, -1):
        a, b = ends[bead, 0], ends[bead, 1]
        after[a] = max(after[a], after[b] + scores[bead])
    return before + after - before[-1]


@kernel
def _best(ends: np.ndarray, gains: np.ndarray) -> np.ndarray:
    best, last = np.full(ends[-1, 1] + 1, -np.inf), np.zeros(ends[-1, 1] + 1, np.int64)
    best[0] = 0
    for bead in range(len(ends)):
        if best[ends[bead, 0]] + gains[bead] > best[ends[bead, 1]]:
            best[ends[bead, 1]], last[ends[bead, 1]] = best[ends[bead, 0]] + gains[bead], bead
    chosen, count, node = np.empty(len(best), np.int64), 0, len(best) - 1
    while node:
        chosen[count], node = last[node], ends[last[node], 0]
        count += 1
    return chosen[:count][::-1]
