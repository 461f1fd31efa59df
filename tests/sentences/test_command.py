import json

import pytest

from tests.corpora import PAIRS, write_lines
from tests.sentences.helpers import documents, f1, pairs
from wordweave import align_sentences
from wordweave.core.options import ReadOptions
from wordweave.corpus.read import read_batches
from wordweave.files.streams import input_file
from wordweave.sentences.bead_files import read_beads
from wordweave.sentences.documents import one_a_line, sentence_table
from wordweave.sentences.output import Contents, join_parts, records_part


def test_globs_learn_together_and_are_scored(cli, tmp_path):
    for number in range(8):
        made = documents(25, seed=number)
        write_lines(tmp_path / f"{number}.src", made.source)
        write_lines(tmp_path / f"{number}.tgt", made.target)
        write_lines(tmp_path / f"{number}.gold", (f"{[*x]}:{[*y]}" for x, y in made.gold))
    write_lines(tmp_path / "8.src", ["alone"])
    write_lines(tmp_path / "8.tgt", [])
    write_lines(tmp_path / "8.gold", ["[0]:[]"])
    sides, out = (tmp_path / "*.src", tmp_path / "*.tgt"), tmp_path / "out"
    done = cli("sentences", *sides, "--format", "beads", "-o", out)
    assert "8.tgt: one of them has no text" in done.err
    assert (out / "8.beads").read_text() == "[0]:[]\n"
    scores = json.loads(cli("eval", out / "*", "--gold", tmp_path / "*.gold", "--json").out)
    assert scores["f1"] > 0.97
    assert "go into a folder" in cli("sentences", *sides, "--format", "beads", status=2).err


def test_running_text_with_a_model(cli, example, tmp_path):
    source, target = ([x.replace(" .", ".") for x in side] for side in zip(*PAIRS[:6], strict=True))
    paths = [
        write_lines(tmp_path / "en", [" ".join(source[:4]), "", " ".join(source[4:])]),
        write_lines(tmp_path / "fr", [" ".join(target[:2] + target[3:4]), " ".join(target[4:])]),
    ]
    out = cli("sentences", *paths, "--split", "--model", example.model, "--format", "jsonl").out
    records = [json.loads(line) for line in out.splitlines()]
    assert [(x["source"], x["target"]) for x in records] == [
        (source[k], target[k]) for k in (0, 1, 3, 4, 5)
    ]
    last = records[-1]
    assert (last["source_lines"], last["target_lines"]) == ([3], [2])
    assert last["document"] == str(paths[0])
    assert 0.5 < last["score"] <= 1


def test_strict_refuses_unrelated_documents(cli, tmp_path):
    paths = [write_lines(tmp_path / str(k), (x[k] for x in pairs(100, k))) for k in (0, 1)]
    result = cli("sentences", *paths, "--strict", "-o", tmp_path / "out", status=2)
    assert "look unrelated" in result.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("form", ["joint", "tsv", "jsonl", "avro", "parquet", "tmx", "xlsx"])
def test_every_format_reads_back_as_a_corpus(tmp_path, form):
    sides = ['"One," he said.', "Two.", "Three."], ['"Un", dit-il.', "Deux et\ttrois."]
    beads = [bead._replace(score=1.0) for bead in align_sentences(*sides)]
    part = records_part("a", [sentence_table(one_a_line(side)) for side in sides], beads)
    with open(tmp_path / f"pairs.{form}", "wb") as stream:
        join_parts(Contents(form, ("en", "fr")), [part], stream, 0)
    (block,) = read_batches([input_file(stream.name)], ReadOptions(), 10)
    source, target = ([x.split() for x in side.to_pylist()] for side in block.texts()[:2])
    assert source == [['"One,"', "he", "said."], ["Two.", "Three."]]
    assert target == [['"Un",', "dit-il."], ["Deux", "et", "trois."]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "a.xlf"], "not as .xlf"),
        (["-o", "a.jsonl", "b"], "holds both sides"),
        (["-o", "a.html", "--drop", "identical"], "has every sentence"),
        (["--drop", "short"], "choose identical"),
        (["--min-score", "2"], "from 0 to 1"),
        (["--device", "cuda"], "name one with --encoder"),
    ],
)
def test_bad_options(cli, options, message):
    assert message in cli("sentences", "a", "b", *options, status=2).err


def test_eval_is_strict_and_lax(cli, tmp_path):
    gold = write_lines(tmp_path / "gold", ["[0]:[0]", "[1, 2]:[1]", "[]:[2]", "[3]:[3]", "[4]:[4]"])
    beads = ["[0]:[0]:0.1", "[1]:[1]", "[2]:[]", "[]:[2]", "", "[3,4]:[3, 4]"]
    beads = write_lines(tmp_path / "beads", beads)
    scores = json.loads(cli("eval", beads, "--gold", gold, "--json").out)
    assert (scores["precision"], scores["recall"]) == (2 / 5, 1 / 4)
    assert (scores["lax_precision"], scores["lax_recall"]) == (4 / 5, 1)
    assert "30.77%   88.89%" in cli("eval", beads, "--gold", gold).out
    links = write_lines(tmp_path / "links", ["0-0"])
    assert "line 1: not a bead" in cli("eval", links, "--gold", gold, status=2).err
    other = input_file(str(write_lines(tmp_path / "other", ["[1]:[1, 2]"])))
    assert read_beads(other, one_based=True, reverse=True) == [((0, 1), (0,))]


@pytest.mark.parametrize(("name", "least"), [("docs-textberg/0", 0.86), ("docs-parice/4", 0.92)])
def test_real_documents(data, name, least):
    sides = ((data / f"{name}.{end}").read_text("utf-8").splitlines() for end in ("src", "tgt"))
    assert f1(align_sentences(*sides), read_beads(input_file(f"{data / name}.gold"))) > least
