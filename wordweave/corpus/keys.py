"""Joining a source and a target file by a key, such as a verse's reference or a message's id."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.errors import InputError
from wordweave.core.options import ReadOptions
from wordweave.core.problems import Problem
from wordweave.corpus import records
from wordweave.corpus.batch import worse
from wordweave.corpus.columns import called, find, is_number, shortened
from wordweave.corpus.delimited import describe_layout, read_table, unread_sheets
from wordweave.corpus.headings import Heading, heading
from wordweave.corpus.localisation.strings import holds_strings, read_strings
from wordweave.corpus.rows import Report, Row, row_tables
from wordweave.corpus.wmt import read_sgml
from wordweave.files.streams import Input
from wordweave.files.text import read_lines, sample_lines

_KEY_NAME = re.compile(r"(\w+[ _-]|msg|message|verse)?(id|key|ref|reference)|verse", re.IGNORECASE)
_TEXT_NAME = re.compile(r"text|sentence|segment|content|value|string|msgstr|message", re.IGNORECASE)
_VERSE = re.compile(r"\s*((?:\d ?)?[^\W\d][\w.]*(?: \w+){0,2}? \d+:\d+\S*)(?:\s+(.*))?")
_NUMBERED = r"(?s)^ *(?P<id>[0-9]+)(?:\t|$)(?P<text>.*)"
_EXAMPLES = 3
_ROWS = 10_000


def is_numbered(sample: Sequence[str]) -> bool:
    """Return whether most lines start with a number and a TAB, as with SimAlign or `cat -n`."""
    numbered = [bool(re.match(r" *[0-9]+\t", line)) for line in sample if line.strip()]
    return 2 * sum(numbered) > len(numbered)


def numbers_as_ids(
    name: str, tables: Iterable[pa.Table], column: str, report: Report
) -> Iterator[pa.Table]:
    """Move each line's leading number into an `id` column, and warn if a line lacks one."""
    report.summary.append(f"the numbers that open the {column.split('_')[0]} lines are ids")
    warned = False
    for table in tables:
        lines = table[column].combine_chunks()
        ids, texts = pc.extract_regex(lines, _NUMBERED).flatten()
        bare = table["line"].filter(pc.and_(ids.is_null(), pc.match_substring_regex(lines, r"\S")))
        if len(bare) and not warned:
            warned = True
            report.warnings.append(
                f"{name}, line {bare[0]}: lacks the number and TAB that the other lines open "
                "with, so all of it was read as words"
            )
        at = table.column_names.index(column)
        yield table.set_column(at, column, pc.coalesce(texts, lines)).append_column("id", ids)


def join_by_key(
    inputs: Sequence[Input], formats: Sequence[str], options: ReadOptions, report: Report
) -> Iterator[pa.Table]:
    """Pair the rows that have the same key, in the source's order. Both files are in memory."""
    warnings, sides = report.warnings, []
    for k, (input, format) in enumerate(zip(inputs, formats, strict=True)):
        taken: list[str] = []
        text = options.columns[k] if options.columns else None
        rows = _rows(input, format, options, text, taken, warnings)
        sides.append(_distinct(input.name, rows, warnings))
        report.summary += [f"in the {SIDES[k]}, {', '.join(taken)}"] if taken else []
    places = [
        pc.index_in(sides[k]["id"], sides[1 - k]["id"].combine_chunks()).combine_chunks()
        for k in (0, 1)
    ]
    # While files still arrive, a key's other side may come later.
    if places[0].null_count == len(places[0]) and not options.uneven:
        keys = [side["id"][0].as_py()[:40] for side in sides]
        first = (f"{inputs[k].name} starts with {keys[k]!r}" for k in (0, 1))
        raise InputError(f"no key is in both files: {' and '.join(first)}")
    for k in (0, 1):
        alone = sides[k].filter(places[k].is_null())
        warnings += _warning(
            inputs[k].name, alone, "key", f"that {inputs[1 - k].name} lacks", "left out"
        )
    found = np.flatnonzero(places[0].is_valid()), places[0].drop_null().to_numpy()
    return _pairs(sides, found)


