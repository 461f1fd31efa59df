"""Finding translations of terms that differ from a glossary, or from the corpus's usual ones."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from wordweave.decoding.fragments import Span
from wordweave.terms.extraction import Term
from wordweave.terms.renderings import Renderer, Rendering, Renderings
from wordweave.terms.usage import Usage
from wordweave.terms.variants import (
    Phrase,
    alike,
    by_stem,
    is_part,
    letters,
    opening,
    related,
    spelt_in,
    stem_key,
)
from wordweave.terms.words import Sentence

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
    rendering: Rendering


class Inconsistency(NamedTuple):
    """A term that has competing translations."""

    term: Term
    rivals: list[Renderings]  # to its commonest translation


def deviations(
    usage: Usage, renderer: Renderer, rules: Sequence[Rule]
) -> tuple[list[Deviation], int]:
    """Return the occurrences that break a rule, in corpus order, and the number checked."""
    found: list[Deviation] = []
    occurrences = _occurrences(usage, rules)
    for number, spans in occurrences.items():
        rule = rules[number]
        allowed = [x.keys for x in rule.translations]
        wrong = _lacking(usage, renderer, renderer.of(np.array(spans)), allowed)
        parts = [wrong[~wrong.found], *renderer.translations(wrong[wrong.found])]
        found += (Deviation(rule, rendering) for part in parts for rendering in part)
    return sorted(found, key=lambda x: x.rendering), sum(map(len, occurrences.values()))


def inconsistencies(
    usage: Usage, renderer: Renderer, terms: Iterable[Term]
) -> Iterator[Inconsistency]:
    """Yield the terms with a second translation that is no form or part of the first."""
    source, target = usage.segments[:2]
    for term in (x for x in terms if x.quality >= _LEAST_QUALITY):
        usual = list(dict.fromkeys(target.phrases(term.translations[0].target)))
        # Only a segment in which the term has some other translation, or no links, can have one.
        starts = term.occurrences[:, 0]
        segments = np.searchsorted(source.starts, starts, side="right")
        unusual = np.isin(segments, segments[~np.isin(starts, term.translations[0].source[:, 0])])
        spans = [x for x in term.occurrences[unusual].tolist() if not _is_code(usage, x)]
        others = _lacking(usage, renderer, renderer.of(np.array(spans)), usual)
        rivals = [
            group
            for group in renderer.translations(others[others.whole])
            if len({source.text(source.segment(x.source[0])) for x in group}) >= _LEAST_RIVALS
            and _is_rival(usage, group, usual, len(term.translations[0]))
        ]
        if rivals:
            yield Inconsistency(term, rivals)


def _is_rival(usage: Usage, group: Renderings, usual: list[Phrase], usual_count: int) -> bool:
    first = next(iter(group))
    original, phrase = (
        usage.source.text.phrase(first.source),
        usage.target.text.phrase(first.target),
    )
    if usage.same(phrase, original) and len(group) < _LEAST_COPIES * usual_count:
        return False
    new = (x for x in phrase if not usage.is_particle(x))
    old = {word for form in usual for word in form}
    return any(not any(related(word, x) for x in old) for word in new)


def _occurrences(usage: Usage, rules: Sequence[Rule]) -> dict[int, list[Span]]:
    """Return the source spans of a glossary's terms and their inflected forms, by rule number.

    Where two overlap, the longer counts.
    """
    text = usage.source.text
    stems = by_stem(dict.fromkeys(word for rule in rules for word in rule.term.keys))
    by_first = defaultdict(list)
    for number, rule in enumerate(rules):
        by_first[rule.term.keys[0]].append(number)
    names = [*text.names, *(f" {x}" for x in text.names)]  # as in Sentence.keys
    keys = np.where(text.words > 0, text.words, np.int32(len(text.names)) + text.tokens)
    forms = [[x for x in stems.get(stem_key(key), ()) if usage.is_form(key, x)] for key in names]
    opened = [[number for x in each for number in by_first.get(x, ())] for each in forms]
    found = []
    for start in np.flatnonzero(np.array(list(map(bool, opened)))[keys]).tolist():
        for number in opened[keys[start]]:
            term = rules[number].term
            span = start, end = start, start + len(term.words)
            words = keys[start:end].tolist()
            if (
                end < len(keys)
                and all(x in forms[y] for x, y in zip(term.keys, words, strict=True))
                and not (text.joined[start] or text.joined[end])
                and (not term.text.isupper() or text.written(span)[:2].isupper())
            ):
                inflected = tuple(names[x] for x in words) != term.keys
                found.append((start - end, inflected, span, number))
    taken, spans = np.zeros(len(keys), bool), defaultdict(list)
    for *_, span, number in sorted(found):
        if not taken[slice(*span)].any():
            taken[slice(*span)] = True
            if not _is_code(usage, span):
                spans[number].append(span)
    return {number: sorted(each) for number, each in spans.items()}


def _is_code(usage: Usage, span: Span) -> bool:
    """Return whether an occurrence is a keyword or a command, which stays untranslated."""
    source, target = usage.segments[:2]
    segment = source.segment(span[0])
    words = target.words[slice(*target.extent(segment))].tolist()
    return _is_keyword(usage, span, segment) or _is_quoted(usage, span, words)


def _is_keyword(usage: Usage, span: Span, segment: int) -> bool:
    """Return whether an occurrence is an ordinary word copied in capitals, as SQL's `UPDATE`."""
    source, target = usage.segments[:2]
    written = source.written(span)
    return (
        written.isupper()
        and usage.source.lower_case.issuperset(source.phrase(span))
        and not source.text(segment).isupper()
        and written in target.text(segment)
    )


