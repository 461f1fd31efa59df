"""The review workbook: a row for each bead, which a person can edit and read back as a corpus."""

from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

import pyarrow as pa

from wordweave.core.block import SIDES
from wordweave.core.errors import InputError
from wordweave.files.xlsx import MAX_ROWS
from wordweave.files.xml import NOT_XML
from wordweave.sentences.beads import review_status

_MAX_CELL = 32_767  # characters; Excel's limit
_COLOURS = {"doubtful": "FFF2C4", "unpaired": "FADADB"}
_WIDTHS = {"source": 70, "target": 70, "document": 24}


def write_workbook(
    tables: Iterable[pa.Table], columns: Sequence[str], languages: Sequence[str], stream: BinaryIO
) -> None:
    """Write some columns of the records of beads, and their status. The header names languages."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font, NamedStyle, PatternFill
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet("sentences")
    # Text's number format keeps what a person types, such as `- Yes` or `1/2`, as it is.
    for status in ("", *_COLOURS):
        style = NamedStyle(
            f"{status} text".strip(), Font(name="Calibri", size=11), number_format="@"
        )
        style.alignment = Alignment(wrap_text=True, vertical="top")
        style.fill = PatternFill("solid", _COLOURS[status]) if status else PatternFill()
        book.add_named_style(style)

    def cell(value: Any, style: str | None) -> Any:
        if isinstance(value, list):
            value = " ".join(map(str, value))
        if not isinstance(value, str):
            return value
        made = WriteOnlyCell(sheet, NOT_XML.sub(" ", value) or None)
        if value:
            made.data_type = "s"  # never a formula
        if style:
            made.style = style
        return made

    names = [*SIDES, "status", *(name for name in columns if name not in SIDES)]
    for number, name in enumerate(names, 1):
        sheet.column_dimensions[get_column_letter(number)].width = _WIDTHS.get(name, 13)
    sheet.freeze_panes = "A2"
    titles = {side: f"{side} ({code})" for side, code in zip(SIDES, languages, strict=False)}
    sheet.append([cell(titles.get(name, name), "Headline 4") for name in names])
    rows = 1
    try:
        for row in (row for table in tables for row in table.to_pylist()):
            rows += 1
            _check_limits(rows, row)
            status = row["status"] = review_status(row["source"], row["target"], row["score"])
            row["score"] = None if status == "unpaired" else row["score"]
            style_name = f"{status} text".strip()
            sheet.append([cell(row[x], style_name if x in SIDES else None) for x in names])
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(names))}{rows}"
    finally:
        book.save(stream)  # which also removes openpyxl's temporary file


def _check_limits(number: int, row: dict[str, Any]) -> None:
    if number > MAX_ROWS:
        raise InputError(f"a workbook holds at most {MAX_ROWS:,} rows; give fewer documents")
    if max(len(row[side]) for side in SIDES) > _MAX_CELL:
        raise InputError(
            f"{row['document']}: a sentence is over a cell's limit of {_MAX_CELL:,} characters; "
            "give --split, or write another format"
        )
