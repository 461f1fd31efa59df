"""Translating between the words that a model sees and the tokens that the user's positions count.

The two differ in raw text, where `house.` is one token and two words, and in subword pieces. Such
a side's table has two more columns. Both are null in a row where the words are the tokens.

    {side}_tokens  list<string>: the tokens as written
    {side}_covers  list<[first, end)>: for each word, the tokens that it lies in
"""

import re
from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.links import Links, pair_of_each, some_links
from wordweave.core.metrics import Gold, Link
from wordweave.corpus.ids import offsets_of
from wordweave.corpus.rows import RANGES
from wordweave.files.arrow import python_values
from wordweave.models.kernels.jit import kernel

_TEXT = pa.list_(pa.string())


def covers_of(words: pa.Array, tokens: pa.Array) -> pa.Array:
    """Return the tokens that each word overlaps, given the character ranges of both."""
    ranges = [x.flatten().flatten().to_numpy().reshape(-1, 2).copy() for x in (words, tokens)]
    offsets, covers = offsets_of(words), np.empty_like(ranges[0])
    _find_covers(offsets, ranges[0], offsets_of(tokens), ranges[1], covers)
    return range_lists(offsets, *covers.T)


@kernel
def _find_covers(
    offsets: np.ndarray,
    words: np.ndarray,
    token_offsets: np.ndarray,
    tokens: np.ndarray,
    out: np.ndarray,
) -> None:
    for sentence in range(len(offsets) - 1):
        start, stop = token_offsets[sentence], token_offsets[sentence + 1]
        first = start
        for word in range(offsets[sentence], offsets[sentence + 1]):
            while first < stop and tokens[first, 1] <= words[word, 0]:
                first += 1
            end = first
            while end < stop and tokens[end, 0] < words[word, 1]:
                end += 1
            out[word, 0], out[word, 1] = first - start, end - start


