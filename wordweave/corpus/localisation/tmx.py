"""TMX translation memories: read as a stream, and written a unit at a time."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from itertools import islice
from typing import Any, BinaryIO, NamedTuple
from xml.sax.saxutils import escape, quoteattr

from lxml import etree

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
_SEGMENT_TYPES = "block", "paragraph", "sentence", "phrase"
# The attributes that TMX 1.4 allows on a variant, and on a unit.
_SHARED = {"o-encoding", "datatype", "usagecount", "lastusagedate", "o-tmf"} | {
    *("creationtool", "creationtoolversion", "creationdate", "creationid", "changedate", "changeid")
}
_ATTRIBUTES = {"tuv": _SHARED | {XML_LANG}, "tu": _SHARED | {"tuid", "segtype", "srclang"}}


class Header(NamedTuple):
    """What a memory's header says of its units."""

    datatype: str = "plaintext"
    segtype: str = "sentence"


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


def shared_header(inputs: Iterable[Input], encoding: str | None) -> Header:
    """Return the header for the units of some memories. Where they differ, it promises nothing."""
    datatypes, segtypes = set(), set()
    for input in inputs:
        first = next((x for x, _ in xml_elements(input, encoding, ("tu", "header"))), None)
        values = first.attrib if first is not None and first.tag.endswith("header") else {}
        datatypes.add(values.get("datatype", "unknown"))
        segtypes.add(values.get("segtype", "sentence").lower())
    datatype, segtype = (x.pop() if len(x) == 1 else None for x in (datatypes, segtypes))
    return Header(datatype or "unknown", segtype if segtype in _SEGMENT_TYPES else "block")


@contextmanager
def tmx_file(
    stream: BinaryIO, languages: Sequence[str], header: Header | None = None
) -> Iterator[None]:
    """Write what comes before and after the units."""
    datatype, segtype = header or Header()
    stream.write(
        '<?xml version="1.0" encoding="UTF-8"?>\n<tmx version="1.4">\n'
        f'<header creationtool="wordweave" creationtoolversion="{VERSION}" segtype="{segtype}" '
        f'o-tmf="wordweave" adminlang="en" srclang={quoteattr(languages[0])} '
        f"datatype={quoteattr(datatype)}/>\n<body>\n".encode()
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


def unit_xml(unit: Any) -> str:
    """Return a `<tu>` as TMX 1.4. Older versions and many tools write it a little differently."""
    unit = deepcopy(unit)
    unit.tail = None
    namespace = unit.tag.removesuffix("tu")
    if unit.find("{*}tuv") is None:
        etree.SubElement(unit, f"{namespace}tuv")
    for variant in unit.iterchildren("{*}tuv"):
        old = variant.attrib.pop("lang", "und")
        variant.set(XML_LANG, variant.get(XML_LANG, old))
        if variant.find("{*}seg") is None:
            etree.SubElement(variant, f"{namespace}seg").text = (variant.text or "").strip()
            variant.text = None
        _conform(variant, "tuv", "seg")
    _conform(unit, "tu", "tuv")
    etree.cleanup_namespaces(unit)
    return etree.tostring(unit, encoding=str)


def _conform(element: Any, name: str, last: str) -> None:
    """Turn unknown attributes into properties, and move the children named `last` to the end."""
    for attribute in [x for x in element.attrib if x not in _ATTRIBUTES[name]]:
        prop = etree.SubElement(element, element.tag.removesuffix(name) + "prop")
        prop.set("type", f"x-{etree.QName(attribute).localname}")
        prop.text = element.attrib.pop(attribute)
    element.extend(element.findall(f"{{*}}{last}"))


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
