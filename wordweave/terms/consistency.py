"""Finding translations of terms that differ from the corpus's usual ones."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from wordweave.decoding.fragments import Span
from wordweave.terms.extraction import Term
from wordweave.terms.renderings import Renderer, Renderings
from wordweave.terms.usage import Usage
from wordweave.terms.variants import Phrase, related, uses_of
from wordweave.terms.words import is_code_in

_LEAST_QUALITY = 0.5  # of a term that should have one translation
_LEAST_RIVALS = 2  # one odd translation is as often an odd link
_LEAST_COPIES = 0.15  # as a share of the usual translation; fewer are mostly commands and keywords


class Inconsistency(NamedTuple):
    """A term that has competing translations."""

    term: Term
    rivals: list[Renderings]  # to its commonest translation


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


def _is_code(usage: Usage, span: Span) -> bool:
    """Return whether an occurrence is a keyword or a command, which stays untranslated."""
    source, target = usage.segments[:2]
    segment = source.segment(span[0])
    first, _ = source.extent(segment)
    own = span[0] - first, span[1] - first
    return is_code_in(source.sentence(segment), own, target.sentence(segment))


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
    """Return where a segment's target has any of a term's usual translations."""
    target = usage.target.text
    first, _ = extent = target.extent(segment)
    both = zip(target.phrase(extent), target.tokens_of(extent), strict=True)
    words = [word or token.casefold().replace("_", "") for word, token in both]
    return {(first + x, first + y) for x, y in uses_of(phrases, words, usage.is_particle)}
