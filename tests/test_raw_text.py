"""Raw text gets the right links without a flag, through every interface."""

import json
import re
import shutil
import sys

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.util import assert_that, equal_to
from hypothesis import given
from hypothesis import strategies as st

import wordweave
from tests.corpora import PAIRS, SOURCE, TARGET, parse_links, write_lines, write_pairs
from tests.formats.helpers import seeded
from tests.pipeline.helpers import QUICK, manifest, tables
from wordweave import Aligner
from wordweave.corpus.subwords import join_pieces
from wordweave.corpus.tokens import icu_tokens, tokenise, word_ranges
from wordweave.transforms import AlignPairs


def glued(sentence):
    return re.sub(r" ([.,?!])", r"\1", sentence)


RAW = [(glued(source), glued(target)) for source, target in PAIRS]
NOUNS = {"京都": "Kyoto", "奈良": "Nara", "東京": "Tokyo", "大阪": "Osaka", "神戸": "Kobe"}
KINDS = {"古都": "capital", "都市": "city", "名前": "name", "港": "port", "中心": "centre"}
JAPANESE = [
    (f"{noun}は日本の{kind}である。", f"{name} is a {word} of Japan.")
    for noun, name in NOUNS.items()
    for kind, word in KINDS.items()
]


@pytest.fixture(scope="module")
def raw(cli, tmp_path_factory):
    """The raw corpus's files, a model of them, and the links of its training."""
    folder = tmp_path_factory.mktemp("raw")
    files = write_pairs(folder, RAW)
    result = cli("align", *files, "--save", folder / "model", "--strict")
    assert "the text is read as raw on both sides" in result.err
    return files, folder / "model", result.out


