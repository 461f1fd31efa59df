import json
import sys

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.corpora import write_lines, write_pairs
from tests.formats.helpers import seeded
from tests.tools.test_projection import any_projector
from wordweave import Aligner, InputError

SOURCE, TARGET = "The black cat sleeps in the garden.", "Le chat noir dort dans le jardin."
PAIR = {"source": SOURCE, "target": TARGET}


@pytest.fixture(scope="module")
def aligner(example):
    return Aligner.load(example.model)


@pytest.fixture
def project(cli, example, tmp_path):
    def run(records, *options, status=0):
        lines = (x if isinstance(x, str) else json.dumps(x) for x in records)
        path = write_lines(tmp_path / "in.jsonl", lines)
        result = cli("project", path, "--model", example.model, *options, status=status)
        return [json.loads(line) for line in result.out.splitlines()], result.err

    return run


def test_spans_may_nest_overlap_repeat_and_cut_a_word(aligner):
    spans = [(10, 13, "A"), (0, 13, "B"), (14, 23), (21, 34, 4), (10, 13, "E"), (3, 4), (29, 31)]
    found = aligner.project_spans(SOURCE, TARGET, spans)
    assert [(x.index, x.label, x.text) for x in found] == [
        (0, "A", "chat"),
        (1, "B", "Le chat noir"),
        (2, None, "dort dans"),
        (3, 4, "dans le jardin"),
        (4, "E", "chat"),
        (6, None, "jardin"),
    ]
    assert all(TARGET[x.start : x.end] == x.text and 0.5 < x.confidence <= 1 for x in found)


def test_spans_of_tokens_count_tokens(aligner):
    (found,) = aligner.project_spans(["My", "sister"], ["Ma", "sœur"], [{"start": 1, "end": 2}])
    assert (found.start, found.end, found.text) == (1, 2, "sœur")


def test_a_name_leaves_its_clitic_behind(aligner):
    (found,) = aligner.project_spans("the cat of Ursula", "le chat qu'Ursula", [(11, 17)])
    assert found.text == "Ursula"


@settings(seeded, max_examples=100)
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(1, 4)), max_size=6), st.data())
def test_a_span_lies_inside_some_span_that_held_it(shapes, data):
    spans = [(start, start + size) for start, size in shapes]
    placed = dict(
        zip(spans, any_projector(data, 9, 7).place_any(spans, (0, 9), (0, 7)), strict=True)
    )

    def holds(outer, inner):
        return outer[0] <= inner[0] < inner[1] <= outer[1]

    for span, found in placed.items():
        parents = [placed[x] for x in placed if x != span and holds(x, span)] or [(0, 7)]
        assert found is None or any(x is None or holds(x, found) for x in parents)


@pytest.mark.parametrize("span", [(3, 3), (0, 99), (-1, 2), ("0", 2), (1,), {"start": 1}, 3])
def test_a_bad_span(aligner, span):
    with pytest.raises(InputError, match=r"not a span|outside the source's 35 characters"):
        aligner.project_spans(SOURCE, TARGET, [span])


def test_a_span_must_have_the_text_that_it_claims(aligner):
    with pytest.raises(InputError, match="says 'cat', but the source has 'at ' there"):
        aligner.project_spans(SOURCE, TARGET, [{"text": "cat", "answer_start": 11}])


def test_tags_in_the_source_come_before_spans_that_nobody_asked_for(
    project, cli, example, tmp_path
):
    assert project([PAIR | {"spans": [], "note": "<b>"}])[0][0]["target_spans"] == []
    record = {"source": "My <b>sister</b>", "target": "Ma sœur", "spans": []}
    path = write_lines(tmp_path / "tags.jsonl", [json.dumps(record)])
    assert cli("project", path, "--model", example.model).out == "Ma <b>sœur</b>\n"


