"""The best target fragments for a source fragment. Scores are logarithms.

Kim, Brown, Jansen and Carbonell, "Symmetric Probabilistic Alignment".
"""

import math
from typing import NamedTuple

import numpy as np

from wordweave.core.block import Block
from wordweave.models.kernels.jit import inline, kernel
from wordweave.models.spa.dictionary import LOG_EPSILON, Dictionary, Entries, fill_row
from wordweave.models.spa.settings import SpaSettings

MAX_RATIO = 4.0  # target words expected for one source word, however uneven the sentences are

# The words start:end without cut:resume. A fragment without a gap has cut = resume = end.
FRAGMENT = np.dtype(
    [*((name, np.int32) for name in ("start", "cut", "resume", "end")), ("score", np.float64)]
)


class Rule(NamedTuple):
    gap: int
    length_slack: float  # the paper's AD
    distance_share: float  # DL / m_average
    context: float  # 1 - lambda

    @classmethod
    def of(cls, settings: SpaSettings, mean_length: float) -> "Rule":
        share = float(settings.distance_slack / mean_length)
        return cls(settings.gap, float(settings.length_slack), share, float(settings.context))


class Pair(NamedTuple):
    """One sentence pair. Only the rows of a source fragment and its two neighbours are read."""

    forward: np.ndarray  # float64 [n, m], log max(p(f_j|e_i), epsilon)
    reverse: np.ndarray  # float64 [n, m], log max(p(e_i|f_j), epsilon)


def find_fragments(
    dictionary: Dictionary, block: Block, queries: np.ndarray, settings: SpaSettings, limit: int
) -> np.ndarray:
    """FRAGMENT [queries, limit], best first, for rows of pair, start and end.

    Where there are too few fragments, the rest have the score -inf.
    """
    best = np.zeros((len(queries), limit), FRAGMENT)
    source, target = block
    words = source.words, dictionary.twins(block), target.words
    rule = Rule.of(settings, dictionary.mean_lengths[1])
    _find(dictionary.entries, words, (source.offsets, target.offsets), queries, rule, best)
    return best


@kernel
def _find(
    entries: Entries,
    words: tuple[np.ndarray, np.ndarray, np.ndarray],
    offsets: tuple[np.ndarray, np.ndarray],
    queries: np.ndarray,
    rule: Rule,
    best: np.ndarray,
) -> None:
    for query in range(len(queries)):
        number, first, last = queries[query]
        base, target = offsets[0][number], words[2][offsets[1][number] : offsets[1][number + 1]]
        n, m = offsets[0][number + 1] - base, len(target)
        pair = Pair(np.empty((n, m)), np.empty((n, m)))
        for i in range(max(first - 1, 0), min(last + 1, n)):
            word, twin = words[0][base + i], words[1][base + i]
            fill_row(entries, word, twin, target, pair.forward[i], pair.reverse[i])
        search(pair, first, last, rule, np.empty((3, m + 1)), best[query])


@inline
def search(
    pair: Pair, first: int, last: int, rule: Rule, scratch: np.ndarray, best: np.ndarray
) -> None:
    """Fill best with the top fragments for the source words first:last. scratch: [3, m + 1].

        S = (P1 P2 (1 - LP) DP)^(1 - context) AC^context,  LP = (|length - expected| / slack)^4

    Everything but P1 and DP takes constant time, so those wait until a bound shows a chance.
    """
    n, m = pair.forward.shape
    bound = _prepare(pair, first, last, scratch)
    sums, before, after = scratch[0], scratch[1], scratch[2]
    for rank in range(len(best)):
        best[rank].score = -math.inf
    worst, own = -math.inf, 1 - rule.context
    expected, centre = (last - first) * min(m / n, MAX_RATIO), (first + last) / 2 * m / n
    for length in range(1, min(int(expected + rule.length_slack), m) + 1):
        penalty = (abs(length - expected) / rule.length_slack) ** 4
        if penalty >= 1:
            continue
        fit, share = math.log1p(-penalty), 1 / length
        for gap in range(rule.gap + 1):
            for start in range(m - length - gap + 1):
                end = start + length + gap
                anchors = rule.context * (before[start] + after[end])
                for cut in range(start + 1 if gap else end, end - gap + (gap == 0)):
                    resume = cut + gap
                    p2 = (sums[cut] - sums[start] + sums[end] - sums[resume]) * share
                    if own * (bound + p2 + fit) + anchors <= worst:
                        continue
                    excess = abs((start + end) / 2 - centre) - rule.distance_share * m
                    distortion = -2 * math.log1p(excess) if excess > 0 else 0.0
                    p1 = _covered(pair.forward, first, last, (start, cut, resume, end))
                    score = own * (p1 + p2 + fit + distortion) + anchors
                    if score > worst:
                        worst = _insert(best, (start, cut, resume, end), score)


@inline
def _prepare(pair: Pair, first: int, last: int, scratch: np.ndarray) -> float:
    """Fill running sums for P2 and the anchor at each start and end. Return a bound on P1."""
    m = pair.forward.shape[1]
    sums, before, after = scratch[0], scratch[1], scratch[2]
    sums[0] = 0
    for j in range(m):
        most = LOG_EPSILON
        for i in range(first, last):
            most = max(most, pair.reverse[i, j])
        sums[j + 1] = sums[j] + most
    for j in range(m + 1):
        before[j], after[j] = _anchor(pair, first - 1, j - 1), _anchor(pair, last, j)
    return _covered(pair.forward, first, last, (0, m, m, m))


@inline
def _anchor(pair: Pair, i: int, j: int) -> float:
    """P(e_i <-> f_j). The edge of a sentence translates the edge of the other, and no word."""
    n, m = pair.forward.shape
    has_source, has_target = 0 <= i < n, 0 <= j < m
    if has_source and has_target:
        return pair.forward[i, j] + pair.reverse[i, j]
    return 2 * LOG_EPSILON if has_source or has_target else 0.0


@inline
def _covered(forward: np.ndarray, first: int, last: int, places: tuple[int, ...]) -> float:
    """P1: the geometric mean, over the source words, of each one's best translation."""
    start, cut, resume, end = places
    total = 0.0
    for i in range(first, last):
        most = LOG_EPSILON
        for j in range(start, cut):
            most = max(most, forward[i, j])
        for j in range(resume, end):
            most = max(most, forward[i, j])
        total += most
    return total / (last - first)


@inline
def _insert(best: np.ndarray, places: tuple[int, ...], score: float) -> float:
    """Put a fragment after those that are as good. Return the score to beat from now on."""
    rank = len(best) - 1
    while rank and best[rank - 1].score < score:
        best[rank] = best[rank - 1]
        rank -= 1
    new = best[rank]
    new.start, new.cut, new.resume, new.end = places
    new.score = score
    return best[-1].score
