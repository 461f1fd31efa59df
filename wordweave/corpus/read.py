"""Reading a corpus in any format as batches of pairs, one row for every pair of the input."""

import dataclasses
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.errors import InputError, SettingError
from wordweave.core.options import FORMATS, SUBWORDS, XLIFF_SUFFIXES, ReadOptions, format_suffix
from wordweave.core.problems import Taken
from wordweave.corpus.batch import Batch, worse
from wordweave.corpus.columns import IDS_WARNING, are_ids, is_header
from wordweave.corpus.delimited import has_header, read_delimited
from wordweave.corpus.documents import binary_format, marked_up_format, refusal
from wordweave.corpus.keys import is_numbered, join_by_key, numbers_as_ids
from wordweave.corpus.localisation.strings import holds_strings
from wordweave.corpus.records import is_json_array, parse_json, read_avro, read_json, read_parquet
from wordweave.corpus.rows import Report, Row, line_tables, regroup, row_tables, tree_tables
from wordweave.corpus.squad import is_squad, read_squad
from wordweave.corpus.tokens import BARS, BLANKS, has_sentence_tags, without_sentence_tags
from wordweave.corpus.trees import (
    looks_like_brackets,
    looks_like_conllu,
    read_brackets,
    read_conllu,
)
from wordweave.corpus.verses import RANGE, without_merged_verses
from wordweave.corpus.wmt import SGML_ROOTS, read_sgml, read_wmt
from wordweave.files.streams import Input, compression
from wordweave.files.text import input_codec, line_arrays, read_lines, sample_lines
from wordweave.files.xml import root_name

_SUFFIXES = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "jsonl",
    ".parquet": "parquet",
    ".avro": "avro",
    ".tmx": "tmx",
    **dict.fromkeys(XLIFF_SUFFIXES, "xliff"),
    ".po": "po",
    ".pot": "po",
    ".mo": "mo",
    ".gmo": "mo",
    ".yaml": "yaml",
    ".yml": "yaml",
    ".properties": "properties",
    ".conllu": "conllu",
    ".mrg": "brackets",
    ".ptb": "brackets",
}
_UNITS = {"text": "line", "sgml": "segment", "squad": "paragraph"}
_TAB_BARS = re.compile(r"[^\t]*\t[ \t]*\|\|\|")  # a source that is a number
_PO = re.compile(rb'(?:\xef\xbb\xbf)?(?:\s|#[^\r\n]*+)*+msg(?:id|ctxt)\s*"')


def read_batches(
    inputs: Sequence[Input],
    options: ReadOptions,
    size: int,
    on_uneven: Callable[[str], None] = lambda lengths: None,
) -> Iterator[Batch]:
    """Read one file that holds both sides, or a source and a target file, `size` pairs a batch.

    If `options` allow sides of different lengths, `on_uneven` is told those lengths.
    """
    if len(inputs) not in (1, 2) or size < 1:
        raise ValueError("need one or two inputs, and a block size of at least 1")
    check_options(options, len(inputs))
    separator, report = BARS, Report()
    if len(inputs) == 2:
        formats = [format_of_side(input, options) for input in inputs]
        if sorted(formats) == ["jsonl", "squad"]:
            other, squad = inputs if formats[0] == "jsonl" else inputs[::-1]
            raise InputError(
                f"{other.name}: does not open as SQuAD's JSON, as {squad.name} does; "
                'expected {"data": [{"paragraphs": ...'
            )
        # Strings, and the documents of two SGML files, need not be in the same order.
        strings = map(holds_strings, inputs, formats, [options.encoding] * 2)
        if options.key or formats == ["sgml", "sgml"] or all(strings):
            tables = join_by_key(inputs, formats, options, report)
        else:
            tables = _parallel(inputs, formats, options, on_uneven, report)
            if formats == ["text", "text"]:
                tables = without_merged_verses(tables, separator)
    else:
        (input,) = inputs
        format = format_of_both(input, options)
        if format in ("joint", "text"):
            if options.columns or options.header:
                flag = "--columns" if options.columns else "--header"
                raise SettingError(f"{flag} does not apply to --input-format {format}; use tsv")
            separator = options.separator or _separator(input, options.encoding)
            tables = line_tables(line_arrays(input, options.encoding), "joint", input.first_line)
            if not options.format and _inspect_joint(input, options, separator, report):
                tables = numbers_as_ids(input.name, tables, "joint", report)
            tables = without_merged_verses(tables, separator)
        else:
            tables = row_tables(_records(input, format, options, report))
    for table in regroup(tables, size):
        taken = Taken("; ".join(report.summary), report.sides) if report.summary else None
        yield Batch(table, options, separator, tuple(report.warnings), taken, inputs[0].name)


