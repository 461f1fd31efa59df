"""Finding translations of terms that differ from a glossary, or from the corpus's usual ones."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from wordweave.decoding.fragments import Span
from wordweave.terms.extraction import Term
from wordweave.terms.segments import Segment, Sentence
from wordweave.terms.usage import Occurrence, Rendering, Usage
from wordweave.terms.variants import Phrase, alike, by_stem, is_part, related, spelt_in, stem_key

_LEAST_QUALITY = 0.5  # of a term that should have one translation
_LEAST_RIVALS = 2  # one odd translation is as often an odd link
_LEAST_COPIES = 0.15  # as a share of the usual translation; fewer are mostly commands and keywords
_GAP = 2  # words that may stand between two words of a translation
_QUOTES = frozenset("'\"`‘’“”„«»「」")


class Rule(NamedTuple):
    """A glossary term and its allowed translations."""

    term: Sentence
    translations: list[Sentence]  # all that are allowed


class Deviation(NamedTuple):
    """An occurrence of a glossary term with no allowed translation, and what it has instead."""

    rule: Rule
    occurrence: Occurrence
    instead: Rendering | None


class Inconsistency(NamedTuple):
    """A term that has competing translations."""

    term: Term
    rivals: list[list[Rendering]]  # to its commonest translation


def deviations(usage: Usage, rules: Sequence[Rule]) -> tuple[list[Deviation], int]:
    """Return the occurrences that break a rule, in corpus order, and the number checked."""
    matcher, checked = _Matcher(usage, rules), 0
    found: list[Deviation] = []
    for segment in usage.segments:
        for number, spans in matcher.find(segment).items():
            rule, checked = rules[number], checked + len(spans)
            occurrences = [Occurrence(segment, span) for span in spans]
            allowed = [x.keys for x in rule.translations]
            found += (Deviation(rule, *x) for x in _lacking(usage, occurrences, allowed))
    return _completed(usage, found), checked


def inconsistencies(usage: Usage, terms: Iterable[Term]) -> Iterator[Inconsistency]:
    """Yield the terms with a second translation that is no form or part of the first."""
    for term in (x for x in terms if x.quality >= _LEAST_QUALITY):
        usual = list(dict.fromkeys(x.phrase for x in term.translations[0]))
        by_segment = defaultdict(list)
        for occurrence in term.occurrences:
            if not _is_code(usage, occurrence):
                by_segment[id(occurrence.segment)].append(occurrence)
        others = (x for each in by_segment.values() for _, x in _lacking(usage, each, usual))
        rivals = [
            group
            for group in usage.translations(x for x in others if x and x.whole)
            if len({x.occurrence.segment.source.text for x in group}) >= _LEAST_RIVALS
            and _is_rival(usage, group, term.translations[0])
        ]
        if rivals:
            yield Inconsistency(term, rivals)


def _is_rival(usage: Usage, group: list[Rendering], usual: list[Rendering]) -> bool:
    phrase, (segment, span) = group[0].phrase, group[0].occurrence
    if usage.same(phrase, segment.source.phrase(span)) and len(group) < _LEAST_COPIES * len(usual):
        return False
    new = (x for x in phrase if not usage.is_particle(x))
    old = {word for x in usual for word in x.phrase}
    return any(not any(related(word, x) for x in old) for word in new)


class _Matcher:
    """Finds a glossary's terms and their inflected forms. Where two overlap, the longer counts."""

    def __init__(self, usage: Usage, rules: Sequence[Rule]) -> None:
        self._usage, self._rules = usage, rules
        self._by_first: dict[str, list[int]] = defaultdict(list)
        self._stems = by_stem(dict.fromkeys(word for rule in rules for word in rule.term.keys))
        for number, rule in enumerate(rules):
            self._by_first[rule.term.keys[0]].append(number)
        self._forms = cache(self._forms_of)

    def _forms_of(self, word: str) -> list[str]:
        return [x for x in self._stems.get(stem_key(word), ()) if self._usage.is_form(word, x)]

    def find(self, segment: Segment) -> dict[int, list[Span]]:
        """Return the source spans of the glossary's terms in a segment, by rule number."""
        source, keys = segment.source, segment.source.keys
        forms, found = [self._forms(x) for x in keys], []
        for start, firsts in enumerate(forms):
            for number in (x for first in firsts for x in self._by_first.get(first, ())):
                term = self._rules[number].term
                span = start, end = start, start + len(term.keys)
                if (
                    end <= len(keys)
                    and all(word in forms[at] for at, word in enumerate(term.keys, start))
                    and not any(map(source.is_joined, span))
                    and (source.written(span)[:2].isupper() or not term.text.isupper())
                ):
                    found.append((start - end, keys[start:end] != term.keys, span, number))
        taken: set[int] = set()
        spans = defaultdict(list)
        for *_, span, number in sorted(found):
            if taken.isdisjoint(range(*span)):
                taken.update(range(*span))
                if not _is_code(self._usage, Occurrence(segment, span)):
                    spans[number].append(span)
        return spans


