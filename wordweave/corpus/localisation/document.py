"""A TMX or XLIFF file in memory, whose targets can be replaced while every other byte stays."""

import codecs
import re
from collections import Counter, deque
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

from lxml import etree

from wordweave.core.errors import InputError
from wordweave.core.options import ReadOptions
from wordweave.core.problems import Problem
from wordweave.corpus.codes import CDATA, CDATA_END, XML_TAG, CodeId, code_ids, find_codes
from wordweave.corpus.localisation.read import read_units
from wordweave.corpus.localisation.segments import has_text
from wordweave.corpus.localisation.xliff import UNITS, whole_sides
from wordweave.files.streams import Input
from wordweave.files.text import check_size, codec_of, utf8_chunks
from wordweave.files.xml import xml_elements, xml_encoding

MAX_REWRITTEN_BYTES = 512 << 20
_MARKED_CODECS = "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"


class RawSegment(NamedTuple):
    """A segment's source and target as they are written in the file, with their markup."""

    line: int
    problem: Problem
    source: str = ""
    target: str = ""
    xml: bool = False  # if not, neither side has an element, and both are unescaped
    offsets: tuple[int, int] = (0, 0)  # of the target
    id: str | None = None
    final: bool = False  # as a Segment has it
    elsewhere: Counter[CodeId] | None = None  # codes that other segments' targets have taken over


class Document:
    """A TMX or XLIFF file whose targets can be edited in place."""

    def __init__(self, input: Input, options: ReadOptions, format: str) -> None:
        self._input, self._options, self._format = input, options, format
        # A file that is past a limit, or is not XML, is refused before any of it is held.
        check_size(input, MAX_REWRITTEN_BYTES, "placing tags in a file")
        deque(xml_elements(input, options.encoding, ("tu",) if format == "tmx" else UNITS), 0)
        self._encoding = xml_encoding(input, options.encoding)
        self._text = b"".join(utf8_chunks(input, self._encoding)).decode()
        self._edits: list[tuple[tuple[int, int], str]] = []

    def segments(self) -> Iterator[RawSegment]:
        """Yield every segment in order. Fuzzy translations count as translations."""
        tags = (tag for tag in XML_TAG.finditer(self._text) if tag[2])
        for unit, segments in read_units(self._input, self._options, self._format):
            # lxml knows no offsets, so its elements are matched with the tags of the text.
            elements, offsets = list(unit.iter(etree.Element)), _contents(tags, unit)
            if len(elements) != len(offsets):
                raise InputError(f"{self._input.name}: has a unit inside another unit")
            texts = {x: slice(*place) for x, place in zip(elements, offsets, strict=True)}
            whole = whole_sides(unit) if self._format == "xliff" else ([], [])
            in_parts = whole[0] != [segment.source for segment in segments[:1]]
            totals = [self._ids([texts[x] for x in side]) for side in whole] if in_parts else None
            for line, id, source, target, problem, final in segments:
                if problem not in (Problem.NONE, Problem.FUZZY) or not (
                    has_text(source) and has_text(target)
                ):
                    has_codes = any(x is not None and len(x) for x in (source, target))
                    empty = Problem.ONLY_CODES if has_codes else Problem.EMPTY_SIDE
                    yield RawSegment(line, problem or empty)
                    continue
                elsewhere, sides = None, (source.text, target.text)
                if xml := bool(len(source) or len(target)):
                    sides = self._text[texts[source]], self._text[texts[target]]
                if xml and totals and totals[1]:
                    own = self._ids([texts[source]]), self._ids([texts[target]])
                    elsewhere = (totals[1] - own[1]) - (totals[0] - own[0])
                place = texts[target].start, texts[target].stop
                yield RawSegment(line, Problem.NONE, *sides, xml, place, id, final, elsewhere)

    def _ids(self, parts: list[slice]) -> Counter[CodeId]:
        return code_ids(code for part in parts for code in find_codes(self._text[part], xml=True))

    def replace(self, segment: RawSegment, target: str) -> None:
        """Record a new target for a segment, to be written by `chunks`."""
        if target == segment.target:
            return
        if not segment.xml:
            old = self._text[slice(*segment.offsets)]
            literal = old.startswith(CDATA) and CDATA_END not in target
            target = f"{CDATA}{target}{CDATA_END}" if literal else escape(target, {"\r": "&#13;"})
            target = target.replace("\n", "\r\n") if "\r\n" in old else target
        self._edits.append((segment.offsets, target))

    def chunks(self) -> Iterator[bytes]:
        """Yield the bytes of the file with its new targets, in its original encoding."""
        codec, head = codec_of(self._input.head, self._encoding), self._input.head
        if codec in ("utf-16", "utf-32"):
            codec = next((x for x in _MARKED_CODECS if head.startswith("\ufeff".encode(x))), codec)
            yield "\ufeff".encode(codec) * (codec in _MARKED_CODECS)
        encode, at = codecs.getincrementalencoder(codec)("xmlcharrefreplace").encode, 0
        for (start, end), target in sorted(self._edits):
            yield encode(self._text[at:start] + target)
            at = end
        yield encode(self._text[at:], True)


def has_inline_elements(input: Input, options: ReadOptions, format: str) -> bool:
    """Return whether any source segment contains an XML element."""
    sources = (x.source for unit in read_units(input, options, format) for x in unit.segments)
    return any(source is not None and len(source) for source in sources)


def _contents(tags: Iterator[re.Match[str]], unit: Any) -> list[tuple[int, int]]:
    """Consume the next unit's tags, and return the content offsets of each of its elements."""
    name = f"{unit.prefix or ''}:{unit.tag.rpartition('}')[2]}".removeprefix(":")
    found: list[tuple[int, int]] = []
    unclosed: list[int] = []
    for tag in tags:
        if not found and (tag[1] or tag[2] != name):
            continue
        if tag[1]:
            number = unclosed.pop()
            found[number] = found[number][0], tag.start()
        else:
            unclosed += [len(found)] * (not tag[0].endswith("/>"))
            found.append((tag.end(), tag.end()))
        if not unclosed:
            break
    return found
