"""A concordance as text for a terminal, or as JSON."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from wordweave.store.finding import Span
from wordweave.tools.lookup import Concordance, Translation

_LINES = 8  # line numbers of a translation, in text
_CONTEXT = 12  # tokens on each side of a fragment
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_BRACKETS, _BOLD = ("[", "]"), ("\x1b[1;4m", "\x1b[0m")


def as_json(concordance: Concordance, limit: int) -> str:
    translations = concordance.translations
    summary = {
        "fragment": concordance.tokens,
        "occurrences": sum(each.count for each in translations),
        "distinct": len(translations),
        "translations": [_record(each) for each in translations[:limit]],
    }
    return json.dumps(summary, ensure_ascii=False) + "\n"


def as_text(concordance: Concordance, limit: int, styled: bool) -> str:
    return "".join(f"{line}\n" for line in _lines(concordance, limit, styled))


def _record(translation: Translation) -> dict[str, Any]:
    examples = [
        {
            "file": example.file,
            "line": example.line,
            "source": example.source,
            "source_span": example.source_span,
            "target": example.target,
            "target_spans": example.found.spans,
            "score": _rounded(example.found.score),
        }
        for example in translation.examples()
    ]
    return {
        "text": _text(translation),
        "count": translation.count,
        "score": _rounded(translation.total / translation.count),
        "lines": {file: lines.tolist() for file, lines in translation.lines.items()},
        "examples": examples,
    }


def _lines(concordance: Concordance, limit: int, styled: bool) -> Iterator[str]:
    translations, marks = concordance.translations, _BOLD if styled else _BRACKETS
    total = sum(each.count for each in translations)
    several = len({file for each in translations for file in each.lines}) > 1

    def place(file: str, line: int) -> str:
        return f"{_visible(file)}:{line}" if several else str(line)

    counts = f"{_plural(total, 'occurrence')}, {_plural(len(translations), 'translation')}"
    yield f"{_visible(' '.join(concordance.tokens))}: {counts}"
    for each in translations[:limit]:
        figures = f"{each.count:,}, {each.count / total:.1%}, score {each.total / each.count:.2g}"
        places = [place(file, x) for file, lines in each.lines.items() for x in lines[: _LINES + 1]]
        listed = ", ".join(places[:_LINES]) + ", ..." * (len(places) > _LINES)
        yield ""
        yield f"{_visible(_text(each))}  ({figures})"
        yield f"  line{'s' * (len(places) > 1)} {listed}"
        for example in each.examples():
            label = place(example.file, example.line)
            yield f"  {label:>8}  {_marked(example.source, [example.source_span], marks)}"
            yield f"  {' ' * len(label):>8}  {_marked(example.target, example.found.spans, marks)}"
    if len(translations) > limit:
        yield f"\nand {len(translations) - limit:,} more; --limit shows them"


def _marked(tokens: Sequence[str], spans: Sequence[Span], marks: tuple[str, str]) -> str:
    shown = [_visible(token) for token in tokens]
    for start, end in spans:
        shown[start] = marks[0] + shown[start]
        shown[end - 1] += marks[1]
    first, end = max(spans[0][0] - _CONTEXT, 0), spans[-1][1] + _CONTEXT
    return "... " * (first > 0) + " ".join(shown[first:end]) + " ..." * (end < len(shown))


def _visible(text: str) -> str:
    """A corpus's control characters must not reach the terminal."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def _text(translation: Translation) -> str:
    return " … ".join(" ".join(span) for span in translation.words)


def _plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _rounded(score: float) -> float:
    return float(f"{score:.4g}")
