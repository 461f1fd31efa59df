"""The kernel of the default lexicon."""

from typing import Any, NamedTuple

import numpy as np

from wordweave.models.kernels.bits import count_bits, get, put
from wordweave.models.kernels.cells import extent, floats, padded
from wordweave.models.kernels.jit import inline, kernel
from wordweave.models.kernels.simd import (
    fma,
    lanes,
    load,
    minimum,
    splat,
    store,
    to_float,
    where,
)
from wordweave.models.kernels.sparse import Sparse, prefetch_row, probe, row_of
from wordweave.models.kernels.vector import LANES
from wordweave.models.lexicons.spelling import CLASSES

BACKOFF = 10  # the pseudo-count that a word gives to its stem, and a stem to the base
_MIN_DICE = 0.3
_MIN_BITS = 5

WORD = np.dtype(
    [
        ("signature", np.uint64),
        ("bits", np.float32),  # set in the signature
        ("id", np.int32),
        ("stem", np.int32),
        ("id_hash", np.int32),  # second_hash(id)
        ("stem_hash", np.int32),  # second_hash(stem)
        ("kind", np.int32),  # its class
        ("unigram", np.float32),  # u
        ("share", np.float32),  # c / c(stem)
        ("word_scale", np.float32),  # fertility / (N + BACKOFF)
        ("stem_scale", np.float32),  # 1 / (N(stem) + BACKOFF)
        ("null_scale", np.float32),  # 1 / null
    ]
)
_NUMBERS = 6  # its float32 fields


class Tokens(NamedTuple):
    """One side of a block."""

    known: np.ndarray  # WORD [words + 1]
    unseen: np.ndarray  # WORD, at least one, for the ids from `words` on
    ids: np.ndarray  # int32 [tokens]


@inline
def word_at(tokens: Tokens, token: int) -> Any:
    word, known = get(tokens.ids, token), len(tokens.known) - 1
    if word < known:
        return tokens.known[np.uint64(word)]
    return tokens.unseen[np.uint64(min(word - known, len(tokens.unseen) - 1))]


class _Found(NamedTuple):
    """Matrices of what is looked up for a cell."""

    by_word: np.ndarray
    by_stem: np.ndarray
    ratio: np.ndarray
    shared_bits: np.ndarray  # int32


@kernel
def fill_odds(
    pairs: np.ndarray,
    source: Tokens,
    target: Tokens,
    word_pairs: Sparse,
    stem_pairs: Sparse,
    class_pairs: np.ndarray,
    spelling: float,
    forward: np.ndarray,
    reverse: np.ndarray,
) -> None:
    """forward = fertility(e) t(f|e) / null(f), and reverse its mirror image.

    base(f|e) = u(f) R(class e, class f) + spelling (max(dice(e, f) - 0.3, 0) / 0.7)^3
    stem(f|e) = (D(stem e, stem f) c(f) / c(stem f) + 10 base(f|e)) / (N(stem e) + 10)
    t(f|e)    = (D(e, f) + 10 stem(f|e)) / (N(e) + 10)
    """
    strength, (length, area) = splat(spelling / (1 - _MIN_DICE) ** 3), extent(pairs)
    found = _Found(floats(area), floats(area), floats(area), np.empty(area, np.int32))
    columns = floats(_NUMBERS * length)
    rows, others = np.empty(length, WORD), np.empty(length, WORD)
    for pair in pairs:
        if pair.m == 0:
            continue
        width, cell, sentence = padded(pair.m), pair.cell, others[: pair.m]
        for i in range(pair.n):
            rows[np.uint64(i)] = word_at(source, pair.source + i)
        for j in range(pair.m):
            sentence[np.uint64(j)] = word_at(target, pair.target + j)
        for i in range(pair.n):
            prefetch_row(word_pairs, rows[np.uint64(i)].id)
            prefetch_row(stem_pairs, rows[np.uint64(i)].stem)
        for i in range(pair.n):
            _look_up(
                rows[np.uint64(i)], sentence, word_pairs, stem_pairs, class_pairs, found, i * width
            )
        _lay_out(sentence, columns)
        for j in range(0, width, LANES):
            bits, unigram = load(columns, j), load(columns, width + j)
            share, word_scale = load(columns, 2 * width + j), load(columns, 3 * width + j)
            stem_scale, null_scale = load(columns, 4 * width + j), load(columns, 5 * width + j)
            for i in range(pair.n):
                e, at = rows[np.uint64(i)], i * width + j
                by_word, by_stem = load(found.by_word, at), load(found.by_stem, at)
                ratio = load(found.ratio, at)

                dice = 2 * to_float(load(found.shared_bits, at)) / (bits + e.bits)
                # Short words share bigrams by chance, so only identical ones count.
                least = where(minimum(bits, e.bits) >= _MIN_BITS, _MIN_DICE, 1)
                excess = where(dice >= least, dice - _MIN_DICE, 0)
                spell = strength * excess * excess * excess

                stem = fma(by_stem, share, fma(ratio, unigram, spell) * BACKOFF) * e.stem_scale
                odds = fma(stem, BACKOFF, by_word) * e.word_scale * null_scale
                store(forward, cell + at, odds)
                stem = fma(by_stem, e.share, fma(ratio, e.unigram, spell) * BACKOFF) * stem_scale
                odds = fma(stem, BACKOFF, by_word) * word_scale * e.null_scale
                store(reverse, cell + at, odds)


@inline
def _look_up(
    e: Any,
    sentence: np.ndarray,
    word_pairs: Sparse,
    stem_pairs: Sparse,
    class_pairs: np.ndarray,
    found: _Found,
    row: int,
) -> None:
    """One row, a cell at a time: gathering into vectors takes longer."""
    last = row + padded(len(sentence)) - LANES
    store(found.by_word, last, splat(0))
    store(found.by_stem, last, splat(0))
    store(found.ratio, last, splat(0))
    store(found.shared_bits, last, lanes() & 0)
    by_word, by_stem = row_of(word_pairs, e.id), row_of(stem_pairs, e.stem)
    ratios, signature = e.kind * CLASSES, e.signature
    for j in range(len(sentence)):
        f = sentence[np.uint64(j)]
        put(found.by_word, row + j, probe(word_pairs, by_word, f.id, f.id_hash))
        put(found.ratio, row + j, get(class_pairs, ratios + f.kind))
    for j in range(len(sentence)):
        f = sentence[np.uint64(j)]
        put(found.by_stem, row + j, probe(stem_pairs, by_stem, f.stem, f.stem_hash))
        put(found.shared_bits, row + j, count_bits(f.signature & signature))


@inline
def _lay_out(sentence: np.ndarray, columns: np.ndarray) -> None:
    """A padded row for each number of a WORD."""
    width = padded(len(sentence))
    for number in range(_NUMBERS):
        store(columns, (number + 1) * width - LANES, splat(0))
    for j in range(len(sentence)):
        f = sentence[np.uint64(j)]
        numbers = f.bits, f.unigram, f.share, f.word_scale, f.stem_scale, f.null_scale
        for number in range(_NUMBERS):
            put(columns, number * width + j, numbers[number])