def _pairs(sides: Sequence[pa.Table], rows: Sequence[np.ndarray]) -> Iterator[pa.Table]:
    for start in range(0, len(rows[0]), _ROWS):
        both = [x.take(y[start : start + _ROWS]) for x, y in zip(sides, rows, strict=True)]
        columns = {
            "line": both[0]["line"],
            "problem": worse(*(each["problem"].to_numpy() for each in both)),
            "bytes": pc.add(*(each["bytes"] for each in both)),
            "id": both[0]["id"],
        }
        for side, table in zip(SIDES, both, strict=True):
            columns[f"{side}_text"] = table["source_text"].cast(pa.string())
            if "source_words" in table.column_names:
                columns[f"{side}_words"] = table["source_words"]
        yield pa.table(columns)


def _distinct(name: str, rows: Iterable[Row], warnings: list[str]) -> pa.Table:
    """Return the first row of each key, and add warnings about repeated and missing keys."""
    keyless: list[int] = []

    def keyed() -> Iterator[Row]:
        for row in rows:
            if key := " ".join((row.id or "").split()):
                yield row._replace(id=key)
            elif row.problem is not Problem.BLANK_LINE:
                keyless.append(row.line)

    tables = [table for table in row_tables(keyed()) if "id" in table.column_names]
    if not tables:
        raise InputError(f"{name}: no row has both a key and a text")
    table = pa.concat_tables(tables, promote_options="default")
    text = table.column_names.index("source_text")
    table = table.set_column(text, "source_text", table[text].cast(pa.large_string()))
    table = table.combine_chunks()
    first = np.zeros(len(table), bool)
    keys = table["id"].combine_chunks().dictionary_encode(null_encoding="encode")
    first[np.unique(keys.indices, return_index=True)[1]] = True
    warnings += _warning(
        name, pa.table({"line": keyless}), "row", "without a key and a text", "left out"
    )
    warnings += _warning(
        name, table.filter(~first), "repeated key", "", "only the first row is used"
    )
    return table.filter(first)


def _warning(name: str, rows: pa.Table, noun: str, which: str, result: str) -> list[str]:
    """Return a warning that counts some rows and gives examples, or none if there are no rows."""
    if not len(rows):
        return []
    examples = [
        f"{row['id'][:40]!r} on line {row['line']}" if row.get("id") else f"line {row['line']}"
        for row in rows[:_EXAMPLES].to_pylist()
    ]
    what = f"{len(rows):,} {noun}{'s' * (len(rows) > 1)} {which}".rstrip()
    return [f"{name}: {what} ({', '.join(examples)}{', ...' * (len(rows) > _EXAMPLES)}); {result}"]


def _rows(
    input: Input,
    format: str,
    options: ReadOptions,
    text: str | None,
    taken: list[str],
    warnings: list[str],
) -> Iterator[Row]:
    """Read one file as rows with a source and an id. Describe the chosen fields in `taken`."""
    key, encoding = str(options.key), options.encoding
    if holds_strings(input, format, encoding):
        return read_strings(input, format, encoding)
    match format:
        case "xlsx":
            return _cells(input, options, "\t", text, taken, warnings)
        case "jsonl":
            read = partial(records.json_records, input, encoding)
            return _records(input.name, read, key, text, taken)
        case "sgml":
            return read_sgml(input, encoding)
        case "parquet":
            return _records(
                input.name, lambda: records.parquet_records(input, None), key, text, taken
            )
        case "avro":
            return _records(input.name, lambda: records.avro_records(input), key, text, taken)
        case "text" | "joint" | "csv" | "tsv":
            sample = [line for line in sample_lines(input, encoding) if line.strip()]
            tabs = 2 * sum("\t" in line for line in sample) > len(sample)
            if tabs or format in ("csv", "tsv") or key != "1":
                return _cells(input, options, "\t" if tabs else ",;\t|", text, taken, warnings)
            if 2 * sum(bool(_VERSE.fullmatch(line)) for line in sample) > len(sample):
                return _verses(read_lines(input, encoding))
            raise InputError(f"{input.name}: has no keys; --key needs lines of key, TAB and text")
    raise InputError(f"{input.name}: --key reads tables and records, not {format}")


def _verses(lines: Iterable[str | None]) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        if found := _VERSE.fullmatch(line or ""):
            yield Row(number, Problem.NONE, found[2] or "", id=found[1])
        else:
            yield Row(
                number,
                Problem.MALFORMED_ROW if line is None or line.strip() else Problem.BLANK_LINE,
            )


