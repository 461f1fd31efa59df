"""TMX translation memories: read as a stream, and written a unit at a time."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any, BinaryIO, NamedTuple
from xml.sax.saxutils import escape, quoteattr

from wordweave.core.errors import InputError
from wordweave.core.options import ReadOptions
from wordweave.core.problems import Problem
from wordweave.core.version import VERSION
from wordweave.corpus.localisation.segments import (
    Segment,
    Unit,
    find_language,
    language_code,
    primary,
)
from wordweave.files.streams import Input
from wordweave.files.xml import NOT_XML, XML_LANG, xml_elements

_SAMPLE_UNITS = 1000
_NAMESPACE = re.compile(r' xmlns="[^"]*"')


class _Variants(NamedTuple):
    unit: Any
    line: int
    source_language: str
    segments: dict[str, Any]  # by language; None for a variant without a <seg>


def tmx_units(input: Input, options: ReadOptions) -> Iterator[Unit]:
    """Yield each translation unit's source and target segments."""
    languages = tmx_languages(input, options)
    for unit, line, _, segments in _variants(input, options.encoding):
        codes = [find_language(segments, language) for language in languages]
        source, target = (segments[code] if code else None for code in codes)
        lacking = not segments or any(code and segments[code] is None for code in codes)
        problem = Problem.NO_SEGMENT if lacking else Problem.NONE
        yield Unit(unit, [Segment(line, unit.get("tuid"), source, target, problem)])


def tmx_languages(input: Input, options: ReadOptions) -> Sequence[str]:
    """Return the source and target languages, from --columns or else from the first units."""
    units = _variants(input, options.encoding)
    if options.columns:
        return _checked(input.name, units, [language_code(x) for x in options.columns[:2]])
    sample = [(x.source_language, list(x.segments)) for x in islice(units, _SAMPLE_UNITS)]
    codes = list(dict.fromkeys(code for _, codes in sample for code in codes))
    if len(codes) == 1:
        codes += islice((x for unit in units for x in unit.segments if x != codes[0]), 1)
    if len(codes) == 1:
        raise InputError(
            f"{input.name}: has text in one language only ({codes[0]}); "
            "export the memory with its translations"
        )
    if not codes:
        return "", ""
    found = codes if len(codes) == 2 else list(dict.fromkeys(map(primary, codes)))
    if len(found) != 2:
        raise InputError(
            f"{input.name}: needs two languages and has {', '.join(codes[:20])}; "
            "choose two with --columns SRC,TGT"
        )
    declared = Counter(language for language, _ in sample)
    roughly = Counter(primary(language) for language, _ in sample)
    return sorted(found, key=lambda code: (-roughly[primary(code)], -declared[code]))


def _checked(name: str, units: Iterator[_Variants], wanted: list[str]) -> list[str]:
    """Return the wanted languages, or raise InputError if no unit has one of them."""
    if wanted[0] == wanted[1]:
        raise InputError(f"{name}: --columns names one language as both source and target")
    missing = list(wanted)
    seen: dict[str, str] = {}
    for unit in units:
        missing = [code for code in missing if not find_language(unit.segments, code)]
        if not missing:
            return wanted
        seen |= dict.fromkeys(unit.segments, "")
    listed = ", ".join(islice(seen, 20)) or "none"
    raise InputError(f"{name}: no language {missing[0]!r} for --columns (it has: {listed})")


def _variants(input: Input, encoding: str | None) -> Iterator[_Variants]:
    declared = ""
    for element, line in xml_elements(input, encoding, ("tu", "header")):
        if element.tag.endswith("header"):
            declared = element.get("srclang", "")
            continue
        segments: dict[str, Any] = {}
        for variant in element.iterchildren("{*}tuv"):
            language = language_code(variant.get(XML_LANG) or variant.get("lang", ""))
            if language and segments.get(language) is None:
                segments[language] = next(variant.iterchildren("{*}seg"), None)
        yield _Variants(element, line, language_code(element.get("srclang", declared)), segments)


@contextmanager
def tmx_file(stream: BinaryIO, languages: Sequence[str]) -> Iterator[None]:
    """Write what comes before and after the units."""
    stream.write(
        '<?xml version="1.0" encoding="UTF-8"?>\n<tmx version="1.4">\n'
        f'<header creationtool="wordweave" creationtoolversion="{VERSION}" segtype="sentence" '
        f'o-tmf="wordweave" adminlang="en" srclang={quoteattr(languages[0])} '
        'datatype="plaintext"/>\n<body>\n'.encode()
    )
    yield
    stream.write(b"</body>\n</tmx>\n")


def tmx_unit(
    source: str,
    target: str,
    languages: Sequence[str],
    id: str | None = None,
    properties: Mapping[str, Any] | None = None,
) -> bytes:
    """Return a pair as a `<tu>` element. A character that XML cannot hold becomes a space."""
    lines = ["<tu>" if id is None else f"<tu tuid={quoteattr(id)}>"]
    lines += _properties(properties or {})
    lines += (
        f"  <tuv xml:lang={quoteattr(language)}><seg>{escape(text)}</seg></tuv>"
        for language, text in zip(languages, (source, target), strict=True)
    )
    return NOT_XML.sub(" ", "\n".join(lines)).encode() + b"\n</tu>\n"


def copied_unit(unit: str, properties: Mapping[str, Any]) -> bytes:
    """Return an existing `<tu>` with some properties set. One that is None is removed."""
    opening, _, rest = unit.partition(">")  # lxml escapes any in an attribute
    names = "|".join(map(re.escape, properties))
    rest = re.sub(rf'<prop type="x-(?:{names})">[^<]*</prop>\s*', "", rest or "</tu>")
    lines = [_NAMESPACE.sub("", opening).removesuffix("/") + ">", *_properties(properties)]
    return ("\n".join(lines) + f"{rest}\n").encode()


def _properties(properties: Mapping[str, Any]) -> list[str]:
    return [
        f"  <prop type={quoteattr(f'x-{name}')}>{escape(str(value))}</prop>"
        for name, value in properties.items()
        if value is not None
    ]
