"""The kernel of the default lexicon: the odds of each cell, in both directions."""

from typing import Any, NamedTuple

import numpy as np

from wordweave.models.kernels.bits import get, prefetch, put
from wordweave.models.kernels.cells import extent, floats, padded, transpose_tile
from wordweave.models.kernels.hmm import Both
from wordweave.models.kernels.jit import inline
from wordweave.models.kernels.simd import (
    STRIP,
    fma,
    gather,
    gather_strip,
    lanes,
    load,
    minimum,
    set_bits,
    splat,
    store,
    to_float,
    where,
)
from wordweave.models.kernels.sparse import Sparse, look_up_lanes, prefetch_row
from wordweave.models.kernels.stages import stage
from wordweave.models.kernels.vector import LANES
from wordweave.models.lexicons.spelling import CLASSES

BACKOFF = 10  # the pseudo-count that a word gives to its stem, and a stem to the base
_MIN_DICE = 0.3
_MIN_BITS = 5

WORD = np.dtype(
    [
        ("signature", np.uint64),
        ("bits", np.float32),  # set in the signature
        ("id", np.int32),  # a key comes just before its hash, for look_up_lanes
        ("id_hash", np.int32),  # second_hash(id)
        ("stem", np.int32),
        ("stem_hash", np.int32),  # second_hash(stem)
        ("kind", np.int32),  # its class
        ("unigram", np.float32),  # u
        ("share", np.float32),  # c / c(stem)
        ("word_scale", np.float32),  # fertility / (N + BACKOFF)
        ("stem_scale", np.float32),  # 1 / (N(stem) + BACKOFF)
        ("null_scale", np.float32),  # 1 / null
        ("padding", "S12"),  # up to a cache line
    ]
)


