"""The draft search: Viterbi over a wide band, with evidence that is quick to compute."""

from typing import Any, NamedTuple

import numpy as np

from wordweave.core.block import Side
from wordweave.models.kernels.jit import kernel
from wordweave.sentences.band import Band
from wordweave.sentences.lengths import LengthModel, length_odds
from wordweave.sentences.lexicon import Translations

_MOST = 4  # sentences on a side
_SHAPES = np.array([(1, 1), (1, 2), (2, 1), (2, 2), (1, 3), (3, 1), (1, 4), (4, 1), (1, 0), (0, 1)])
_PRIORS = np.log([0.72, 0.09, 0.09, 0.015, 0.015, 0.015, 0.004, 0.004, 0.02, 0.02])
# A long gap is costly to open and almost free to extend, on either side.
GAP_OPENING, GAP_STEP = -9.0, -0.05
_WORD_WEIGHT = 0.6
_NEARBY = 1000  # tokens, over which a term's local frequency is taken
_FROM_GAP, _OPENED, _SIDEWAYS = 15, 16, 32  # in a node's byte of back pointers


class Path(NamedTuple):
    """An alignment as the sequence of grid nodes between its beads."""

    nodes: np.ndarray  # int64 [beads + 1, 2]
    odds: np.ndarray  # float64 [beads], the evidence for each; 0 for a one-sided one
    total: float

    @property
    def shapes(self) -> np.ndarray:
        """Return each bead's numbers of source and target sentences: [beads, 2]."""
        return np.diff(self.nodes, axis=0)


def rarities(side: Side) -> np.ndarray:
    """Return 1 / p(term) for each token. p is partly local, as a name comes in bursts."""
    size, places = len(side.words), np.arange(len(side.words))
    keys = side.words.astype(np.int64) << 32 | places
    keys.sort()
    nearby = np.empty(size, np.float32)
    nearby[keys & 0xFFFFFFFF] = np.searchsorted(keys, keys + _NEARBY // 2) - np.searchsorted(
        keys, keys - _NEARBY // 2
    )
    overall = np.bincount(side.words).astype(np.float32)[side.words]
    return 2 / (overall / max(size, _NEARBY) + nearby / _NEARBY)


def best_path(
    band: Band,
    words: Translations,
    spans: tuple[np.ndarray, np.ndarray],
    lengths: LengthModel,
    alike: np.ndarray,
    opening: np.ndarray,
    gap_step: float,
) -> Path:
    """Return the best alignment in a band.

    `alike` and `opening` are empty, or float32 log odds for each node: that the two sentences
    before it are in one bead, and that a bead begins there.
    """
    arrays: list[Any] = [
        *(*band, *words.source[:2], *words.target[:2], rarities(words.source)),
        *(words.starts, words.columns, words.shares[1], words.reliability[1]),
        *(*spans, lengths, alike, opening, gap_step),
    ]
    back, odds, total = _viterbi(*arrays)
    i, j, in_gap = len(band.low) - 1, int(band.high[-1]) - 1, False
    firsts, shapes, nodes, found = (band.starts[:-1] - band.low).tolist(), _SHAPES.tolist(), [], []
    while i or j:
        node = firsts[i] + j
        pointer = int(back[node])
        if in_gap or pointer & _FROM_GAP == _FROM_GAP:
            in_gap, (k, m) = not pointer & _OPENED, (0, 1) if pointer & _SIDEWAYS else (1, 0)
        else:
            k, m = shapes[pointer & _FROM_GAP]
        nodes.append((i, j))
        found.append(odds[node] if k and m else 0.0)
        i, j = i - k, j - m
    return Path(np.array([(0, 0), *nodes[::-1]]), np.array(found[::-1], float), total)


