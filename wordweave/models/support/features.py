"""What the support network reads of each word. The features are the same for both sides."""

from typing import NamedTuple

import numpy as np

from wordweave.core.vocabulary import Vocabularies
from wordweave.models.kernels.bits import get, put
from wordweave.models.kernels.cells import padded
from wordweave.models.kernels.jit import kernel
from wordweave.models.scorer.candidates import token_ranges
from wordweave.models.scorer.rounds import Evidence
from wordweave.models.scorer.words import TRAITS, fill_peaks, token_numbers

# The matrices that are read at a word's best link, and those whose largest value in its row or
# column is read too. A name's `a` and `b` change places for a target word.
_AT_LINK = "a", "b", "belief", "odds a", "odds b"
_PEAKS = "belief", "odds a", "odds b"
_ENCODERS = "middle", "first", "centred", "soft a", "soft b", "alone belief", "plain q"
_LEXICONS = "plain odds a", "plain odds b"
_OF_LINKS = 5  # columns that _describe_links fills
_LEAST_ODDS = 1e-3


class Words(NamedTuple):
    """The tokens of a run: all its source sentences, and then its target sentences."""

    features: np.ndarray  # float32 [tokens, features]
    partners: np.ndarray  # int64 [tokens], the token at the other end of its best link
    offsets: np.ndarray  # int64 [2 * pairs + 1], of the sentences


def describe(evidence: Evidence, p: np.ndarray, words: Vocabularies) -> Words:
    """Return the features of a run's words, given the probability p of each link."""
    cells, matrices, pieces = evidence.cells, evidence.matrices, evidence.pieces
    more = () if pieces is None else (*_ENCODERS, *_LEXICONS)
    at_link, peaks = (*_AT_LINK, *more), (*_PEAKS, *more)
    names = [*[""] * _OF_LINKS, *at_link, *peaks]
    offsets = np.cumsum(np.concatenate([[0], cells.pairs["n"], cells.pairs["m"]]))
    tokens, sides = offsets[-1], np.array([0, offsets[len(cells.pairs)], offsets[-1]])

    own = _own_features(evidence, words)
    out = np.empty((tokens, len(names) + own.shape[1]), np.float32)
    out[:, len(names) :] = own
    partners, best = np.empty((2, tokens), np.int64)
    _describe_links(cells.pairs, p, matrices["belief"], offsets, partners, best, out)
    for side in (0, 1):
        rows = slice(*sides[side : side + 2])
        for column, name in enumerate(names[_OF_LINKS:], _OF_LINKS):
            matrix = matrices[_mirrored(name) if side else name]
            if column < _OF_LINKS + len(at_link):
                out[rows, column] = matrix.take(best[rows])
            else:
                cells.apply(fill_peaks, matrix, side, out, column)
    odds = [column for column, name in enumerate(names) if "odds" in name]
    out[:, odds] = np.log(out[:, odds] + np.float32(_LEAST_ODDS)) / 4
    return Words(out, partners, offsets)


def _mirrored(name: str) -> str:
    *stem, last = name.split(" ")
    return " ".join([*stem, {"a": "b", "b": "a"}.get(last, last)])


def _own_features(evidence: Evidence, words: Vocabularies) -> np.ndarray:
    """Return the scorer's traits, how often the model saw the word, and the size of its corpus."""
    sides = zip(evidence.cells.block, token_ranges(evidence.cells), strict=True)
    counts = [
        known.counts.take(side.words[tokens], mode="clip") * (side.words[tokens] < len(known))
        for (side, tokens), known in zip(sides, (words.source, words.target), strict=True)
    ]
    seen = np.log1p(np.minimum(np.concatenate(counts), 1000), dtype=np.float32) / 4
    columns = [seen, np.full_like(seen, np.log(min(evidence.corpus, 30_000)) / 8)]
    if evidence.pieces is not None:
        columns.append(np.log1p(evidence.pieces, dtype=np.float32))
    traits = token_numbers(evidence.cells, evidence.traits, evidence.corpus)[:, : len(TRAITS)]
    return np.column_stack([traits, *columns])


@kernel
def _describe_links(
    pairs: np.ndarray,
    p: np.ndarray,
    belief: np.ndarray,
    offsets: np.ndarray,
    partners: np.ndarray,
    best: np.ndarray,
    out: np.ndarray,
) -> None:
    """Find each word's best link, its cell and its partner, and fill the first features.

    Those are the link's probability, the sum of the word's links, whether its partner's best link
    is the same, how far the partner is from that of the word before, and the sentence's length.
    """
    keys, stride = np.full(len(partners), -1, np.float32), out.shape[1]
    sums = np.zeros(len(partners), np.float32)
    for number, pair in enumerate(pairs):
        source, target = offsets[number], offsets[len(pairs) + number]
        for i in range(pair.n):
            row = pair.cell + i * padded(pair.m)
            for j in range(pair.m):
                link = get(p, row + j)
                key = link + np.float32(0.001) * get(belief, row + j)  # most cells have no p
                for own, other in ((source + i, target + j), (target + j, source + i)):
                    put(sums, own, get(sums, own) + link)
                    if key > get(keys, own):
                        put(keys, own, key)
                        put(partners, own, other)
                        put(best, own, row + j)
    for sentence in range(len(offsets) - 1):
        start, stop = offsets[sentence], offsets[sentence + 1]
        length = np.log(min(max(stop - start, 1), 60)) / 3
        for token in range(start, stop):
            jump = abs(partners[token] - partners[max(token - 1, start)])
            put(out, token * stride, get(p, best[token]))
            put(out, token * stride + 1, min(sums[token], 2))
            put(out, token * stride + 2, partners[partners[token]] == token)
            put(out, token * stride + 3, jump / (jump + 3))
            put(out, token * stride + 4, length)
