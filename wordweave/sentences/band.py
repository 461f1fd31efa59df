"""The search band: the part of the sentence grid that is searched, linear in the texts' size."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wordweave.sentences.lexicon import Translations, sentences_by_term

_WHOLE = 40_000  # nodes of a grid that is searched whole
_SEEDS = 6  # for each sentence
_LEAST_SHARE = 0.2
_SKIPPABLE = 5  # anchors on either side of a place, which may all be wrong
_MARGIN = 4
_AT_ONCE = 1 << 18
_NODES, _LEAST_REACH, _MOST_REACH = 6_000_000, 30, 400


class Band(NamedTuple):
    """A range of grid nodes for each row: low[i] <= j < high[i].

    Node (i, j) lies after i source and j target sentences.
    """

    low: np.ndarray
    high: np.ndarray
    starts: np.ndarray  # [rows + 1], the number of each row's first node

    @classmethod
    def between(cls, low: np.ndarray, high: np.ndarray) -> "Band":
        return cls(low, high, np.concatenate([[0], np.cumsum(high - low)]))

    def numbers(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return the index of each node (i, j) within the band."""
        return self.starts[i] + j - self.low[i]

    def nodes(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the i and j of all nodes in order, in chunks of bounded size."""
        for first in range(0, self.starts[-1], _AT_ONCE):
            numbers = np.arange(first, min(first + _AT_ONCE, self.starts[-1]))
            i = np.searchsorted(self.starts, numbers, "right") - 1
            yield i, numbers - self.starts[i] + self.low[i]


def around(path: np.ndarray, radius: int, skip: int = 1) -> Band:
    """Return the band within `radius` of a path, given as [nodes, 2].

    It is wide enough to bypass any `skip` - 1 nodes in a row.
    """
    rows, last = np.arange(path[-1, 0] + 1), path[-1, 1]
    before = np.searchsorted(path[:, 0], rows - radius) - skip
    after = np.searchsorted(path[:, 0], rows + radius, "right") + skip - 1
    low, high = (path[:, 1].take(each, mode="clip") for each in (before, after))
    return Band.between(np.maximum(low - radius, 0), np.minimum(high + radius, last) + 1)


def search_band(words: Translations, known: np.ndarray) -> Band:
    """Return a band along the longest chain of sentence pairs that share a rare term.

    The `known` pairs are candidates for the chain too.
    """
    n, m = (len(side.offsets) - 1 for side in words[:2])
    if n * m <= _WHOLE:
        return around(np.array([[0, 0], [n, m]]), 0)
    anchors = _chain(np.concatenate([_seeds(words, _SEEDS * (n + m) // 2), known]))
    path = np.concatenate([[[0, 0]], anchors, [[n, m]]])
    loose = around(path, _MARGIN, _SKIPPABLE + 1)
    # Far from any anchor, keep near the straight line from one to the next.
    steps = np.arange(n + m + 1)
    line = np.stack([np.interp(steps, path.sum(1), side) for side in path.T], 1)
    reach = int(np.clip(_NODES // (2 * (n + m)), _LEAST_REACH, _MOST_REACH))
    near = around(line.round().astype(np.int64), reach // 2)
    return Band.between(np.maximum(loose.low, near.low), np.minimum(loose.high, near.high))


def _seeds(words: Translations, most: int) -> np.ndarray:
    """Return up to `most` sentence pairs that have a term and its translation, rarest first."""
    rows = np.repeat(np.arange(len(words.starts) - 1), np.diff(words.starts))
    sure = words.shares.min(axis=0) >= _LEAST_SHARE
    source, target = (sentences_by_term(side) for side in (words.source, words.target))
    rows, columns = rows[sure], words.columns[sure]
    sizes = np.diff(source.offsets)[rows] * np.diff(target.offsets)[columns]
    order = np.argsort(sizes, kind="stable")
    # A term that is in one sentence of fifty says nothing about a place.
    common = (len(words.source.offsets) / 50 + 1) * (len(words.target.offsets) / 50 + 1)
    order = order[(np.cumsum(sizes[order]) <= most) & (sizes[order] <= common)]
    rows, columns, sizes = rows[order], columns[order], sizes[order]
    entry = np.repeat(np.arange(len(sizes)), sizes)
    cell = np.arange(len(entry)) - (np.cumsum(sizes) - sizes)[entry]
    i, j = np.divmod(cell, np.diff(target.offsets)[columns][entry])
    i, j = i + source.offsets[rows][entry], j + target.offsets[columns][entry]
    return np.stack([source.words[i], target.words[j]], 1)


def _chain(points: np.ndarray) -> np.ndarray:
    """Return the longest sequence of points that rises on both sides, by patience sorting."""
    points = points[np.lexsort((-points[:, 1], points[:, 0]))]
    tops: list[int] = []
    piles = []
    for j in points[:, 1].tolist():
        pile = bisect_right(tops, j - 1)
        tops[pile : pile + 1] = [j]
        piles.append(pile)
    chosen, wanted = [], len(tops) - 1
    for number in reversed(range(len(piles))):
        if piles[number] == wanted:
            chosen.append(number)
            wanted -= 1
    return points[chosen[::-1]]
