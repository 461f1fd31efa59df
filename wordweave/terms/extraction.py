"""Finding a corpus's terms and their translations, and ranking them."""

import math
from collections import Counter
from collections.abc import Collection, Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wordweave.terms.renderings import Renderer, Renderings
from wordweave.terms.usage import Usage
from wordweave.terms.variants import Phrase

_MAX_WORDS = 4
_LEAST_QUALITY = 0.03
_COHESION = 0.15  # the share of a bound word's occurrences that a phrase needs to begin with it
_LONGER = 3  # how many occurrences of a word one of a phrase is worth
_INNER_WORD = 0.3  # the quality of the `of` in `number of columns`
# A plain noun ends a clause, and follows a function word, in these shares of its occurrences.
_NOUN_ENDS_CLAUSE, _NOUN_AFTER_FUNCTION = 0.2, 0.4
_NOUN_VARIETY = 5  # of those function words
_MODIFIER_VARIETY = 4  # of the words that follow a term's adjective
_BREAK = "."
_SORTED_AT_ONCE = 1 << 18  # occurrences
_SEEDS = 8  # one word in so many is taken for a plain noun


class Term(NamedTuple):
    """An extracted term, with its occurrences and their translations."""

    score: float
    quality: float  # from 0 to 1: how much it behaves like a noun phrase
    occurrences: np.ndarray  # source spans, without those inside longer terms
    translations: list[Renderings]  # the commonest first


class _Phrases(NamedTuple):
    """The occurrences of some phrases of one length. Phrase k has offsets[k]:offsets[k + 1]."""

    length: int
    starts: np.ndarray
    offsets: np.ndarray

    def only(self, kept: np.ndarray, least: int) -> "_Phrases":
        """Keep some occurrences, and the phrases that then have at least so many."""
        counts = self.totals(kept)
        kept = kept & np.repeat(counts >= least, np.diff(self.offsets))
        offsets = np.append(0, np.cumsum(counts[counts >= least]))
        return _Phrases(self.length, self.starts[kept], offsets)

    def totals(self, chosen: np.ndarray) -> np.ndarray:
        """Return for each phrase how many of its occurrences a mask has."""
        return np.add.reduceat(chosen, self.offsets[:-1], dtype=np.int32)

    def longer(self, ids: np.ndarray) -> "_Phrases":
        """Extend each occurrence by the next word, and group the results into phrases.

        `ids` has the lemma at each position.
        """
        parts, ends = [], [np.zeros(1, np.int64)]
        # Some phrases at a time, as sorting takes many times the memory of what is sorted.
        cuts = np.searchsorted(self.offsets, range(0, len(self.starts), _SORTED_AT_ONCE))
        for first, last in pairwise([*np.unique(cuts).tolist(), len(self.offsets) - 1]):
            offsets = self.offsets[first : last + 1]
            starts = self.starts[offsets[0] : offsets[-1]]
            keys = np.repeat(np.arange(last - first) << 32, np.diff(offsets))
            keys |= ids[starts + self.length]
            order = np.argsort(keys, kind="stable")
            parts.append(starts[order])
            ends.append(offsets[0] + 1 + np.flatnonzero(np.diff(keys[order], append=-1)))
        return _Phrases(
            self.length + 1, np.concatenate([self.starts[:0], *parts]), np.concatenate(ends)
        )

    def each(self, words: np.ndarray, lemmas: np.ndarray) -> Iterator[tuple[Phrase, np.ndarray]]:
        """Yield each phrase's lemmas and its starts, given a text's words and their lemmas."""
        for first, last in pairwise(self.offsets.tolist()):
            start = self.starts[first]
            yield tuple(lemmas.take(words[start : start + self.length])), self.starts[first:last]


def extract(usage: Usage, renderer: Renderer, min_count: int) -> list[Term]:
    """Return the terms that occur at least `min_count` times, best first."""
    text = usage.source.text
    lemmas = np.array([usage.lemmas.get(word, "") for word in text.names], object)
    by_length = list(_repeated(usage, lemmas, min_count))
    nouns = _Nouns(
        usage, {word: starts for (word,), starts in by_length[0].each(text.words, lemmas)}
    )
    terms, covered = [], np.zeros(len(text.words), bool)
    while by_length:
        phrases = by_length.pop()
        inside = np.all([covered[phrases.starts + k] for k in range(phrases.length)], axis=0)
        phrases = phrases.only(~inside, min_count)
        ends = phrases.totals(text.breaks[nouns.beside(phrases.starts, phrases.length, 1)]).tolist()
        for (phrase, starts), ending in zip(phrases.each(text.words, lemmas), ends, strict=True):
            quality = nouns.quality(phrase, len(starts), ending)
            if quality < _LEAST_QUALITY:
                continue
            alone = renderer.of(np.stack([starts, starts + len(phrase)], axis=1))
            found = renderer.translations(alone[alone.whole])
            if found and (count := len(found[0])) >= min_count:
                agreement = 2 * count / (len(alone) + sum(map(len, found)))
                weight = count * (_LONGER if len(phrase) > 1 else 1)
                score = weight**0.6 * agreement * quality**2
                terms.append(Term(score, quality, alone.source, found))
                covered[starts[:, None] + np.arange(len(phrase))] = True
    return sorted(terms, key=lambda x: -x.score)


