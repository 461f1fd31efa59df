"""Encoder evidence: the similarity of sentence vectors, and matches between subword pieces."""

from collections.abc import Iterator, Sequence

import numpy as np

from wordweave.sentences.band import Band
from wordweave.sentences.matches import Matches, reach_of

_ROWS = 64  # source sentences that are compared at once
_NEUTRAL = 0.25  # the centred cosine that says nothing for or against a pair
_SLOPE = 12.0  # log odds for each unit of cosine
_PRIOR_SENTENCES = 5
_TEMPERATURE = 0.04
_LEAST_ODDS = 0.1
_MOST_RELIABLE = 0.8


def centred(vectors: np.ndarray) -> np.ndarray:
    """Subtract the document's mean vector, which holds its language and topic, and normalise."""
    vectors = vectors - vectors.sum(axis=0) / (len(vectors) + _PRIOR_SENTENCES)
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-6)


def sentence_odds(source: np.ndarray, target: np.ndarray, band: Band) -> np.ndarray:
    """Return for each node the log odds that the two sentences before it are in one bead."""
    odds = np.zeros(band.starts[-1], np.float32)
    for first in range(1, len(band.low), _ROWS):
        rows = range(first, min(first + _ROWS, len(band.low)))
        begin, end = max(band.low[first], 1), band.high[rows[-1]]
        cosines = source[first - 1 : rows[-1]] @ target[begin - 1 : end - 1].T
        for i, row in zip(rows, cosines, strict=True):
            row = row[max(band.low[i], 1) - begin : band.high[i] - begin]
            odds[band.starts[i + 1] - len(row) : band.starts[i + 1]] = row
    return np.maximum(_SLOPE * (odds - _NEUTRAL), -2)


def bead_odds(
    vectors: Sequence[np.ndarray], lengths: Sequence[np.ndarray], beads: np.ndarray
) -> np.ndarray:
    """Return each bead's log odds, from the cosine of its two sides' summed vectors."""
    weighted = [x * np.sqrt(size)[:, None] for x, size in zip(vectors, lengths, strict=True)]
    i, j, k, m = beads.T

    def products(a: int, b: int, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        sums = np.pad((weighted[a] @ weighted[b].T).cumsum(0).cumsum(1), ((1, 0), (1, 0)))
        top, left = rows - beads[:, 2 + a], columns - beads[:, 2 + b]
        return sums[rows, columns] - sums[top, columns] - sums[rows, left] + sums[top, left]

    norms = np.sqrt(np.maximum(products(0, 0, i, i) * products(1, 1, j, j), 1e-9))
    return (k * m > 0) * (k + m) / 2 * _SLOPE * (products(0, 1, i, j) / norms - _NEUTRAL)


def piece_matches(
    source: Sequence[np.ndarray], target: Sequence[np.ndarray], band: Band
) -> Matches:
    """Return the matches between subword pieces in a band.

    A sentence is [pieces, width]. Two pieces' share is the product of their softmaxes over the
    other side's pieces in reach.
    """
    offsets = [np.cumsum([0, *map(len, side)]) for side in (source, target)]
    columns = np.concatenate(target)
    low, high = (offsets[1][each] for each in reach_of(band))

    def blocks() -> Iterator[tuple[int, slice, np.ndarray]]:
        for number, pieces in enumerate(source):
            reach = slice(low[number], high[number])
            yield number, reach, np.exp(pieces @ columns[reach].T / _TEMPERATURE)

    sums, counts = np.full(len(columns), 1e-30), np.zeros(len(columns))
    for _, reach, values in blocks():
        sums[reach] += values.sum(axis=0)
        counts[reach] += len(values)
    found, rests = [], [np.ones(each[-1]) for each in offsets]
    for number, reach, values in blocks():
        shares = values * values / values.sum(axis=1, keepdims=True) / sums[reach]
        shares *= _MOST_RELIABLE
        s, t = np.nonzero(shares * values.shape[1] > _LEAST_ODDS)
        shares, s, t = shares[s, t], s + offsets[0][number], t + reach.start
        found.append((s, t, np.stack([shares * values.shape[1], shares * counts[t]], 1)))
        for rest, places in zip(rests, (s, t), strict=True):
            np.subtract.at(rest, places, shares)
    s, t, odds = map(np.concatenate, zip(*found, strict=True))
    starts = np.searchsorted(s, np.arange(offsets[0][-1] + 1))
    return Matches(offsets[0], offsets[1], starts, t, odds, rests[0], rests[1])