def check_options(options: ReadOptions, files: int = 1) -> None:
    """Refuse options that no bitext of so many files can be read with."""
    if options.format not in (None, *FORMATS):
        raise SettingError(f"--input-format {options.format}: choose from {', '.join(FORMATS)}")
    if options.subwords not in (None, *SUBWORDS):
        raise SettingError(f"--subwords {options.subwords}: choose from {', '.join(SUBWORDS)}")
    if options.columns is not None:
        if len(options.columns) not in (2, 3) or not all(options.columns):
            raise SettingError("--columns takes two or three names or numbers: SRC,TGT[,ID]")
        if files == 2 and not options.key:
            raise SettingError("--columns applies to one file that holds both sides, not to two")
    if options.header and files == 2 and not options.key:
        raise SettingError("--header applies to a table, not to two files of lines")
    if (options.encoding or "").count(",") >= files:
        raise SettingError("--encoding takes one name, or for two files one each: SRC,TGT")
    if options.key and files != 2:
        raise SettingError("--key joins a source and a target file; give both, and then --key")


def _records(input: Input, format: str, options: ReadOptions, report: Report) -> Iterator[Row]:
    match format:
        case "csv":
            return read_delimited(input, options, ",", report)
        case "tsv" | "xlsx":
            return read_delimited(input, options, "\t", report)
        case "jsonl":
            return read_json(input, options, report)
        case "parquet":
            return read_parquet(input, options, report)
        case "avro":
            return read_avro(input, options, report)
        case "wmt":
            return read_wmt(input, options, report)
        case "tmx" | "xliff" | "po" | "mo":
            from wordweave.corpus.localisation.read import read_rows

            return read_rows(input, options, format, report)
    raise InputError(f"{input.name}: {format} holds one side only; give a source and a target file")


def _inspect_joint(input: Input, options: ReadOptions, separator: str, report: Report) -> bool:
    """Return whether a file's lines are numbered, and warn if it looks like a table."""
    sample = [line for line in sample_lines(input, options.encoding) if line.strip()]
    if separator == BARS:
        return is_numbered(sample) and _most([not _TAB_BARS.match(line) for line in sample])
    rows = [cells for line in sample if len(cells := line.rstrip().split("\t")) == 2]
    if rows and are_ids(*zip(*rows, strict=True)):
        report.warnings.append(f"{input.name}: column 1 {IDS_WARNING}")
    elif rows and options.header is None and is_header(rows[0], rows[1:]):
        report.warnings.append(
            f"{input.name}: {', '.join(rows[0])!r} was read as a pair, but looks like a header; "
            "say which with --header or --no-header"
        )
    return False


def _text_side(input: Input, side: str, encoding: str | None, report: Report) -> Iterator[pa.Table]:
    lines, column = line_arrays(input, encoding), f"{side}_text"
    if input.first_line > 1:
        return line_tables(lines, column, input.first_line)
    tables = line_tables(without_sentence_tags(lines), column, 1)
    sample = sample_lines(input, encoding)
    if is_numbered(sample):
        return numbers_as_ids(input.name, tables, column, report)
    if _has_keys(sample):
        report.warnings.append(
            f"{input.name}: most lines have one TAB, and both parts were read as words; "
            "if the first is a key, give --key"
        )
    return tables


def _has_keys(sample: list[str]) -> bool:
    rows = [line.strip().split("\t") for line in sample if line.strip()]
    return _most([len(cells) == 2 and " " in cells[1] for cells in rows])


