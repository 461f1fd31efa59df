"""XML files, streamed an element at a time. Every XML reader starts here."""

import codecs
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from html.entities import html5
from typing import Any

from lxml import etree

from wordweave.core.errors import InputError, SettingError
from wordweave.files.streams import Input
from wordweave.files.text import codec_of, input_codec, utf8_chunks

MAX_UNIT_BYTES = 32 << 20  # leaves room for the document that an XLIFF file may embed
XML_LANG = "{http://www.w3.org/XML/1998/namespace}lang"
NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FEED_BYTES = 1 << 14
_LAST_KEPT_LINE = 65535
# A declaration that is readable as ASCII is not in UTF-16: the file was converted since.
_DECLARATION = re.compile(
    rb"""\s*<\?xml[^>]*?encoding\s*=\s*["'](?!(?i:utf-?(?:16|32)|unicode|ucs))([\w.-]+)"""
)
_ROOT = re.compile(
    r"\ufeff?(?:\s|<\?.*?\?>|<!--.*?-->)*+<(?:!DOCTYPE\s+)?(?:\w+:)?([\w-]+)[\s>\[]", re.DOTALL
)
_CONTROLS = bytes(x for x in range(1, 32) if x not in b"\t\n\r")
_NO_CONTROLS = bytes.maketrans(_CONTROLS, b" " * len(_CONTROLS))
_CDATA_MARK = re.compile(rb"(<!\[CDATA\[|\]\]>)")
_REFERENCE = re.compile(rb"&(?!(?:lt|gt|amp|quot|apos);)(?:#x([\da-fA-F]+)|#(\d{1,9})|(\w+));")
_CUT_SHORT = re.compile(rb"(?:&#?\w*|<[!\[CDAT]*|\]\]?)?\Z")
_LONGEST_REFERENCE = 40


def root_name(input: Input, encoding: str | None) -> str:
    """Return the local name of a file's root element, or "" if it does not start like XML."""
    found = _ROOT.match(input.head[:32768].decode(input_codec(input, encoding), "replace"))
    return found[1] if found else ""


def xml_encoding(input: Input, encoding: str | None) -> str | None:
    """Return the given encoding, or else the declared one if it is plausible, or None.

    lxml would read the declaration itself, but it rejects the many files that misstate it.
    """
    if not encoding and (found := _DECLARATION.match(input.head)):
        with suppress(SettingError):
            return codec_of(b"", found[1].decode())
    return encoding


def xml_elements(
    input: Input, encoding: str | None, names: Sequence[str]
) -> Iterator[tuple[Any, int]]:
    """Yield each element with one of these local names as it closes, and its line.

    Its ancestors can be read. Earlier elements are freed as parsing goes on.
    """
    parser = etree.XMLPullParser(
        tag=[f"{{*}}{name}" for name in names],
        encoding="utf-8",
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
        huge_tree=True,  # a long segment costs its own pair, not the file
        recover=True,  # from an undeclared prefix; fatal errors are raised below
    )
    blank_lines, line, unclosed = None, 1, 0

    def parsed() -> Iterator[tuple[Any, int]]:
        nonlocal line, unclosed
        for error in parser.feed_error_log.filter_from_fatals():
            cause = " ".join(error.message.split())
            raise InputError(
                f"{input.name}, line {error.line + (blank_lines or 0)}: not well-formed XML "
                f"({cause}); fix it there, or export the file again"
            )
        if elements := [element for _, element in parser.read_events()]:
            _refuse_entities(input.name, elements[0])
            for element in elements:
                line = _line(element) + (blank_lines or 0)
                yield element, line
            last, unclosed = elements[-1], 0
            elements.clear()  # lxml frees an element at once only if nothing refers to it
            if not any(x.tag.rpartition("}")[2] in names for x in last.iterancestors()):
                while (parent := last.getparent()) is not None:
                    del parent[: parent.index(last)]
                    last = parent

    old_mac = b"\r" in input.head and b"\n" not in input.head  # libxml2 counts only LFs as lines
    for chunk in _repaired(utf8_chunks(input, xml_encoding(input, encoding))):
        chunk = chunk.replace(b"\r", b"\n") if old_mac else chunk
        if blank_lines is None:  # XML forbids them before its declaration, and editors add them
            text = chunk.removeprefix(codecs.BOM_UTF8).lstrip()
            if not text:
                continue
            blank_lines, chunk = chunk.count(b"\n", 0, len(chunk) - len(text)), text
        # libxml2 may search an unfinished tag from its start at every feed.
        step = _FEED_BYTES if unclosed < len(chunk) else max(len(chunk), 1)
        for start in range(0, len(chunk), step):
            unclosed += min(step, len(chunk) - start)
            if unclosed > MAX_UNIT_BYTES:
                raise InputError(
                    f"{input.name}, after line {line}: over the limit of {MAX_UNIT_BYTES >> 20} MB "
                    f"of XML without the end of a <{names[0]}>"
                )
            parser.feed(chunk[start : start + step])
            yield from parsed()
    if blank_lines is not None:
        with suppress(etree.XMLSyntaxError):  # it is in the log too
            parser.close()
        yield from parsed()


def _repaired(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Replace the control characters and HTML entities that would stop the XML parser."""
    tail, literal = b"", False
    for chunk in chunks:
        data = tail + chunk.translate(_NO_CONTROLS)
        cut = next(_CUT_SHORT.finditer(data, max(len(data) - _LONGEST_REFERENCE, 0))).start()
        parts, tail = _CDATA_MARK.split(data[:cut]), data[cut:]
        for number, part in enumerate(parts):
            if number % 2:
                literal = part != b"]]>"
            elif not literal:
                parts[number] = _REFERENCE.sub(_valid_reference, part)
        yield b"".join(parts)
    yield tail


def _valid_reference(reference: re.Match[bytes]) -> bytes:
    """Return a character or entity reference in a form that XML allows."""
    hexadecimal, decimal, name = reference.groups()
    if name:
        known = html5.get(f"{name.decode()};", "")
        return b"".join(b"&#%d;" % ord(x) for x in known) or b"&amp;%s;" % name
    point = int(hexadecimal, 16) if hexadecimal else int(decimal)
    if point < 32:
        return reference[0] if point in b"\t\n\r" else b" "
    valid = point < 0xD800 or 0xE000 <= point < 0xFFFE or 0x10000 <= point < 0x110000
    return reference[0] if valid else b"&#xFFFD;"


def _refuse_entities(name: str, element: Any) -> None:
    """Raise InputError if the DOCTYPE declares entities, which are unsafe to expand."""
    declarations = element.getroottree().docinfo.internalDTD
    for entity in () if declarations is None else declarations.iterentities():
        raise InputError(
            f"{name}: its DOCTYPE declares the XML entity {entity.name!r}, which is never "
            "expanded; remove the declaration and write its text out"
        )


def _line(element: Any) -> int:
    """Return an element's first line. Past line 65535, libxml2 gives the end of its first text."""
    line = element.sourceline
    if line <= _LAST_KEPT_LINE:
        return line
    return line - (element.text or next(element.itertext(), "")).count("\n")
