"""Word statistics of a corpus: function words, lemmas and the translation of each occurrence.

There are no word lists. Function words lean one way, as `the` does on the word after it and `を` on
the word before, so they hardly ever stand at that end of a clause. Nouns often do.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from wordweave.core.vocabulary import normalise
from wordweave.decoding.decoder import Decoder
from wordweave.decoding.fragments import Span, Trimmer
from wordweave.terms.segments import Segment, Sentence
from wordweave.terms.variants import (
    Phrase,
    alike,
    alike_phrases,
    alternations,
    by_stem,
    endings,
    stem_key,
)

_TOP_WORDS = 20  # which show the way that a language leans
_FREE = 0.06  # the share of a free word's occurrences at the clause edge that function words avoid
_FUNCTION_SHARE, _FUNCTION_COUNT = 0.001, 5  # the least that a function word has
_VERY_COMMON = 0.01
_ALWAYS = 0.7  # the share of a translation's occurrences that a word must stand beside to join it
_STEADY = 0.2  # the share of the rarer word's occurrences in which two words are linked
_PRODUCTIVE = 0.02  # how many stems take two endings, as a share of those of the commonest two
_REGULAR = 0.01  # the same, for two that end in those
_VOCABULARY = 20_000
_REACH = 3  # unlinked words that one translation can span


class Language:
    """The word counts and function words (`bound`) of one side of a corpus."""

    def __init__(self, sentences: Iterable[Sentence]) -> None:
        self.counts, capitals = Counter[str](), Counter[str]()
        at_break = {1: Counter[str](), -1: Counter[str]()}
        for sentence in sentences:
            for at, word in enumerate(sentence.words):
                if word:
                    self.counts[word] += 1
                    if not sentence.is_break(at - 1):
                        capitals[word] += (
                            1 if sentence.text[sentence.ranges[at][0]].isupper() else -2
                        )
                    for step, counts in at_break.items():
                        counts[word] += sentence.is_break(at + step)
        self.lower_case = {word for word, excess in capitals.items() if excess < 0}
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

    def is_very_common(self, word: str) -> bool:
        return self.counts[word] >= _VERY_COMMON * self.size

    def freedom(self, word: str) -> float:
        """Return the share of a word's uses at the clause edge that function words avoid."""
        return self._free[word] / max(self.counts[word], 1)


class Occurrence(NamedTuple):
    """A span of source words in a segment."""

    segment: Segment
    span: Span

    def places(self) -> list[tuple[int, int]]:
        """Return a key for each of its words that is unique in the corpus."""
        return [(id(self.segment), at) for at in range(*self.span)]


class Rendering(NamedTuple):
    """The target span that translates one occurrence."""

    occurrence: Occurrence
    span: Span
    whole: bool  # whether its words and the occurrence's translate each other and nothing else

    @property
    def phrase(self) -> Phrase:
        """Return the translation's normalised words."""
        return self.occurrence.segment.target.phrase(self.span)

    @property
    def written(self) -> str:
        """Return the translation as it is written in the target."""
        return self.occurrence.segment.target.written(self.span)