def _side(
    input: Input, side: str, format: str, encoding: str | None, report: Report
) -> Iterator[pa.Table]:
    match format:
        case "text":
            return _text_side(input, side, encoding, report)
        case "sgml" | "squad":
            rows = read_squad(input) if format == "squad" else read_sgml(input, encoding)
            names = ["line", "problem", "bytes", f"{side}_text"]
            tables = row_tables(rows)
            return (x.select([*names[:3], "source_text"]).rename_columns(names) for x in tables)
        case "conllu":
            return tree_tables(read_conllu(read_lines(input, encoding), input.unfinished), side)
        case "brackets":
            sample = sample_lines(input, encoding)
            return tree_tables(read_brackets(read_lines(input, encoding), sample), side)
        case "yaml" | "android" | "properties":
            raise InputError(
                f"{input.name}: holds strings by key, and the other file does not; give two files "
                "of strings, or --key to join it with a table"
            )
    advice = "; if it is one side, give --key to join by a field, or --input-format text"
    raise InputError(
        f"{input.name}: a {format} file holds both sides; give it alone (several as one quoted "
        f"glob){'' if format in ('tmx', 'xliff', 'po', 'mo') else advice}"
    )


def _parallel(
    inputs: Sequence[Input],
    formats: Sequence[str],
    options: ReadOptions,
    on_uneven: Callable[[str], None],
    report: Report,
) -> Iterator[pa.Table]:
    if options.subwords and {"conllu", "brackets"} & set(formats):
        raise SettingError("--subwords does not apply to trees, whose tokens are whole words")
    sources, targets = (
        _side(input, side, format, options.encoding, report)
        for input, side, format in zip(inputs, SIDES, formats, strict=True)
    )
    source, target = next(sources, None), next(targets, None)
    paired, in_step = inputs[0].first_line - 1, True
    last: Sequence[pa.Table] = ()  # the last pair, as a row of each side
    while source is not None and target is not None:
        count = min(len(source), len(target))
        both = source.slice(0, count), target.slice(0, count)
        if in_step and (warning := _out_of_step(inputs, *both)):
            in_step = False
            report.warnings.append(warning)
        yield _side_by_side(*both)
        paired, last = paired + count, [side.slice(count - 1) for side in both]
        source = source.slice(count) if count < len(source) else next(sources, None)
        target = target.slice(count) if count < len(target) else next(targets, None)
    if source is None and target is None:
        return
    longer = int(source is None)
    surplus, filled = 0, False
    rest: Iterable[pa.Table] = chain([target], targets) if longer else chain([source], sources)
    for table in rest:
        surplus, filled = surplus + len(table), filled or _has_text(table)
    # Blank lines at the end do no harm, unless they hide that a line is missing.
    hides_loss = bool(last) and _has_text(last[1 - longer]) and not _has_text(last[longer])
    if filled or hides_loss:
        counts = [paired + surplus * (side == longer) for side in (0, 1)]
        first, second = (
            f"{input.name} has {count} {_UNITS.get(format, 'tree')}{'s' * (count != 1)}"
            for input, count, format in zip(inputs, counts, formats, strict=True)
        )
        lengths = f"{first} but {second}"
        if not options.uneven:
            raise InputError(f"{lengths}; both sides need one for every pair, in order")
        on_uneven(lengths)


def _has_text(side: pa.Table) -> bool:
    """Return whether some rows of one side are anything but blank lines."""
    texts = [side[name] for name in side.column_names if name.endswith("_text")]
    if not texts or side["problem"].to_numpy().any():
        return True
    return bool(pc.any(pc.match_substring_regex(texts[0], r"\S")).as_py())


def _out_of_step(inputs: Sequence[Input], source: pa.Table, target: pa.Table) -> str | None:
    if not all("id" in table.column_names for table in (source, target)):
        return None
    if (row := pc.index(pc.not_equal(source["id"], target["id"]), True).as_py()) < 0:
        return None
    return (
        f"line {source['line'][row]} has the number {source['id'][row]} in {inputs[0].name} but "
        f"{target['id'][row]} in {inputs[1].name}; to pair the lines by number, give --key"
    )


def _side_by_side(source: pa.Table, target: pa.Table) -> pa.Table:
    columns = {name: table[name] for table in (target, source) for name in table.column_names}
    columns["problem"] = worse(source["problem"].to_numpy(), target["problem"].to_numpy())
    columns["bytes"] = source["bytes"].to_numpy() + target["bytes"].to_numpy()
    return pa.table(columns)


def format_of_side(input: Input, options: ReadOptions) -> str:
    """Return the given or detected format of a file that should hold one side."""
    if options.format:
        return options.format
    format = _evident(input, options)
    if format == "tsv" and not any("\t" in line for line in sample_lines(input, options.encoding)):
        return "text"
    return format or "text"


