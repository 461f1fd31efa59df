"""From a block's tokens to the word ids and tree arrays that methods read."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import Block, Side, Trees
from wordweave.core.vocabulary import Vocabularies, Vocabulary
from wordweave.core.words import normalise
from wordweave.formats.rows import SIDES, TREE_COLUMNS
from wordweave.formats.word_ids import word_ids


def normalised(table: pa.Table, keep_case: bool) -> pa.Table:
    """A table of RawBlock.table, with words in place of tokens."""
    for name in SIDES:
        tokens = table[name].combine_chunks()
        flat = tokens.flatten()
        distinct = _words(flat.dictionary, keep_case).dictionary_encode()
        flat = pa.DictionaryArray.from_arrays(
            distinct.indices.take(flat.indices), distinct.dictionary, safe=False
        )
        column = pa.ListArray.from_arrays(offsets_of(tokens).astype(np.int32), flat)
        table = table.set_column(table.column_names.index(name), name, column)
    return table


def _words(tokens: pa.Array, keep_case: bool) -> pa.Array:
    """Arrow agrees with `normalise` on ASCII alone, and spares most tokens a Python call."""
    tokens = tokens.cast(pa.string())
    other = pc.invert(pc.string_is_ascii(tokens))
    words = [normalise(token, keep_case) for token in tokens.filter(other).to_pylist()]
    plain = tokens if keep_case else pc.ascii_lower(tokens)
    return pc.replace_with_mask(plain, other, pa.array(words, pa.string()))


def encode(table: pa.Table, words: Vocabularies, trees: bool) -> Block:
    """Encode a normalised table. With `trees`, both sides get Trees, even if empty."""
    sides = []
    for name, vocabulary in (("source", words.source), ("target", words.target)):
        tokens = table[name].combine_chunks()
        flat = tokens.flatten()
        ids, unseen = word_ids(vocabulary, flat.dictionary)
        side = Side(ids.take(flat.indices.to_numpy()), offsets_of(tokens), unseen)
        if trees:
            side = side._replace(trees=encode_trees(table, name, side.offsets, words.labels))
        sides.append(side)
    return Block(*sides)


def offsets_of(lists: pa.Array) -> np.ndarray:
    """Where each list begins in lists.flatten(), and where the last ends."""
    lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def encode_trees(table: pa.Table, side: str, offsets: np.ndarray, labels: Vocabulary) -> Trees:
    heads, tags, relations, spans = (
        table[name].combine_chunks() if name in table.column_names else pa.nulls(len(table), kind)
        for name, kind in ((f"{side}_{part}", kind) for part, kind in TREE_COLUMNS.items())
    )

    def by_token(lists: pa.Array, values: np.ndarray) -> np.ndarray:
        out = np.full(offsets[-1], -1, np.int32)
        out[np.repeat(_present(lists), np.diff(offsets))] = values
        return out

    def label_ids(lists: pa.Array) -> np.ndarray:
        flat = lists.flatten().dictionary_encode()
        ids = [labels.ids.get(label, -1) for label in flat.dictionary.to_pylist()]
        return by_token(lists, np.array(ids, np.int32)[flat.indices.to_numpy()])

    return Trees(
        _present(heads),
        by_token(heads, heads.flatten().to_numpy()),
        label_ids(tags),
        label_ids(relations),
        offsets_of(spans),
        spans.flatten().flatten().to_numpy().reshape(-1, 2).copy(),
    )


def _present(lists: pa.Array) -> np.ndarray:
    return np.diff(offsets_of(lists)) > 0
