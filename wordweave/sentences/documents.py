"""A document as a table of sentences, each with its place."""

import re
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

import pyarrow as pa

_UNSPACED = re.compile("[\u2e80-\u9fff\uff00-\uffef]")
_BLANKS = re.compile(r"[^\S\xa0\u202f]+")


class Opens(IntEnum):
    """The kind of block that a sentence is the first of."""

    NOTHING = 0
    PARAGRAPH = 1
    HEADING = 2
    ITEM = 3  # of a list
    CELL = 4


class Sentence(NamedTuple):
    """A sentence and its place in the document. A blank line may be one, to keep the numbering."""

    text: str
    first_line: int  # in a document with markup, the number of its block
    last_line: int
    opens: Opens = Opens.NOTHING
    start: float | None = None  # of a subtitle, in seconds
    end: float | None = None


_TYPES = pa.large_string(), pa.int64(), pa.int64(), pa.int8(), pa.float64(), pa.float64()
_SCHEMA = pa.schema(zip(Sentence._fields, _TYPES, strict=True))


def sentence_table(sentences: Iterable[Sentence]) -> pa.Table:
    columns = list(zip(*sentences, strict=True)) or [()] * len(_SCHEMA)
    return pa.table(list(map(pa.array, columns, _TYPES)), schema=_SCHEMA)


def one_a_line(lines: Iterable[str]) -> Iterator[Sentence]:
    """Yield each line as a Sentence. A line after a blank one begins a paragraph."""
    opens = Opens.NOTHING
    for number, line in enumerate(lines, 1):
        yield Sentence(line.strip(), number, number, opens)
        opens = Opens.NOTHING if line.strip() else Opens.PARAGRAPH


def single_spaced(text: str) -> str:
    """Reduce each run of white space to one space. No-break spaces stay, except at the ends."""
    return _BLANKS.sub(" ", text).strip()


def joined(parts: Iterable[str]) -> str:
    """Join texts with spaces, except inside Chinese or Japanese that has none."""
    return joined_with_starts(parts)[0]


def joined_with_starts(parts: Iterable[str]) -> tuple[str, list[int]]:
    """Return some texts joined, and where each of them starts."""
    pieces, starts, size = list[str](), list[int](), 0
    for part in parts:
        glue = _glue(pieces[-1], part) if pieces else ""
        pieces += glue, part
        starts.append(size + len(glue))
        size = starts[-1] + len(part)
    return "".join(pieces), starts


def _glue(before: str, after: str) -> str:
    unspaced = all(_UNSPACED.search(x) and " " not in x for x in (before[-3:], after[:3]))
    return "" if unspaced else " "
