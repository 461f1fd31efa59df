"""Phrase pairs from word links: their extraction, lexical weights and scores.

Koehn, Och and Marcu, "Statistical Phrase-Based Translation": a pair holds a link, and no link
joins a word inside it to a word outside.

    lex(f|e) = the product, over the words f, of the mean w(f|e) of their links, or of w(f|NULL)

w is a relative frequency of links, in which a word without a link is linked to NULL.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.models.kernels.jit import inline, kernel

NULL = ""  # no token is empty
_SIDES = ["source", "target"]
_KEYS = ["source", "target", "links"]
_WEIGHTS = ["lexical_source_given_target", "lexical_target_given_source"]
_LEAST = float(np.finfo(np.float32).tiny)  # decoders take logarithms of float32 scores

BlockTokens = tuple[pa.DictionaryArray, pa.DictionaryArray]  # all of a block's, side by side


class Linked(NamedTuple):
    """A block's sentence offsets and links. A place is a token's index in the whole block."""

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
    """Return the running total of phrase pairs by sentence pair: [pairs + 1]."""
    return _find_spans(*_arguments(linked), longest, np.empty((0, 4), np.int64), 1)


def spans(linked: Linked, longest: int, every: int = 1) -> np.ndarray:
    """Return every `every`-th phrase pair as (source start, end, target start, end)."""
    out = np.empty((-(-count_spans(linked, longest)[-1] // every), 4), np.int64)
    _find_spans(*_arguments(linked), longest, out, every)
    return out


def _arguments(linked: Linked) -> tuple[Linked, _Reach, _Reach]:
    forward = _Reach.of(linked.source_offsets[-1], linked.source, linked.target)
    return linked, forward, _Reach.of(linked.target_offsets[-1], linked.target, linked.source)


@kernel
def _find_spans(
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
                if high < 0 or _links_outside(reverse, low, high, start, end):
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
def _links_outside(reverse: _Reach, low: int, high: int, start: int, end: int) -> bool:
    """Return whether a target word from low to high has a link outside start:end."""
    leaks = False
    for j in range(low, high + 1):
        leaks |= reverse.first[j] < start or reverse.last[j] >= end
    return leaks


def count_links(tokens: BlockTokens, linked: Linked) -> pa.Table:
    """Count the links between words, including NULL, in a table of source, target and count."""
    ids = _linked_ids(tokens, linked)
    keys, counts = np.unique(ids[0] << 32 | ids[1], return_counts=True)
    source, target = map(_words, tokens)
    columns = source.take(keys >> 32), target.take(keys & 0xFFFFFFFF), counts
    return pa.table(columns, [*_SIDES, "count"])


def add_links(tables: Sequence[pa.Table]) -> pa.Table:
    """Sum tables of `count_links` into one."""
    groups = pa.concat_tables(tables).group_by(_SIDES, use_threads=False)
    summed = groups.aggregate([("count", "sum")])
    return summed.select([*_SIDES, "count_sum"]).rename_columns([*_SIDES, "count"])


class WordWeights:
    """The word translation probabilities w in both directions, from a table of link counts."""

    def __init__(self, links: pa.Table) -> None:
        sides = [links[side].combine_chunks().dictionary_encode() for side in _SIDES]
        self._words = [side.dictionary for side in sides]
        source, target = (side.indices.to_numpy().astype(np.int64) for side in sides)
        keys, counts = source << 32 | target, links["count"].to_numpy()
        order = np.argsort(keys)
        self._keys = keys[order]
        # w(source | target), then w(target | source)
        self._weights = [(counts / np.bincount(x, counts)[x])[order] for x in (target, source)]

    def factors(self, tokens: BlockTokens, linked: Linked) -> list[np.ndarray]:
        """Return each token's factor in a lexical weight: the mean w of its links."""
        source, target = (
            pc.index_in(_words(side), known).fill_null(-1).to_numpy().astype(np.int64)[ids]
            for side, known, ids in zip(
                tokens, self._words, _linked_ids(tokens, linked), strict=True
            )
        )
        rows = np.searchsorted(self._keys, source << 32 | target)
        return [
            mean_by(places[places >= 0], weights[rows[places >= 0]])
            for places, weights in zip(_with_nulls(linked), self._weights, strict=True)
        ]


