import gzip
import io
import zipfile
from datetime import datetime

import pytest

from tests.archives import saved, workbook, xlsx, zipped
from tests.formats.helpers import CLEAN, SOURCE, TARGET, file, findings, pairs, rows
from wordweave import InputError
from wordweave.core.problems import Problem
from wordweave.files import xlsx as reader

ROWS = [list(pair) for pair in zip(SOURCE, TARGET, strict=True)]


@pytest.mark.parametrize(
    "table",
    [
        ROWS,
        [["en", "fr"], *ROWS],
        [
            ["Our texts"],
            [],
            ["id", "target", "source"],
            *([k, y, x] for k, (x, y) in enumerate(ROWS)),
        ],
        [[], [None, "English", "French"], *([None, *row] for row in ROWS), [], ["", ""]],
    ],
)
def test_a_sheet_as_people_lay_it_out(table):
    assert pairs(file(xlsx(table))) == CLEAN


def test_it_may_be_compressed_and_have_its_columns_named():
    content = gzip.compress(xlsx([["a", "b", "c"], ["x", "y", "z"]]))
    assert pairs(file(content), columns=("c", "a")) == [(["z"], ["x"])]


def test_cells_of_every_type_are_text_and_a_line_is_a_row():
    table = [["source", "target"], [3.0, 0.1 + 0.2], [True, datetime(2020, 1, 2)], ["a_x000D_\nb"]]
    table[3].append("c")
    assert pairs(file(xlsx([*table, ["d"]]))) == [
        (["3"], ["0.3"]),
        (["TRUE"], ["2020-01-02"]),
        (["a", "b"], ["c"]),
        Problem.EMPTY_SIDE,
    ]
    assert [row["line"] for row in rows(file(xlsx(table)))] == [2, 3, 4]


def test_other_sheets_draw_a_warning_unless_hidden():
    book = workbook([["Read me"]], ROWS, [["a", "b"]])
    assert "has more sheets (s3) than 's2'" in findings(file(saved(book))).notes[0]
    book["s2"].sheet_state = "hidden"
    assert pairs(file(saved(book))) == [(["a"], ["b"])]
    assert not findings(file(saved(book))).notes


def test_two_workbooks_are_joined_by_key():
    source, target = xlsx([["k1", "cat"], ["k2", "dog"]]), xlsx([["k2", "chien"], ["k1", "chat"]])
    assert pairs(file(source), file(target), key="1") == [(["cat"], ["chat"]), (["dog"], ["chien"])]


def with_sheet(change):
    with zipfile.ZipFile(io.BytesIO(xlsx(ROWS))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    name = "xl/worksheets/sheet1.xml"
    return zipped(parts | {name: change(parts[name])})


def test_wrong_dimensions_lose_no_row():
    assert pairs(file(with_sheet(lambda x: x.replace(b"A1:B3", b"A1:A1")))) == CLEAN


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (xlsx(ROWS)[:-40], "cut off or damaged"),
        (with_sheet(lambda x: x[:-40]), "cannot be read as XLSX"),
        (xlsx([]), "no visible sheet has any text"),
        (xlsx([["a"], ["b"]]), "only one column"),
        (with_sheet(lambda x: x + b" " * (2 << 20)), "over the limit of 1 MB"),
        (
            with_sheet(lambda x: x.replace(b'row r="3"', b'row r="99999999999"')),
            "limit of 2,000 rows",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_workbooks(monkeypatch, content, message):
    monkeypatch.setattr(reader, "MAX_WORKBOOK_BYTES", 1 << 20)
    monkeypatch.setattr(reader, "MAX_ROWS", 2000)
    with pytest.raises(InputError, match=message):
        pairs(file(content))
