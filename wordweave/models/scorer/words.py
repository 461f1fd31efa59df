"""What the scorer knows of each word: from the model, and from the matrices of its pair.

Nothing here is tied to a language.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordweave.core.block import Side
from wordweave.core.vocabulary import Vocabulary, once_per_vocabulary
from wordweave.models.kernels.bits import add_to, get, put
from wordweave.models.kernels.cells import Cells, floats, padded
from wordweave.models.kernels.simd import largest, load, maximum, splat, store
from wordweave.models.kernels.stages import stage
from wordweave.models.kernels.vector import LANES
from wordweave.models.scorer.candidates import CELL, COLUMN, ROW, SOURCE, TARGET

TRAITS = ("common", "frequency", "rare", "linked", "stays", "goes on", "punctuation", "length")
OF_LINKS = ("sum", "centre", "before", "after", "covered")
OF_SENTENCE = ("sentence", "corpus", "diagonal")
NUMBERS = (*TRAITS, *OF_LINKS, *OF_SENTENCE)  # the first columns of a table with a row a token

_SUM, _CENTRE, _BEFORE, _AFTER, _COVERED, _SENTENCE, _CORPUS, _DIAGONAL = range(
    len(TRAITS), len(NUMBERS)
)
_HALF_COMMON = 0.003  # a relative frequency


class Traits(NamedTuple):
    """Of one side's words."""

    table: np.ndarray  # float32 [words + 1, TRAITS]; the last stands for unseen words
    usual_length: float

    @classmethod
    def derive(cls, vocabulary: Vocabulary, linked: np.ndarray, moves: np.ndarray) -> "Traits":
        """`linked` is links for each token, and `moves` the factors for jumps by 0 and by 1."""
        counts, (shapes, usual) = np.append(vocabulary.counts, 0), _known_shapes(vocabulary)
        frequency = np.maximum(counts - 1, 0) / counts.sum()  # less the token itself
        columns = [
            frequency / (frequency + _HALF_COMMON),
            np.log1p(frequency * 1e4) / 6,
            2 / (np.maximum(counts, 1) + 1),
            np.minimum(linked, 3),
            *np.clip(np.log(moves.T) / 2, -2, 2),
            *shapes.T,
        ]
        return cls(np.column_stack(columns).astype(np.float32), usual)

    def of(self, side: Side) -> "TokenTraits":
        unseen = self.table[-1:].repeat(max(len(side.unseen), 1), axis=0)
        if side.unseen:
            unseen[:, -2:] = _shapes(side.unseen, self.usual_length)
        return TokenTraits(self.table[:-1], unseen, side.words)


class TokenTraits(NamedTuple):
    """One side of a block: its word ids, and the traits that they index."""

    known: np.ndarray  # float32 [words, TRAITS]
    unseen: np.ndarray  # float32 [at least one, TRAITS], for the ids from `words` on
    ids: np.ndarray  # int32 [tokens]


def token_numbers(
    cells: Cells, traits: tuple[TokenTraits, TokenTraits], corpus: int, width: int = len(NUMBERS)
) -> np.ndarray:
    """Return a table with a row for each token of a run, with TRAITS and OF_SENTENCE filled in."""
    numbers = np.empty((cells.tokens, width), np.float32)
    cells.apply(_fill_sentences, traits, corpus, numbers)
    return numbers


@once_per_vocabulary
def _known_shapes(vocabulary: Vocabulary) -> tuple[np.ndarray, float]:
    lengths = np.fromiter(map(len, vocabulary.words), np.int64, len(vocabulary))
    usual = max(float(lengths @ vocabulary.counts / vocabulary.counts.sum()), 1.0)
    return _shapes([*vocabulary.words, ""], usual), usual


def _shapes(words: Sequence[str], usual: float) -> np.ndarray:
    """Punctuation and length. The empty word, which stands for many, is of the usual length."""
    lengths = np.fromiter(map(len, words), np.float32, len(words))
    lettered = np.fromiter((any(map(str.isalnum, word)) for word in words), bool, len(words))
    relative = np.where(lengths > 0, np.minimum(lengths / usual, 4), 1)
    return np.column_stack([~lettered & (lengths > 0), np.log(relative)])


