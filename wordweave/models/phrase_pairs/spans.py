"""The phrase pairs that are consistent with links.

Koehn, Och and Marcu, "Statistical Phrase-Based Translation": a pair holds a link, and no link
joins a word inside it to a word outside.
"""

from typing import NamedTuple

import numpy as np

from wordweave.models.kernels.jit import inline, kernel


class Linked(NamedTuple):
    """Sentence pairs and their links. Places count tokens from the start of the block."""

    source_offsets: np.ndarray  # int64 [pairs + 1]
    target_offsets: np.ndarray
    source: np.ndarray  # int64 [links], places, sorted by source and then target
    target: np.ndarray


class _Reach(NamedTuple):
    """The first and last place that each token is linked to; last is -1 without a link."""

    first: np.ndarray
    last: np.ndarray

    @classmethod
    def of(cls, tokens: int, own: np.ndarray, other: np.ndarray) -> "_Reach":
        first, last = np.full(tokens, np.iinfo(np.int64).max), np.full(tokens, -1)
        np.minimum.at(first, own, other)
        np.maximum.at(last, own, other)
        return cls(first, last)


def count_spans(linked: Linked, longest: int) -> np.ndarray:
    """Running totals [pairs + 1] of the phrase pairs."""
    return _extract(*_arguments(linked), longest, np.empty((0, 4), np.int64), 1)


def spans(linked: Linked, longest: int, every: int = 1) -> np.ndarray:
    """Rows of source start, source end, target start and target end; one in `every` of them."""
    out = np.empty((-(-count_spans(linked, longest)[-1] // every), 4), np.int64)
    _extract(*_arguments(linked), longest, out, every)
    return out


def _arguments(linked: Linked) -> tuple[Linked, _Reach, _Reach]:
    forward = _Reach.of(linked.source_offsets[-1], linked.source, linked.target)
    return linked, forward, _Reach.of(linked.target_offsets[-1], linked.target, linked.source)


@kernel
def _extract(
    linked: Linked, forward: _Reach, reverse: _Reach, longest: int, out: np.ndarray, every: int
) -> np.ndarray:
    totals, size = np.zeros(len(linked.source_offsets), np.int64), 0
    for pair in range(len(totals) - 1):
        stop = linked.source_offsets[pair + 1]
        left_edge, right_edge = linked.target_offsets[pair], linked.target_offsets[pair + 1]
        for start in range(linked.source_offsets[pair], stop):
            low, high = right_edge, -1
            for end in range(start + 1, min(start + longest, stop) + 1):
                low, high = min(low, forward.first[end - 1]), max(high, forward.last[end - 1])
                if high - low >= longest:
                    break
                if high < 0 or _leaks(reverse, low, high, start, end):
                    continue
                # The target phrase may take in the unlinked words on either side.
                for left in range(low, max(left_edge, high + 1 - longest) - 1, -1):
                    if left < low and reverse.last[left] >= 0:
                        break
                    for right in range(high, min(right_edge, left + longest)):
                        if right > high and reverse.last[right] >= 0:
                            break
                        if len(out) and size % every == 0:
                            row = out[size // every]
                            row[0], row[1], row[2], row[3] = start, end, left, right + 1
                        size += 1
        totals[pair + 1] = size
    return totals


@inline
def _leaks(reverse: _Reach, low: int, high: int, start: int, end: int) -> bool:
    """Whether a target word from low to high has a link outside start:end."""
    leaks = False
    for j in range(low, high + 1):
        leaks |= reverse.first[j] < start or reverse.last[j] >= end
    return leaks