def _repeated(usage: Usage, lemmas: np.ndarray, min_count: int) -> Iterator[_Phrases]:
    """Yield the frequent phrases of each length in turn, given each word's lemma."""
    text = usage.source.text
    ids = np.unique(lemmas, return_inverse=True)[1].astype(np.int32)[text.words]
    # A segment that is copied into its target is untranslated, or code.
    phrases = _words(ids, np.append(False, np.repeat(~usage.segments.copied, np.diff(text.starts))))
    for length in range(1, _MAX_WORDS + 1):
        phrases = phrases.longer(ids) if length > 1 else phrases
        phrases = phrases.only(ids[phrases.starts + length - 1] > 0, min_count)
        yield phrases.only(~(text.joined[phrases.starts] | text.joined[phrases.starts + length]), 1)


def _words(ids: np.ndarray, chosen: np.ndarray) -> _Phrases:
    """Group the `chosen` positions by their lemma ids, as phrases of one word."""
    keys = np.flatnonzero(chosen)
    keys |= ids[chosen].astype(np.int64) << 32
    keys.sort()
    counts = np.bincount(ids[chosen])
    return _Phrases(1, keys.astype(np.int32), np.append(0, np.cumsum(counts[counts > 0])))


class _Nouns:
    """Scores how noun-like words and phrases are, from 0 to 1.

    A noun can end a clause, and many different function words attach to it. The clearest cases are
    the seeds, which show what precedes the language's nouns and whether they inflect.
    """

    def __init__(self, usage: Usage, words: dict[str, np.ndarray]) -> None:
        """Take the positions of each frequent lemma."""
        self._usage, self._language = usage, usage.source
        self._words = dict(sorted(words.items(), key=lambda x: x[1][0]))
        self._before = {word: self._neighbours(found, -1) for word, found in self._words.items()}
        free = [x for x in self._words if x not in usage.source.bound and len(x.encode()) > 2]
        plain = {word: self._seed_score(word) for word in free}
        self._seeds = set(sorted(free, key=plain.__getitem__)[::-1][: len(free) // _SEEDS + 1])
        self._all, self._before_seeds = Counter[str](), Counter[str]()
        for word, before in self._before.items():
            self._all.update(before)
            self._before_seeds.update(before if word in self._seeds else ())
        seeds = sorted(self._seeds)
        usual = sum(map(self._context_score, seeds)) / max(len(seeds), 1)
        inflected = sum(map(usage.inflects, seeds)) / max(len(seeds), 1)
        self._scores = {
            word: min(max(plain[word], 1) / _NOUN_VARIETY, 1) ** 0.6
            * self._word_end_score(word)
            * min(self._context_score(word) / usual / 0.8, 1)
            * (1 if usage.inflects(word) else 1 - 0.6 * inflected)
            for word in free
        }
        self._selectivity = cache(self._selectivity_of)

    def quality(self, phrase: Phrase, count: int, ending: int) -> float:
        """Score a phrase that occurs `count` times, of which so many are `ending` a clause.

        Its head should be a noun, and each other word a noun or a habitual modifier.
        """
        *others, head = phrase[:: self._language.lean]
        counts, quality = self._usage.lemma_counts, self._scores.get(head, 0)
        if not others or not quality:
            return quality
        if others[0] in self._language.bound and count < _COHESION * counts[others[0]]:
            return 0
        quality = math.sqrt(quality * _clause_end_score(count, ending))
        for word in others:
            habit = min(1.5 * count / counts[word], 1) * self._selectivity(word)
            inner = _INNER_WORD * (word != others[0])
            quality *= max(self._scores.get(word, 0), habit, inner) ** 0.7
        return quality * 0.8 ** (len(others) - 1)

    def _selectivity_of(self, word: str) -> float:
        """Return 1 for a modifier of few words, like `foreign`, and less for `this` or `new`."""
        after = self._neighbours(self._words.get(word, np.zeros(0, int)), 1)
        return min(_MODIFIER_VARIETY / _perplexity(after.values()), 1)

    def _seed_score(self, word: str) -> float:
        """Score a word as a seed, by its variety of function words and by ending clauses."""
        found = self._words[word]
        leaning = [n for other, n in self._before[word].items() if other in self._language.bound]
        return (
            _perplexity(leaning)
            * self._word_end_score(word)
            * min(sum(leaning) / len(found) / _NOUN_AFTER_FUNCTION, 1)
        )

    def _context_score(self, word: str) -> float:
        """Return how typical of seed nouns the words before this word are."""
        own, before = word in self._seeds, self._before[word]
        shares = (
            n * (self._before_seeds[x] - n * own + 0.2) / (self._all[x] - n + 1)
            for x, n in before.items()
        )
        return sum(shares) / before.total()

    def _word_end_score(self, word: str) -> float:
        after = self.beside(self._words[word], 1, 1)
        return _clause_end_score(len(after), int(self._language.text.breaks[after].sum()))

    def beside(self, starts: np.ndarray, length: int, step: int) -> np.ndarray:
        """Return the places after (1) or before (-1), mirrored if function words follow nouns."""
        return starts + length if step == self._language.lean else starts - 1

    def _neighbours(self, starts: np.ndarray, step: int) -> Counter[str]:
        """Count the words that follow (1) or precede (-1) a word, given its positions."""
        text, at = self._language.text, self.beside(starts, 1, step)
        counts = Counter(np.where(text.breaks[at], -1, text.words[at]).tolist())
        return Counter({_BREAK if x < 0 else text.names[x]: count for x, count in counts.items()})


def _clause_end_score(count: int, ending: int) -> float:
    """Return how often a phrase's occurrences end a clause, relative to a noun, at most 1."""
    return min((ending + 0.1) / (count + 1) / _NOUN_ENDS_CLAUSE, 1)


def _perplexity(counts: Collection[int]) -> float:
    """Return the perplexity of some counts."""
    total = sum(counts)
    return math.exp(-sum(x / total * math.log(x / total) for x in counts))
