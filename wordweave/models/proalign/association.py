"""The scores that training starts from: phi squared, and another model's lexicon if given."""

import numpy as np

from wordweave.core.vocabulary import Vocabularies
from wordweave.models.counts import ONE, Counts, sum_entries
from wordweave.models.lexicons import cooccurrence
from wordweave.models.method import WORD_PAIRS, Tables

START = "start_lexicon"

_MIN_SHARE = 3e-4  # of the best association of the same source word
_CHANCE_MEETINGS = 2  # two words that each occur once have a phi squared of 1
_LEXICON_PRIOR = 0.5
_OWN_WEIGHT = 0.1  # of a token of this corpus, against a link in the lexicon


def prune(pairs: Counts, words: Vocabularies) -> Counts:
    """Drop a partition's co-occurrences that cannot matter.

    A partition lacks the target words' totals, but within a row phi squared goes with
    both^2 / c(f). Comparing to the row's best makes the size of the sample irrelevant.
    """
    strength = (pairs.values[:, 0] / ONE) ** 2 / words.target.counts[pairs.columns]
    best = np.zeros(len(words.source))
    np.maximum.at(best, pairs.rows, strength)
    return pairs.select(strength >= _MIN_SHARE * best[pairs.rows]).capped()


def associations(words: Vocabularies, tables: Tables) -> Counts:
    """WORD_PAIRS whose values are scores from 0 to 1."""
    if cooccurrence.PAIRS not in tables:
        return Counts.empty(WORD_PAIRS)
    pairs, table = tables[cooccurrence.PAIRS], cooccurrence.Contingency.of(tables)
    scores = cooccurrence.phi_squared(table) * (table.excess() > 0)
    scores *= table.both / (table.both + _CHANCE_MEETINGS)
    if START not in tables:
        return pairs._replace(values=_fixed(scores))
    return _blend(words, pairs, scores, tables[START])


def _blend(words: Vocabularies, pairs: Counts, scores: np.ndarray, lexicon: Counts) -> Counts:
    """Believe the lexicon as far as it knows both words, and phi squared for the rest.

    The lexicon may come from a corpus of any size, so its score is a ratio of its own counts:
    sqrt(t(f|e) t(e|f)).
    """
    links = lexicon.values[:, 0] / ONE
    source = np.bincount(lexicon.rows, links, len(words.source))
    target = np.bincount(lexicon.columns, links, len(words.target))
    source_trust = source / (source + _OWN_WEIGHT * words.source.counts)
    target_trust = target / (target + _OWN_WEIGHT * words.target.counts)
    given = links / np.sqrt(
        (source[lexicon.rows] + _LEXICON_PRIOR) * (target[lexicon.columns] + _LEXICON_PRIOR)
    )
    given *= source_trust[lexicon.rows] * target_trust[lexicon.columns]
    own = scores * (1 - source_trust[pairs.rows] * target_trust[pairs.columns])
    rows, columns = np.append(pairs.rows, lexicon.rows), np.append(pairs.columns, lexicon.columns)
    return sum_entries(WORD_PAIRS, rows, columns, _fixed(np.append(own, given)))


def _fixed(scores: np.ndarray) -> np.ndarray:
    return np.rint(scores[:, None] * ONE).astype(np.int64)
