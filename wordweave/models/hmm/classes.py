"""Word classes by exchange clustering of bigram counts."""

from typing import NamedTuple

import numpy as np

from wordweave.core.block import Side
from wordweave.core.vocabulary import Vocabulary
from wordweave.models.counts import ONE, Columns, Counts, sum_entries
from wordweave.models.kernels.jit import inline, kernel

_BIGRAMS = Columns("word", "next", ("count",))
_CLASSES = Columns("word", "class", ("count",))
_MIN_TOKENS = 3
_MAX_WORDS = 20_000
_PASSES = 10
_TABLED = 1 << 16


def frequent_words(vocabulary: Vocabulary) -> int:
    """How many of the first ids are clustered. The next id stands for all rarer words."""
    return min(int(np.count_nonzero(vocabulary.counts >= _MIN_TOKENS)), _MAX_WORDS)


def count_bigrams(side: Side, frequent: int) -> Counts:
    """Id frequent + 1 stands before and after each sentence."""
    words = np.minimum(side.words, frequent)
    before, after = (np.insert(words, at, frequent + 1) for at in _bounds(side.offsets))
    return sum_entries(_BIGRAMS, before, after, np.full((len(before), 1), ONE, np.int32))


def _bounds(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    filled = np.diff(offsets) > 0
    return offsets[:-1][filled], offsets[1:][filled]


def cluster(bigrams: Counts, classes: int) -> Counts:
    """A row for each word, with its class and its tokens. The last row is the rare words'."""
    boundary = int(bigrams.rows.max())
    first, second, counts = bigrams.rows, bigrams.columns, bigrams.values[:, 0] // ONE
    tokens = np.bincount(first, counts).astype(np.int64)
    # The commonest words start alone and all others together. The boundary stays alone.
    class_of = np.append(np.minimum(np.arange(boundary), classes - 1), classes)
    pairs = np.zeros((classes + 1, classes + 1), np.int64)
    np.add.at(pairs, (class_of[first], class_of[second]), counts)
    repeats, loops = np.zeros_like(tokens), first == second
    repeats[first[loops]] = counts[loops]
    first, second, counts = first[~loops], second[~loops], counts[~loops]
    after = _Neighbours.of(first, second, counts, boundary + 1)
    before = _Neighbours.of(second, first, counts, boundary + 1)
    state = _Clustering(class_of, np.stack([pairs, pairs.T]), pairs.sum(axis=1))
    tabled = np.arange(_TABLED) * np.log(np.maximum(np.arange(_TABLED), 1))
    for _ in range(_PASSES):
        if not _exchange(state, (after, before), tokens, repeats, tabled):
            break
    rows = np.arange(boundary, dtype=np.int32)
    return Counts(_CLASSES, rows, class_of[:-1].astype(np.int32), tokens[:-1, None] * ONE)


def class_by_word(table: Counts | None) -> np.ndarray:
    """int32 classes, to be indexed with mode="clip". Without a table there is one class."""
    if table is None:
        return np.zeros(1, np.int32)
    return table.columns[np.argsort(table.rows)]


class _Neighbours(NamedTuple):
    """The other words that stand on one side of each word."""

    offsets: np.ndarray  # int64 [words + 1]
    words: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(
        cls, word: np.ndarray, other: np.ndarray, counts: np.ndarray, size: int
    ) -> "_Neighbours":
        order = np.argsort(word, kind="stable")
        return cls(np.searchsorted(word[order], np.arange(size + 1)), other[order], counts[order])


class _Clustering(NamedTuple):
    class_of: np.ndarray  # int64 [words]
    pairs: np.ndarray  # int64 [2, classes + 1, classes + 1]: N(c, c'), and its transpose
    sizes: np.ndarray  # int64 [classes + 1]: N(c)


@inline
def _rise(tabled: np.ndarray, count: int, by: int) -> float:
    """How much x ln x grows from count to count + by."""
    if count + by < len(tabled):
        return tabled[count + by] - tabled[count]
    return (count + by) * np.log(count + by) - count * np.log(max(count, 1))


@inline
def _add(state: _Clustering, c: int, beside: np.ndarray, tokens: int, loops: int, by: int) -> None:
    """Put a word into class c (by 1), or take it out (by -1)."""
    state.sizes[c] += by * tokens
    for side in range(2):
        state.pairs[side, c, c] += by * loops
        for other in range(len(state.sizes)):
            state.pairs[side, c, other] += by * beside[side, other]
            state.pairs[1 - side, other, c] += by * beside[side, other]


@kernel
def _exchange(
    state: _Clustering,
    neighbours: tuple[_Neighbours, _Neighbours],
    tokens: np.ndarray,
    repeats: np.ndarray,
    tabled: np.ndarray,
) -> int:
    """Move each word in turn to the class that suits it best. Return how many moved.

    The class bigram model's likelihood is sum N(c, c') ln N(c, c') - 2 sum N(c) ln N(c).
    """
    classes, moved = len(state.sizes) - 1, 0
    beside, gains = np.zeros((2, classes + 1), np.int64), np.zeros(classes)
    for word in range(len(tokens) - 1):
        for side in range(2):
            near = neighbours[side]
            for other in range(classes + 1):
                beside[side, other] = 0
            for at in range(near.offsets[word], near.offsets[word + 1]):
                beside[side, state.class_of[near.words[at]]] += near.counts[at]
        old = state.class_of[word]
        _add(state, old, beside, tokens[word], repeats[word], -1)
        for c in range(classes):
            within = beside[0, c] + beside[1, c] + repeats[word]
            gains[c] = _rise(tabled, state.pairs[0, c, c], within)
            gains[c] -= 2 * _rise(tabled, state.sizes[c], tokens[word])
        for side in range(2):
            for other in range(classes + 1):
                count = beside[side, other]
                if count:
                    for c in range(classes):
                        if c != other:
                            gains[c] += _rise(tabled, state.pairs[1 - side, other, c], count)
        gains[old] += 1e-6  # rounding alone must not move a word
        best = int(gains.argmax())
        _add(state, best, beside, tokens[word], repeats[word], 1)
        state.class_of[word] = best
        moved += best != old
    return moved
