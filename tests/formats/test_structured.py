import gzip
import io
import json

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.formats.helpers import file, pairs, rows, text
from wordweave.core.errors import InputError
from wordweave.core.problems import Problem

A_B = (["a"], ["b"])
GOOD = '{"source": "a", "target": "b"}'


def as_jsonl(records):
    return text(map(json.dumps, records)).encode()


def as_parquet(records):
    out = io.BytesIO()
    pq.write_table(pa.Table.from_pylist(records), out)
    return out.getvalue()


def as_avro(records):
    strings = {"type": "array", "items": "string"}
    kinds = ["null", "long", "string", strings, {"type": "map", "values": "string"}]
    fields = [{"name": name, "type": kinds} for name in records[0]]
    out = io.BytesIO()
    fastavro.writer(out, {"type": "record", "name": "Pair", "fields": fields}, records)
    return out.getvalue()


each_format = pytest.mark.parametrize("write", [as_jsonl, as_parquet, as_avro])


@each_format
@pytest.mark.parametrize(
    ("record", "columns"),
    [
        ({"id": 7, "target": "b", "note": "x", "source": "a"}, None),
        ({"id": 7, "translation": {"en": "a", "fr": "b"}}, None),
        ({"id": 7, "translation": {"en": "a", "id": "b"}}, None),
        ({"id": "7", "ours": ["a"], "theirs": "b", "score": 1}, None),
        ({"n": 7, "translation": {"de": "b", "en": "a", "fr": "c"}}, ("en", "translation.de", "n")),
    ],
)
def test_fields_are_found(write, record, columns):
    for data in (write([record]), gzip.compress(write([record]))):
        (row,) = rows(file(data, "stdin"), columns=columns)
        assert (row["id"], row["source"], row["target"]) == ("7", *A_B)


@each_format
def test_given_tokens_are_never_split(write):
    corpus = file(write([{"src": ["New York,"], "tgt": "b"}, {"src": None, "tgt": "b"}]))
    for tokenize in (False, True):
        assert pairs(corpus, tokenize=tokenize) == [(["New York,"], ["b"]), Problem.EMPTY_SIDE]


@each_format
def test_unclear_fields_are_listed(write):
    with pytest.raises(InputError, match=r"--columns.*x, y, z"):
        pairs(file(write([{"x": "a", "y": "b", "z": "c"}])))


@pytest.mark.parametrize("write", [as_parquet, as_avro])
def test_a_cut_off_file(write):
    with pytest.raises(InputError, match=r"corpus\.txt: .*cut off"):
        pairs(file(write([json.loads(GOOD)] * 50)[:-20]))


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("", Problem.BLANK_LINE),
        ('{"source": "a"', Problem.MALFORMED_ROW),
        ('{"source": "a"}', Problem.MALFORMED_ROW),
        ('{"source": [1, null], "target": "b"}', Problem.MALFORMED_ROW),
        ('{"source": "\\ud800", "target": "b"}', Problem.MALFORMED_ROW),
        ('{"source": NaN, "target": "b"}', Problem.EMPTY_SIDE),
        pytest.param("[" * 10_000, Problem.MALFORMED_ROW, id="deep"),
    ],
)
def test_a_bad_json_line_keeps_its_place(line, problem):
    assert pairs(file(text([line, GOOD]), "a.jsonl")) == [problem, A_B]


@pytest.mark.parametrize("first", [{"id": 0, "fr": "b"}, {"fr": "b"}, {"en": "a"}])
def test_a_key_that_the_first_record_lacks_does_not_swap_the_sides(first):
    records = [first, {"id": 1, "en": "a", "fr": "b"}, {"fr": "b", "en": "a", "note": "c"}]
    assert pairs(file(as_jsonl(records))) == [Problem.MALFORMED_ROW, A_B, A_B]


def test_parquet_with_a_damaged_page_never_loses_rows():
    data = as_parquet([json.loads(GOOD)] * 3)
    for position in range(4, 120):
        try:
            found = pairs(file(data[:position] + b"\x0a" + data[position + 1 :], "a.parquet"))
        except InputError as error:
            assert "damaged" in str(error)
        else:
            assert len(found) == 3


def test_text_and_tokens_may_mix():
    lines = [GOOD + ","] * 2001 + ['{"source": ["a"], "target": 1.10}']
    found = pairs(file(text(lines), "a.jsonl"), size=5000)
    assert found == [A_B] * 2001 + [(["a"], ["1.10"])]


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("name", ["a.json", "stdin"])
@pytest.mark.parametrize("item", [json.loads(GOOD), ["a", "b"]])
def test_a_json_array(indent, name, item):
    content = "\ufeff" + json.dumps([item, item, None, item], indent=indent)
    assert pairs(file(content, name)) == [A_B, A_B, Problem.MALFORMED_ROW, A_B]


def test_a_json_array_of_several_chunks():
    word = "é" * 100_001
    content = json.dumps([[word, "b"]] * 12, ensure_ascii=False)
    assert pairs(file(content, "a.json")) == [([word], ["b"])] * 12


def test_a_line_of_two_token_lists_is_one_pair():
    assert pairs(file('[["a", "c"], ["b", "d"]]\n', "a.jsonl")) == [(["a", "c"], ["b", "d"])]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"[{GOOD}, {GOOD[:9]}", "item 2: the JSON array is cut off"),
        (f"[{GOOD}", "item 1: the JSON array is cut off"),
        (f"[{GOOD}]\n[{GOOD}]", "more text after the end"),
        pytest.param(f'[{GOOD}, "{"a" * 10**7}"]', "item 2: .* over the limit", id="long"),
        (json.dumps({"data": [json.loads(GOOD)]}, indent=1), "array out of an object"),
    ],
)
def test_a_bad_json_array(content, message):
    with pytest.raises(InputError, match=message):
        pairs(file(content, "a.json"))


@each_format
def test_other_fields_pass_through(write):
    corpus = file(write([{"id": 7, "translation": {"en": "a", "fr": "b"}, "meta": {"by": "é"}}]))
    (row,) = rows(corpus, verbatim=True)
    assert json.loads(row["fields"]) == {"id": 7, "meta": {"by": "é"}}
