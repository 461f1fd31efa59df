"""Word evidence: which tokens match, and how well those matches support each bead."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wordweave.models.kernels.jit import inline, kernel
from wordweave.sentences.band import Band
from wordweave.sentences.lexicon import Translations

_REACHES = (4.0, 12.0, 60.0)  # in tokens: how far from a bead's diagonal translations lie
_TRIALS = 150  # beads, on which each is tried
_MOST_MATCHES = 64  # of a token with one term; a term that is commoner says little


class Matches(NamedTuple):
    """Tokens that may translate each other, ordered by source token and then by target token."""

    source_offsets: np.ndarray  # int64 [sentences + 1]
    target_offsets: np.ndarray
    starts: np.ndarray  # int64 [source tokens + 1], each one's matches
    partners: np.ndarray  # int64 [matches], target tokens
    odds: np.ndarray  # float64 [matches, 2]: p(t | s) / p(t) and p(s | t) / p(s)
    source_rest: np.ndarray  # float64 [tokens], the probability of having no match
    target_rest: np.ndarray


def reach_of(band: Band) -> tuple[np.ndarray, np.ndarray]:
    """Return the range of target sentences that each source sentence may be paired with."""
    return band.low[:-1], band.high[1:] - 1


def lexical_matches(
    words: Translations, rarities: list[np.ndarray], first: np.ndarray, band: Band
) -> Matches:
    """Return the lexicon's token matches in the band of a section that starts at `first`."""
    offsets, terms, rare, rests = [], [], [], []
    for k, size in enumerate((len(band.low), band.high[-1])):
        side = words.target if k else words.source
        bounds = side.offsets[first[k] : first[k] + size]
        offsets.append(bounds - bounds[0])
        terms.append(side.words[bounds[0] : bounds[-1]])
        rare.append(rarities[k][bounds[0] : bounds[-1]])
        rests.append(1 - words.reliability[k][terms[k]])
    # Every entry of every source token, and then the target tokens with its term in reach.
    tokens, entries = _expanded(words.starts[terms[0]], words.starts[terms[0] + 1])
    keys = np.sort(terms[1].astype(np.int64) << 32 | np.arange(len(terms[1])))
    reach = (np.repeat(offsets[1][each], np.diff(offsets[0]))[tokens] for each in reach_of(band))
    begin, end = (np.searchsorted(keys, words.columns[entries] << 32 | each) for each in reach)
    which, places = _expanded(begin, np.minimum(end, begin + _MOST_MATCHES))
    s, t, entries = tokens[which], keys[places] & 0xFFFFFFFF, entries[which]
    order = np.argsort(s << 32 | t)
    s, t, entries = s[order], t[order], entries[order]
    odds = np.stack(
        [words.shares[0, entries] * rare[1][t], words.shares[1, entries] * rare[0][s]], 1
    )
    starts = np.searchsorted(s, np.arange(len(terms[0]) + 1))
    return Matches(offsets[0], offsets[1], starts, t, odds, rests[0], rests[1])


def word_odds(matches: Matches, likely: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function that gives beads their log odds from token matches.

    The reordering that it allows is fitted to the `likely` beads.
    """
    some = likely[:: len(likely) // _TRIALS + 1].copy()
    reach = max(_REACHES, key=lambda each: _explain(*matches, some, each).sum())
    return lambda beads: _explain(*matches, beads, reach)


def _expanded(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Expand ranges into two arrays: each number's range, and the number."""
    sizes = np.maximum(stops - starts, 0)
    which = np.repeat(np.arange(len(sizes)), sizes)
    return which, np.arange(len(which)) + (starts - np.cumsum(sizes) + sizes)[which]


@inline
def _area(x: float, width: float) -> float:
    """Return the integral of 1 / (1 + |x - y| / width)² over y from 0 to 1."""
    return width * (x / (width + x) + (1 - x) / (width + 1 - x))


@kernel
def _explain(
    source_offsets: np.ndarray,
    target_offsets: np.ndarray,
    starts: np.ndarray,
    partners: np.ndarray,
    odds: np.ndarray,
    source_rest: np.ndarray,
    target_rest: np.ndarray,
    beads: np.ndarray,
    reach: float,
) -> np.ndarray:
    """Score each bead: half the sum over its tokens of log(rest + weighted mean of the odds).

    `beads` is int64 [beads, 4]: i, j, k and m, for the k and m sentences before node (i, j). A
    match's weight falls with its distance from the bead's diagonal. So joining two beads costs
    little, and gains where a word's translation lies across the boundary.
    """
    out, sums = np.zeros(len(beads)), np.zeros(len(target_rest))
    for bead in range(len(beads)):
        i, j = beads[bead, 0], beads[bead, 1]
        first, stop = source_offsets[i - beads[bead, 2]], source_offsets[i]
        begin, end = target_offsets[j - beads[bead, 3]], target_offsets[j]
        if first == stop or begin == end:
            continue
        down, across = 1 / (stop - first), 1 / (end - begin)
        width, total, product = reach * (down + across) / 2 + 0.05, 0.0, 1.0
        for s in range(first, stop):
            x, found = (s - first + 0.5) * down, 0.0
            for match in range(starts[s], starts[s + 1]):
                t = partners[match]
                if t >= end:
                    break
                if t >= begin:
                    weight = (width / (width + abs(x - (t - begin + 0.5) * across))) ** 2
                    found += weight * odds[match, 0]
                    sums[t] += weight * odds[match, 1]
            product *= source_rest[s] + (found * across / _area(x, width) if found else 0.0)
            if not 1e-100 < product < 1e100:
                total, product = total + np.log(product), 1.0
        for t in range(begin, end):
            found, sums[t] = sums[t], 0
            y = (t - begin + 0.5) * across
            product *= target_rest[t] + (found * down / _area(y, width) if found else 0.0)
            if not 1e-100 < product < 1e100:
                total, product = total + np.log(product), 1.0
        out[bead] = (total + np.log(product)) / 2
    return out
