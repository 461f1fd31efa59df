"""The output of `terms`: term base entries, and the findings of a check."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from wordweave.core.controls import visible
from wordweave.decoding.fragments import Span
from wordweave.formats.term_base import TermEntry
from wordweave.terms.consistency import Deviation, Inconsistency
from wordweave.terms.extraction import Term
from wordweave.terms.segments import Sentence
from wordweave.terms.usage import Language, Occurrence, Rendering, Usage

_WORD = re.compile(r"\w+")
_LISTED = 5  # variants, other translations and line numbers
_EXAMPLE_WORDS = 8  # the best length for an example
_CONTEXT = 100  # characters on each side of a term, in text


class Finding(NamedTuple):
    """A row of a check's report: a term with its expected translation and the one found."""

    file: str
    line: int
    term: str
    expected: str
    found: str
    source: str
    target: str


def entry_of(usage: Usage, term: Term) -> TermEntry:
    """Return a term's entry: its base form, usual translation, variants and an example."""
    best, *others = term.translations
    sources = Counter(x.segment.source.phrase(x.span) for x in term.occurrences)
    translated = {x.occurrence.segment.source.phrase(x.occurrence.span) for x in best}
    base = max(sorted(translated), key=sources.__getitem__)
    for form in sorted(translated):  # without the commonest ending, which is mostly the plural's
        pairs = zip(base, form, strict=True)
        if all(x == y or (len(y) < len(x) and usage.is_regular(x, y)) for x, y in pairs):
            base = form
    plain = [x for x in best if x.occurrence.segment.source.phrase(x.occurrence.span) == base]
    votes = Counter[tuple[str, ...]]()
    for each in plain:  # a word that opens its clause is seldom inflected for case
        votes[each.phrase] += 1 + 4 * each.occurrence.segment.target.is_break(each.span[0] - 1)
    plain = [x for x in plain if x.phrase == votes.most_common(1)[0][0]]
    source = _spellings(usage.source, ((x.segment.source, x.span) for x in term.occurrences))
    target = _spellings(usage.target, map(_in_target, best))
    example = min(
        (x.occurrence.segment for x in plain),
        key=lambda x: abs(len(x.source.words) - _EXAMPLE_WORDS),
    )
    names = source.pop(base), target.pop(plain[0].phrase)
    return TermEntry(
        *names,
        len(best),
        len(term.occurrences),
        "; ".join(list(source.values())[:_LISTED]),
        "; ".join(list(target.values())[:_LISTED]),
        "; ".join(_counted(usage, x) for x in others[:_LISTED] if len(x) > 1),
        _one_line(example.source.text),
        _one_line(example.target.text),
        example.file,
        example.line,
    )


def _in_target(rendering: Rendering) -> tuple[Sentence, Span]:
    return rendering.occurrence.segment.target, rendering.span


def _spellings(
    language: Language, places: Iterable[tuple[Sentence, Span]]
) -> dict[tuple[str, ...], str]:
    """Return each form's usual spelling, commonest form first, ignoring clause-initial capitals."""
    found: dict[tuple[str, ...], Counter[str]] = {}
    for sentence, span in places:
        text = sentence.written(span).replace("_", "")
        if sentence.is_break(span[0] - 1):
            text = _WORD.sub(
                lambda x: x[0].lower() if x[0].lower() in language.lower_case else x[0], text
            )
        found.setdefault(sentence.phrase(span), Counter())[text] += 1
    forms = sorted(found, key=lambda x: -found[x].total())
    return {form: found[form].most_common(1)[0][0] for form in forms}


def _name(usage: Usage, group: Sequence[Rendering]) -> str:
    return next(iter(_spellings(usage.target, map(_in_target, group)).values()))


def _counted(usage: Usage, group: Sequence[Rendering]) -> str:
    return f"{_name(usage, group)} ({len(group)})"


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _finding(term: str, expected: str, occurrence: Occurrence, found: Rendering | None) -> Finding:
    file, line, source, target, _ = occurrence.segment
    texts = _one_line(source.text), _one_line(target.text)
    return Finding(file, line, term, expected, found.written if found else "", *texts)


def deviation_findings(deviations: Iterable[Deviation]) -> Iterator[Finding]:
    for rule, occurrence, instead in deviations:
        expected = "; ".join(x.text for x in rule.translations)
        yield _finding(rule.term.text, expected, occurrence, instead)


def inconsistency_findings(usage: Usage, found: Iterable[Inconsistency]) -> Iterator[Finding]:
    for term, rivals in found:
        names = entry_of(usage, term)[:2]
        yield from (_finding(*names, x.occurrence, x) for group in rivals for x in group)


def deviation_lines(deviations: Iterable[Deviation]) -> Iterator[str]:
    """Yield a readable report of glossary deviations, with their sentences."""
    for rule, occurrence, instead in deviations:
        expected = " or ".join(f'"{x.text}"' for x in rule.translations)
        found = f'is "{instead.written}", not' if instead else "lacks"
        place = f"{occurrence.segment.file}:{occurrence.segment.line}"
        yield visible(f'{place}: "{rule.term.text}" {found} {expected}')
        yield from _example(occurrence, instead)


def inconsistency_lines(usage: Usage, found: Iterable[Inconsistency]) -> Iterator[str]:
    """Yield a readable report of inconsistent terms, with an example of each variant."""
    for term, rivals in found:
        entry = entry_of(usage, term)
        others = ", ".join(_counted(usage, group) for group in rivals)
        yield visible(f"{entry.source}: {entry.target} ({entry.count}), {others}")
        for group in rivals:
            places = sorted({(x.occurrence.segment.file, x.occurrence.segment.line) for x in group})
            listed = ", ".join(f"{file}:{line}" for file, line in places[:_LISTED])
            yield visible(f"  {_name(usage, group)}: {listed}" + ", ..." * (len(places) > _LISTED))
            yield from _example(group[0].occurrence, group[0])


def _example(occurrence: Occurrence, rendering: Rendering | None) -> Iterator[str]:
    segment = occurrence.segment
    yield f"    {_marked(segment.source, occurrence.span)}"
    yield f"    {_marked(segment.target, rendering.span if rendering else None)}"


def _marked(sentence: Sentence, span: Span | None) -> str:
    text = sentence.text
    if span:
        start, end = sentence.ranges[span[0]][0], sentence.ranges[span[1] - 1][1]
        before, after = text[:start], text[end:]
        before = "..." * (len(before) > _CONTEXT) + before[-_CONTEXT:]
        text = f"{before}[{text[start:end]}]{after[:_CONTEXT]}" + "..." * (len(after) > _CONTEXT)
    return visible(_one_line(text))
