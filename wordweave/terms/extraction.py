"""Finding a corpus's terms and their translations, and ranking them."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from functools import cache
from typing import NamedTuple

from wordweave.terms.usage import Occurrence, Rendering, Usage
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
_SEEDS = 8  # one word in so many is taken for a plain noun

Phrases = dict[Phrase, list[Occurrence]]


class Term(NamedTuple):
    """An extracted term, with its occurrences and their translations."""

    score: float
    quality: float  # from 0 to 1: how much it behaves like a noun phrase
    occurrences: list[Occurrence]  # without those inside longer terms
    translations: list[list[Rendering]]  # the commonest first


def extract(usage: Usage, min_count: int) -> list[Term]:
    """Return the terms that occur at least `min_count` times, best first."""
    by_length = list(_repeated(usage, min_count))
    nouns = _Nouns(usage, by_length[0])
    terms, covered = [], set[tuple[int, int]]()
    for phrases in reversed(by_length):
        accepted = []
        for phrase, occurrences in phrases.items():
            alone = [x for x in occurrences if not covered.issuperset(x.places())]
            quality = nouns.quality(phrase, alone) if len(alone) >= min_count else 0
            if quality < _LEAST_QUALITY:
                continue
            found = usage.translations(x for x in map(usage.rendering, alone) if x and x.whole)
            if found and (count := len(found[0])) >= min_count:
                agreement = 2 * count / (len(alone) + sum(map(len, found)))
                weight = count * (_LONGER if len(phrase) > 1 else 1)
                accepted.append(Term(weight**0.6 * agreement * quality**2, quality, alone, found))
        covered.update(at for term in accepted for x in term.occurrences for at in x.places())
        terms += accepted
    return sorted(terms, key=lambda x: -x.score)


def _repeated(usage: Usage, min_count: int) -> Iterator[Phrases]:
    """Yield the frequent phrases of each length in turn, keyed by their lemmas."""
    # A segment that is copied into its target is untranslated, or code.
    segments = (x for x in usage.segments if x.source.words != x.target.words)
    grown: list[tuple[Phrase, Occurrence]] = [
        ((), Occurrence(x, (at, at))) for x in segments for at in range(len(x.source.words))
    ]
    for _ in range(_MAX_WORDS):
        found: Phrases = defaultdict(list)
        for phrase, (segment, (start, end)) in grown:
            if end < len(words := segment.source.words) and words[end]:
                longer = *phrase, usage.lemmas[words[end]]
                found[longer].append(Occurrence(segment, (start, end + 1)))
        found = {phrase: each for phrase, each in found.items() if len(each) >= min_count}
        grown = [(phrase, x) for phrase, each in found.items() for x in each]
        yield {
            phrase: [x for x in each if not any(map(x.segment.source.is_joined, x.span))]
            for phrase, each in found.items()
        }


class _Nouns:
    """Scores how noun-like words and phrases are, from 0 to 1.

    A noun can end a clause, and many different function words attach to it. The clearest cases are
    the seeds, which show what precedes the language's nouns and whether they inflect.
    """

    def __init__(self, usage: Usage, phrases: Phrases) -> None:
        self._usage, self._language = usage, usage.source
        self._words = {word: found for (word,), found in phrases.items() if found}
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
            * self._clause_end_score(self._words[word])
            * min(self._context_score(word) / usual / 0.8, 1)
            * (1 if usage.inflects(word) else 1 - 0.6 * inflected)
            for word in free
        }
        self._selectivity = cache(self._selectivity_of)

    def quality(self, phrase: Phrase, found: list[Occurrence]) -> float:
        """Score a phrase as a term.

        Its head should be a noun, and each other word a noun or a habitual modifier.
        """
        *others, head = phrase[:: self._language.lean]
        counts, quality = self._usage.lemma_counts, self._scores.get(head, 0)
        if not others or not quality:
            return quality
        if others[0] in self._language.bound and len(found) < _COHESION * counts[others[0]]:
            return 0
        quality = math.sqrt(quality * self._clause_end_score(found))
        for word in others:
            habit = min(1.5 * len(found) / counts[word], 1) * self._selectivity(word)
            inner = _INNER_WORD * (word != others[0])
            quality *= max(self._scores.get(word, 0), habit, inner) ** 0.7
        return quality * 0.8 ** (len(others) - 1)

    def _selectivity_of(self, word: str) -> float:
        """Return 1 for a modifier of few words, like `foreign`, and less for `this` or `new`."""
        after = self._neighbours(self._words.get(word, []), 1)
        return min(_MODIFIER_VARIETY / _perplexity(after.values()), 1)

    def _seed_score(self, word: str) -> float:
        """Score a word as a seed, by its variety of function words and by ending clauses."""
        found = self._words[word]
        leaning = [n for other, n in self._before[word].items() if other in self._language.bound]
        return (
            _perplexity(leaning)
            * self._clause_end_score(found)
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

    def _clause_end_score(self, found: list[Occurrence]) -> float:
        """Return how often the occurrences end a clause, relative to a noun, at most 1."""
        return min(
            (self._neighbours(found, 1)[_BREAK] + 0.1) / (len(found) + 1) / _NOUN_ENDS_CLAUSE, 1
        )

    def _neighbours(self, found: list[Occurrence], step: int) -> Counter[str]:
        """Count the words after (1) or before (-1), mirrored if function words follow nouns."""
        forward = step == self._language.lean
        places = ((x.source, end if forward else start - 1) for x, (start, end) in found)
        return Counter(_BREAK if x.is_break(at) else x.words[at] for x, at in places)


def _perplexity(counts: Collection[int]) -> float:
    """Return the perplexity of some counts."""
    total = sum(counts)
    return math.exp(-sum(x / total * math.log(x / total) for x in counts))
