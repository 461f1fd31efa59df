"""Lexical weights: how well the words of a phrase pair translate each other.

    lex(f|e) = the product, over the words f, of the mean w(f|e) of their links, or of w(f|NULL)

w is a relative frequency of links, in which a word without a link is linked to NULL.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.models.phrase_pairs.spans import Linked

NULL = ""  # no token is empty
_SIDES = ["source", "target"]
_LEAST = float(np.finfo(np.float32).tiny)  # decoders take logarithms of float32 scores

Tokens = tuple[pa.DictionaryArray, pa.DictionaryArray]  # all of a block's, side by side


def count_links(tokens: Tokens, linked: Linked) -> pa.Table:
    """A table of source word, target word and count."""
    ids = _linked_ids(tokens, linked)
    keys, counts = np.unique(ids[0] << 32 | ids[1], return_counts=True)
    source, target = map(_words, tokens)
    columns = source.take(keys >> 32), target.take(keys & 0xFFFFFFFF), counts
    return pa.table(columns, [*_SIDES, "count"])


def add_links(tables: Sequence[pa.Table]) -> pa.Table:
    groups = pa.concat_tables(tables).group_by(_SIDES, use_threads=False)
    summed = groups.aggregate([("count", "sum")])
    return summed.select([*_SIDES, "count_sum"]).rename_columns([*_SIDES, "count"])


class WordWeights:
    def __init__(self, links: pa.Table) -> None:
        sides = [links[side].combine_chunks().dictionary_encode() for side in _SIDES]
        self._words = [side.dictionary for side in sides]
        source, target = (side.indices.to_numpy().astype(np.int64) for side in sides)
        keys, counts = source << 32 | target, links["count"].to_numpy()
        order = np.argsort(keys)
        self._keys = keys[order]
        # w(source | target), then w(target | source)
        self._weights = [(counts / np.bincount(x, counts)[x])[order] for x in (target, source)]

    def factors(self, tokens: Tokens, linked: Linked) -> list[np.ndarray]:
        """Each token's factor. A consistent phrase holds all of its words' links."""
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
    return np.bincount(places, weights) / np.bincount(places)


def products(factors: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The float32 product of each run of factors; no run is empty."""
    return np.maximum(np.multiply.reduceat(factors, offsets[:-1]), _LEAST).astype(np.float32)


def _with_nulls(linked: Linked) -> tuple[np.ndarray, np.ndarray]:
    """The links, and one to the place -1 for each token that has none."""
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


def _linked_ids(tokens: Tokens, linked: Linked) -> list[np.ndarray]:
    """Both ends of _with_nulls, as indices of _words."""
    return [
        np.append(side.indices.to_numpy().astype(np.int64), len(side.dictionary))[places]
        for side, places in zip(tokens, _with_nulls(linked), strict=True)
    ]
