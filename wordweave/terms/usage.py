"""Word statistics of a corpus: function words, lemmas and usual translations.

There are no word lists. Function words lean one way, as `the` does on the word after it and `を` on
the word before, so they hardly ever stand at that end of a clause. Nouns often do.
"""

from collections import Counter, defaultdict

import numpy as np
import pyarrow as pa

from wordweave.core.vocabulary import Vocabulary, normalise
from wordweave.terms.segments import Segments, Text
from wordweave.terms.variants import (
    Inflections,
    Phrase,
    alike,
    alike_phrases,
    by_stem,
    core,
    stem_key,
)

_TOP_WORDS = 20  # which show the way that a language leans
_FREE = 0.06  # the share of a free word's occurrences at the clause edge that function words avoid
_FUNCTION_SHARE, _FUNCTION_COUNT = 0.001, 5  # the least that a function word has
_VERY_COMMON = 0.01
_STEADY = 0.2  # the share of the rarer word's occurrences in which two words are linked
_VOCABULARY = 20_000


class Language:
    """The word counts and function words (`bound`) of one side of a corpus."""

    def __init__(self, text: Text) -> None:
        def counted(chosen: np.ndarray) -> np.ndarray:
            counts = np.bincount(text.words[chosen], minlength=len(text.names))
            return counts * (text.names != "")

        def by_name(counts: np.ndarray) -> Counter[str]:
            return Counter(dict(zip(text.names[seen], counts[seen].tolist(), strict=True)))

        words = pa.array(text.words).unique().to_numpy()  # in the order of the text
        seen = words[words > 0]
        self.text, self.by_id = text, counted(text.words > 0)
        self.counts = by_name(self.by_id)
        beside_break = {step: np.roll(text.breaks, -step) for step in (1, -1)}
        at_break = {step: by_name(counted(chosen)) for step, chosen in beside_break.items()}
        upper, lower = (counted(~beside_break[-1] & (text.capitals == x)) for x in (True, False))
        self.lower_case = set(text.names[upper < 2 * lower])
        top = [word for word, _ in self.counts.most_common(_TOP_WORDS)]
        # 1 if function words lean on the next word, and -1 if on the one before.
        self.lean = max(
            at_break,
            key=lambda x: sum(n * n for w in top if at_break[x][w] < 0.02 * (n := self.counts[w])),
        )
        self._free, self.size = at_break[self.lean], self.counts.total()
        least = max(_FUNCTION_SHARE * self.size, _FUNCTION_COUNT)
        self.bound = {
            word
            for word, count in self.counts.items()
            if count >= least and self.freedom(word) < _FREE * (1 + self.is_very_common(word))
        }
        self.is_bound = np.array([word in self.bound for word in text.names], bool)

    def is_very_common(self, word: str) -> bool:
        return self.counts[word] >= _VERY_COMMON * self.size

    def freedom(self, word: str) -> float:
        """Return the share of a word's uses at the clause edge that function words avoid."""
        return self._free[word] / max(self.counts[word], 1)


class Usage:
    """Statistics of an aligned corpus, for finding word forms and the translations of phrases."""

    def __init__(self, segments: Segments, known: Vocabulary) -> None:
        """Take a corpus, and the source words that its model knows."""
        self.segments = segments
        self.source, self.target = Language(segments.source), Language(segments.target)
        self._count_links()
        self._stems = by_stem(word for word, _ in self.source.counts.most_common())
        # The model may know many more words than a file that is checked has.
        more = (normalise(x) for x in known.words[:_VOCABULARY] if x.isalpha())
        self.inflections = Inflections(dict.fromkeys([*self.source.counts, *more]))
        self.lemmas: dict[str, str] = {}  # each source word's commonest form
        self.lemma_counts = Counter[str]()
        for group in self._stems.values():
            heads: list[str] = []
            for word in group:
                lemma = self.lemmas[word] = next(
                    (x for x in heads if self._are_forms(x, word)), word
                )
                self.lemma_counts[lemma] += self.source.counts[word]
                heads += [word] * (lemma == word)

    def _count_links(self) -> None:
        """Find the usual translations of source words, and the usual sources of target words."""
        (source, target, links), names = self.segments[:3], self.segments.source.names
        keys = source.words[links[:, 0]].astype(np.int64) << 32 | target.words[links[:, 1]]
        encoded = pa.array(keys).dictionary_encode()
        distinct, kinds = encoded.dictionary.to_numpy(), encoded.indices.to_numpy()
        counts = np.bincount(kinds)
        sources, targets = distinct >> 32, distinct & 0xFFFFFFFF
        counts[(sources == 0) | (targets == 0)] = 0
        # For each target word, the source word that most of its occurrences are linked to, or 0.
        self.owners = np.zeros(len(names), np.int32)
        rising = np.argsort(counts, kind="stable")
        owned = rising[(counts > np.maximum(self.target.by_id[targets] / 2, 1))[rising]]
        self.owners[targets[owned]] = sources[owned]
        self.particles = self.target.is_bound & (self.owners == 0)
        self._particles = set(names[self.particles])
        least = _STEADY * np.minimum(self.source.by_id[sources], self.target.by_id[targets])
        steady = (counts >= np.maximum(least, 1)) & ~self.particles[targets]
        self.steady = steady[kinds]  # for each link
        most = np.zeros(len(names), np.int64)
        np.maximum.at(most, sources, counts)
        self._translations: dict[str, list[str]] = defaultdict(list)
        falling = np.argsort(-counts, kind="stable")
        for row in falling[(2 * counts >= np.maximum(most[sources], 1))[falling]].tolist():
            if len(found := self._translations[names[sources[row]]]) < 2:
                found.append(names[targets[row]])

    def inflects(self, word: str) -> bool:
        """Return whether a source word occurs with and without the commonest ending."""
        others = self._stems.get(stem_key(word), ())
        return any(self.inflections.is_regular(word, x) for x in others)

    def _are_forms(self, one: str, other: str) -> bool:
        """Return whether two source words are spelt alike, and their translations are too."""
        if not alike(one, other) or (one in self.source.bound) > (self.source.freedom(other) > 0):
            return False
        regular = self.inflections.is_regular(one, other)
        if not (regular or self.inflections.is_productive(one, other)):
            return False
        # A noun that mostly opens compounds looks like a particle, so a plural is spared that test.
        ones, others = (
            [x for x in self._translations[word] if regular or not self.is_particle(x)]
            for word in (one, other)
        )
        return any(alike(x, y) for x in ones for y in others)

    def is_particle(self, word: str) -> bool:
        """Return whether a target word is a function word with no usual source, like `de`."""
        return word in self._particles

    def same(self, one: Phrase, other: Phrase) -> bool:
        """Return whether two translations differ only by inflection and inner function words."""
        cores = (core(phrase, self.is_particle) for phrase in (one, other))
        return alike_phrases(one, other) or alike_phrases(*cores)
