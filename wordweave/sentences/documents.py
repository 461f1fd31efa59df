"""Reading a document as sentences: one to a line, split from running text, or subtitle cues."""

import html
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import pyarrow as pa
from icu4py.breakers import SentenceBreaker

from wordweave.core.errors import InputError
from wordweave.core.options import format_suffix
from wordweave.core.problems import Problem, describe
from wordweave.corpus.subtitles import TIMING, has_cues
from wordweave.files.streams import Input
from wordweave.files.text import read_lines, sample_lines

_TIMES_FIRST = re.compile(r"\s*\d+:")
_NOTE = re.compile(r"(NOTE|STYLE|REGION)(\s|$)")
_STYLE = re.compile(r"<rt>.*?</rt>|</?[A-Za-z][^<>]*>|<[\d:.]+>|\{\\[^{}]*\}")
_UNSPACED = re.compile("[\u2e80-\u9fff\uff00-\uffef]")
# ICU ends a sentence at any full stop before a capital. In most languages these end none.
_ABBREVIATION = re.compile(
    r"(?:^|[\s(.])(?:(?P<initial>[^\W\d_])|Mrs?|Ms|Dr|Prof|St|Sr|Sra|Hr|Fr|Mme|Mlle|MM|Nr|Hon"
    r"|Rev|Gen|Col|Capt|Lt|Mt|vs|cf|ca|bzw|vgl|e\.g|i\.e)\.\s*$"
)
_QUOTES = "\"'’”“»«"
_NUMBERING = re.compile(r"\s*(\d{1,3}\.)+\s*")


class Sentence(NamedTuple):
    """A sentence and its place in the document. A blank line may be one, to keep the numbering."""

    text: str
    first_line: int
    last_line: int
    paragraph: bool = False  # whether it begins one
    start: float | None = None  # of a subtitle, in seconds
    end: float | None = None


_TYPES = pa.large_string(), pa.int64(), pa.int64(), pa.bool_(), pa.float64(), pa.float64()
_SCHEMA = pa.schema(zip(Sentence._fields, _TYPES, strict=True))


def read_document(input: Input, encoding: str | None, split: bool) -> pa.Table:
    """Read a document as a table with a row for each Sentence. Subtitles are never split."""
    lines = _lines(input, encoding)
    if format_suffix(input.name) in (".srt", ".vtt") or has_cues(sample_lines(input, encoding)):
        return sentence_table(_cues(input.name, list(lines)))
    return sentence_table(_split(list(lines)) if split else one_a_line(lines))


def sentence_table(sentences: Iterable[Sentence]) -> pa.Table:
    columns = list(zip(*sentences, strict=True)) or [()] * len(_SCHEMA)
    return pa.table(list(map(pa.array, columns, _TYPES)), schema=_SCHEMA)


def one_a_line(lines: Iterable[str]) -> Iterator[Sentence]:
    """Yield each line as a Sentence. A line after a blank one begins a paragraph."""
    after_blank = False
    for number, line in enumerate(lines, 1):
        yield Sentence(line.strip(), number, number, after_blank)
        after_blank = not line.strip()


def joined(parts: Iterable[str]) -> str:
    """Join texts with spaces, except inside Chinese or Japanese that has none."""
    pieces: list[str] = []
    for part in parts:
        pieces += [_glue(pieces[-1], part), part] if pieces else [part]
    return "".join(pieces)


def _glue(before: str, after: str) -> str:
    unspaced = all(_UNSPACED.search(x) and " " not in x for x in (before[-3:], after[:3]))
    return "" if unspaced else " "


def _lines(input: Input, encoding: str | None) -> Iterator[str]:
    for number, line in enumerate(read_lines(input, encoding), 1):
        if line is None:
            raise InputError(f"{input.name}, line {number}: {describe(Problem.LINE_TOO_LONG)}")
        yield line.replace("\r", " ")


def _split(lines: Sequence[str]) -> Iterator[Sentence]:
    for paragraph in _paragraphs(lines):
        text, places = "", list[int]()  # the line of each character
        for number, line in paragraph:
            text += (_glue(text, line) if text else "") + line
            places += [number] * (len(text) - len(places))
        start = end = 0
        for segment in SentenceBreaker(text, "und"):
            end += len(segment)
            kept = text[start:end].strip()
            if kept and (end == len(text) or _ends(kept, text[end])):
                yield Sentence(kept, places[start], places[start + len(kept) - 1], not start)
                start = end


def _ends(sentence: str, following: str) -> bool:
    """Return whether a sentence break that ICU proposes is real, and not after an abbreviation."""
    if following.islower() and sentence[-1] in _QUOTES:  # "Why?" she asked.
        return False
    found = _ABBREVIATION.search(sentence[-12:])
    initial = found and found["initial"]
    if initial and (initial == "I" or initial.upper() == initial.lower()):  # a word, not an initial
        return True
    return not found and not _NUMBERING.fullmatch(sentence)


def _paragraphs(lines: Sequence[str]) -> Iterator[list[tuple[int, str]]]:
    """Yield each paragraph's numbered lines. Unless the text is wrapped, each line is one."""
    numbered = [(number, " ".join(line.split())) for number, line in enumerate(lines, 1)]
    followed = [a for (_, a), (_, b) in pairwise(numbered) if a and b]
    longest = max(map(len, followed), default=0)
    # Wrapped lines are nearly all as long as the longest, and most stop inside a sentence.
    broken = sum(len(x) > 0.6 * longest and (x[-1].isalnum() or x[-1] in ",，-") for x in followed)
    if 3 * broken <= len(followed):
        yield from ([each] for each in numbered if each[1])
        return
    indented = [line[:1].isspace() for line in lines]
    paragraph: list[tuple[int, str]] = []
    for number, line in numbered:
        if not line or (indented[number - 1] and not indented[number - 2]):
            yield paragraph
            paragraph = []
        paragraph += [(number, line)] * bool(line)
    yield paragraph


def _cues(name: str, lines: Sequence[str]) -> Iterator[Sentence]:
    """Yield the cues of an SRT or WebVTT file, without their numbers, names and styling."""
    starts = [k for k, line in enumerate(lines) if "-->" in line and _TIMES_FIRST.match(line)]
    if not starts:
        raise InputError(f"{name}: has no subtitle cue; each needs a line of times with -->")
    for start, stop in pairwise([*starts, len(lines)]):
        if not (timing := TIMING.fullmatch(lines[start])):
            raise InputError(
                f"{name}, line {start + 1}: not a cue's times, as in 00:01:02,500 --> 00:01:04,000"
            )
        groups = groupby(range(start + 1, stop), lambda k: bool(lines[k].strip()))
        blocks = [list(block) for filled, block in groups if filled]
        if blocks and stop < len(lines):
            last = blocks[-1][-1]
            named = blocks[-1] == [stop - 1] and stop > start + 2
            numbered = lines[last].strip().isdecimal() and (
                last == stop - 1 or blocks[-1] == [last]
            )
            if named or (numbered and last > start + 1):
                blocks[-1].pop()
        kept = [x for x in blocks if x and (x[0] == start + 1 or not _NOTE.match(lines[x[0]]))]
        body = [k for block in kept for k in block] or [start]
        texts = (
            " ".join(html.unescape(_STYLE.sub("", lines[k])).split()) for k in body if k > start
        )
        times = (_seconds(*timing.groups()[k : k + 4]) for k in (0, 4))
        yield Sentence(joined(filter(None, texts)), body[0] + 1, body[-1] + 1, False, *times)


def _seconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> float:
    return 3600 * int(hours or 0) + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")
