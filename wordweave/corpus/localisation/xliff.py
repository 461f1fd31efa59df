"""XLIFF 1.x and 2.x, read as a stream."""

from collections.abc import Iterator, Sequence
from typing import Any

from wordweave.core.errors import InputError
from wordweave.core.options import ReadOptions
from wordweave.core.problems import Problem
from wordweave.corpus.localisation.segments import (
    Segment,
    Unit,
    find_language,
    has_text,
    language_code,
    primary,
    text_of,
)
from wordweave.files.streams import Input
from wordweave.files.xml import xml_elements

UNITS = ("trans-unit", "unit")
# A target in one of these states is a copy of its source, or is left from an older one.
_NOT_YET = ("new", "needs-translation", "needs-adaptation", "needs-l10n")
_APPROVED = ("reviewed", "signed-off", "final")


def xliff_units(input: Input, options: ReadOptions) -> Iterator[Unit]:
    """Yield each unit. With --columns, units in other languages come without segments."""
    wanted = [language_code(code) for code in (options.columns or ())[:2]]
    seen: dict[tuple[str, str], None] = {}
    parent, used = None, False
    for unit, line in xml_elements(input, options.encoding, UNITS):
        if unit.prefix != unit.getroottree().getroot().prefix:  # of some tool's extension
            continue
        if unit.getparent() is not parent:
            parent, languages = unit.getparent(), _languages(unit)
            seen[languages] = None
            forward = not wanted or _match(languages, wanted)
            chosen = forward or _match(languages[::-1], wanted)
            used |= chosen
            if not wanted and any(len({primary(x[k]) for x in seen} - {""}) > 1 for k in (0, 1)):
                raise InputError(
                    f"{input.name}: has several pairs of languages ({_listed(seen)}); "
                    "choose one with --columns SRC,TGT"
                )
        segments = list(_segments(unit, line)) if chosen else []
        if not forward:
            segments = [x._replace(source=x.target, target=x.source) for x in segments]
        yield Unit(unit, segments)
    if seen and not used:
        raise InputError(
            f"{input.name}: no languages {','.join(wanted)} for --columns (it has: {_listed(seen)})"
        )


def xliff_languages(input: Input, options: ReadOptions) -> Sequence[str]:
    """Return the source and target languages, from --columns or else the first unit."""
    if options.columns:
        return options.columns[:2]
    units = xml_elements(input, options.encoding, UNITS)
    return next((_languages(unit) for unit, _ in units), ("", ""))


def _languages(unit: Any) -> tuple[str, str]:
    return (
        language_code(_inherited(unit, "source-language") or _inherited(unit, "srcLang")),
        language_code(_inherited(unit, "target-language") or _inherited(unit, "trgLang")),
    )


def _match(languages: Sequence[str], wanted: Sequence[str]) -> bool:
    return all(find_language([x], y) for x, y in zip(languages, wanted, strict=True))


def _listed(languages: dict[tuple[str, str], None]) -> str:
    return "; ".join(f"{source or '?'},{target or '?'}" for source, target in list(languages)[:20])


def _inherited(element: Any, attribute: str) -> str:
    while element is not None and element.get(attribute) is None:
        element = element.getparent()
    return "" if element is None else element.get(attribute)


def _child(element: Any, name: str) -> Any:
    return next(element.iterchildren(f"{{*}}{name}"), None)


def _segments(unit: Any, line: int) -> Iterator[Segment]:
    """Yield a unit's segments, except those marked translate="no" or holding only codes."""
    if _inherited(unit, "translate") == "no":
        return
    sides = _sides_in_version_1(unit) if unit.tag.endswith("trans-unit") else _sides(unit)
    for part, source, target, state in sides:
        if source is not None and not has_text(source):
            continue
        problem, final = Problem.NONE, state in _APPROVED or unit.get("approved") == "yes"
        if source is None:
            problem = Problem.NO_SEGMENT
        elif not has_text(target) or (
            state in (*_NOT_YET, "initial") and text_of(target).strip() == text_of(source).strip()
        ):
            problem = Problem.UNTRANSLATED
        elif state in _NOT_YET or (not final and state != "translated" and _is_fuzzy_match(target)):
            problem = Problem.FUZZY
        id = f"{unit.get('id')}/{part}" if len(sides) > 1 else unit.get("id")
        yield Segment(line, id, source, target, problem, final)


def whole_sides(unit: Any) -> tuple[list[Any], list[Any]]:
    """Return the elements that hold all of a unit's source, and all of its target."""
    if unit.tag.endswith("trans-unit"):
        sources = [*unit.iterchildren("{*}seg-source")] or [*unit.iterchildren("{*}source")]
        return sources, [*unit.iterchildren("{*}target")]
    return unit.findall("*/{*}source"), unit.findall("*/{*}target")


def _is_fuzzy_match(target: Any) -> bool:
    """Return whether a target is a memory's translation of a source that is only similar."""
    return _inherited(target, "state-qualifier") == "fuzzy-match"


_Sides = list[tuple[str, Any, Any, str | None]]  # each segment's id, source, target and state


def _sides(unit: Any) -> _Sides:
    return [
        (x.get("id", str(number)), _child(x, "source"), _child(x, "target"), x.get("state"))
        for number, x in enumerate(unit.iterchildren("{*}segment"), 1)
    ]


def _sides_in_version_1(unit: Any) -> _Sides:
    target = _child(unit, "target")
    state = None if target is None else target.get("state")
    sources, targets = _marked(_child(unit, "seg-source")), _marked(target)
    if sources and (targets or not has_text(target)):
        return [(mid, source, targets.get(mid), state) for mid, source in sources.items()]
    return [("", _child(unit, "source"), target, state)]


def _marked(element: Any) -> dict[str, Any]:
    marks = (
        [] if element is None else [x for x in element.iter("{*}mrk") if x.get("mtype") == "seg"]
    )
    return {mark.get("mid", str(number)): mark for number, mark in enumerate(marks, 1)}
