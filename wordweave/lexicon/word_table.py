"""A model's lexicon as a ranked table of words."""

import numpy as np
import pyarrow as pa

from wordweave.core.vocabulary import Vocabularies, is_word
from wordweave.models.counts import ONE, Counts

FORWARD, REVERSE = "p_target_given_source", "p_source_given_target"


def word_table(
    words: Vocabularies,
    lexicon: Counts,
    min_count: float,
    top: int | None = None,
    unlinked: bool = False,
) -> pa.Table:
    """Return a table of source, target, count and both probabilities, most linked first.

    Marks, numbers and placeholders follow all the words.
    Probabilities are shares of a word's links, before any row is cut. With `unlinked`, a word's
    tokens without a link count too, in a row whose other word is null.
    """
    keys, counts = [lexicon.rows, lexicon.columns], lexicon.values[:, 0] / ONE
    sides = words.source, words.target
    if unlinked:
        ids = [np.arange(len(side)) for side in sides]
        free = [
            np.maximum(side.counts - np.bincount(key, counts, len(side)), 0)
            for side, key in zip(sides, keys, strict=True)
        ]
        keys = [
            np.concatenate([keys[0], ids[0], np.full(len(ids[1]), len(ids[0]))]),
            np.concatenate([keys[1], np.full(len(ids[0]), len(ids[1])), ids[1]]),
        ]
        counts = np.concatenate([counts, *free])
    totals = [np.bincount(key, counts) for key in keys]
    kept = np.flatnonzero((counts >= min_count) & (counts > 0))
    source = keys[0][kept]
    last = np.array(
        [*(not (is_word(x) and any(map(str.isalpha, x))) for x in sides[0].words), False]
    )
    kept = kept[
        np.lexsort((keys[1][kept], -counts[kept], source, -totals[0][source], last[source]))
    ]
    if top is not None and top < len(kept):
        source = keys[0][kept]
        kept = kept[np.concatenate([np.ones(top, bool), source[top:] != source[:-top]])]
    columns = {
        name: pa.array([*side.words, None], pa.string()).take(key[kept])
        for name, side, key in zip(("source", "target"), sides, keys, strict=True)
    }
    columns["count"] = counts[kept]
    for name, total, key in zip((FORWARD, REVERSE), totals, keys, strict=True):
        columns[name] = counts[kept] / total[key[kept]]
    return pa.table(columns)
