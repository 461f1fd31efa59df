"""Reading the cells of an Excel workbook as text."""

import re
import warnings
from collections.abc import Generator, Iterator
from datetime import datetime, time
from itertools import islice
from typing import Any, NamedTuple

from wordweave.core.errors import InputError
from wordweave.files.archives import text_parts
from wordweave.files.streams import Input

MAX_WORKBOOK_BYTES = 256 << 20
MAX_ROWS = 1 << 20  # Excel's own limit
SAMPLE_ROWS = 1000  # which decide how many columns are read
_CONTROL = re.compile("_x00[01][0-9A-F]_")  # as Excel spells a carriage return, for one

# These are about styles and extensions, which are not read.
warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")


class Sheet(NamedTuple):
    """The first visible sheet of a workbook that has two columns or more."""

    name: str
    rows: Iterator[list[str]]  # from row 1 to the last that is not empty, all of one width
    others: list[str]  # the names of further such sheets


def read_sheet(input: Input) -> Sheet:
    """Open a workbook's first sheet. Its rows are streamed, and a formula gives its last result."""
    content = _names_and_rows(input)
    name, *others = next(content)
    return Sheet(name, content, others)


def _names_and_rows(input: Input) -> Generator[list[str], None, None]:
    """Yield the names of the sheets with a table, and then the rows of the first."""
    import openpyxl

    with text_parts(input, "XLSX", MAX_WORKBOOK_BYTES) as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        widths = {x: _width(x) for x in book.worksheets if x.sheet_state == "visible"}
        if not (sheets := [sheet for sheet, width in widths.items() if width]):
            raise InputError(f"{input.name}: no visible sheet has any text")
        sheets = [sheet for sheet in sheets if widths[sheet] > 1] or sheets  # one column is a note
        yield [sheet.title for sheet in sheets]
        width, empty = widths[sheets[0]], 0
        for number, row in enumerate(sheets[0].iter_rows(max_col=width, values_only=True), 1):
            if number > MAX_ROWS:
                raise InputError(f"{input.name}: over the limit of {MAX_ROWS:,} rows")
            if any(cells := list(map(_text, row))):
                yield from ([""] * width for _ in range(empty))
                yield cells
                empty = 0
            else:
                empty += 1


def _width(sheet: Any) -> int:
    """Return the number of the last column that has a value in the first rows."""
    sheet.reset_dimensions()  # many programs misstate them
    rows = islice(sheet.iter_rows(values_only=True), SAMPLE_ROWS)
    return max((k for row in rows for k, x in enumerate(row, 1) if x is not None), default=0)


def _text(value: Any) -> str:
    if isinstance(value, str):
        return _CONTROL.sub(" ", value)
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return f"{value:.15g}"  # as many digits as Excel shows
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    return "" if value is None else str(value)