def _cells(
    input: Input,
    options: ReadOptions,
    delimiters: str,
    text: str | None,
    taken: list[str],
    warnings: list[str],
) -> Iterator[Row]:
    key, stated = str(options.key), options.header
    columns = [key, text or "1"]
    layout, rows = read_table(input, options.encoding, delimiters, columns, header=stated)
    warnings += unread_sheets(input.name, layout)
    header, width = layout.header, layout.width
    full = [row for row in layout.rows if len(row.values) == width]
    if stated is None and not header and full:
        header = full[0] if not is_number(key) or _is_header(full[0].values) else None
    elif stated is None and header and all(map(is_number, columns)) and _is_message(header.values):
        header = None
    names = header.values if header else [str(number + 1) for number in range(width)]
    filled = [any(row.values[k].strip() for row in full) for k in range(width)]
    at_key, at_text = _choose(input.name, names, filled, key, text)
    taken += [
        _describe_fields(names, at_key, at_text),
        describe_layout(layout._replace(header=header)),
    ]
    for line, problem, values in rows:
        if header and line <= header.line:
            continue
        if not problem.skips and not "".join(values).strip():
            yield Row(line, Problem.BLANK_LINE)
        elif len(values) <= max(at_key, at_text):
            yield Row(line, Problem.MALFORMED_ROW)
        elif not "".join(values[width:]).strip():
            yield Row(line, problem, values[at_text], id=values[at_key])
        elif at_text == width - 1:  # the text itself has the delimiter
            whole = layout.dialect.delimiter.join(values[at_text:])
            yield Row(line, problem, whole, id=values[at_key])
        else:
            yield Row(line, Problem.MALFORMED_ROW, id=values[at_key])


def _is_header(values: Sequence[str]) -> bool:
    return any(_KEY_NAME.fullmatch(x.strip()) for x in values) and any(map(_is_text_name, values))


def _is_message(values: Sequence[str]) -> bool:
    """Return whether a supposed header is really an id and its text, as `language,English`."""
    name = values[0].strip()
    return len(values) == 2 and not (
        _KEY_NAME.fullmatch(name) or (heading(name) or Heading()).plain
    )


def _is_text_name(name: str) -> bool:
    name = name.strip()
    found = heading(name) or Heading()
    named = found.plain or found.role in SIDES or (found.language and not found.code)
    return bool(_TEXT_NAME.fullmatch(name) or named) and not _KEY_NAME.fullmatch(name)


def _records(
    name: str,
    read: Callable[[], Iterable[records.Record]],
    key: str,
    text: str | None,
    taken: list[str],
) -> Iterator[Row]:
    samples = records.field_samples(read())
    if not samples:
        raise InputError(f"{name}: holds no record with fields; JSON Lines has an object a line")
    paths, names = list(samples), [".".join(path) for path in samples]
    at_key, at_text = _choose(name, names, list(map(bool, samples.values())), key, text)
    taken.append(_describe_fields(names, at_key, at_text))
    rows = records.record_rows(read(), [paths[at_text], paths[at_text], paths[at_key]])
    return (row._replace(target="") for row in rows)


def _describe_fields(names: Sequence[str], key: int, text: int) -> str:
    return f"key is {called(names, key)}, text is {called(names, text)}"


def _choose(
    file: str, names: Sequence[str], textual: Sequence[bool], key: str, text: str | None
) -> tuple[int, int]:
    """Return the positions of the key and the text among a file's fields."""
    has = f"(it has: {', '.join(map(shortened, names[:20]))})"
    if (at_key := find(names, key)) is None:
        raise InputError(f"{file}: no field {key!r} for --key {has}")
    others = [k for k in range(len(names)) if k != at_key]
    if text is not None:
        if (at_text := find(names, text)) is None or at_text == at_key:
            raise InputError(f"{file}: no field {text!r} for --columns, beside the key {has}")
        return at_key, at_text
    others = [k for k in others if textual[k]]
    for found in (others, [k for k in others if _is_text_name(names[k])]):
        if len(found) == 1:
            return at_key, found[0]
    raise InputError(
        f"{file}: cannot tell which field holds the text; name each file's with "
        f"--columns SRC,TGT {has}"
    )
