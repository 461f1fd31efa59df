"""WMT's test sets: SGML with one side in a file, and since 2021 XML with all sides in one."""

import html
import re
from collections.abc import Iterator, Sequence
from typing import Any

from wordweave.core.errors import InputError
from wordweave.core.options import ReadOptions
from wordweave.core.problems import MAX_LINE_BYTES, Problem
from wordweave.corpus.columns import find
from wordweave.corpus.rows import Report, Row
from wordweave.files.streams import Input
from wordweave.files.text import read_lines
from wordweave.files.xml import xml_elements, xml_encoding

SGML_ROOTS = ("srcset", "refset", "tstset", "mteval")
_TAG = re.compile(r"<(/?)(doc|seg)(\s[^<>]*?)?(/?)>", re.IGNORECASE)
_INLINE = re.compile(r"""<(\w+)(?:\s+[\w:-]+=(?:"[^"<]*"|'[^'<]*'))*\s*>|</(\w+)>""")
_ENTITY = re.compile(r"&#?\w{1,30};")
_SOURCE, _REFERENCE = "src", "ref"


def read_sgml(input: Input, encoding: str | None) -> Iterator[Row]:
    """Yield each `<seg>` as a row with a source and an id. Unlike in XML, a bare & or < is text."""
    document, documents, segments = "", 0, 0
    row: Row | None = None  # of the open segment
    parts: list[str] = []
    size = 0
    for number, line in enumerate(read_lines(input, xml_encoding(input, encoding)), 1):
        if line is None:
            yield (row or Row(number))._replace(problem=Problem.LINE_TOO_LONG)
            row = None
            continue
        start = 0
        for tag in _TAG.finditer(line):
            closes, name, attributes, empty = tag[1], tag[2].lower(), tag[3] or "", tag[4]
            if row:
                parts.append(line[start : tag.start()])
                whole = closes and name == "seg"
                problem = Problem.NONE if whole else Problem.MALFORMED_ROW
                yield row._replace(problem=problem, source=_text(" ".join(parts)))
                row = None
            if name == "doc" and not closes:
                documents, segments = documents + 1, 0
                document = _attribute(attributes, "docid") or str(documents)
            elif not closes:
                segments += 1
                row = Row(number, id=f"{document}:{_attribute(attributes, 'id') or segments}")
                parts, size, start = [], 0, tag.end()
                if empty:
                    yield row
                    row = None
        if row and size <= MAX_LINE_BYTES:
            parts.append(line[start:])
            size += len(line) + 1
    if row and input.unfinished:
        input.unfinished()
    elif row:
        raise InputError(f"{input.name}, line {row.line}: the file ends inside this <seg>")


def read_wmt(input: Input, options: ReadOptions, report: Report) -> Iterator[Row]:
    """Yield a row for each source segment of a WMT XML file. A missing side is empty."""
    source, target = _choose(input, options.encoding, options.columns)
    report.summary.append(f"source is {source!r}, target is {target!r}")
    for document, line in xml_elements(input, options.encoding, ("doc",)):
        versions = _versions(document)
        sides = [_segments(versions.get(name)) for name in (source, target)]
        for segment in versions[_SOURCE].iter("seg") if _SOURCE in versions else ():
            key = segment.get("id")
            texts = (side.get(key, [""]) for side in sides)
            first, second = (each.pop(0) if each else "" for each in texts)
            at = line + max(segment.sourceline - document.sourceline, 0)
            yield Row(at, Problem.NONE, first, second, f"{document.get('id')}:{key}")


def _choose(input: Input, encoding: str | None, wanted: Sequence[str] | None) -> list[str]:
    names: dict[str, None] = {}
    for document, _ in xml_elements(input, encoding, ("doc",)):
        names |= dict.fromkeys(_versions(document))
    listed = list(names)
    has = f"(it has: {', '.join(listed[:40]) or 'none'})"
    if wanted:
        found = [find(listed, name) for name in wanted[:2]]
        if None in found:
            missing = wanted[found.index(None)]
            raise InputError(f"{input.name}: no version {missing!r} for --columns {has}")
        if found[0] == found[1]:
            raise InputError(f"{input.name}: --columns names one version as both source and target")
        return [listed[k] for k in found if k is not None]
    systems = [name for name in listed if name.startswith("hyp.")]
    if _REFERENCE in names or len(systems) == 1:
        return [_SOURCE, _REFERENCE if _REFERENCE in names else systems[0]]
    advice = "choose a system with --columns src,NAME" if systems else "give the file that has one"
    raise InputError(f"{input.name}: has no reference translation; {advice} {has}")


def _versions(document: Any) -> dict[str, Any]:
    """Return a document's source and translations under each name that --columns accepts."""
    versions: dict[str, Any] = {}
    for child in document.iterchildren(_SOURCE, _REFERENCE, "hyp"):
        if child.tag == "hyp":
            names = [f"hyp.{child.get('system', '')}"]
        else:
            by = child.get("translator") if child.tag == _REFERENCE else None
            names = [child.tag, child.get("lang"), f"ref.{by}" if by else ""]
        for name in filter(None, names):
            versions.setdefault(name, child)
    return versions


def _segments(version: Any) -> dict[str, list[str]]:
    """Return a version's texts by segment id. Some files reuse ids in each paragraph."""
    found: dict[str, list[str]] = {}
    for segment in () if version is None else version.iter("seg"):
        found.setdefault(segment.get("id"), []).append("".join(segment.itertext()).strip())
    return found


def _attribute(attributes: str, name: str) -> str:
    found = re.search(rf"""\s{name}\s*=\s*("[^"]*"|'[^']*'|\S+)""", attributes, re.IGNORECASE)
    return found[1].strip("\"'") if found else ""


def _text(content: str) -> str:
    """Strip paired tags such as <term> and decode entities. A lone tag such as <unk> is kept."""
    closed = {tag[2] for tag in _INLINE.finditer(content)}
    bare = _INLINE.sub(lambda tag: "" if (tag[1] or tag[2]) in closed else tag[0], content)
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), bare).strip()
