"""The probabilistic dictionary that the fragment search reads, from any method's link counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordweave.core.block import Block
from wordweave.core.vocabulary import Vocabularies
from wordweave.models.counts import ONE, Counts, sum_entries
from wordweave.models.kernels.jit import inline
from wordweave.models.kernels.sparse import Sparse, look_up_one
from wordweave.models.method import GLOSSARY, WORD_PAIRS, Tables


def _log(value: np.ndarray | float) -> np.ndarray:
    """In steps of 2^-20, so that sums are exact and equal fragments get equal scores."""
    return np.rint(np.log(value) * 2**20) / 2**20


EPSILON = 1e-4
LOG_EPSILON = float(_log(EPSILON))
_INVARIANT = float(_log(0.2))  # the least for a word that is the same on both sides
_UNLINKED = 0.5  # added to each word's total, so that one faint link does not become a certainty


class Entries(NamedTuple):
    """log(p / EPSILON) by source and target word, so that a missing pair reads as EPSILON."""

    forward: Sparse  # p(f|e)
    reverse: Sparse  # p(e|f)


class Dictionary:
    def __init__(self, words: Vocabularies, lexicon: Counts, tables: Tables) -> None:
        if GLOSSARY in tables:
            lexicon = _raised(lexicon, tables[GLOSSARY], words)
        counts, sides = lexicon.values[:, 0] / ONE, []
        for given in (lexicon.rows, lexicon.columns):
            ratios = counts / ((np.bincount(given, counts) + _UNLINKED) * EPSILON)[given]
            kept = np.flatnonzero(ratios > 1)
            logs = _log(ratios[kept])
            sides.append(Sparse.build(lexicon.rows[kept], lexicon.columns[kept], logs))
        self.entries = Entries(*sides)
        self.mean_lengths = tuple(
            max(side.counts.sum() / max(words.pairs, 1), 1.0)
            for side in (words.source, words.target)
        )
        self._words = words
        self._twins = self._target_ids(words.source.words)

    def twins(self, block: Block) -> np.ndarray:
        """For each source token, the id that the same word has on the block's target side."""
        source, target = self._words.source, self._words.target
        twins = np.append(self._twins, self._target_ids(block.source.unseen))
        if block.target.unseen:
            ids = {word: len(source) + k for k, word in enumerate(block.source.unseen)}
            for number, word in enumerate(block.target.unseen, len(target)):
                if (found := ids.get(word, source.ids.get(word))) is not None:
                    twins[found] = number
        return twins[block.source.words]

    def _target_ids(self, words: Sequence[str]) -> np.ndarray:
        ids = self._words.target.ids
        return np.array([ids.get(word, -1) for word in words], np.int32)


def _raised(lexicon: Counts, glossary: Counts, words: Vocabularies) -> Counts:
    """An entry of weight 1 counts as much as all the links of its rarer word, and one more."""
    sides = (lexicon.rows, words.source), (lexicon.columns, words.target)
    linked = [np.bincount(ids, lexicon.values[:, 0] / ONE, len(known)) for ids, known in sides]
    scale = 1 + np.minimum(linked[0][glossary.rows], linked[1][glossary.columns])
    added = np.minimum(glossary.values * scale[:, None], 2.0**60).astype(np.int64)
    parts = zip(lexicon[1:4], (glossary.rows, glossary.columns, added), strict=True)
    return sum_entries(WORD_PAIRS, *map(np.concatenate, parts))


@inline
def fill_row(
    entries: Entries,
    word: int,
    twin: int,
    target: np.ndarray,
    forward: np.ndarray,
    reverse: np.ndarray,
) -> None:
    """forward[j] = log max(p(f_j|e), EPSILON) for one source word, and reverse for p(e|f_j)."""
    for j in range(len(target)):
        least = _INVARIANT if target[j] == twin else LOG_EPSILON
        forward[j] = max(look_up_one(entries.forward, word, target[j]) + LOG_EPSILON, least)
        reverse[j] = max(look_up_one(entries.reverse, word, target[j]) + LOG_EPSILON, least)
