"""The output of `terms`: term base entries, and the findings of a check."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wordweave.core.controls import visible
from wordweave.decoding.fragments import Span
from wordweave.formats.term_base import TermEntry
from wordweave.terms.consistency import Inconsistency
from wordweave.terms.extraction import Term
from wordweave.terms.renderings import Rendering, Renderings
from wordweave.terms.segments import Segments, Text
from wordweave.terms.usage import Language, Usage
from wordweave.terms.variants import Phrase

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
    (best, *others), segments = term.translations, usage.segments
    sources = Counter(segments.source.phrases(term.occurrences))
    forms = segments.source.phrases(best.source)
    translated = sorted(set(forms))
    base = max(translated, key=sources.__getitem__)
    for form in translated:  # without the commonest ending, which is mostly the plural's
        pairs = zip(base, form, strict=True)
        if all(
            x == y or (len(y) < len(x) and usage.inflections.is_regular(x, y)) for x, y in pairs
        ):
            base = form
    plain = best[np.array([form == base for form in forms])]
    phrases, votes = segments.target.phrases(plain.target), Counter[Phrase]()
    for phrase, opens in zip(phrases, _open_clauses(segments.target, plain.target), strict=True):
        votes[phrase] += 1 + 4 * opens  # a word that opens its clause is seldom inflected for case
    usual = votes.most_common(1)[0][0]
    starts = plain.source[[phrase == usual for phrase in phrases], 0]
    numbers = np.searchsorted(segments.source.starts, starts, side="right") - 1
    lengths = segments.source.starts[numbers + 1] - segments.source.starts[numbers] - 1
    example = int(numbers[np.argmin(abs(lengths - _EXAMPLE_WORDS))])
    source, target = (
        _spellings(usage.source, term.occurrences),
        _spellings(usage.target, best.target),
    )
    return TermEntry(
        source.pop(base),
        target.pop(usual),
        len(best),
        len(term.occurrences),
        "; ".join(list(source.values())[:_LISTED]),
        "; ".join(list(target.values())[:_LISTED]),
        "; ".join(_counted(usage, x) for x in others[:_LISTED] if len(x) > 1),
        *_texts(segments, example),
        *_place(segments, example),
    )


def _open_clauses(text: Text, spans: np.ndarray) -> list[bool]:
    return list(text.breaks[spans[:, 0] - 1].tolist())


def _spellings(language: Language, spans: np.ndarray) -> dict[Phrase, str]:
    """Return each form's usual spelling, commonest form first, ignoring clause-initial capitals."""
    text, found = language.text, dict[Phrase, Counter[str]]()
    written = map(text.written, spans.tolist())
    seen = Counter(zip(text.phrases(spans), written, _open_clauses(text, spans), strict=True))
    for (phrase, spelling, opens), count in seen.items():
        spelling = spelling.replace("_", "")
        if opens:
            spelling = _WORD.sub(
                lambda x: x[0].lower() if x[0].lower() in language.lower_case else x[0], spelling
            )
        found.setdefault(phrase, Counter())[spelling] += count
    forms = sorted(found, key=lambda x: -found[x].total())
    return {form: found[form].most_common(1)[0][0] for form in forms}


def _name(usage: Usage, group: Renderings) -> str:
    return next(iter(_spellings(usage.target, group.target).values()))


def _counted(usage: Usage, group: Renderings) -> str:
    return f"{_name(usage, group)} ({len(group)})"


def one_line(text: str) -> str:
    return " ".join(text.split())


def _texts(segments: Segments, number: int) -> tuple[str, str]:
    return one_line(segments.source.text(number)), one_line(segments.target.text(number))


def _place(segments: Segments, number: int) -> tuple[str, int]:
    return segments.files[number], int(segments.lines[number])


def _finding(segments: Segments, term: str, expected: str, rendering: Rendering) -> Finding:
    number, (start, end) = segments.source.segment(rendering.source[0]), rendering.target
    found = segments.target.written(rendering.target) if start < end else ""
    return Finding(*_place(segments, number), term, expected, found, *_texts(segments, number))


def inconsistency_findings(usage: Usage, found: Iterable[Inconsistency]) -> Iterator[Finding]:
    """Yield a row for each use of a term's rival translations."""
    for term, rivals in found:
        names = entry_of(usage, term)[:2]
        yield from (_finding(usage.segments, *names, x) for group in rivals for x in group)


def inconsistency_lines(usage: Usage, found: Iterable[Inconsistency]) -> Iterator[str]:
    """Yield a readable report of inconsistent terms, with an example of each variant."""
    segments = usage.segments
    for term, rivals in found:
        entry = entry_of(usage, term)
        others = ", ".join(_counted(usage, group) for group in rivals)
        yield visible(f"{entry.source}: {entry.target} ({entry.count}), {others}")
        for group in rivals:
            places = sorted({_place(segments, segments.source.segment(x[0])) for x, _ in group})
            listed = ", ".join(f"{file}:{line}" for file, line in places[:_LISTED])
            yield visible(f"  {_name(usage, group)}: {listed}" + ", ..." * (len(places) > _LISTED))
            yield from _example(segments, next(iter(group)))


def _example(segments: Segments, rendering: Rendering) -> Iterator[str]:
    number = segments.source.segment(rendering.source[0])
    yield f"    {_marked(segments.source, number, rendering.source)}"
    yield f"    {_marked(segments.target, number, rendering.target)}"


def _marked(side: Text, segment: int, span: Span) -> str:
    return marked(side.text(segment), [side.characters(span)] if span[0] < span[1] else [])


def marked(text: str, spans: Sequence[Span]) -> str:
    """Return a text on one line with some sorted ranges in brackets, and shortened around them."""
    parts, at = list[str](), 0
    for start, end in (span for span in spans if span[0] >= at):
        parts += text[at:start], f"[{text[start:end]}]"
        at = end
    if parts:
        before, after = parts[0], text[at:]
        parts[0] = "..." * (len(before) > _CONTEXT) + before[-_CONTEXT:]
        text = "".join(parts) + after[:_CONTEXT] + "..." * (len(after) > _CONTEXT)
    return visible(one_line(text))