def format_of_both(input: Input, options: ReadOptions) -> str:
    """Return the given or detected format of a file that should hold both sides."""
    if options.format:
        return options.format
    format = _evident(input, options)
    if format not in (None, "csv", "tsv"):
        return format
    sample = [line for line in sample_lines(input, options.encoding) if line.strip()]
    if not (options.columns or options.header) and _most([BARS in line for line in sample]):
        return "joint"
    if format:
        return format
    tabs = _most(["\t" in line for line in sample])
    if options.columns or options.header:
        return "tsv" if tabs else "csv"
    # With TABs and no suffix, every line is a pair, as it is for fast_align.
    return "csv" if not tabs and has_header(sample, ",;") else "joint"


def detect_separator(name: str, arrays: Iterable[pa.Array]) -> str:
    """Return `|||` or TAB: whichever splits more of the first lines that have either."""
    has_text = False
    for array in arrays:
        lines = pc.ascii_rtrim(array.drop_null(), BLANKS)
        bars, tabs = (pc.count_substring(lines, mark).to_numpy() for mark in (BARS, "\t"))
        if bars.any() and 2 * (bars > 0).sum() >= (tabs > 0).sum():
            return BARS
        if (tabs == 1).any():
            return "\t"
        if tabs.any():
            raise InputError(
                f"{name}: has more than two TAB-separated columns; "
                "choose two with --columns SRC,TGT, such as --columns 1,2"
            )
        has_text |= bool(pc.binary_length(lines).to_numpy().any())
    if has_text:
        raise InputError(
            f"{name}: no usable pair, as no line has a separator (||| or TAB) between two "
            "sides; give the target file as well, or name the format with --input-format"
        )
    return BARS


def sliceable(inputs: Sequence[Input], options: ReadOptions) -> ReadOptions | None:
    """Return the options for reading some files from any line on, or None if they cannot be."""
    if options.key:
        return None
    for input in inputs:
        with input.open() as stream:
            if compression(stream) or input_codec(input, options.encoding) != "utf-8":
                return None
        if RANGE.encode() in input.head:  # a cut could part it from the verse before it
            return None
    if len(inputs) == 2:
        for input in inputs:
            format = format_of_side(input, options)
            if format != "text":
                return None
            sample = sample_lines(input, None)
            if is_numbered(sample) or any(map(has_sentence_tags, sample[:1])):
                return None
        return dataclasses.replace(options, format="text")
    if format_of_both(inputs[0], options) not in ("joint", "text"):
        return None
    separator, report = _separator(inputs[0], None), Report()
    if not options.format and (
        _inspect_joint(inputs[0], options, separator, report) or report.warnings
    ):
        return None
    return dataclasses.replace(options, format="joint", separator=separator)


def _separator(input: Input, encoding: str | None) -> str:
    with closing(line_arrays(input, encoding)) as arrays:
        return detect_separator(input.name, arrays)


def _evident(input: Input, options: ReadOptions) -> str | None:
    """Return the format that the first bytes, the suffix or the syntax leave no doubt of."""
    if input.head.startswith(b"PAR1\x15"):
        return "parquet"
    if input.head.startswith(b"Obj\x01"):
        return "avro"
    if input.head.startswith((b"\xde\x12\x04\x95", b"\x95\x04\x12\xde")):
        return "mo"
    if (format := binary_format(input)) == "xlsx":
        return format
    if format:
        raise refusal(input, format, options.encoding)
    if is_squad(input):
        return "squad"
    format = _SUFFIXES.get(format_suffix(input.name))
    # corpus.po and corpus.mo may be one side, in Polish or Moldavian.
    if format in ("po", "mo") and b"msgid" not in input.head and b"\0" not in input.head:
        format = None
    if format:
        return format
    if (root := root_name(input, options.encoding)) in ("tmx", "xliff"):
        return root
    if root in SGML_ROOTS:
        return "sgml"
    if root == "dataset":
        return "wmt"
    if root == "resources":
        return "android"
    if _PO.match(input.head):
        return "po"
    if format := marked_up_format(input, options.encoding):
        raise refusal(input, format, options.encoding)
    sample = sample_lines(input, options.encoding)
    if _most([_is_json_object(line) for line in sample if line.strip()]):
        return "jsonl"
    if is_json_array(input, options.encoding) and not re.search(r"\|\|\||\t", sample[0].strip()):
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
