"""Reading CSV, TSV and XLSX, with detection of the delimiter, the header and the columns."""

import csv
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from functools import cache
from itertools import chain, islice, tee
from typing import Any, NamedTuple

from wordweave.core.errors import InputError, SettingError
from wordweave.core.options import ReadOptions
from wordweave.core.problems import MAX_LINE_BYTES, Problem
from wordweave.corpus.columns import (
    Choice,
    choose,
    find,
    is_header,
    is_number,
    may_be_header,
    may_be_pair,
    shortened,
)
from wordweave.corpus.rows import Report, Row
from wordweave.files.archives import archive_format
from wordweave.files.spreadsheet import lacks_guard, unguarded
from wordweave.files.streams import Input
from wordweave.files.text import read_lines, sample_lines
from wordweave.files.xlsx import SAMPLE_ROWS, read_sheet

_MAX_CELL_LINES = 200
_DELIMITERS = ",;\t|"
_HEADER_WINDOW = 30
_TITLE_ROWS = 4
_TSV_CELL = re.compile(r'(?:"((?:[^"]++|"")*+)"|([^"\t\n]*+))[\t\n]')

# The limit is the process's, so it is only ever raised. A cell may span a line and a limit more.
csv.field_size_limit(max(csv.field_size_limit(), 3 * MAX_LINE_BYTES))


class Dialect(NamedTuple):
    """A table's delimiter and quoting."""

    delimiter: str
    quoted: bool  # False: quotes are text like any other
    spaced: bool = False  # whether a space follows the delimiter in most rows


class TableRow(NamedTuple):
    """A parsed row: its first line number, any problem, and its cells."""

    line: int
    problem: Problem
    values: list[str]


class Layout(NamedTuple):
    """The header, width and sample rows of a table when parsed in one dialect."""

    dialect: Dialect
    header: TableRow | None
    rows: list[TableRow]  # those under the header that hold anything
    width: int
    regularity: float  # the share of rows that have that width
    named: bool  # whether the header was known by its names
    rival: str | None = None  # a delimiter that fits as well
    sheets: Sequence[str] = ()  # of a workbook: the one that is read, and any others with content


def read_delimited(input: Input, options: ReadOptions, usual: str, report: Report) -> Iterator[Row]:
    """Yield the pairs of a table. `usual` is the delimiter to try first."""
    if options.header is False and not all(map(is_number, options.columns or ())):
        raise SettingError("with --no-header, --columns takes numbers")
    delimiters = usual + _DELIMITERS.replace(usual, "")
    layout, table = read_table(
        input, options.encoding, delimiters, options.columns, header=options.header
    )
    choice = _choose(input.name, layout, options.columns, report)
    report.summary.append(describe_layout(layout))
    report.warnings += _layout_warnings(input.name, layout, options)
    keys = _keys(layout.header.values if layout.header else [])
    for row in table:
        if not layout.header or row.line > layout.header.line:
            pair = _row(row, choice, layout.width)
            yield _with_fields(pair, row.values, keys, choice) if options.verbatim else pair


def read_table(
    input: Input,
    encoding: str | None,
    delimiters: str,
    columns: Sequence[str] | None = None,
    quoted_tsv: bool = True,
    header: bool | None = None,
) -> tuple[Layout, Iterator[TableRow]]:
    """Return a table's layout and all its rows. The first of `delimiters` is the likeliest.

    Without `quoted_tsv`, quotes between TABs are always text. `header` says if there is one.
    """
    if archive_format(input) == "xlsx":
        return _read_sheet(input, columns, header)
    sample = sample_lines(input, encoding)
    likely = delimiters[0], "\t"
    declared = re.fullmatch(r'"?sep=([^"])"?\s*', sample[0], re.IGNORECASE) if sample else None
    if declared:  # Excel's own way to name the delimiter
        sample[0], delimiters = "", declared[1]
    layouts = [_layout(sample, each, columns, quoted_tsv, header) for each in delimiters]
    # Sentences are full of commas and semicolons, which misleads csv.Sniffer. Another delimiter
    # than the likeliest must split most rows alike, and do clearly better. It does if only the
    # likeliest has a space after it, as punctuation has.
    layouts = [x for x in layouts if x is layouts[0] or x.named or x.regularity > 0.5]
    layout = max(
        layouts,
        key=lambda x: (
            x.named,
            x.regularity
            + 0.2 * (x.dialect.delimiter in likely and x.width > 1)
            + 0.3 * (not x.dialect.spaced and x.width > 1),
            x.dialect.delimiter == "\t",
        ),
    )
    rivals = (x.dialect.delimiter for x in layouts if _is_rival(x, layout))
    layout = layout._replace(rival=next(rivals, None))
    rows = _parse(read_lines(input, encoding), layout.dialect, layout.width)
    if not any(lacks_guard(value) for row in layout.rows for value in row.values):
        rows = map(_unguarded, rows)
    return layout, islice(rows, 1 if declared else 0, None)