def range_lists(offsets: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> pa.Array:
    """Return a list of [start, end) for each sentence."""
    flat = np.stack([starts, ends], axis=1).astype(np.int32).ravel()
    ranges = pa.FixedSizeListArray.from_arrays(flat, 2)
    return pa.ListArray.from_arrays(offsets.astype(np.int32), ranges, type=RANGES)


def as_written(table: pa.Table) -> pa.Table:
    """Return a table whose `source` and `target` are the tokens as written, and not the words."""
    for side in SIDES:
        if f"{side}_tokens" in table.column_names:
            tokens = table[f"{side}_tokens"]
            if tokens.null_count:
                tokens = pc.coalesce(tokens.cast(_TEXT), table[side].cast(_TEXT))
            table = table.set_column(table.column_names.index(side), side, tokens)
            table = table.drop_columns([f"{side}_tokens", f"{side}_covers"])
    return table


def token_links(table: pa.Table, links: Links) -> Links:
    """Turn links between words into links between tokens.

    Two tokens are linked if any of their words are, with the highest of those confidences.
    """
    if not any(f"{side}_covers" in table.column_names for side in SIDES):
        return links
    pairs, source, target, link = _expanded(table, links)
    keys = (pairs << 20 | source) << 20 | target  # a line has under 2**20 bytes
    order = np.argsort(keys, kind="stable")
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    confidence = np.maximum.reduceat(links.confidence[link[order]], firsts)
    rows = order[firsts]
    offsets = np.searchsorted(pairs[rows], np.arange(len(links.offsets)))
    return Links(offsets, source[rows].astype(np.int32), target[rows].astype(np.int32), confidence)


def token_values(table: pa.Table, side: str, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turn a value for each word into the lowest for each token, and return the offsets too.

    A token that holds no word gets 1.
    """
    offsets = offsets_of(table[side].combine_chunks())
    if f"{side}_covers" not in table.column_names:
        return offsets, values
    pairs = np.repeat(np.arange(len(table)), np.diff(offsets))
    firsts, widths = _covered(table, side, pairs, np.arange(len(values)) - offsets[pairs])
    offsets = offsets_of(as_written(table)[side].combine_chunks())
    lowest = np.ones(offsets[-1], values.dtype)
    for step in range(widths.max(initial=0)):
        np.minimum.at(
            lowest, (offsets[pairs] + firsts + step)[widths > step], values[widths > step]
        )
    return offsets, lowest


def directed_token_links(table: pa.Table, links: Links, side: str) -> Links:
    """Like `token_links`, but each token of one side keeps only one link: its longest word's."""
    if not any(f"{each}_covers" in table.column_names for each in SIDES):
        return links
    words, pairs = table[side].combine_chunks(), pair_of_each(links)
    positions = getattr(links, side)
    lengths = pc.utf8_length(words.flatten().cast(pa.string())).to_numpy()
    size = lengths[offsets_of(words)[pairs] + positions]
    tokens = pairs << 32 | _covered(table, side, pairs, positions)[0]
    order = np.lexsort((-links.confidence, -size, tokens))
    kept = np.zeros(len(order), bool)
    kept[order[np.diff(tokens[order], prepend=-1) != 0]] = True
    return token_links(table, some_links(links, kept))


def without_inner_spaces(table: pa.Table, links: Links) -> tuple[pa.Table, Links]:
    """Split tokens as Python's `str.split` would, such as at a no-break space. Parts keep links."""
    for side in SIDES:
        tokens = table[side].combine_chunks()
        flat = tokens.flatten().dictionary_encode()
        distinct = flat.dictionary.to_pylist()
        if all(distinct) and not re.search(r"\s", "".join(distinct)):
            continue
        parts = pa.array(map(str.split, distinct), _TEXT).take(flat.indices)
        ends, offsets = offsets_of(parts), offsets_of(tokens)
        before = np.repeat(ends[offsets[:-1]], np.diff(offsets))
        split = pa.ListArray.from_arrays(ends[offsets].astype(np.int32), parts.flatten())
        covers = range_lists(offsets, ends[:-1] - before, ends[1:] - before)
        table = table.append_column(f"{side}_tokens", split).append_column(f"{side}_covers", covers)
    return as_written(table), token_links(table, links)


class PairPositions:
    """Translates one pair's links between its words and its tokens."""

    def __init__(self, words: Iterable[list[str]], covers: Iterable[list[Link] | None]) -> None:
        self._words = list(words)
        self._covers = [
            [(k, k + 1) for k in range(len(side))] if found is None else found
            for side, found in zip(self._words, covers, strict=True)
        ]

    @classmethod
    def of(cls, tables: Iterable[pa.Table]) -> Iterator["PairPositions"]:
        """Yield one for each row of some tables."""
        for table in tables:
            names = *SIDES, *(f"{side}_covers" for side in SIDES)
            columns = (
                python_values(table[name].combine_chunks())
                if name in table.column_names
                else [None] * len(table)
                for name in names
            )
            yield from (cls(row[:2], row[2:]) for row in zip(*columns, strict=True))

    def to_tokens(self, links: Iterable[Link]) -> set[Link]:
        """Return the token links that some word links give."""
        source, target = self._covers
        return {x for i, j in links for x in product(range(*source[i]), range(*target[j]))}

    def to_words(self, gold: Gold) -> Gold:
        """Return gold links between words, for gold between tokens.

        A link between two tokens links their words. Between their punctuation, it is only possible.
        """
        sure, possible = set[Link](), set[Link]()
        for link in gold.possible if all(self._words) else ():
            (words, marks), (others, other_marks) = map(self._parts, (0, 1), link)
            main = set(product(words or marks, others or other_marks))
            if marks and other_marks and not (words and others):  # as in `?` and `why?`
                main = set(product(marks, other_marks))
            sure |= main if link in gold.sure else set()
            possible |= main | set(product(marks, other_marks))
        return Gold(frozenset(sure), frozenset(possible))

    def _parts(self, side: int, token: int) -> tuple[list[int], list[int]]:
        """Return the positions of a token's words, and those of its punctuation."""
        words, marks = list[int](), list[int]()
        for position, (first, end) in enumerate(self._covers[side]):
            if first <= token < end:
                is_word = any(map(str.isalnum, self._words[side][position]))
                (words if is_word else marks).append(position)
        return words, marks


def _covered(
    table: pa.Table, side: str, pairs: np.ndarray, words: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first token and the number of tokens of some words."""
    firsts, widths = words.astype(np.int64), np.ones(len(words), np.int64)
    if f"{side}_covers" in table.column_names:
        covers = table[f"{side}_covers"].combine_chunks()
        flat = covers.flatten().flatten().to_numpy().reshape(-1, 2)
        mapped = covers.is_valid().to_numpy(zero_copy_only=False)[pairs]
        rows = mapped if covers.null_count else slice(None)
        found = flat.take(offsets_of(covers)[pairs[rows]] + words[rows], axis=0)
        firsts[rows], widths[rows] = found[:, 0], found[:, 1] - found[:, 0]
    return firsts, widths


def _expanded(table: pa.Table, links: Links) -> tuple[np.ndarray, ...]:
    """Return the pair, both tokens and the word link of each token link, with repeats."""
    pairs = pair_of_each(links)
    source, heights = _covered(table, "source", pairs, links.source)
    target, widths = _covered(table, "target", pairs, links.target)
    sizes = heights * widths
    if (sizes == 1).all():
        return pairs, source, target, np.arange(len(sizes))
    link = np.repeat(np.arange(len(sizes)), sizes)
    row, column = np.divmod(np.arange(len(link)) - (np.cumsum(sizes) - sizes)[link], widths[link])
    return pairs[link], source[link] + row, target[link] + column, link
