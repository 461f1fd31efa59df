"""Links between the words of sentence pairs."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wordweave.core.block import take_ranges


class Links(NamedTuple):
    """The links of many pairs. Pair p has rows offsets[p]:offsets[p + 1], sorted by position."""

    offsets: np.ndarray  # int64 [pairs + 1]
    source: np.ndarray  # int32 [links], zero-based position in the sentence
    target: np.ndarray  # int32 [links]
    confidence: np.ndarray  # float32 [links], in 0..1

    def lists(self) -> list[list[tuple[int, int]]]:
        """Return each pair's links as (source, target) positions."""
        flat = list(zip(self.source.tolist(), self.target.tolist(), strict=True))
        return [flat[start:stop] for start, stop in pairwise(self.offsets.tolist())]

    def select(self, pairs: np.ndarray) -> "Links":
        """Return the links of the pairs at some indices."""
        offsets, rows = take_ranges(self.offsets, pairs)
        return Links(offsets, *(column.take(rows) for column in self[1:]))

    @classmethod
    def join(cls, parts: Sequence["Links"]) -> "Links":
        """Put the pairs of one or more parts one after the other."""
        if len(parts) == 1:
            return parts[0]
        sizes = np.concatenate([[0], *(np.diff(part.offsets) for part in parts)])
        columns = zip(*(part[1:] for part in parts), strict=True)
        return cls(np.cumsum(sizes), *map(np.concatenate, columns))

    @classmethod
    def join_both(cls, parts: Sequence[tuple["Links", "Links"]]) -> tuple["Links", "Links"]:
        """Join the forward links, and the reverse links."""
        return cls.join([part[0] for part in parts]), cls.join([part[1] for part in parts])


def some_pairs(links: Links, start: int, stop: int) -> Links:
    """Return the links of a range of pairs."""
    offsets = links.offsets[start : stop + 1]
    return Links(offsets - offsets[0], *(x[offsets[0] : offsets[-1]] for x in links[1:]))


def some_links(links: Links, kept: np.ndarray) -> Links:
    """Return the links that a mask keeps, for the same pairs."""
    rows = np.flatnonzero(kept)
    return Links(np.searchsorted(rows, links.offsets), *(column[rows] for column in links[1:]))


def pair_of_each(links: Links) -> np.ndarray:
    return np.repeat(np.arange(len(links.offsets) - 1), np.diff(links.offsets))


def inverted(links: Links) -> Links:
    """Return the same links with source and target exchanged."""
    order = np.argsort(pair_of_each(links) << 32 | links.target, kind="stable")
    return Links(links.offsets, links.target[order], links.source[order], links.confidence[order])