@pytest.fixture(scope="module")
def japanese(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("japanese")
    files = write_pairs(folder, JAPANESE)
    cli("train", *files, "--model", folder / "model", *QUICK)
    return files, folder / "model"


def records(result):
    return [json.loads(line) for line in result.out.splitlines()]


def mapped_back(alignments, pairs):
    """The links between space-separated words, from those between tokens with offsets."""
    return [
        sorted(
            {
                (a.count(" ", 0, x.source_offsets[i][0]), b.count(" ", 0, x.target_offsets[j][0]))
                for i, j in x.links
            }
        )
        for x, (a, b) in zip(alignments, pairs, strict=True)
    ]


def words(model, side):
    return {row[side] for row in Aligner.load(model).lexicon(min_count=0).to_pylist()}


def test_the_links_are_those_of_tokenising_and_mapping_back(cli, raw, tmp_path):
    files, model, links = raw
    cli("train", *files, "--tokenize", "--model", tmp_path / "flagged")
    assert tables(tmp_path / "flagged") == tables(model)
    assert parse_links(links) == mapped_back(Aligner.load(model).align_batch(RAW), RAW)


def test_every_use_follows_the_model(cli, raw, tmp_path, monkeypatch):
    files, model, links = raw
    assert cli("align", *files, "--model", model, "--strict").out == links
    with write_lines(tmp_path / "joint", map(" ||| ".join, RAW)).open("rb") as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert cli("align", "-", "--model", model).out == links
    found = records(cli("align", *files, "--model", model, "--format", "jsonl"))
    assert [x["source"] for x in found] == [source.split() for source, _ in RAW]
    assert [list(map(tuple, x["links"])) for x in found] == parse_links(links)
    counted = records(cli("align", *files, "--model", model, "--format", "jsonl", "--tokenize"))
    assert counted[0]["source"][-1] == "." and counted[0]["score"] == found[0]["score"]


@pytest.mark.parametrize(
    "command", [["filter"], ["terms"], ["lookup", "cat"], ["lexicon"], ["sentences"]], ids=str
)
def test_a_result_without_positions_needs_no_flag(cli, raw, command):
    arguments = *command, *raw[0], "--model", raw[1]
    result = cli(*arguments)
    assert result.out and result.out == cli(*arguments, "--tokenize").out


@pytest.mark.parametrize("trained_on", ["raw", "tokenised"])
def test_a_tag_leaves_punctuation_outside(cli, raw, example, tmp_path, trained_on):
    model = raw[1] if trained_on == "raw" else example.model
    pair = "Paul has a <b>book</b>.", "Paul a un livre."
    expected = "Paul a un <b>livre</b>."
    assert cli("project", *write_pairs(tmp_path, [pair]), "--model", model).out == expected + "\n"
    assert Aligner.load(model).project_tags(*pair) == expected


def test_a_model_of_tokenised_text_splits_raw_sentences_and_no_others(cli, example, tmp_path):
    links = cli("align", *write_pairs(tmp_path, RAW + PAIRS), "--model", example.model).out
    lines = links.splitlines(keepends=True)
    assert "".join(lines[len(RAW) :]) == example.links
    expected = mapped_back(Aligner.load(example.model).align_batch(RAW), RAW)
    assert parse_links("".join(lines[: len(RAW)])) == expected
    assert (
        cli("align", *write_pairs(tmp_path, RAW), "--model", example.model, "--raw", "none").out
        not in links
    )


def test_each_side_is_decided_alone_and_the_user_can_overrule(cli, tmp_path):
    files = write_pairs(tmp_path, [(glued(source), target) for source, target in PAIRS])
    for flags, expected in {(): [True, False], ("--raw", "target"): [False, True]}.items():
        cli("train", *files, "--model", tmp_path / "m", "--overwrite", *flags, *QUICK)
        assert manifest(tmp_path / "m")["corpus"]["reading"]["raw"] == expected
    assert any(word.endswith(".") and len(word) > 3 for word in words(tmp_path / "m", "source"))
    wordweave.train(*files, model=tmp_path / "python", raw="none")
    assert manifest(tmp_path / "python")["corpus"]["reading"]["raw"] == [False, False]


def test_raw_text_far_down_a_tokenised_file_is_found(cli, tmp_path):
    files = write_pairs(tmp_path, PAIRS * 3 + RAW * 20)
    assert "raw on both sides" in cli("train", *files, "--model", tmp_path / "m", *QUICK).err
    assert not any(re.fullmatch(r"\w\w+\.", word) for word in words(tmp_path / "m", "target"))


@pytest.mark.parametrize("flags", [(), ("--tokenize",)], ids=str)
def test_an_update_follows_the_model(cli, raw, tmp_path, flags):
    model = shutil.copytree(raw[1], tmp_path / "model")
    files = write_pairs(tmp_path, [*RAW, ("Paul reads a black book.", "Paul lit un livre noir.")])
    result = json.loads(cli("update", *files, "--model", model, "--json", *flags).out)
    assert (result["status"], result["new_pairs"]) == ("updated", 1)


def test_an_update_retrains_when_raw_text_joins_a_tokenised_corpus(cli, tmp_path):
    model = "--model", tmp_path / "model", "--json"
    cli("update", *write_pairs(tmp_path, PAIRS[:50]), *model)
    result = json.loads(cli("update", *write_pairs(tmp_path, PAIRS[:50] + RAW[50:]), *model).out)
    assert result["status"] == "retrained" and "raw on both sides" in result["reason"]
    assert (
        json.loads(cli("update", *write_pairs(tmp_path, PAIRS[:50] + RAW[50:]), *model).out)[
            "status"
        ]
        == "unchanged"
    )


def test_gold_counts_the_users_words_in_every_command(cli, raw, tmp_path):
    files, model, links = raw
    gold = write_lines(tmp_path / "gold", links.splitlines())
    tuned = cli("tune", *files, "--model", model, "--gold", gold, "--dry-run", "--json").out
    assert json.loads(tuned)["aer_before"] == 0
    cli("train", *files, "--model", tmp_path / "m", "--validate", gold)
    assert min(step["aer"] or 1 for step in manifest(tmp_path / "m")["steps"]) < 0.05
    drawn = cli("show", *files, "--model", model).out
    assert RAW[0][0].split()[-1] in drawn
    pair, known = (
        write_pairs(tmp_path, [("Zorg, blip.", "Plo, bla.")]),
        write_lines(gold, ["0-1 1-0"]),
    )
    cli("train", *pair, "--known-links", known, "--model", tmp_path / "known", *QUICK)
    assert ("Zorg", "bla") in Aligner.load(tmp_path / "known").align(
        "Zorg blip", "Plo bla"
    ).word_pairs


def test_the_drop_in_gives_each_generated_word_one_link(cli, tmp_path):
    corpus = write_lines(tmp_path / "corpus", map(" ||| ".join, RAW))
    trained = cli("fast_align", "-i", corpus, "-p", tmp_path / "table").out
    forced = cli("fast_align", "-i", corpus, "-f", tmp_path / "table").out
    assert [line.split(" ||| ")[2] for line in forced.splitlines()] == trained.splitlines()
    for links, (_, target) in zip(parse_links(trained), RAW, strict=True):
        linked = [j for _, j in links]
        assert len(set(linked)) == len(linked) and max(linked) < len(target.split())
    assert "livre." not in (tmp_path / "table").read_text()


@pytest.mark.parametrize("format", ["links", "naacl"])
def test_bare_positions_are_refused_without_spaces(cli, japanese, tmp_path, monkeypatch, format):
    (files, model), output = japanese, ("--format", format, "-o", tmp_path / "out")
    for arguments in (
        ("align", "--save", tmp_path / "m"),
        ("align", "--model", model),
        ("update", "--model", tmp_path / "m"),
    ):
        error = cli(*arguments, *files, *output, status=2).err
        assert "--tokenize" in error and "jsonl" in error and "step" not in error
    with write_lines(tmp_path / "joint", map(" ||| ".join, JAPANESE)).open("rb") as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert not cli("align", "-", "--model", model, "--format", format, status=2).out
    assert cli("align", *files, "--model", model, "--format", format, "--tokenize").out


def test_records_have_the_words_of_a_script_without_spaces(cli, japanese, tmp_path):
    (files, model), out = japanese, tmp_path / "out.jsonl"
    cli("align", *files, "--model", model, "-o", out)
    first = json.loads(out.read_text("utf-8").splitlines()[0])
    assert first["source"][:4] == ["京都", "は", "日本", "の"] and first["target"][-1] == "Japan."
    assert [0, 0] in first["links"]
    assert "warning" not in cli("view", *files, "--links", out, "-o", tmp_path / "page.html").err


def test_no_vocabulary_holds_a_sentence(cli, japanese, tmp_path):
    cli("train", *japanese[0], "--raw", "none", "--model", tmp_path / "model", *QUICK)
    for model in (japanese[1], tmp_path / "model"):
        assert max(map(len, words(model, "source"))) <= 3


def test_a_pipeline_splits_raw_text_as_an_aligner_does(japanese, example):
    cases = [(japanese[1], JAPANESE[0]), (example.model, RAW[0]), (example.model, PAIRS[0])]
    for model, pair in cases:
        expected = Aligner.load(model).align(*pair)
        assert len(expected.source_tokens) > 4
        with beam.Pipeline("FnApiRunner", PipelineOptions([])) as pipeline:
            aligned = pipeline | beam.Create([pair, ("。" * 3000, "a")]) | AlignPairs(model)
            found = aligned | beam.Filter(lambda x: x[0][1] != "a")
            found |= beam.Map(lambda x: (x[1].source_tokens, x[1].links))
            assert_that(found, equal_to([(expected.source_tokens, expected.links)]))


def test_tsv_has_text_that_matches_its_positions(cli, raw, tmp_path):
    pairs = [*RAW, ("Where  is the\tbook?", "Où est le livre\xa0?"), ("", "")]
    files, out = write_pairs(tmp_path, pairs), tmp_path / "out.tsv"
    cli("align", *files, "--model", raw[1], "-o", out)
    *rows, spaced, blank = (x.split("\t") for x in out.read_text("utf-8").split("\n")[:-1])
    assert rows == [[*pair, x] for pair, x in zip(RAW, raw[2].splitlines(), strict=True)]
    assert spaced[:2] == ["Where is the book?", "Où est le livre ?"] and "3-3 3-4" in spaced[2]
    assert blank == ["", "", ""]


def test_bytes_of_sentencepiece_are_decoded():
    pieces = ["▁", "<0xE4>", "<0xBA>", "<0xAC>", "都", "▁a", "<0x83>", "▁"]
    found = join_pieces(pa.array([pieces, ["<0xAC>"]]), "sentencepiece", raw=False)
    assert found.words.to_pylist() == [["京都", "a\ufffd"], ["\ufffd"]]
    assert found.covers.to_pylist() == [[[1, 5], [5, 7]], [[0, 1]]]


@pytest.mark.parametrize("flags", [(), ("--subwords", "sentencepiece")], ids=str)
def test_a_lone_mark_for_a_space_gets_no_link(cli, example, tmp_path, flags):
    spaced = [tuple(side.replace(" ", " ▁ ") for side in pair) for pair in PAIRS]
    links = parse_links(cli("align", *write_pairs(tmp_path, spaced), *flags).out)
    assert links == [[(2 * i, 2 * j) for i, j in x] for x in parse_links(example.links)]


def test_tokenised_text_is_read_so(cli, example):
    assert "tokenised on both sides" in cli("info", example.model).out
    assert cli("align", SOURCE, TARGET, "--raw", "none").out == example.links


@seeded
@given(
    st.lists(st.text("ab é.,'-1 %s<>/{}&;京都の\t\xa0\u200b", max_size=30), max_size=5),
    st.booleans(),
)
def test_tokenising_distinct_chunks_equals_tokenising_sentences(sentences, placeholders):
    tokens, offsets = tokenise(pa.array(sentences, pa.string()), placeholders)
    expected = [word_ranges(sentence, placeholders) for sentence in sentences]
    assert [list(map(tuple, x)) for x in offsets.to_pylist()] == expected
    assert tokens.to_pylist() == [
        [x[a:b] for a, b in y] for x, y in zip(sentences, expected, strict=True)
    ]


def test_known_links_count_whole_words_in_pieces_of_raw_text(cli, tmp_path):
    pieces = write_pairs(tmp_path, [("▁Zo rg , ▁bl ip .", "▁Plo , ▁b la .")])
    known = "--known-links", write_lines(tmp_path / "known", ["0-1 1-0"])
    links = cli("align", *pieces, "--subwords", "sentencepiece", *known).out.split()
    assert {"0-2", "1-3", "3-0", "4-0"} <= set(links)


def test_words_that_are_split_without_icu_get_its_tokens():
    letters = [x for x in map(chr, range(0x41, 0x450)) if x.isalpha()]
    shapes = ("{0}{1}", "{0}{0}{1}", "{0}'{0}{1}", "a’{0}{1}", "{0}'{1}")
    chunks = [
        shape.format(x, stop) for x in letters for shape in shapes for stop in ["", *",.;:!?"]
    ]
    tokens, ranges = tokenise(pa.array(chunks))
    expected = list(map(icu_tokens, chunks))
    assert tokens.to_pylist() == [[token for token, *_ in x] for x in expected]
    assert ranges.to_pylist() == [[places for _, *places in x] for x in expected]
