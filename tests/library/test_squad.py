"""`project` on SQuAD's nested JSON."""

import json

import pytest

CONTEXT = "My sister reads a book. Paul has a black cat."
TRANSLATION = "Ma sœur lit un livre. Paul a un chat noir."


def question(id, text, answer=None, **more):
    answers = [{"text": answer, "answer_start": CONTEXT.find(answer)}] if answer else []
    return {"id": id, "question": text, "answers": answers, **more}


QUESTIONS = [
    question("a", "Who reads?", "My sister"),
    question("b", "What has Paul?", "a black cat"),
    question("c", "Who sings?", is_impossible=True),
]


@pytest.fixture
def project(cli, example, tmp_path):
    def run(target, *flags, source=QUESTIONS, status=0):
        paths = tmp_path / "en.json", tmp_path / "fr.json"
        for path, paragraphs in zip(
            paths, ([{"context": CONTEXT, "qas": source}], target), strict=True
        ):
            content = {"version": "v2.0", "data": [{"title": path.stem, "paragraphs": paragraphs}]}
            path.write_text(json.dumps(content, indent=2), "utf-8-sig")
        return cli("project", *paths, "--model", example.model, *flags, status=status)

    return run


def answers(result):
    (paragraph,) = json.loads(result.out)["data"][0]["paragraphs"]
    found = {
        x["id"]: [(a["answer_start"], a["text"]) for a in x["answers"]] for x in paragraph["qas"]
    }
    return found, paragraph


def test_answers_move_into_the_translation(project):
    translated = [
        {"id": x, "question": f"Qui {x} ?", "answers": [{"text": "stale"}]} for x in "cba"
    ]
    found, paragraph = answers(project([{"context": TRANSLATION, "qas": translated}]))
    assert found == {"a": [(0, "Ma sœur")], "b": [(29, "un chat noir")], "c": []}
    assert paragraph["qas"][0]["is_impossible"] and paragraph["qas"][0]["question"] == "Qui c ?"


def test_a_context_alone_gets_the_sources_questions(project):
    found, paragraph = answers(project([{"context": TRANSLATION}]))
    assert list(found) == ["a", "b", "c"] and paragraph["qas"][0]["question"] == "Who reads?"


def test_a_question_without_its_answer_is_left_out_and_counted(project):
    wrong = [question("x", "What?", "not there"), QUESTIONS[0]]
    result = project([{"context": TRANSLATION}], source=wrong)
    assert list(answers(result)[0]) == ["a"]
    assert "paragraph 1: the span" in result.err and "want of an answer: 1" in result.err
    assert not project([{"context": TRANSLATION}], "--strict", source=wrong, status=2).out


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ([{"context": TRANSLATION}] * 2, "1 and 2 paragraphs"),
        ([{"context": TRANSLATION, "qas": [{"id": "z"}]}], "do not correspond"),
        ([{"text": TRANSLATION}], '"context"'),
    ],
)
def test_files_that_do_not_correspond_are_refused(project, target, cause):
    assert cause in project(target, status=2).err


@pytest.mark.parametrize("content", ["", '// translated\n{"data": [{"paragraphs": []}]}'])
def test_a_partner_that_is_not_squad_is_named(cli, example, tmp_path, content):
    paths = tmp_path / "en.json", tmp_path / "fr.json"
    paths[0].write_text(json.dumps({"data": [{"paragraphs": [{"context": CONTEXT}]}]}))
    paths[1].write_text(content)
    result = cli("project", *paths, "--model", example.model, status=2)
    assert "fr.json: does not open as SQuAD's JSON" in result.err