def _read_sheet(
    input: Input, columns: Sequence[str] | None, header: bool | None
) -> tuple[Layout, Iterator[TableRow]]:
    sheet = read_sheet(input)
    rows = (TableRow(number, Problem.NONE, cells) for number, cells in enumerate(sheet.rows, 1))
    sample = list(islice(rows, SAMPLE_ROWS))
    layout = _layout_of(sample, Dialect("\t", quoted=True), columns, header)
    return layout._replace(sheets=[sheet.name, *sheet.others]), chain(sample, rows)


def describe_layout(layout: Layout) -> str:
    """Describe the header and the delimiter, for the summary of the input."""
    header = f"the header is line {layout.header.line}" if layout.header else "no header"
    if layout.sheets:
        return f"{header}, in the sheet {layout.sheets[0]!r}"
    return f"{header}, split at {_plural(layout.dialect.delimiter)}"


def unread_sheets(file: str, layout: Layout) -> list[str]:
    """Return a message if a workbook has more sheets with content than the one that is read."""
    if len(layout.sheets) < 2:
        return []
    first, others = layout.sheets[0], shortened(", ".join(layout.sheets[1:]))
    return [
        f"{file}: has more sheets ({others}) than {first!r}, and only one is read; "
        "hide those that you do not mean"
    ]


def has_header(sample: list[str], delimiters: str) -> bool:
    """Return whether the lines are a table whose header names the two sides."""
    return any(_layout(sample[:_HEADER_WINDOW], d, None).named for d in delimiters)


def _parse(
    lines: Iterable[str | None], dialect: Dialect, width: int | None = None
) -> Iterator[TableRow]:
    """Yield each row. One that spans lines must have `width` cells, if that is given."""
    delimiter, (rest,) = dialect.delimiter, tee(enumerate(lines, 1), 1)
    standard = csv.reader((), delimiter=delimiter, strict=True).dialect
    spaced_quote = re.compile(f'{re.escape(delimiter)} +"')
    for number, line in rest:
        if line is None:
            yield TableRow(number, Problem.LINE_TOO_LONG, [])
        elif not dialect.quoted or '"' not in line:
            yield TableRow(number, Problem.NONE, line.split(delimiter))
        elif not spaced_quote.search(delimiter + line) and (values := _cells((line,), standard)):
            yield TableRow(number, Problem.NONE, values)
        else:
            # The parser reads on in a copy, so that a stray quote costs only its own row.
            used: list[str] = []
            values = _cells(_standard_lines(line, copy(rest), delimiter, used), standard)
            if not values or (len(used) > 1 and width not in (None, len(values))):
                yield TableRow(number, Problem.STRAY_QUOTE, [])
                continue
            for _ in used[1:]:
                next(rest)
            joined = len(used) > 1 and _look_like_rows(used, dialect, len(values))
            yield TableRow(number, Problem.JOINED_LINES if joined else Problem.NONE, values)


def _look_like_rows(lines: list[str], dialect: Dialect, width: int) -> bool:
    """Return whether a multi-line row looks like separate rows joined by two stray quotes."""
    pattern = re.escape(dialect.delimiter)
    if not dialect.spaced and dialect.delimiter != "\t":
        # Not the punctuation of prose or of 1,000, nor what stands between two quoted cells.
        pattern += r'(?![ ”’»]|""|$|(?<=\d.)\d{3}\b|(?<=".)")'
    counts = [len(re.findall(pattern, line)) for line in lines if line.strip()]
    return 2 * counts.count(width - 1) > max(len(counts), 2)


def _unguarded(row: TableRow) -> TableRow:
    for number, value in enumerate(row.values):
        if value.startswith("'"):
            row.values[number] = unguarded(value)
    return row


def _cells(lines: Iterable[str], dialect: Any) -> list[str]:
    """Return the cells of the first row, or an empty list if it is not standard CSV."""
    try:
        return next(csv.reader(lines, dialect))
    except csv.Error:
        return []