def _is_code(usage: Usage, occurrence: Occurrence) -> bool:
    """Return whether an occurrence is a keyword or a command, which stays untranslated."""
    return _is_keyword(usage, occurrence) or _is_quoted(occurrence)


def _is_keyword(usage: Usage, occurrence: Occurrence) -> bool:
    """Return whether an occurrence is an ordinary word copied in capitals, as SQL's `UPDATE`."""
    (_, _, source, target, _), span = occurrence
    written = source.written(span)
    ordinary = usage.source.lower_case.issuperset(source.phrase(span))
    return ordinary and written.isupper() and not source.text.isupper() and written in target.text


def _is_quoted(occurrence: Occurrence) -> bool:
    """Return whether an occurrence is copied in quotes, or with a neighbour as in `git commit`."""
    segment, (start, end) = occurrence
    source, target = segment.source.words, segment.target.words
    before, after = (segment.source.tokens[max(x, 0) : x + 1] for x in (start - 1, end))
    spans = [(start - 1, end), (start, end + 1)]
    if before and after and {*before, *after} <= _QUOTES:
        spans.append((start, end))
    return any(
        target[at : at + len(words)] == words
        for first, last in spans
        if first >= 0 and last <= len(source) and all(words := source[first:last])
        for at in range(len(target))
    )


def _lacking(
    usage: Usage, occurrences: list[Occurrence], allowed: list[Phrase]
) -> Iterator[tuple[Occurrence, Rendering | None]]:
    """Yield a segment's occurrences that lack an allowed translation, with what they have.

    Spelling decides, and links only tell what stands instead, so a wrong link raises no alarm.
    """
    target = occurrences[0].segment.target
    uses = {span for phrase in allowed for span in _uses(usage, target, phrase)}
    for occurrence in occurrences if len(uses) < len(occurrences) else ():
        found = usage.rendering(occurrence)
        if not uses:
            yield occurrence, found or usage.unlinked(occurrence)
        elif (
            found
            and found.whole
            and not all(map(usage.is_particle, found.phrase))
            and all(end <= found.span[0] or found.span[1] <= start for start, end in uses)
        ):
            yield occurrence, found


def _uses(usage: Usage, target: Sentence, phrase: Phrase) -> Iterator[Span]:
    """Yield the spans where a translation occurs, even inflected, in a compound or with gaps."""
    words = [
        word or token.casefold().replace("_", "")
        for word, token in zip(target.words, target.tokens, strict=True)
    ]
    phrase = tuple(word.lstrip() for word in phrase)
    core, start = usage.core(phrase), 0

    def has(at: int, word: str) -> bool:
        return alike(word, words[at]) or is_part(word, words[at])

    while start < len(words):
        end = spelt_in(phrase, words, start)
        if not end and has(start, core[0]):
            end = start + 1
            for word in core[1:]:
                near = range(end - 1, min(end + _GAP + 1, len(words))) if end else ()
                end = next((at + 1 for at in near if has(at, word)), 0)
        if end:
            yield start, end
        start = max(end, start + 1)


def _completed(usage: Usage, found: list[Deviation]) -> list[Deviation]:
    """Extend each wrong translation by the words that nearly always accompany it."""
    by_rule = defaultdict(list)
    for rule, _, instead in found:
        if instead:
            by_rule[id(rule)].append(instead)
    groups = (group for each in by_rule.values() for group in usage.translations(each))
    better = {id(x.occurrence): x for group in groups for x in group}
    return [x._replace(instead=better.get(id(x.occurrence))) for x in found]
