"""The lexicon of sentence alignment, from spelling, confident pairs and a trained model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordweave.core.block import Block, Side
from wordweave.core.vocabulary import Vocabularies
from wordweave.models.counts import ONE, Counts
from wordweave.models.kernels.jit import inline, kernel
from wordweave.sentences.text import Text, terms_of

_LEAST_G2 = 9.0
_CANDIDATES = 24  # of a source term
_SMOOTHING = 1.5  # occurrences, in which a term is linked to its own spelling or to nothing
_SAME_SPELLING = 0.8
_MOST_RELIABLE = 0.9
_LEAST_SHARE = 0.01


class Lexicon(NamedTuple):
    """Link counts between terms, as parallel arrays."""

    source: np.ndarray  # uint32, hashes
    target: np.ndarray
    links: np.ndarray  # float64
    source_totals: np.ndarray  # the term's occurrences, linked or not
    target_totals: np.ndarray


NO_LEXICON = Lexicon(*np.zeros((2, 0), np.uint32), *np.zeros((3, 0)))


class Translations(NamedTuple):
    """A lexicon for one pair of texts, whose terms are numbered from 0 on each side."""

    source: Side
    target: Side
    starts: np.ndarray  # int64 [source terms + 1], each one's entries
    columns: np.ndarray  # int64 [entries], target terms
    shares: np.ndarray  # float64 [2, entries]: p(target | source) and p(source | target)
    reliability: tuple[np.ndarray, np.ndarray]  # [terms] a side: the sum of a term's shares


def learn_lexicon(pairs: Block, discount: float) -> Lexicon:
    """Learn a lexicon by competitive linking of terms, in the order of their G² (Melamed).

    Each count loses the discount, so that no pair is evidence for itself when it is aligned again.
    """
    (sources, source), (targets, target) = (_numbered(x.words, x.offsets) for x in pairs)
    columns, strengths = _associations(*sentences_by_term(source)[:2], *target[:2], len(targets))
    links = _link(*source[:2], *target[:2], columns, strengths, len(targets))
    rows, slots = np.nonzero(links > discount)
    found = columns[rows, slots]
    totals = np.bincount(source.words)[rows] - discount, np.bincount(target.words)[found] - discount
    return Lexicon(sources[rows], targets[found], links[rows, slots] - discount, *totals)


def trained_lexicon(words: Vocabularies, counts: Counts) -> Lexicon:
    """Convert a model's word links to links between terms, shared among a word's terms."""
    links = counts.values[:, 0] / ONE
    kept = np.flatnonzero(links >= 0.5)
    source, target = (_terms(x.words) for x in (words.source, words.target))
    source, target = source.select(counts.rows[kept]), target.select(counts.columns[kept])
    n, m = np.diff(source.offsets), np.diff(target.offsets)
    entry = np.repeat(np.arange(len(kept)), n * m)
    cell = np.arange(len(entry)) - (np.cumsum(n * m) - n * m)[entry]
    rows = source.words[source.offsets[entry] + cell // m[entry]]
    columns = target.words[target.offsets[entry] + cell % m[entry]]
    rows, columns, links = _summed(rows, columns, links[kept][entry] / np.maximum(n, m)[entry])
    totals = []
    for hashes, vocabulary in ((rows, words.source), (columns, words.target)):
        side = _terms(vocabulary.words)
        known, ids = np.unique(side.words, return_inverse=True)
        occurrences = np.bincount(ids, np.repeat(vocabulary.counts, np.diff(side.offsets)))
        totals.append(occurrences[np.searchsorted(known, hashes)])
    return Lexicon(rows, columns, links, *totals)


def translations(source: Text, target: Text, lexicons: Sequence[Lexicon]) -> Translations:
    """Combine lexicons and equal spellings into probabilities for the terms of two texts."""
    hashes, sides = zip(*(_numbered(x.terms, x.offsets) for x in (source, target)), strict=True)
    _, *same = np.intersect1d(hashes[0], hashes[1], assume_unique=True, return_indices=True)
    counts = [np.bincount(side.words)[ids] for side, ids in zip(sides, same, strict=True)]
    # A term that is much commoner on one side is spelt alike by chance.
    balance = np.minimum(*counts) / np.maximum(*counts)
    entries = [(*same, _SMOOTHING * _SAME_SPELLING * balance)]
    totals = [np.full(len(each), _SMOOTHING) for each in hashes]
    for lexicon in lexicons:
        ids = [_places(hashes[k], lexicon[k]) for k in (0, 1)]
        for k in (0, 1):
            totals[k][ids[k][ids[k] >= 0]] += lexicon[3 + k][ids[k] >= 0]
        both = (ids[0] >= 0) & (ids[1] >= 0)
        entries.append((ids[0][both], ids[1][both], lexicon.links[both]))
    *keys, links = _summed(*map(np.concatenate, zip(*entries, strict=True)))
    shares = np.array([links / totals[k][keys[k]] for k in (0, 1)])
    kept = shares.max(axis=0) >= _LEAST_SHARE
    keys, shares, reliability = [key[kept] for key in keys], shares[:, kept].copy(), []
    for k in (0, 1):
        sums = np.bincount(keys[k], shares[k], len(hashes[k]))
        shares[k] *= np.minimum(_MOST_RELIABLE / sums[keys[k]], 1)
        reliability.append(np.minimum(sums, _MOST_RELIABLE))
    starts = np.searchsorted(keys[0], np.arange(len(hashes[0]) + 1))
    return Translations(
        sides[0], sides[1], starts, keys[1], shares, (reliability[0], reliability[1])
    )


def sentences_by_term(side: Side) -> Side:
    """Return the inverted index: for each term, the sentences that have it."""
    sentences = np.repeat(np.arange(len(side.offsets) - 1), np.diff(side.offsets))
    keys = _distinct(side.words.astype(np.int64) << 32 | sentences)
    return Side(keys & 0xFFFFFFFF, np.searchsorted(keys >> 32, np.arange(side.words.max() + 2)))


def _distinct(values: np.ndarray) -> np.ndarray:
    """Return the sorted distinct values, many times faster than np.unique, which hashes."""
    values = np.sort(values)
    return values[np.append(True, values[1:] != values[:-1])]


def _numbered(terms: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, Side]:
    hashes = _distinct(terms)
    return hashes, Side(np.searchsorted(hashes, terms).astype(np.int32), offsets)


def _terms(words: Sequence[str]) -> Side:
    terms = [terms_of(word)[:4] for word in words]
    flat = np.array([term for each in terms for term in each], np.uint32)
    return Side(flat, np.cumsum([0, *map(len, terms)]))


def _places(known: np.ndarray, hashes: np.ndarray) -> np.ndarray:
    places = np.searchsorted(known, hashes)
    return np.where(known.take(places, mode="clip") == hashes, places, -1)


def _summed(rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    keys = rows.astype(np.uint64) << 32 | columns.astype(np.uint64)
    _, first, ids = np.unique(keys, return_index=True, return_inverse=True)
    return rows[first], columns[first], np.bincount(ids, values, len(first))


@inline
def _x_log_x(x: float) -> float:
    return x * np.log(x) if x > 0 else 0.0


@inline
def _g2(both: int, first: int, second: int, total: int) -> float:
    cells = _x_log_x(both) + _x_log_x(first - both) + _x_log_x(second - both)
    cells += _x_log_x(total - first - second + both)
    sides = _x_log_x(first) + _x_log_x(total - first) + _x_log_x(second) + _x_log_x(total - second)
    return 2 * (cells - sides + _x_log_x(total))


@kernel
def _associations(
    pairs: np.ndarray, starts: np.ndarray, words: np.ndarray, offsets: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return each source term's top target terms and their G²: [source terms, _CANDIDATES].

    Source term s is in pairs[starts[s]:starts[s + 1]]. An empty slot has strength 0.
    """
    total = len(offsets) - 1
    frequency, last = np.zeros(size, np.int64), np.full(size, -1)
    for pair in range(total):
        for at in range(offsets[pair], offsets[pair + 1]):
            frequency[words[at]] += last[words[at]] != pair
            last[words[at]] = pair
    columns = np.zeros((len(starts) - 1, _CANDIDATES), np.int32)
    strengths = np.zeros(columns.shape, np.float32)
    together, met, last = np.zeros(size, np.int64), np.zeros(size + 1, np.int64), np.full(size, -1)
    for s in range(len(columns)):
        count, own = 0, starts[s + 1] - starts[s]
        for place in range(starts[s], starts[s + 1]):
            for at in range(offsets[pairs[place]], offsets[pairs[place] + 1]):
                t = words[at]
                met[count] = t
                count += together[t] == 0
                together[t] += last[t] != place
                last[t] = place
        weakest = 0
        for k in range(count):
            t = met[k]
            both, together[t] = together[t], 0
            if both > 1 and both * total > own * frequency[t]:
                strength = _g2(both, own, frequency[t], total)
                if strength > max(_LEAST_G2, strengths[s, weakest]):
                    columns[s, weakest], strengths[s, weakest] = t, strength
                    for slot in range(_CANDIDATES):
                        if strengths[s, slot] < strengths[s, weakest]:
                            weakest = slot
    return columns, strengths


