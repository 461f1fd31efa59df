"""Segments and language codes, shared by the TMX and XLIFF readers."""

import json
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from lxml import etree

from wordweave.core.problems import Problem
from wordweave.corpus.codes import Markup, inline_elements, text_of_xml
from wordweave.corpus.rows import Row


class Segment(NamedTuple):
    """A source and a target as XML elements."""

    line: int
    id: str | None
    source: Any  # the element that holds its text, or None
    target: Any
    problem: Problem = Problem.NONE
    final: bool = False  # whether the file says that a person has approved the target


class Unit(NamedTuple):
    """A translation unit's XML element and its segments."""

    element: Any
    segments: list[Segment]


def segment_rows(
    units: Iterable[Unit], as_xml: Callable[[Any], str] | None, markup: bool
) -> Iterator[Row]:
    """Yield a row of plain text for each segment, with what any `as_xml` makes of its unit.

    With `markup`, a row has its inline elements too.
    """
    for unit in units:
        xml = as_xml(unit.element) if as_xml else None
        for line, id, source, target, problem, _ in unit.segments:
            texts = text_of(source), text_of(target)
            if not problem and any(map(_has_only_codes, (source, target), texts)):
                problem = Problem.ONLY_CODES
            codes = _markup(source, target) if markup else None
            yield Row(line, problem, *texts, id, unit=xml, markup=codes)


def _markup(*elements: Any) -> str | None:
    codes = [
        list(inline_elements(_content(x))) if x is not None and len(x) else [] for x in elements
    ]
    return json.dumps(Markup(codes)) if any(codes) else None


def _has_only_codes(element: Any, text: str) -> bool:
    return element is not None and len(element) > 0 and not text.strip()


def text_of(element: Any) -> str:
    """Return an element's text without its inline codes."""
    if element is None or not len(element):
        return "" if element is None else element.text or ""
    return text_of_xml(_content(element))


def has_text(element: Any) -> bool:
    """Return whether an XML element has visible text, apart from white space and inline codes."""
    # Text before the first code settles it, without parsing the codes.
    return element is not None and bool((element.text or "").strip() or text_of(element).strip())


def _content(element: Any) -> str:
    whole = etree.tostring(element, encoding=str, with_tail=False)
    return whole[whole.index(">") + 1 : whole.rindex("<")]


@lru_cache
def language_code(language: str) -> str:
    """Normalise a language tag: `en_US` becomes `en-us`."""
    return language.strip().lower().replace("_", "-")


def primary(code: str) -> str:
    """Return the primary subtag of a language code: `en` for `en-us`."""
    return code.partition("-")[0]


def find_language(codes: Iterable[str], wanted: str) -> str | None:
    """Return the code that best matches a language, or None. `en` also matches `en-us`."""
    return min(
        (x for x in codes if x == wanted or x.startswith(f"{wanted}-")),
        key=wanted.__ne__,
        default=None,
    )