def _vectors(*fields: str) -> list[int]:
    """Return each field's offset in a transposed tile of 16 WORDs. A signature has two vectors."""
    assert WORD.fields
    return [WORD.fields[name][1] // 4 * LANES for name in fields]


_SIGNATURE, _BITS, _ID, _STEM, _KIND = _vectors("signature", "bits", "id", "stem", "kind")
_UNIGRAM, _SHARE = _vectors("unigram", "share")
_WORD_SCALE, _STEM_SCALE, _NULL_SCALE = _vectors("word_scale", "stem_scale", "null_scale")


class Tokens(NamedTuple):
    """One side of a block: its word ids, and the WORD records that they index."""

    known: np.ndarray  # WORD [words + 1]
    unseen: np.ndarray  # WORD, at least one, for the ids from `words` on
    ids: np.ndarray  # int32 [tokens]


@inline
def word_at(tokens: Tokens, token: int) -> Any:
    """Return the WORD record of a token."""
    word, known = get(tokens.ids, token), len(tokens.known) - 1
    if word < known:
        return tokens.known[np.uint64(word)]
    return tokens.unseen[np.uint64(min(word - known, len(tokens.unseen) - 1))]


class PairTables(NamedTuple):
    """The counts of word, stem and class pairs, with rows for one side."""

    words: Sparse  # D
    stems: Sparse  # D
    classes: np.ndarray  # float32 [CLASSES * CLASSES], R


class OddsTables(NamedTuple):
    """The tables from which the kernel computes odds.

    Most cells are of two frequent words, whose odds are precomputed. Any other cell is looked up in
    the row of a rare word, which is short enough to stay in the cache.
    """

    # float32 [source id, target id + 1, direction]; a strip from the last id reads the extra one
    frequent: np.ndarray
    by_source: PairTables  # for a rare source word
    by_target: PairTables  # for a rare target word and a frequent source word
    spelling: float


_RARE_SOURCE, _FREQUENT_SOURCE, _RARE_TARGET, _TARGET = range(4)


class _Scratch(NamedTuple):
    along: np.ndarray  # the odds of some source words, given each of some target words
    across: np.ndarray  # the reverse
    starts: np.ndarray  # int64, of their rows
    tile: np.ndarray  # 16 WORDs, with a vector for each field
    strip: np.ndarray


@stage
def fill_odds(
    pairs: np.ndarray,
    source: Tokens,
    target: Tokens,
    tables: OddsTables,
    forward: np.ndarray,
    reverse: np.ndarray,
) -> None:
    """Fill forward with fertility(e) t(f|e) / null(f), and reverse with its mirror image."""
    length, area = extent(pairs)
    starts, tile = np.empty(length, np.int64), floats(LANES * LANES)
    scratch = _Scratch(floats(area), floats(area), starts, tile, floats(STRIP * LANES))
    records, places = np.empty((4, length), WORD), np.empty((3, length), np.int64)
    ready = np.zeros(length, np.int32)
    _fill_pairs(pairs, source, target, tables, records, places, ready, scratch, (forward, reverse))


@inline
def _fill_pairs(
    pairs: np.ndarray,
    source: Tokens,
    target: Tokens,
    tables: OddsTables,
    records: np.ndarray,
    places: np.ndarray,
    ready: np.ndarray,
    scratch: _Scratch,
    out: Both,
) -> None:
    for number in range(len(pairs)):
        soon, later = pairs[min(number + 1, len(pairs) - 1)], pairs[min(number + 2, len(pairs) - 1)]
        last = pairs[min(number + 3, len(pairs) - 1)]
        _prefetch_words(source, later.source, later.n, last.source)
        _prefetch_words(target, later.target, later.m, last.target)
        _prefetch_starts(source, soon.source, soon.n, tables.by_source)
        _prefetch_starts(target, soon.target, soon.m, tables.by_target)
        if pairs[number].m:
            _fill_pair(pairs[number], source, target, tables, records, places, ready, scratch, out)


@inline
def _prefetch_words(tokens: Tokens, first: int, length: int, later: int) -> None:
    prefetch(tokens.ids, later)
    prefetch(tokens.ids, later + LANES)
    for token in range(first, first + length):
        prefetch(tokens.known, get(tokens.ids, token))


@inline
def _prefetch_starts(tokens: Tokens, first: int, length: int, tables: PairTables) -> None:
    for token in range(first, first + length):
        word = word_at(tokens, token)
        prefetch(tables.words.starts, word.id)
        prefetch(tables.stems.starts, word.stem)


@inline
def _fill_pair(
    pair: Any,
    source: Tokens,
    target: Tokens,
    tables: OddsTables,
    records: np.ndarray,
    places: np.ndarray,
    ready: np.ndarray,
    scratch: _Scratch,
    out: Both,
) -> None:
    """Fill one pair's matrices, after sorting its words into frequent and rare ones."""
    size, width, n, m = len(tables.frequent), padded(pair.m), pair.n, pair.m
    rare_sources = frequent_sources = rare_targets = 0
    store(ready, width - LANES, lanes() & 0)  # spare lanes read a line that is in the cache
    for j in range(m):
        f = word_at(target, pair.target + j)
        records[_TARGET, np.uint64(j)] = f
        _add(records, places, _RARE_TARGET, rare_targets, f, j)
        rare_targets += f.id >= size
        put(ready, j, 2 * f.id * (f.id < size))
    for i in range(n):
        e, row = word_at(source, pair.source + i), pair.cell + i * width
        _add(records, places, _RARE_SOURCE, rare_sources, e, row)
        _add(records, places, _FREQUENT_SOURCE, frequent_sources, e, row)
        rare_sources += e.id >= size
        frequent_sources += e.id < size
    _prefetch(records[_RARE_SOURCE][:rare_sources], tables.by_source)
    _prefetch(records[_RARE_TARGET][:rare_targets], tables.by_target)

    for k in range(frequent_sources):
        first, row = 2 * (size + 1) * records[_FREQUENT_SOURCE, k].id, places[_FREQUENT_SOURCE, k]
        for j in range(0, width, LANES):
            gather_strip(tables.frequent, first, ready, j, scratch.strip, 0)
            inside = lanes() < m - j
            store(out[0], row + j, where(inside, load(scratch.strip, 0), 0))
            store(out[1], row + j, where(inside, load(scratch.strip, LANES), 0))
    for side in range(2):
        rows, height = (_RARE_TARGET, rare_targets) if side else (_RARE_SOURCE, rare_sources)
        columns, count = (_FREQUENT_SOURCE, frequent_sources) if side else (_TARGET, m)
        if height and count:
            by_row = tables.by_target if side else tables.by_source
            found, starts = out, places[rows]
            if side:  # these rows are columns of the matrices
                found, starts = (scratch.along, scratch.across), scratch.starts
                for k in range(height):
                    put(starts, k, k * padded(count))
            words = records[rows][:height], records[columns][:count]
            _odds(words[0], starts, words[1], by_row, tables.spelling, scratch, found)
            if side:
                _spread(scratch, places[rows][:height], places[columns][:count], out)


@inline
def _add(
    records: np.ndarray, places: np.ndarray, which: int, number: int, word: Any, place: int
) -> None:
    records[np.uint64(which), np.uint64(number)] = word
    places[np.uint64(which), np.uint64(number)] = place


@inline
def _prefetch(rows: np.ndarray, tables: PairTables) -> None:
    for i in range(len(rows)):
        prefetch_row(tables.words, rows[np.uint64(i)].id)
        prefetch_row(tables.stems, rows[np.uint64(i)].stem)


@inline
def _spread(found: _Scratch, rows: np.ndarray, columns: np.ndarray, out: Both) -> None:
    for i in range(len(rows)):
        row, first = get(rows, i), i * padded(len(columns))
        for j in range(len(columns)):
            put(out[1], row + get(columns, j), get(found.along, first + j))
            put(out[0], row + get(columns, j), get(found.across, first + j))


@inline
def _odds(
    rows: np.ndarray,
    starts: np.ndarray,
    sentence: np.ndarray,
    tables: PairTables,
    spelling: float,
    scratch: _Scratch,
    out: Both,
) -> None:
    """Compute the odds of f given e and the reverse, for each e in `rows` and f in `sentence`.

    A row's cells go to `out`, from its place in `starts` on.

    base(f|e) = u(f) R(class e, class f) + spelling (max(dice(e, f) - 0.3, 0) / 0.7)^3
    stem(f|e) = (D(stem e, stem f) c(f) / c(stem f) + 10 base(f|e)) / (N(stem e) + 10)
    t(f|e)    = (D(e, f) + 10 stem(f|e)) / (N(e) + 10)
    """
    strength = splat(spelling / (1 - _MIN_DICE) ** 3)
    tile, integers, strip = scratch.tile, scratch.tile.view(np.int32), scratch.strip
    for j in range(0, len(sentence), LANES):
        count = min(len(sentence) - j, LANES)
        transpose_tile(sentence.view(np.float32), j * LANES, LANES, count, tile, 0, LANES)
        bits, unigram = load(tile, _BITS), load(tile, _UNIGRAM)
        share, word_scale = load(tile, _SHARE), load(tile, _WORD_SCALE)
        stem_scale, null_scale = load(tile, _STEM_SCALE), load(tile, _NULL_SCALE)
        for i in range(len(rows)):
            e, at = rows[np.uint64(i)], get(starts, i) + j
            by_word = look_up_lanes(tables.words, e.id, integers, _ID, count, strip)
            by_stem = look_up_lanes(tables.stems, e.stem, integers, _STEM, count, strip)
            ratio = gather(tables.classes, e.kind * CLASSES, integers, _KIND)

            shared = set_bits(load(integers, _SIGNATURE) & np.int32(e.signature))
            shared += set_bits(load(integers, _SIGNATURE + LANES) & np.int32(e.signature >> 32))
            dice = 2 * to_float(shared) / (bits + e.bits)
            # Short words share bigrams by chance, so only identical ones count.
            least = where(minimum(bits, e.bits) >= _MIN_BITS, _MIN_DICE, 1)
            excess = where(dice >= least, dice - _MIN_DICE, 0)
            spell = strength * excess * excess * excess

            stem = fma(by_stem, share, fma(ratio, unigram, spell) * BACKOFF) * e.stem_scale
            store(out[0], at, fma(stem, BACKOFF, by_word) * e.word_scale * null_scale)
            stem = fma(by_stem, e.share, fma(ratio, e.unigram, spell) * BACKOFF) * stem_scale
            store(out[1], at, fma(stem, BACKOFF, by_word) * word_scale * e.null_scale)