class Usage:
    """Statistics of an aligned corpus, for finding word forms and the translations of phrases."""

    def __init__(self, segments: Sequence[Segment], decoder: Decoder) -> None:
        self.segments, self._trimmer = segments, Trimmer(decoder)
        self.source = Language(x.source for x in segments)
        self.target = Language(x.target for x in segments)
        self._linked: dict[str, Counter[str]] = defaultdict(Counter)
        for _, _, source, target, links in segments:
            for i, j in links:
                if source.words[i] and target.words[j]:
                    self._linked[source.words[i]][target.words[j]] += 1
        # The source word that most of a target word's occurrences are linked to, if there is one.
        self._owners = {
            target: source
            for source, found in self._linked.items()
            for target, count in found.items()
            if count > max(self.target.counts[target] / 2, 1)
        }
        self._stems = by_stem(word for word, _ in self.source.counts.most_common())
        # The model may know many more words than a file that is checked has.
        known = (normalise(x) for x in decoder.words.source.words[:_VOCABULARY] if x.isalpha())
        self._alternations = alternations(dict.fromkeys([*self.source.counts, *known]))
        self._endings, self._most = next(iter(self._alternations.most_common(1)), ((" ", " "), 0))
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

    def inflects(self, word: str) -> bool:
        """Return whether a source word occurs with and without the commonest ending."""
        return any(self.is_regular(word, x) for x in self._stems.get(stem_key(word), ()))

    def is_regular(self, one: str, other: str) -> bool:
        """Return whether two source words differ by the commonest endings, or as y and ies."""
        ends, usual = endings(one, other), self._endings
        # Other stems must change in the same way, or `dates` would be the plural of `data`.
        seen = self._alternations[ends] >= int(_REGULAR * self._most)
        changed = seen and len(ends[1]) - len(ends[0]) > len(usual[1]) - len(usual[0])
        fits = ends == usual or (changed and all(map(str.endswith, ends, usual)))
        return fits and alike(one, other)

    def is_form(self, one: str, other: str) -> bool:
        """Return whether two source words are forms of one lemma."""
        if self.lemmas.get(one, one) == self.lemmas.get(other, other):
            return True
        return self.is_regular(one, other) and not {one, other} <= self.source.bound

    def _are_forms(self, one: str, other: str) -> bool:
        """Return whether two source words are spelt alike, and their translations are too."""
        if not alike(one, other) or (one in self.source.bound) > (self.source.freedom(other) > 0):
            return False
        regular = self.is_regular(one, other)
        least = max(_PRODUCTIVE * self._most, min(self._most, 2))
        if self._alternations[endings(one, other)] < least and not regular:
            return False
        # A noun that mostly opens compounds looks like a particle, so a plural is spared that test.
        ones, others = (
            [x for x in self._translations(word) if regular or not self.is_particle(x)]
            for word in (one, other)
        )
        return any(alike(x, y) for x in ones for y in others)

    def _translations(self, word: str) -> list[str]:
        found = self._linked[word].most_common(2)
        return [x for x, n in found if 2 * n >= found[0][1]]

    def is_particle(self, word: str) -> bool:
        """Return whether a target word is a function word with no usual source, like `de`."""
        return word in self.target.bound and word not in self._owners

    def rendering(self, occurrence: Occurrence) -> Rendering | None:
        """Return the translation of an occurrence from its links, or None if it has none."""
        (_, _, source, target, links), (start, end) = occurrence
        own = {j for i, j in links if start <= i < end and target.words[j]}
        if not own:
            return None
        claimed = self._claimed_by_others(occurrence)
        runs = [[min(own)]]
        for j in sorted(own)[1:]:
            between = range(runs[-1][-1] + 1, j)
            if len(between) > _REACH or any(not target.words[k] or k in claimed for k in between):
                runs.append([])
            runs[-1].append(j)
        run = max(runs, key=lambda x: sum(not self.is_particle(target.words[j]) for j in x))
        kept = self._trimmer.trim(source.tokens, (start, end), target.tokens[run[0] : run[-1] + 1])
        first, last = run[0] + kept[0], run[0] + kept[1]
        while target.is_joined(first) and first - 1 not in claimed and target.words[first - 1]:
            first -= 1
        while target.is_joined(last) and last not in claimed and target.words[last]:
            last += 1
        covered = {i for i, j in links if first <= j < last}
        needed = (i for i in range(start, end) if i in (start, end - 1))
        shared = not claimed.isdisjoint(range(first, last))
        whole = covered.issuperset(needed) and not shared
        return Rendering(occurrence, (first, last), whole and all(target.words[first:last]))

    def unlinked(self, occurrence: Occurrence) -> Rendering | None:
        """Guess the translation of an unlinked occurrence: the nearest unclaimed target word."""
        (_, _, source, target, links), (start, end) = occurrence
        taken = self._claimed_by_others(occurrence) | {
            j for i, j in links if source.tokens[i] == target.tokens[j]
        }
        spare = [
            j
            for j, x in enumerate(target.words)
            if x and j not in taken and x not in self.target.bound
        ]
        anchors = sorted(links, key=lambda x: max(start - x[0], x[0] - end + 1))[:2]
        if not spare:
            return None
        at = min(spare, key=lambda j: sum(abs(j - k - (start - i)) for i, k in anchors))
        return Rendering(
            occurrence, (at, at + 1), at not in {j for _, j in links} and end - start == 1
        )

    def _claimed_by_others(self, occurrence: Occurrence) -> set[int]:
        """Return the positions of target words that clearly translate other source words."""
        (_, _, source, target, links), (start, end) = occurrence
        found = {
            j
            for i, j in links
            if not start <= i < end and self._is_steady(source.words[i], target.words[j])
        }
        others = {*source.words[:start], *source.words[end:]} - {*source.words[start:end]}
        return found | {
            j for j, word in enumerate(target.words) if self._owners.get(word) in others
        }

    def _is_steady(self, source: str, target: str) -> bool:
        least = _STEADY * min(self.source.counts[source], self.target.counts[target])
        return not self.is_particle(target) and self._linked[source][target] >= max(least, 1)

    def translations(self, renderings: Iterable[Rendering]) -> list[list[Rendering]]:
        """Group renderings by translation, commonest first, adding words that links missed."""
        groups = self._grouped(renderings)
        return self._grouped(x for group in groups for x in self._completed(group))

    def _completed(self, group: list[Rendering]) -> list[Rendering]:
        """Extend renderings by any unclaimed word that nearly always stands beside them."""
        for step in (-1, 1, -1, 1) if len(group) > 2 else ():
            wider = [self._wider(x, step, len(group)) for x in group]
            for word, count in Counter(word for word, _ in wider if word).most_common(1):
                if count >= max(_ALWAYS * len(group), 3):
                    group = [x if y != word else z for x, (y, z) in zip(group, wider, strict=True)]
        return group

    def _wider(self, rendering: Rendering, step: int, count: int) -> tuple[str, Rendering]:
        """Return the next word to one side, past any particle, and the rendering with it."""
        (segment, span), (start, end) = rendering.occurrence, rendering.span
        target, claimed = segment.target, self._claimed_by_others(rendering.occurrence)
        edge = start if step < 0 else end - 1
        for at in (edge + step, edge + 2 * step):
            if target.is_break(at) or not (word := target.words[at]) or at in claimed:
                break
            if step == self.target.lean:  # a bound word would dangle at this end
                fits = word not in self.target.bound
            else:
                linked = any((i, at) in segment.links for i in range(*span))
                fits = linked or not self.is_particle(word) or self.target.counts[word] < 2 * count
            if fits:
                return word, rendering._replace(span=(min(start, at), max(end, at + 1)))
        return "", rendering

    def same(self, one: Phrase, other: Phrase) -> bool:
        """Return whether two translations differ only by inflection and inner function words."""
        return alike_phrases(one, other) or alike_phrases(self.core(one), self.core(other))

    def core(self, phrase: Phrase) -> Phrase:
        """Return a phrase without its inner function words."""
        inner = (x for x in phrase[1:-1] if not self.is_particle(x))
        return (phrase[0], *inner, phrase[-1]) if len(phrase) > 2 else phrase

    def _grouped(self, renderings: Iterable[Rendering]) -> list[list[Rendering]]:
        """Group the renderings that are forms of one translation, commonest first."""
        forms: dict[Phrase, list[Rendering]] = defaultdict(list)
        for each in renderings:
            forms[each.phrase].append(each)
        groups: dict[Phrase, list[Rendering]] = {}
        for phrase, found in sorted(forms.items(), key=lambda x: (-len(x[1]), x[0])):
            head = next((x for x in groups if self.same(x, phrase)), phrase)
            groups.setdefault(head, []).extend(found)
        return sorted(groups.values(), key=lambda x: -len(x))