def test_records_keep_their_fields_and_their_shape(project):
    cat = {"start": 10, "end": 13, "label": "A", "kb": 7, "token_start": 2}
    records = [{"n": 1.5, **PAIR, "spans": [cat, [28, 34, "LOC"], [3, 4, "GAP"]]}, PAIR]
    (first, second), err = project(records)
    assert first.items() >= records[0].items() and first["dropped_spans"] == [[3, 4, "GAP"]]
    assert first["target_spans"][0].pop("confidence") > 0.5
    assert first["target_spans"] == [{"start": 3, "end": 7, "label": "A", "kb": 7}, [26, 32, "LOC"]]
    assert second["target_spans"] == [] and "target word: 1" in err


def test_answers_of_a_question_answering_set(project):
    record = {"question": "Where?", "context": SOURCE, "french": TARGET}
    record["answers"] = {"text": ["the garden"], "answer_start": [24]}
    (found,), _ = project([record], "--columns", "context,french")
    assert found["target_answers"] | {"confidence": 0} == {
        "text": ["le jardin"],
        "answer_start": [23],
        "confidence": 0,
    }


def test_a_bad_record_costs_only_its_own_answer(project, cli, example, tmp_path, monkeypatch):
    good = PAIR | {"marks": [[10, 13]]}
    records = ["{oops", good, PAIR | {"marks": [[0, 99]]}, {"source": 3}, "", good]
    found, err = project(records, "--spans", "marks")
    assert [x.get("target_marks") for x in found] == [None, [[3, 7]], None, None, None, [[3, 7]]]
    assert "outside" in found[2]["error"] and "4 records" in err and "line 1" in err
    with open(tmp_path / "in.jsonl", "rb") as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        piped = cli("project", "-", "--model", example.model, "--spans", "marks").out
    assert list(map(json.loads, piped.splitlines())) == found
    assert "line 1" in project(records, "--spans", "marks", "--strict", status=2)[1]
    assert "no record has a field 'x'" in project([good], "--spans", "x", status=2)[1]


def test_parquet_is_parquet(project, cli, example, tmp_path):
    out = tmp_path / "x.parquet"
    project([PAIR | {"entities": [[10, 13, "A"]]}], "-o", out)
    (row,) = pq.read_table(out).to_pylist()
    assert row["target_entities"] == [{"start": 3, "end": 7, "label": "A"}]
    assert '"target_entities": [{"start": 3' in cli("project", out, "--model", example.model).out
    corpus = *write_pairs(tmp_path, [("My <b>sister</b>", "Ma sœur")]), "--model", example.model
    cli("project", *corpus, "-o", out)
    assert pq.read_table(out).to_pylist() == [{"target": "Ma <b>sœur</b>"}]
    assert "not as .avro" in cli("project", *corpus, "-o", tmp_path / "x.avro", status=2).err


@pytest.mark.parametrize(
    ("lines", "options", "expected"),
    [
        (["DET ADJ NOUN VERB PUNCT"], [], "DET NOUN ADJ VERB PUNCT\n"),
        (["0 1 2 3 4"], [], "0 2 1 3 4\n"),
        (["O B S O O"], ["--fill", "X"], "O S B O O\n"),
        (
            ["The 0", "black 1", "cat 2", "sleeps 3", ". 4"],
            [],
            "Le\t0\nchat\t2\nnoir\t1\ndort\t3\n.\t4\n\n",
        ),
    ],
)
def test_a_label_for_each_token(cli, example, tmp_path, lines, options, expected):
    corpus = write_pairs(tmp_path, [("The black cat sleeps .", "Le chat noir dort .")])
    options = "--model", example.model, "--labels", write_lines(tmp_path / "l", lines), *options
    assert cli("project", *corpus, *options).out == expected


def test_labels_keep_their_type_and_unlinked_words_are_filled(aligner, example):
    assert aligner.project_labels("black cat", "chat noir", np.array([7, 8])) == [8, 7]
    unlinked = Aligner.load(example.model, threshold=1)
    assert unlinked.project_labels(["cat"], ["chat"], ["N"]) == [None]
    assert unlinked.project_labels(["cat"], ["chat"], [3], fill=-100) == [-100]
