import gzip
import json
import subprocess
import sys

import pytest

from tests.corpora import PAIRS, SOURCE, TARGET, conllu, write_lines, write_pairs


@pytest.fixture
def look_up(cli, example):
    def run(fragment, *arguments):
        return json.loads(
            cli("lookup", fragment, *arguments, "--model", example.model, "--json").out
        )

    return run


def lines_of(found):
    return sorted(x for each in found["translations"] for xs in each["lines"].values() for x in xs)


def test_translations_are_ranked_and_cover_every_occurrence(look_up):
    found = look_up("THE", SOURCE, TARGET, "--limit", 99, "--examples", 3)
    sources = [source.lower().split() for source, _ in PAIRS]
    assert found["occurrences"] == sum(words.count("the") for words in sources)
    assert set(lines_of(found)) == {k for k, words in enumerate(sources, 1) if "the" in words}
    ranks = [(each["count"], each["score"]) for each in found["translations"]]
    assert ranks == sorted(ranks, reverse=True)
    first = found["translations"][0]
    assert first["text"] == "le"
    scores = [example["score"] for example in first["examples"]]
    assert len(scores) == 3
    assert scores == sorted(scores, reverse=True)
    assert scores[-1] >= first["score"]
    for example in first["examples"]:
        assert " ".join(example["target"]) == PAIRS[example["line"] - 1][1]
        assert example["target"][slice(*example["target_spans"][0])] in (["le"], ["Le"])


def test_text_marks_both_sides_and_disarms_control_characters(cli, example, tmp_path):
    pairs = [("a dog", "un chien"), ("and my sister \x1b[2J", "et ma euh sœur \x9b")]
    corpus = write_pairs(tmp_path, pairs)
    out = cli("lookup", "my sister", *corpus, "--model", example.model, "--gap", 1).out
    lines = [line.strip() for line in out.splitlines()]
    assert lines[0] == "my sister: 1 occurrence, 1 translation"
    assert lines[2].startswith("ma … sœur  (1, 100.0%, score 0.")
    assert lines[3:] == ["line 2", r"2  and [my sister] \x1b[2J", r"et [ma] euh [sœur] \x9b"]


def test_articles_marks_and_neighbours_are_trimmed_from_translations(look_up, tmp_path):
    sources = ["the black cat sleeps", "a black cat", "black cat"]
    targets = ["le chat noir dort", "un chat noir . . .", "« le chat noir »"]
    corpus = write_pairs(tmp_path, list(zip(sources, targets, strict=True)))
    (found,) = look_up("black cat", *corpus, "--examples", 3)["translations"]
    assert (found["text"], found["count"]) == ("chat noir", 3)
    for example in found["examples"]:
        assert example["target"][slice(*example["target_spans"][0])] == ["chat", "noir"]


def test_only_whole_tokens_of_one_source_sentence_match(look_up, tmp_path):
    sources = ["a black", "cat b", "blackcat", "black cats", "x", "Black \t cat", "black cat"]
    targets = ["x"] * 4 + ["black cat", "chat noir", ""]
    joint = write_lines(tmp_path / "both", map(" ||| ".join, zip(sources, targets, strict=True)))
    assert lines_of(look_up("black cat", joint)) == [6]


@pytest.mark.parametrize(
    ("fragment", "written"),
    [
        ("strasse", "Straße"),
        ("Straße", "STRASSE"),
        ("café", "CAFE\u0301"),
        ("cafe\u0301 fin", "Café ﬁn"),
        ("οδος", "ΟΔΟΣ"),
        ("a+(b\\", "A+(B\\"),
    ],
)
def test_words_match_as_the_model_normalises_them(look_up, tmp_path, fragment, written):
    corpus = write_pairs(tmp_path, [("é other", "x"), (f"the {written}", "le mot")])
    assert lines_of(look_up(fragment, *corpus)) == [2]


def test_every_kind_of_corpus_gives_the_same_counts(look_up, tmp_path):
    packed = tmp_path / "source.gz"
    packed.write_bytes(gzip.compress(SOURCE.read_bytes()))
    trees = write_lines(tmp_path / "source.conllu", conllu(source for source, _ in PAIRS))
    rows = (json.dumps({"source": source.split(), "target": target}) for source, target in PAIRS)
    write_pairs(tmp_path, PAIRS[:30], "part-1")
    write_pairs(tmp_path, PAIRS[30:], "part-2")
    corpora = [
        (SOURCE, TARGET),
        (packed, TARGET),
        (trees, TARGET),
        (write_lines(tmp_path / "rows.jsonl", rows),),
        (tmp_path / "part-*.src", tmp_path / "part-*.tgt"),
    ]
    results = [
        [
            (x["text"], x["count"], x["score"])
            for x in look_up("the garden", *corpus)["translations"]
        ]
        for corpus in corpora
    ]
    assert results[0][0][0] == "le jardin"
    assert results == [results[0]] * len(corpora)


def test_raw_text_is_found_with_a_model_of_tokenised_text(look_up, tmp_path):
    corpus = write_pairs(tmp_path, [("Where is the garden?", "Où est le jardin?")])
    assert look_up("the garden", *corpus)["translations"][0]["text"] == "le jardin"
    assert look_up("garden?", *corpus, "--tokenize")["translations"][0]["text"] == "jardin ?"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [([" "], "no words"), (["cat", "--gap", 99], "gap"), (["cat", "--limit", 0], "--limit")],
)
def test_mistakes(cli, example, arguments, message):
    result = cli("lookup", *arguments, SOURCE, TARGET, "--model", example.model, status=2)
    assert message in result.err


def test_an_empty_corpus_is_an_error(cli, example, tmp_path):
    result = cli("lookup", "cat", *write_pairs(tmp_path, []), "--model", example.model, status=2)
    assert "there is no text" in result.err


def test_it_reads_a_pipe_and_never_imports_beam(example):
    code = (
        "import sys; from wordweave.cli.main import main; status = main(sys.argv[1:]); "
        "sys.exit(status or 'apache_beam' in sys.modules)"
    )
    command = [sys.executable, "-c", code, "lookup", "cat", "-", TARGET, "--model", example.model]
    done = subprocess.run(command, input=SOURCE.read_bytes(), capture_output=True, check=True)
    assert b"[chat]" in done.stdout