def _is_quoted(usage: Usage, span: Span, target: list[int]) -> bool:
    """Return whether an occurrence is copied in quotes, or with a neighbour as in `git commit`."""
    source, (start, end) = usage.source.text, span
    if int(source.words[start]) not in target:
        return False
    spans = [(start - 1, end), (start, end + 1)]
    if _QUOTES.issuperset(source.names[source.tokens[[start - 1, end]]]):
        spans.append((start, end))
    return any(
        target[at : at + len(words)] == words
        for first, last in spans
        if all(words := source.words[first:last].tolist())
        for at in range(len(target))
    )


def _lacking(
    usage: Usage, renderer: Renderer, occurrences: Renderings, allowed: list[Phrase]
) -> Renderings:
    """Return the occurrences that lack an allowed translation, with what they have instead.

    Spelling decides, and links only tell what stands instead, so a wrong link raises no alarm.
    """
    source, target = usage.segments[:2]
    allowed = [tuple(word.lstrip() for word in phrase) for phrase in allowed]
    renderings, rows = list(occurrences), []
    for segment, run in groupby(enumerate(renderings), lambda x: source.segment(x[1].source[0])):
        own, uses = list(run), _uses(usage, segment, allowed)
        for row, (span, (first, last)) in own if len(uses) < len(own) else ():
            if not uses:
                rows.append(row)
                if first == last:
                    occurrences.target[row], occurrences.whole[row] = renderer.guess(span)
            elif (
                occurrences.whole[row]
                and not all(map(usage.is_particle, target.phrase((first, last))))
                and all(end <= first or last <= start for start, end in uses)
            ):
                rows.append(row)
    return occurrences[np.array(rows, int)]


def _uses(usage: Usage, segment: int, phrases: list[Phrase]) -> set[Span]:
    """Return where a segment's target has any of a term's allowed translations.

    A translation counts even if it is inflected, inside a compound, or has gaps.
    """
    target = usage.target.text
    first, _ = extent = target.extent(segment)
    both = zip(target.phrase(extent), target.tokens_of(extent), strict=True)
    words = [word or token.casefold().replace("_", "") for word, token in both]
    spelt = list(map(letters, words))
    line, ends, uses = "".join(spelt), list(accumulate(map(len, spelt))), set()
    for phrase in phrases:
        at, wanted = 0, opening(phrase[0])
        while 0 <= (at := line.find(wanted, at)) < len(line):
            start = bisect_right(ends, at)
            if end := _use_from(start, phrase, usage.core(phrase), words):
                uses.add((first + start, first + end))
            at = ends[max(start, end - 1)]
    return uses


def _use_from(start: int, phrase: Phrase, core: Phrase, words: list[str]) -> int:
    """Return the end of a use of a translation that starts at some word, or 0."""

    def has(at: int, word: str) -> bool:
        return alike(word, words[at]) or is_part(word, words[at])

    end = spelt_in(phrase, words, start)
    if not end and has(start, core[0]):
        end = start + 1
        for word in core[1:]:
            near = range(end - 1, min(end + _GAP + 1, len(words))) if end else ()
            end = next((at + 1 for at in near if has(at, word)), 0)
    return end
