import csv
import io

import pyarrow as pa
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.formats.helpers import file, pairs, seeded
from wordweave.files.spreadsheet import csv_cells, training_cells, tsv_cells
from wordweave.files.text_columns import joined_lines

sentences = st.text("=+-@'\" \t\n,;a1", max_size=5).map("{}x".format)


@pytest.mark.parametrize(("cells", "delimiter"), [(csv_cells, ","), (tsv_cells, "\t")])
@seeded
@given(corpus=st.lists(st.tuples(sentences, sentences), min_size=1, max_size=4))
@example(corpus=[("=1+1", "'=1+1"), ('"=1+1"', "- oui"), ("@a", "'tis")])
@example(corpus=[('"a ""b"""', '"c"')])
def test_guarded_cells_hold_no_formula_and_read_back(cells, delimiter, corpus):
    columns = [cells(pa.array(side)) for side in zip(("source", "target"), *corpus, strict=True)]
    content = joined_lines(columns, delimiter).decode()
    opened = list(csv.reader(io.StringIO(content), delimiter=delimiter))
    assert [len(row) for row in opened] == [2] * (len(corpus) + 1)
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for row in opened for cell in row)
    name = "a.csv" if delimiter == "," else "a.tsv"
    assert pairs(file(content, name)) == [(a.split(), b.split()) for a, b in corpus]


@seeded
@given(corpus=st.lists(st.tuples(sentences, sentences), min_size=1, max_size=4))
@example(corpus=[("- oui", "=1+1"), ("'- non", "+1")])
def test_training_cells_start_no_formula_and_read_back(corpus):
    sides = zip(("source", "target"), *corpus, strict=True)
    columns = [training_cells(pa.array(side)) for side in sides]
    assert not any(x.startswith(tuple('=+-@"')) for cells in columns for x in cells.to_pylist())
    content = joined_lines(columns, "\t").decode()
    assert pairs(file(content, "a.tsv")) == [(a.split(), b.split()) for a, b in corpus]


def test_only_what_could_run_changes_for_a_trainer():
    prose, code = ["- Oui (rires)", "+33 1", "@ann hi"], ["=A1", "+f(1)", "-1+cmd|x!A0", "@É(1)"]
    cells = training_cells(pa.array(prose + code)).to_pylist()
    assert cells == [f" {x}" for x in prose] + [f"'{x}" for x in code]


def test_an_apostrophe_is_text_in_a_file_that_is_not_guarded():
    assert pairs(file("'-a\t-b\n", "a.tsv")) == [(["'-a"], ["-b"])]