@kernel
def _viterbi(
    low: np.ndarray,
    high: np.ndarray,
    starts: np.ndarray,
    source: np.ndarray,
    source_offsets: np.ndarray,
    target: np.ndarray,
    target_offsets: np.ndarray,
    rarity: np.ndarray,
    entries: np.ndarray,
    columns: np.ndarray,
    shares: np.ndarray,
    reliability: np.ndarray,
    source_spans: np.ndarray,
    target_spans: np.ndarray,
    lengths: LengthModel,
    alike: np.ndarray,
    opening: np.ndarray,
    gap_step: float,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return each node's back pointers and best bead's evidence, and the best path's score.

    A target term t of a bead with source tokens S has the odds
        1 - reliability(t) + mean over s in S of p(s | t) / p(s).
    """
    back, odds = np.zeros(starts[-1], np.uint8), np.zeros(starts[-1], np.float32)
    width = high[-1]
    best, gap = np.full((_MOST + 1, width), -np.inf), np.full((2, width), -np.inf)
    support = np.zeros((len(reliability), _MOST))  # from each of the last source sentences
    explained = np.zeros((width, _MOST + 1))  # target sentence j - 1, by the last k of them
    products, scales = np.ones(_MOST), np.ones(_MOST)
    for i in range(len(low)):
        if i:
            slot = i % _MOST
            if i > _MOST:
                for at in range(source_offsets[i - _MOST - 1], source_offsets[i - _MOST]):
                    for entry in range(entries[source[at]], entries[source[at] + 1]):
                        support[columns[entry], slot] = 0
            for at in range(source_offsets[i - 1], source_offsets[i]):
                for entry in range(entries[source[at]], entries[source[at] + 1]):
                    support[columns[entry], slot] += shares[entry] * rarity[at]
            for k in range(_MOST):
                scales[k] = 1 / max(source_offsets[i] - source_offsets[max(i - k - 1, 0)], 1)
            for j in range(max(low[i] - _MOST + 1, 1), high[i]):
                for k in range(_MOST):
                    products[k] = 1
                for at in range(target_offsets[j - 1], target_offsets[j]):
                    t, found = target[at], 0.0
                    if reliability[t] > 0:
                        for k in range(_MOST):
                            found += support[t, (slot - k) & (_MOST - 1)]
                            products[k] *= 1 - reliability[t] + found * scales[k]
                for k in range(_MOST):
                    explained[j, k + 1] = np.log(min(max(products[k], 1e-300), 1e300))
        row = i % (_MOST + 1)
        for j in range(low[i], high[i]):
            node, in_gap, pointer = starts[i] + j - low[i], -np.inf, 0
            for m in range(2):
                a, b = i - 1 + m, j - m
                if a >= 0 and low[a] <= b < high[a]:
                    opened = best[a % (_MOST + 1), b] + GAP_OPENING
                    if max(opened, gap[a % 2, b]) + gap_step > in_gap:
                        in_gap = max(opened, gap[a % 2, b]) + gap_step
                        pointer = _OPENED * (opened > gap[a % 2, b]) + _SIDEWAYS * m
            score, choice = (in_gap if node else 0.0), _FROM_GAP
            for shape in range(len(_SHAPES)):
                k, m = _SHAPES[shape, 0], _SHAPES[shape, 1]
                a, b = i - k, j - m
                if a < 0 or not low[a] <= b < high[a]:
                    continue
                before, evidence = best[a % (_MOST + 1), b] + _PRIORS[shape], 0.0
                if k and m:
                    for column in range(b + 1, j + 1):
                        evidence += _WORD_WEIGHT * explained[column, k]
                    if len(opening):
                        evidence += opening[starts[a] + b - low[a]]
                    if len(alike):
                        for r in range(a + 1, i + 1):
                            for c in range(max(b + 1, low[r]), min(j + 1, high[r])):
                                evidence += alike[starts[r] + c - low[r]] * (k + m) / (2 * k * m)
                    if before + evidence + 5 < score:  # more than lengths ever give
                        continue
                    evidence += length_odds(source_spans, target_spans, i, j, k, m, lengths)
                if before + evidence > score:
                    score, choice, odds[node] = before + evidence, shape, evidence
            best[row, j], gap[i % 2, j], back[node] = score, in_gap, pointer + choice
    return back, odds, best[(len(low) - 1) % (_MOST + 1), width - 1]