@kernel
def _link(
    source: np.ndarray,
    source_offsets: np.ndarray,
    target: np.ndarray,
    target_offsets: np.ndarray,
    columns: np.ndarray,
    strengths: np.ndarray,
    size: int,
) -> np.ndarray:
    """Count each candidate's links, linking the strongest free candidate first in every pair."""
    links, free = np.zeros(columns.shape, np.int64), np.zeros(size, np.int64)
    for pair in range(len(source_offsets) - 1):
        first, stop = source_offsets[pair], source_offsets[pair + 1]
        for at in range(target_offsets[pair], target_offsets[pair + 1]):
            free[target[at]] += 1
        linked = np.zeros(stop - first, np.bool_)
        while True:
            best, token, choice = 0.0, -1, 0
            for at in range(first, stop):
                if not linked[at - first]:
                    s, any_free = source[at], False
                    for slot in range(_CANDIDATES):
                        if strengths[s, slot] > 0 and free[columns[s, slot]]:
                            any_free = True
                            if strengths[s, slot] > best:
                                best, token, choice = strengths[s, slot], at, slot
                    linked[at - first] = not any_free
            if token < 0:
                break
            linked[token - first] = True
            links[source[token], choice] += 1
            free[columns[source[token], choice]] -= 1
        for at in range(target_offsets[pair], target_offsets[pair + 1]):
            free[target[at]] = 0
    return links
