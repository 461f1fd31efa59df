"""What a model knows of words: which are forms of one another, and what each translates."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from wordweave.decoding.decoder import Decoder
from wordweave.models.counts import ONE
from wordweave.terms.variants import Inflections, alike, related

_VOCABULARY = 20_000  # words that show which endings are regular
_FUNCTION_SHARE, _FUNCTION_LETTERS = 0.004, 4  # the least frequency, and the most letters
_LEAST_LINKS = 2.5  # three, in expected counts
_SLIP = 0.1  # of a word's links: a share so small may come from the very errors that are sought


class WordForms:
    """Questions to a model's vocabulary and lexicon. An encoder alone answers few of them."""

    def __init__(self, decoder: Decoder) -> None:
        self._words = decoder.words.source, decoder.words.target
        self._lexicon = decoder.lexicon if decoder.choice.folder else None
        self._inflections = Inflections(
            x for x in self._words[0].words[:_VOCABULARY] if x.isalpha()
        )
        target = self._words[1]
        frequent = np.flatnonzero(target.counts >= _FUNCTION_SHARE * target.counts.sum())
        self._frequent = {target.words[k] for k in frequent if target.counts[k] >= 20}
        self._partners = cache(self._find_partners)

    def is_function_word(self, word: str) -> bool:
        """Whether a target word is short and very common, or has under three letters of ASCII."""
        short = len(word) < 3 and word.isascii()
        return short or (len(word) <= _FUNCTION_LETTERS and word in self._frequent)

    def is_form(self, word: str, lemma: str) -> bool:
        """Whether a source word is an inflected form of another, as `apps` is, and not `apples`."""
        if word == lemma or self._inflections.is_regular(word, lemma):
            return True
        if not (alike(word, lemma) and self._inflections.is_productive(word, lemma)):
            return False
        ours, theirs = (list(self._partners(0, each))[:2] for each in (word, lemma))
        return any(alike(x, y) for x in ours for y in theirs)

    def share(self, token: str, sources: Sequence[str]) -> float | None:
        """Return the share of a target word's links that go to any form of some source words.

        None if the model hardly knows the word.
        """
        partners = self._partners(1, token)
        if (links := sum(partners.values())) < _LEAST_LINKS:
            return None
        own = sum(
            count
            for word, count in partners.items()
            if any(word.startswith(x[:-1]) and related(word, x) for x in sources)
        )
        share = (own - 1) / (links - 1)  # the model may have learnt this very pair
        return share if share >= _SLIP else 0

    def _find_partners(self, side: int, word: str) -> dict[str, float]:
        """Return how often a word was linked to each word of the other side, the most first."""
        lexicon, others = self._lexicon, self._words[1 - side].words
        if lexicon is None or (number := self._words[side].find(word)) is None:
            return {}
        own, other = (lexicon.columns, lexicon.rows) if side else (lexicon.rows, lexicon.columns)
        rows = np.flatnonzero(own == number)
        rows = rows[other[rows] < len(others)]  # NULL has an id past the vocabulary's end
        rows = rows[np.argsort(-lexicon.values[rows, 0], kind="stable")]
        return {others[other[row]]: lexicon.values[row, 0] / ONE for row in rows}