def mean_by(places: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the mean of the weights at each place."""
    return np.bincount(places, weights) / np.bincount(places)


def products(factors: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return the float32 product of each run of factors. No run may be empty."""
    return np.maximum(np.multiply.reduceat(factors, offsets[:-1]), _LEAST).astype(np.float32)


def _with_nulls(linked: Linked) -> tuple[np.ndarray, np.ndarray]:
    """Return the links, plus a link to the place -1 for each unlinked token."""
    source, target = (
        np.flatnonzero(np.bincount(places, minlength=offsets[-1]) == 0)
        for offsets, places in zip(linked[:2], linked[2:], strict=True)
    )
    return (
        np.concatenate([linked.source, source, np.full_like(target, -1)]),
        np.concatenate([linked.target, np.full_like(source, -1), target]),
    )


def _words(side: pa.DictionaryArray) -> pa.Array:
    return pa.concat_arrays([side.dictionary, pa.array([NULL])])


def _linked_ids(tokens: BlockTokens, linked: Linked) -> list[np.ndarray]:
    """Return both ends of the links of `_with_nulls`, as indices into `_words`."""
    return [
        np.append(side.indices.to_numpy().astype(np.int64), len(side.dictionary))[places]
        for side, places in zip(tokens, _with_nulls(linked), strict=True)
    ]


def extract(tokens: BlockTokens, linked: Linked, weights: WordWeights, longest: int) -> pa.Table:
    """Return a block's phrase pairs, with their inner links, lexical weights and counts."""
    found, columns = spans(linked, longest), {}
    for side, factors in enumerate(weights.factors(tokens, linked)):
        offsets, places = ranges(found[:, 2 * side], found[:, 2 * side + 1])
        columns[_KEYS[side]] = phrase_text(tokens[side], offsets, places)
        columns[_WEIGHTS[side]] = products(factors[places], offsets)
    before = np.searchsorted(linked.source, np.arange(linked.source_offsets[-1] + 1))
    offsets, links = ranges(before[found[:, 0]], before[found[:, 1]])
    source, target = (np.repeat(found[:, k], np.diff(offsets)) for k in (0, 2))
    text = link_text(offsets, linked.source[links] - source, linked.target[links] - target)
    return _summed(pa.table(columns | {"links": text, "count": np.ones(len(found), np.int64)}))


def merge(tables: Sequence[pa.Table]) -> pa.Table:
    """Merge all of `extract`'s rows for some target phrases into one row for each phrase pair.

    It has the pair's most frequent links; among equals, the first in byte order.
    """
    table = _summed(pa.concat_tables(tables))
    counts, target = table["count"].to_numpy(), _ids(table["target"])
    links = table["links"].combine_chunks().dictionary_encode()
    ranks = np.argsort(pc.sort_indices(links.dictionary).to_numpy())[links.indices.to_numpy()]
    pairs = target << 32 | _ids(table["source"])
    order = np.lexsort((ranks, -counts, pairs))
    firsts = np.flatnonzero(np.diff(pairs[order], prepend=-1))
    return (
        table.drop_columns("count")
        .take(order[firsts])
        .append_column("count", pa.array(np.add.reduceat(counts[order], firsts)))
        .append_column("target_count", pa.array(_totals(target, counts)[order[firsts]]))
    )


def score(tables: Sequence[pa.Table], min_count: float) -> pa.Table:
    """Add probabilities to all of `merge`'s rows for some source phrases, then drop rare pairs."""
    table = pa.concat_tables(tables)
    counts = table["count"].to_numpy()
    sources = _totals(_ids(table["source"]), counts)
    added = {
        "source_count": sources,
        "source_given_target": counts / table["target_count"].to_numpy(),
        "target_given_source": counts / sources,
    }
    for name, values in added.items():
        table = table.append_column(name, pa.array(values))
    return table.filter(counts >= min_count) if min_count > 1 else table


def ranges(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Concatenate the ranges start:end, and return their offsets and their numbers."""
    offsets = np.append(0, np.cumsum(ends - starts))
    return offsets, np.repeat(starts - offsets[:-1], ends - starts) + np.arange(offsets[-1])


def joined(offsets: np.ndarray, words: pa.Array, ids: np.ndarray) -> pa.Array:
    """Join each run of word ids into one text, with spaces."""
    return pc.binary_join(pa.LargeListArray.from_arrays(offsets, words.take(ids)), " ")


def phrase_text(side: pa.DictionaryArray, offsets: np.ndarray, places: np.ndarray) -> pa.Array:
    """Return the text of each phrase, given the places of its tokens."""
    return joined(offsets, side.dictionary, side.indices.to_numpy()[places])


def link_text(offsets: np.ndarray, source: np.ndarray, target: np.ndarray) -> pa.Array:
    """Return each phrase pair's links as text, such as `0-0 1-2`."""
    size = max(source.max(initial=0), target.max(initial=0)) + 1
    names = pa.array([f"{i}-{j}" for i in range(size) for j in range(size)])
    return joined(offsets, names, source * size + target)


def _summed(table: pa.Table) -> pa.Table:
    """Sum the counts of rows with equal phrases and links, whose weights are equal too."""
    how = [*((name, "min") for name in _WEIGHTS), ("count", "sum")]
    summed = table.group_by(_KEYS, use_threads=False).aggregate(how)
    columns = {name: summed[f"{name}_{function}"] for name, function in how}
    return pa.table({name: summed[name] for name in _KEYS} | columns)


def _ids(text: pa.ChunkedArray) -> np.ndarray:
    return text.combine_chunks().dictionary_encode().indices.to_numpy().astype(np.int64)


def _totals(ids: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return np.bincount(ids, counts).astype(np.int64)[ids]
