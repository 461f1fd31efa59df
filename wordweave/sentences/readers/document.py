"""Telling a document's format, and reading it as sentences."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pyarrow as pa

from wordweave.core.errors import InputError
from wordweave.core.options import DOCUMENT_FORMATS, ReadOptions, format_suffix
from wordweave.core.problems import Problem, describe
from wordweave.corpus.documents import SUFFIXES, binary_format, marked_up_format, refusal
from wordweave.corpus.read import format_of_side
from wordweave.files.streams import Input
from wordweave.files.text import read_lines
from wordweave.sentences.documents import Opens, Sentence, one_a_line, sentence_table
from wordweave.sentences.readers.markup import READERS
from wordweave.sentences.readers.plain import split_lines
from wordweave.sentences.readers.running_text import Block
from wordweave.sentences.readers.subtitles import read_subtitles
from wordweave.sentences.splitting import sentence_ranges


class Reading(NamedTuple):
    """How the user wants documents to be read."""

    encoding: str | None = None
    split: bool = False  # whether to find the sentences of plain text and of subtitles
    format: str | None = None  # one of DOCUMENT_FORMATS; None detects it


def read_document(input: Input, reading: Reading) -> pa.Table:
    """Read a document as a table with a row for each Sentence."""
    encoding, split, format = reading
    format = format or _format_of(input, encoding)
    if format in READERS:
        return sentence_table(_sentences(READERS[format](input, encoding)))
    lines = _lines(input, encoding)
    if format == "subtitles":
        return sentence_table(read_subtitles(input.name, list(lines), split))
    return sentence_table(split_lines(list(lines)) if split else one_a_line(lines))


def _format_of(input: Input, encoding: str | None) -> str:
    """Return one of DOCUMENT_FORMATS, or raise an error that names the format."""
    format = (
        binary_format(input)
        or SUFFIXES.get(format_suffix(input.name))
        or marked_up_format(input, encoding)
    )
    if format in DOCUMENT_FORMATS:
        return format
    if format not in (None, "xml", "xlsx"):
        raise refusal(input, format, encoding)
    format = format_of_side(input, ReadOptions(encoding=encoding))  # which refuses other XML
    if format != "text":
        raise InputError(
            f"{input.name}: is a corpus ({format}), not a document; give it to `wordweave align` "
            "or `wordweave convert`, or give --input-format text to read it as it is"
        )
    return format


def _lines(input: Input, encoding: str | None) -> Iterator[str]:
    for number, line in enumerate(read_lines(input, encoding), 1):
        if line is None:
            raise InputError(f"{input.name}, line {number}: {describe(Problem.LINE_TOO_LONG)}")
        yield line.replace("\r", " ")


def _sentences(blocks: Iterable[Block]) -> Iterator[Sentence]:
    for number, (kind, text) in enumerate(blocks, 1):
        for start, end in [(0, len(text))] if kind is Opens.HEADING else sentence_ranges(text):
            yield Sentence(text[start:end], number, number, Opens.NOTHING if start else kind)
