"""Finding runs of mismatched pairs, as when a file has lost a line.

Where the source gets longer, a translation does too. That test takes only the pairs' lengths, so it
costs next to nothing and comes before training. Each block is reduced to a few stretches, from
which the runs of the whole file are found.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

_LAGS = (1, 2, 3)  # each pair is compared with those so far before it
_LEAST_TOKENS, _LEAST_RATIO = 2, 1.2  # for a change in length to count
_LEAST_LONGER = 7  # tokens; the lengths of two names or headings say little of their translations'
# How often each test fails in good text, and in mismatched text.
_OPPOSITE = 0.12, 0.5  # the sides' lengths change in opposite directions
_BEATEN = 0.3, 0.85
_WINDOW, _LEAST_INFORMATIVE = 100, 0.25
_KEPT_NATS = 5
_SURE_NATS = 16


class Stretch(NamedTuple):
    """Consecutive lines, and the log odds that their pairs are mismatched."""

    first: int
    last: int
    evidence: float


def by_lengths(
    lines: np.ndarray, source: np.ndarray, target: np.ndarray
) -> tuple[list[Stretch], int]:
    """Return a block's stretches, judged by sentence length, and a count of unjudged pairs.

    Those are in windows where the lengths vary too little.
    """
    usable = source > 0
    lines, lengths = lines[usable], np.stack([source[usable], target[usable]])
    evidence, informative = np.zeros(len(lines)), np.zeros(len(lines), bool)
    for lag in _LAGS:
        now, before = lengths[:, lag:], lengths[:, :-lag]
        longer, shorter = np.maximum(now, before), np.minimum(now, before)
        least = np.maximum(shorter + _LEAST_TOKENS, _LEAST_RATIO * shorter).clip(_LEAST_LONGER)
        clear = (longer >= least).all(0)
        opposite = (now[0] > before[0]) != (now[1] > before[1])
        # The comparisons share pairs, so they count for less than so many would.
        evidence[lag:] += 0.5 * clear * _odds(opposite, *_OPPOSITE)
        informative[lag:] |= clear
    windows = informative[: len(lines) // _WINDOW * _WINDOW].reshape(-1, _WINDOW).mean(axis=1)
    return _summed(lines, lines, evidence), _WINDOW * int((windows < _LEAST_INFORMATIVE).sum())


def by_scores(lines: np.ndarray, beaten: np.ndarray) -> list[Stretch]:
    """Return a block's stretches, judged by alignment scores.

    `beaten` is 1 if a pair scores no higher than with a neighbour's target, else 0, or NaN if
    unknown.
    """
    return _summed(lines, lines, np.where(np.isnan(beaten), 0, _odds(beaten > 0, *_BEATEN)))


def mismatched_runs(stretches: Sequence[Stretch]) -> list[Stretch]:
    """Return the runs that are surely mismatched, given all the stretches of one file."""
    rows = np.array(stretches).reshape(-1, 3)
    return [each for each in _summed(*rows.T) if each.evidence > _SURE_NATS]


def _odds(failed: np.ndarray, in_good: float, in_mismatched: float) -> np.ndarray:
    """Return the log likelihood ratio of mismatched to good text for each test result."""
    return np.log([(1 - in_mismatched) / (1 - in_good), in_mismatched / in_good])[
        failed.astype(int)
    ]


def _summed(firsts: np.ndarray, lasts: np.ndarray, evidence: np.ndarray) -> list[Stretch]:
    """Merge items into stretches, cut around strong runs and possible runs at either end."""
    sums = np.concatenate([[0], np.cumsum(evidence)])
    cuts = {0, int(sums.argmax()), int(sums.argmin()), len(evidence)}
    waiting = [(0, len(sums))]
    while waiting:
        begin, end = waiting.pop()
        some = sums[begin:end]
        stop = int(np.argmax(some - np.minimum.accumulate(some)))
        start = stop - int(np.argmin(some[stop::-1]))
        if some[stop] - some[start] > _KEPT_NATS:
            cuts = {x for x in cuts if not start < x - begin < stop} | {begin + start, begin + stop}
            waiting += [(begin, begin + start + 1), (begin + stop, end)]
    return [
        Stretch(int(firsts[a]), int(lasts[b - 1]), float(sums[b] - sums[a]))
        for a, b in pairwise(sorted(cuts))
    ]
