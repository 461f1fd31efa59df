"""Planting omissions, additions and wrong words in good pairs."""

import random
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.scorer.free_text import Pair

KINDS = "omission", "addition", "replacement"
_FUNCTION_WORDS = 100  # the most frequent
_LINKED = 0.5


class Marked(NamedTuple):
    """A pair, with each side's marks: 1 for an error, 0 for none, NaN where that is not known."""

    pair: Pair
    marks: tuple[np.ndarray, np.ndarray]


def unmarked(pair: Pair) -> Marked:
    return Marked(pair, (np.zeros(len(pair[0])), np.zeros(len(pair[1]))))


class Planter:
    """Plants errors that are made of a corpus's own words."""

    def __init__(self, pairs: Sequence[Pair], seed: int = 0) -> None:
        self.random, self._pairs = random.Random(seed), pairs
        counts = [Counter(x.lower() for pair in pairs for x in pair[k]) for k in (0, 1)]
        self._frequent = [{x for x, _ in each.most_common(_FUNCTION_WORDS)} for each in counts]

    def is_content(self, word: str, side: int) -> bool:
        return any(map(str.isalpha, word)) and word.lower() not in self._frequent[side]

    def plant(
        self, pair: Pair, links: np.ndarray, kind: str, side: int, size: int
    ) -> Marked | None:
        """Change so many words of one side, among them a content word. `links` is [n, m].

        Returns None if the pair has no place for that.
        """
        words, others = list(pair[side]), pair[1 - side]
        linked = (links.T if side else links) > _LINKED
        places = [k for k, x in enumerate(words) if self.is_content(x, side)]
        places = [k for k in places if kind == "addition" or linked[k].any()]
        if not places or (kind != "addition" and size >= len(words)):
            return None
        start = max(self.random.choice(places) - self.random.randrange(size), 0)
        stop = start if kind == "addition" else min(start + size, len(words))
        new = [] if kind == "omission" else self._run(side, size, {x.lower() for x in words})
        marks = np.zeros(len(words)).tolist()
        words[start:stop], marks[start:stop] = new, map(_mark, new)

        inside, anywhere = linked[start:stop].sum(0), linked.sum(0)
        lost = np.flatnonzero((inside > 0) & (inside == anywhere))
        if kind != "addition" and not any(self.is_content(others[k], 1 - side) for k in lost):
            return None
        other_marks = np.where(inside > 0, np.nan, 0)
        if len(lost):  # an unlinked word among the lost ones may belong to them
            other_marks[lost[0] : lost[-1]][anywhere[lost[0] : lost[-1]] == 0] = np.nan
        other_marks[lost] = [_mark(others[k]) for k in lost]
        if side:
            return Marked((others, words), (other_marks, np.array(marks)))
        return Marked((words, others), (np.array(marks), other_marks))

    def mismatched(self, pair: Pair) -> Marked:
        """Give a source another pair's target."""
        pair = pair[0], self.random.choice(self._pairs)[1]
        source, target = (
            np.array([1 if self.is_content(x, k) else np.nan for x in pair[k]]) for k in (0, 1)
        )
        return Marked(pair, (source, target))

    def _run(self, side: int, size: int, absent: set[str]) -> list[str]:
        """Return some words of another sentence, around a content word that is not in `absent`."""
        while True:
            words = self.random.choice(self._pairs)[side] or [""]
            at = self.random.randrange(len(words))
            if self.is_content(words[at], side) and words[at].lower() not in absent:
                start = max(at - self.random.randrange(size), 0)
                return words[start : start + size]


def _mark(word: str) -> float:
    return 1.0 if any(map(str.isalnum, word)) else np.nan
