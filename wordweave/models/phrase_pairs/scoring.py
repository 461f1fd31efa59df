"""From phrase pairs in sentences to the rows of a phrase table, as Arrow tables of text."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.models.phrase_pairs.spans import Linked, spans
from wordweave.models.phrase_pairs.weights import Tokens, WordWeights, products

_KEYS = ["source", "target", "links"]
_WEIGHTS = ["lexical_source_given_target", "lexical_target_given_source"]


def ranges(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The offsets of some ranges put end to end, and the numbers in them."""
    offsets = np.append(0, np.cumsum(ends - starts))
    return offsets, np.repeat(starts - offsets[:-1], ends - starts) + np.arange(offsets[-1])


def joined(offsets: np.ndarray, words: pa.Array, ids: np.ndarray) -> pa.Array:
    """Each run of words as one text."""
    return pc.binary_join(pa.LargeListArray.from_arrays(offsets, words.take(ids)), " ")


def phrase_text(side: pa.DictionaryArray, offsets: np.ndarray, places: np.ndarray) -> pa.Array:
    return joined(offsets, side.dictionary, side.indices.to_numpy()[places])


def link_text(offsets: np.ndarray, source: np.ndarray, target: np.ndarray) -> pa.Array:
    size = max(source.max(initial=0), target.max(initial=0)) + 1
    names = pa.array([f"{i}-{j}" for i in range(size) for j in range(size)])
    return joined(offsets, names, source * size + target)


def extract(tokens: Tokens, linked: Linked, weights: WordWeights, longest: int) -> pa.Table:
    """A block's phrase pairs, each with its own links and lexical weights, and a count."""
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
    """A row for each phrase pair, from all of extract's rows for some target phrases.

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
    """Finish all of merge's rows for some source phrases. Rare pairs count before they go."""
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


def _summed(table: pa.Table) -> pa.Table:
    """Equal words with equal links have equal weights."""
    how = [*((name, "min") for name in _WEIGHTS), ("count", "sum")]
    summed = table.group_by(_KEYS, use_threads=False).aggregate(how)
    columns = {name: summed[f"{name}_{function}"] for name, function in how}
    return pa.table({name: summed[name] for name in _KEYS} | columns)


def _ids(text: pa.ChunkedArray) -> np.ndarray:
    return text.combine_chunks().dictionary_encode().indices.to_numpy().astype(np.int64)


def _totals(ids: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return np.bincount(ids, counts).astype(np.int64)[ids]