def _standard_lines(
    first: str, following: Iterator[tuple[int, str | None]], delimiter: str, used: list[str]
) -> Iterator[str]:
    """Yield the lines that a row could span as standard CSV, and note each in `used`."""
    used.append(first)
    yield _standard(first, delimiter) + "\n"
    size = 0
    for _, line in islice(following, _MAX_CELL_LINES):
        if line is None or (size := size + len(line)) > MAX_LINE_BYTES:
            return
        used.append(line)
        yield _standard('"\n' + line, delimiter)[2:] + "\n"  # it starts inside a quoted cell


def _standard(line: str, delimiter: str) -> str:
    """Rewrite a hand-typed line as standard CSV: spaces around quotes, `"No" he said`."""

    def cell(found: re.Match[str]) -> str:
        quoted, after = found.groups()
        if not after.strip(" "):
            return quoted
        if delimiter in quoted or "\n" in quoted:
            return quoted + after  # for the parser to refuse
        return '"' + found[0].replace('"', '""') + '"'

    return _quoted_cell(delimiter).sub(cell, line).replace("\r", " ")


@cache
def _quoted_cell(delimiter: str) -> re.Pattern[str]:
    other = f"[^{re.escape(delimiter)}]"
    return re.compile(rf'(?<!{other}) *+("(?:[^"]++|"")*+"?)({other}*+)')


def _layout(
    sample: list[str],
    delimiter: str,
    wanted: Sequence[str] | None,
    quoted_tsv: bool = True,
    has_header: bool | None = None,
) -> Layout:
    dialect = Dialect(delimiter, delimiter != "\t" or (quoted_tsv and _quotes_cells(sample)))
    return _layout_of(list(_parse(sample, dialect)), dialect, wanted, has_header)


def _layout_of(
    parsed: list[TableRow], dialect: Dialect, wanted: Sequence[str] | None, has_header: bool | None
) -> Layout:
    rows = [row for row in parsed if _filled(row.values)]
    header = named = None if has_header is False else _header(rows, wanted)
    if has_header and not header:
        header = next((row for row in rows[:_HEADER_WINDOW] if _filled(row.values) > 1), None)
    if header:
        rows = [row for row in rows if row.line > header.line]
    widths = Counter(len(row.values) for row in rows if len(row.values) > 1)
    width = len(header.values) if header else max(sorted(widths), key=widths.__getitem__, default=1)
    spaced = sum(any(value.startswith(" ") for value in row.values[1:]) for row in rows)
    dialect = dialect._replace(spaced=dialect.delimiter != "\t" and 2 * spaced > len(rows))
    total = len(rows) + sum(row.problem is Problem.STRAY_QUOTE for row in parsed)
    return Layout(dialect, header, rows, width, widths[width] / max(total, 1), named is not None)


def _is_rival(other: Layout, chosen: Layout) -> bool:
    """Return whether another delimiter fits the table as well as the chosen one."""
    return (
        other is not chosen
        and not chosen.named
        and chosen.dialect.delimiter != "\t"
        and other.regularity >= chosen.regularity
        and other.dialect.spaced <= chosen.dialect.spaced
        and other.width > 1
    )


def _quotes_cells(sample: list[str]) -> bool:
    """Return whether a TSV sample quotes its cells, rather than having quotes in its text."""
    text = "\n".join(sample) + "\n"
    quoted, bare, position = [], [], 0
    while cell := _TSV_CELL.match(text, position):
        if cell[1] is not None:
            quoted.append(cell[1])
        elif cell[2]:
            bare.append(cell[2])
        position = cell.end()
    # The sample may end inside a cell; any other quote out of place is text.
    if not quoted or (position < len(text) and not re.fullmatch('"[^"\t]*', text[position:])):
        return False
    if any('""' in value for value in quoted):
        return True
    if any(value.startswith(" ") and value.endswith(" ") for value in quoted):
        return False  # " tokenised quotation marks "
    if all(re.fullmatch(r"[\d.-]+", value) for value in bare):
        return True
    # Excel quotes the cells that hold a comma or a line break, and no others.
    # Other writers leave commas bare.
    marks = "\n" if "," in "".join(bare) else "[,\n]"
    return all("\t" not in value and re.search(marks, value) for value in quoted)


