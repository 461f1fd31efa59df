"""Linking identical placeholders, such as `%s`, in place of the model's links for them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from wordweave.core.block import Block, Side
from wordweave.core.links import Links, pair_of_each
from wordweave.core.vocabulary import Vocabularies, Vocabulary, once_per_vocabulary
from wordweave.corpus.codes import PLACEHOLDER


def link_placeholders(links: Links, block: Block, words: Vocabularies) -> Links:
    """Return the links, with placeholders linked to their copies and to nothing else.

    This applies to a placeholder that both sides have equally often. Its copies are linked in
    order.
    """
    sources = _positions(block.source, words.source)
    targets = _positions(block.target, words.target) if sources else {}
    twins = [
        (key[0], i, j)
        for key, found in sources.items()
        if len(found) == len(targets.get(key, ()))
        for i, j in zip(found, targets[key], strict=True)
    ]
    if not twins:
        return links
    (pairs, *new), old = np.array(twins).T, pair_of_each(links)
    kept = np.ones(len(old), bool)
    for side, linked, twin in zip(block, links[1:3], new, strict=True):
        kept &= ~np.isin(side.offsets[old] + linked, side.offsets[pairs] + twin)
    pairs = np.concatenate([old[kept], pairs])
    source, target, confidence = (
        np.concatenate([column[kept], added.astype(column.dtype)])
        for column, added in zip(links[1:], [*new, np.ones(len(twins))], strict=True)
    )
    order = np.lexsort((target, source, pairs))
    offsets = np.searchsorted(pairs[order], np.arange(len(links.offsets)))
    return Links(offsets, source[order], target[order], confidence[order])


def _positions(side: Side, words: Vocabulary) -> dict[tuple[int, str], list[int]]:
    """Return the token positions of each placeholder, keyed by pair and placeholder."""
    marks, size = _known_placeholders(words), len(words)
    is_new = side.words >= size
    marked = marks.take(side.words, mode="clip")
    marked[is_new] = _placeholders(side.unseen)[side.words[is_new] - size]
    at = np.flatnonzero(marked)
    pairs = np.searchsorted(side.offsets, at, side="right") - 1
    columns = pairs, side.words[at], at - side.offsets[pairs]
    found = defaultdict[tuple[int, str], list[int]](list)
    for pair, word, position in zip(*(x.tolist() for x in columns), strict=True):
        found[pair, words.words[word] if word < size else side.unseen[word - size]].append(position)
    return found


@once_per_vocabulary
def _known_placeholders(words: Vocabulary) -> np.ndarray:
    return _placeholders(words.words)


def _placeholders(words: Sequence[str]) -> np.ndarray:
    return np.array(
        [word[:1] in "%{$" and bool(PLACEHOLDER.fullmatch(word)) for word in words], bool
    )
