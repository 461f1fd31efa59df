import json

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.formats.helpers import file, seeded, tables, text
from tests.formats.links.helpers import read_links
from wordweave.core.errors import InputError
from wordweave.core.links import Links
from wordweave.formats.links.pharaoh import write_links
from wordweave.formats.links.write import FORMATS, Aligned

positions = st.integers(0, 12) | st.integers(0, 2047)


def as_links(pairs):
    flat = np.array([link for pair in pairs for link in pair], np.int32).reshape(-1, 2)
    offsets = np.cumsum([0, *map(len, pairs)])
    return Links(offsets, flat[:, 0], flat[:, 1], np.full(len(flat), 0.9, np.float32))


def through_ipc(table):
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return pa.ipc.open_stream(sink.getvalue()).read_all()


@seeded
@given(st.lists(st.lists(st.tuples(positions, positions), max_size=4)))
def test_links_round_trip(pairs):
    data = write_links(as_links(pairs))
    assert data.decode() == text(" ".join(f"{i}-{j}" for i, j in pair) for pair in pairs)
    assert list(read_links(file(data))) == pairs


def test_many_pairs_stay_in_step():
    pairs = [[(n % 1500, 0)] * (n % 3) for n in range(9000)]
    assert list(read_links(file(write_links(as_links(pairs))))) == pairs
    (table,) = tables(file(text(f"{n} ||| b" for n in range(9000))), size=9000)
    data = write_jsonl(table, as_links(pairs))
    assert list(read_links(file(data))) == pairs
    assert [json.loads(line)["source"] for line in data.splitlines()] == [
        [str(n)] for n in range(9000)
    ]


@pytest.mark.parametrize("line", ["0-0 the", "0-", "1!2", '{"source": []}'])
def test_bad_links_name_the_line(line):
    with pytest.raises(InputError, match="out, line 2"):
        list(read_links(file(f"0-0\n{line}\n", "out")))


def test_records():
    (table,) = tables(file('id,en,fr\nx,"Hi, é",Salut\ny,,b\n', "a.csv"), tokenize=True)
    data = write_jsonl(through_ipc(table), as_links([[(0, 0)], []]))
    aligned, skipped = map(json.loads, data.splitlines())
    assert aligned == {
        "id": "x",
        "source": ["Hi", ",", "é"],
        "target": ["Salut"],
        "source_offsets": [[0, 2], [2, 3], [4, 5]],
        "target_offsets": [[0, 5]],
        "links": [[0, 0]],
        "confidences": [0.9],
    }
    assert (skipped["id"], skipped["links"], skipped["skipped"]) == ("y", [], "an empty side")


def test_a_record_is_one_line_for_any_reader():
    (table,) = tables(file("a\u2028\x85 ||| b"))
    (line,) = write_jsonl(table, as_links([[]])).decode().splitlines()
    assert json.loads(line)["source"] == ["a\u2028\x85"]


def write_jsonl(table, links):
    return FORMATS["jsonl"].part(Aligned(table, links, None, False))