def _header(rows: list[TableRow], wanted: Sequence[str] | None) -> TableRow | None:
    names = [column for column in wanted or () if not is_number(column)]
    for row in rows[:_HEADER_WINDOW] if names else ():
        if _has_names(row.values, names):
            return row
    for count, row in enumerate(rows[:_HEADER_WINDOW]):
        # Only titles may precede a header that nobody asked for, so that no pair is dropped:
        # rows of one cell, or a few rows that an empty one sets apart.
        titled = all(_filled(above.values) == 1 for above in rows[:count]) or (
            count <= _TITLE_ROWS and rows[count - 1].line < row.line - 1
        )
        if titled and _filled(row.values) > 1:
            below = [x.values for x in rows[count + 1 :] if len(x.values) == len(row.values)]
            if is_header(row.values, below):
                return row
    return None


def _has_names(values: list[str], names: list[str]) -> bool:
    return len(values) > 1 and all(find(values, name) is not None for name in names)


def _choose(file: str, layout: Layout, wanted: Sequence[str] | None, report: Report) -> Choice:
    if not layout.header and not layout.rows:
        return Choice(0, 1)
    if layout.width < 2 and layout.sheets:
        raise InputError(f"{file}: its sheet {layout.sheets[0]!r} has only one column")
    if layout.width < 2:
        raise InputError(
            f"{file}: has only one column; separate the sides with a comma, a semicolon or a TAB, "
            "or give the target file as well"
        )
    full = [row for row in layout.rows if len(row.values) == layout.width]
    samples = [[x.values[k] for x in full if x.values[k].strip()] for k in range(layout.width)]
    if layout.header:
        return choose(file, layout.header.values, wanted, samples, report)
    first = next((row for row in full if _filled(row.values) > 1), full[0])
    if wanted and not all(map(is_number, wanted)):  # to tell which name the first row lacks
        return choose(file, first.values, wanted, samples, report)
    cells = ", ".join(shortened(value) for value in first.values[:20])
    listing = f"line {first.line} has: {cells}"
    numbers = [str(number) for number in range(1, layout.width + 1)]
    return choose(file, numbers, wanted, samples, report, listing)


def _layout_warnings(file: str, layout: Layout, options: ReadOptions) -> Iterator[str]:
    """Yield warnings if the delimiter or the header was a close guess."""
    yield from unread_sheets(file, layout)
    if layout.rival:
        yield (
            f"{file}: was split at {_plural(layout.dialect.delimiter)}, but "
            f"{_plural(layout.rival)} fit as well; add a header, or a first line such as "
            f"sep={layout.rival}"
        )
    if options.header is not None or not all(map(is_number, options.columns or ())):
        return
    full = [x for x in layout.rows if len(x.values) == layout.width and _filled(x.values) > 1]
    if layout.header and may_be_pair(layout.header.values):
        row, taken, other = layout.header, "the header", "a pair"
    elif not layout.header and full and may_be_header(full[0].values, [x.values for x in full[1:]]):
        row, taken, other = full[0], "a pair", "a header"
    else:
        return
    yield (
        f"{file}, line {row.line}: {shortened(', '.join(row.values))!r} was read as {taken}, "
        f"but may be {other}; say which with --header or --no-header"
    )


def _plural(delimiter: str) -> str:
    return {",": "commas", ";": "semicolons", "\t": "TABs"}.get(delimiter, repr(delimiter))


def _keys(names: Sequence[str]) -> dict[int, str]:
    """Return the non-empty column names by position, leaving out repeats."""
    names = [name.strip() for name in names]
    return {k: name for k, name in enumerate(names) if name and name not in names[:k]}


def _with_fields(pair: Row, values: list[str], keys: dict[int, str], choice: Choice) -> Row:
    """Attach the row's other cells to a pair as JSON. A skipped row keeps all its cells."""
    others = {
        keys.get(k, f"column_{k + 1}"): value
        for k, value in enumerate(values)
        if (pair.problem.skips or k not in choice[:2]) and (k in keys or value.strip())
    }
    return pair._replace(fields=json.dumps(others)) if others else pair


def _row(row: TableRow, choice: Choice, width: int) -> Row:
    line, problem, values = row
    if problem.skips:
        return Row(line, problem)
    if len(values) != width or width < 2:
        if not _filled(values):
            return Row(line, Problem.BLANK_LINE)
        if len(values) == 1:
            return Row(line, Problem.NO_SEPARATOR)
        # An unquoted delimiter in a sentence moves every cell after it.
        if len(values) <= max(choice.source, choice.target) or _filled(values[width:]):
            return Row(line, Problem.MALFORMED_ROW)
    id = values[choice.id].strip() if choice.id is not None and choice.id < len(values) else None
    return Row(line, problem, values[choice.source], values[choice.target], id)


def _filled(values: list[str]) -> int:
    return sum(1 for value in values if value.strip())
