"""What step 2 keeps of step 1: Model 1's tables under other names, or another model's lexicon."""

from typing import NamedTuple

import numpy as np

from wordweave.core.vocabulary import Vocabularies
from wordweave.models.counts import ONE, Counts, add_by_key
from wordweave.models.lexicons import conditional, totals
from wordweave.models.lexicons.conditional import LINKS, ConditionalLexicon
from wordweave.models.method import Tables

_PREFIX = "step1_"
_PAIRS = _PREFIX + LINKS
_GIVEN = _PREFIX + totals.SOURCE, _PREFIX + totals.TARGET
GENERATED = tuple(_PREFIX + name for name in conditional.GENERATED.values())
TABLES = (_PAIRS, *_GIVEN, *GENERATED)

_MIN_COUNT = 0.02


class Seed(NamedTuple):
    source: np.ndarray  # int32 [entries], word ids
    target: np.ndarray
    probabilities: np.ndarray  # float64 [entries, 2], t(target | source) and t(source | target)

    @classmethod
    def load(cls, words: Vocabularies, tables: Tables) -> "Seed":
        pairs = tables.get(_PAIRS, Counts.empty(conditional.NAMES))
        given = [
            np.maximum(*totals.read_totals(tables, name, len(vocabulary)))[ids]
            for name, vocabulary, ids in zip(
                _GIVEN, (words.source, words.target), (pairs.rows, pairs.columns), strict=True
            )
        ]
        return cls(pairs.rows, pairs.columns, pairs.values / ONE / np.stack(given, axis=1))


def is_seeded(tables: Tables) -> bool:
    return _GIVEN[0] in tables


def word_pairs(tables: Tables) -> Counts:
    """Model 1's lexicon, during step 1 or after it."""
    return ConditionalLexicon.word_pairs({LINKS: tables[_PAIRS]} if _PAIRS in tables else tables)


def from_model1(tables: Tables) -> Tables:
    """From one partition of Model 1's last tables."""
    return {
        _PREFIX + name: _pruned(counts) if name == LINKS else counts
        for name, counts in tables.items()
    }


def from_lexicon(words: Vocabularies, lexicon: Counts) -> Tables:
    """From link counts, which serve both directions."""
    pairs = Counts(
        conditional.NAMES, lexicon.rows, lexicon.columns, lexicon.values[:, [0, 0]].copy()
    )
    tables = {_PAIRS: _pruned(pairs).capped()}
    sides = (words.source, pairs.rows), (words.target, pairs.columns)
    for side, (vocabulary, ids) in enumerate(sides):
        linked = np.zeros(len(vocabulary), np.int64)
        add_by_key(ids, lexicon.values[:, 0].copy(), linked)
        # The lexicon may come from a corpus of any size, so the tokens are scaled to its links.
        tokens = vocabulary.counts * (max(linked.sum(), ONE) / max(vocabulary.counts.sum(), 1))
        dense = np.stack([np.ceil(tokens).astype(np.int64), linked], axis=1)[:, None]
        tables[_GIVEN[side]] = tables[GENERATED[side]] = Counts.from_dense(totals.NAMES, dense)
    return {name: table for name, table in tables.items() if len(table.rows)}


def _pruned(pairs: Counts) -> Counts:
    return pairs.select(pairs.values.max(axis=1) >= _MIN_COUNT * ONE)