@stage
def _fill_sentences(
    pairs: np.ndarray, traits: tuple[TokenTraits, TokenTraits], corpus: int, out: np.ndarray
) -> None:
    """TRAITS, and OF_SENTENCE: the sentence's length, the corpus's, and the diagonal's place."""
    token, size = 0, np.log(min(corpus, 10_000)) / 8
    for side in range(2):
        known, unseen, ids = traits[side]
        for pair in pairs:
            own, other = (pair.m, pair.n) if side else (pair.n, pair.m)
            first = pair.target if side else pair.source
            length, slope = np.log(min(own, 100)) / 3, other / own
            for word in range(own):
                row, id = token * out.shape[1], get(ids, first + word)
                rare = min(id - len(known), len(unseen) - 1)
                for k in range(_SUM):
                    trait = get(known, id * _SUM + k) if rare < 0 else get(unseen, rare * _SUM + k)
                    put(out, row + k, trait)
                put(out, row + _SENTENCE, length)
                put(out, row + _CORPUS, size)
                put(out, row + _DIAGONAL, (word + 0.5) * slope - 0.5)
                token += 1


@stage
def fill_peaks(
    pairs: np.ndarray, matrix: np.ndarray, side: int, out: np.ndarray, column: int
) -> None:
    """The largest value of each source word's row, or target word's column, and at least 0."""
    peaks, stride = floats(LANES), out.shape[1]
    at = column + side * stride * (pairs[-1].source + pairs[-1].n - pairs[0].source)
    for pair in pairs:
        width = padded(pair.m)
        if side == 0:
            for i in range(pair.n):
                peak = splat(0)
                for j in range(0, width, LANES):
                    peak = maximum(peak, load(matrix, pair.cell + i * width + j))
                put(out, at, largest(peak))
                at += stride
        else:
            for j in range(0, width, LANES):
                peak = splat(0)
                for i in range(pair.n):
                    peak = maximum(peak, load(matrix, pair.cell + i * width + j))
                store(peaks, 0, peak)
                for lane in range(min(pair.m - j, LANES)):
                    put(out, at, get(peaks, lane))
                    at += stride


@stage
def fill_links(
    pairs: np.ndarray, places: np.ndarray, filled: np.ndarray, p: np.ndarray, out: np.ndarray
) -> None:
    """OF_LINKS, from the probabilities p of the candidates. With w = min(sum, 1):

    sum(i)    = sum_j p(i, j)
    centre(i) = sum_j p(i, j) j / sum(i)
    before(i) = w(i - 1) (centre(i - 1) + 1) + (1 - w(i - 1)) before(i - 1), from before(0) = 0
    after(i)  = the same from the other end; covered = the sentence's mean w
    """
    room, stride, one = places.shape[1], out.shape[1], np.float32(1)
    tokens = 0
    for pair in pairs:
        tokens += pair.n + pair.m
    for token in range(tokens):
        put(out, token * stride + _SUM, 0)
        put(out, token * stride + _CENTRE, 0)
    for at in range(filled[0]):
        weight = get(p, get(places, CELL * room + at))
        source = get(places, SOURCE * room + at) * stride
        target = get(places, TARGET * room + at) * stride
        add_to(out, source + _SUM, weight)
        add_to(out, target + _SUM, weight)
        add_to(out, source + _CENTRE, weight * np.float32(get(places, COLUMN * room + at)))
        add_to(out, target + _CENTRE, weight * np.float32(get(places, ROW * room + at)))
    for token in range(tokens):
        row = token * stride
        put(out, row + _CENTRE, get(out, row + _CENTRE) / (get(out, row + _SUM) + np.float32(1e-9)))
    first = 0
    for side in range(2):
        for pair in pairs:
            own, other = (pair.m, pair.n) if side else (pair.n, pair.m)
            before, after, covered = np.float32(0), np.float32(other - 1), np.float32(0)
            for word in range(own):
                left, right = (first + word) * stride, (first + own - 1 - word) * stride
                put(out, left + _BEFORE, before)
                put(out, right + _AFTER, after)
                weight = min(get(out, left + _SUM), one)
                covered += weight
                before += weight * (get(out, left + _CENTRE) + one - before)
                weight = min(get(out, right + _SUM), one)
                after += weight * (get(out, right + _CENTRE) - one - after)
            for token in range(first, first + own):
                put(out, token * stride + _COVERED, covered / np.float32(own))
            first += own
