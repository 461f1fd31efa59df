"""Telling a corpus file's format from its name and its first lines."""

import re
from contextlib import closing

import pyarrow.compute as pc

from wordweave.core.errors import InputError
from wordweave.core.reading import ReadOptions
from wordweave.core.writing import format_suffix
from wordweave.formats.brackets import looks_like_brackets
from wordweave.formats.conllu import looks_like_conllu
from wordweave.formats.decoding import utf8_chunks
from wordweave.formats.delimited import has_header
from wordweave.formats.lines import line_arrays, sample_lines
from wordweave.formats.splitting import BARS, BLANKS
from wordweave.formats.streams import Input, read_head
from wordweave.formats.structured import parse_json

_SUFFIXES = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "jsonl",
    ".parquet": "parquet",
    ".avro": "avro",
    ".tmx": "tmx",
    ".conllu": "conllu",
    ".mrg": "brackets",
    ".ptb": "brackets",
}
_TMX = re.compile(rb"(\s|<\?.*?\?>|<!--.*?-->)*+(<!DOCTYPE\s+tmx|<tmx)[\s>\[]", re.DOTALL)


def detect_side(input: Input, options: ReadOptions) -> str:
    """Return the format of a file that should hold one side."""
    format = _evident(input, options)
    if format == "tsv" and not any("\t" in line for line in sample_lines(input, options.encoding)):
        return "text"
    return format or "text"


def detect_both(input: Input, options: ReadOptions) -> str:
    """Return the format of a file that should hold both sides."""
    format = _evident(input, options)
    if format not in (None, "csv", "tsv"):
        return format
    sample = [line for line in sample_lines(input, options.encoding) if line.strip()]
    if options.columns is None and _most([BARS in line for line in sample]):
        return "joint"
    if format:
        return format
    tabs = _most(["\t" in line for line in sample])
    if options.columns:
        return "tsv" if tabs else "csv"
    # With TABs and no suffix, every line is a pair, as it is for fast_align.
    return "csv" if not tabs and has_header(sample, ",;") else "joint"


def detect_separator(input: Input, encoding: str | None) -> str:
    """Return `|||` or TAB: whichever splits more of the first lines that have either."""
    has_text = False
    with closing(line_arrays(input, encoding)) as arrays:
        for array in arrays:
            lines = pc.ascii_rtrim(array.drop_null(), BLANKS)
            bars, tabs = (pc.count_substring(lines, mark).to_numpy() for mark in (BARS, "\t"))
            if bars.any() and 2 * (bars > 0).sum() >= (tabs > 0).sum():
                return BARS
            if (tabs == 1).any():
                return "\t"
            if tabs.any():
                raise InputError(
                    f"{input.name}: has more than two TAB-separated columns; "
                    "choose two with --columns SRC,TGT, such as --columns 1,2"
                )
            has_text |= bool(pc.binary_length(lines).to_numpy().any())
    if has_text:
        raise InputError(
            f"{input.name}: no usable pair, as no line has a separator (||| or TAB) between two "
            "sides; give the target file as well, or name the format with --input-format"
        )
    return BARS


def _evident(input: Input, options: ReadOptions) -> str | None:
    """Return the format that the first bytes, the suffix or the syntax leave no doubt of."""
    head = read_head(input)
    if head.startswith(b"PAR1\x15"):
        return "parquet"
    if head.startswith(b"Obj\x01"):
        return "avro"
    if format := _SUFFIXES.get(format_suffix(input.name)):
        return format
    with closing(utf8_chunks(input, options.encoding)) as chunks:
        if _TMX.match(next(chunks, b"")[:8192]):
            return "tmx"
    sample = sample_lines(input, options.encoding)
    if _most([_is_json_object(line) for line in sample if line.strip()]):
        return "jsonl"
    if options.columns is None and looks_like_conllu(sample):
        return "conllu"
    if looks_like_brackets(sample) and not any(BARS in line for line in sample):
        return "brackets"
    return None


def _is_json_object(line: str) -> bool:
    record = parse_json(line) if line.lstrip().startswith("{") else None
    return isinstance(record, dict) and bool(record)


def _most(votes: list[bool]) -> bool:
    return 2 * sum(votes) > len(votes)
