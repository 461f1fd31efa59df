"""A model refuses text in other languages or with swapped sides, and can be used in reverse."""

import gzip
import json
import sys
from itertools import islice

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions

import wordweave
from tests.corpora import PAIRS, SOURCE, TARGET, write_lines, write_pairs
from tests.pipeline.helpers import QUICK
from wordweave import Aligner, InputError, SettingError
from wordweave.transforms import AlignPairs

SWAPPED = [pair[::-1] for pair in PAIRS]
WHO = "Mi hermana", "El perro pequeño", "Nuestro vecino", "La profesora", "Un hombre viejo"
WHAT = "come pescado", "abre la puerta", "compra el periódico", "escribe una carta", "bebe agua"
SPANISH = [f"{who} {what} todos los días por la mañana ." for who in WHO for what in WHAT]
TO_SPANISH = [(source, target) for (source, _), target in zip(PAIRS, SPANISH, strict=False)]
MISFITS = {"other way round": SWAPPED, "target looks like the language 'es'": TO_SPANISH}

COMMANDS = [
    ["align"],
    ["filter"],
    ["filter", "--min-score", "0.3"],
    ["lexicon"],
    ["project"],
    ["terms"],
    ["show"],
    ["view", "-o", "page.html"],
    ["lookup", "chat"],
    ["sentences"],
    ["tune", "--gold", "gold.txt"],
]


@pytest.mark.parametrize("cause", MISFITS)
@pytest.mark.parametrize("command", COMMANDS, ids=" ".join)
def test_every_command_names_the_cause(cli, example, tmp_path, monkeypatch, command, cause):
    monkeypatch.chdir(tmp_path)
    write_lines(tmp_path / "gold.txt", ["0-0 1-1"] * len(SPANISH))
    corpus = write_pairs(tmp_path, MISFITS[cause])
    result = cli(*command, *corpus, "--model", example.model, status=2)
    assert cause in result.err and not result.out
    assert not (tmp_path / "page.html").exists()


@pytest.mark.parametrize("cause", MISFITS)
def test_training_refuses_such_a_model_to_start_from(cli, example, tmp_path, cause):
    corpus = *write_pairs(tmp_path, MISFITS[cause]), "--start-from", example.model, *QUICK
    for command in ("train", "update"):
        assert cause in cli(command, *corpus, "--model", tmp_path / command, status=2).err
    cli("train", *corpus, "--model", tmp_path / "meant", "--no-language-check")


@pytest.mark.parametrize("cause", MISFITS)
def test_python_refuses_a_batch_but_not_a_few_pairs(example, cause):
    aligner, pairs = Aligner.load(example.model), MISFITS[cause]
    with pytest.raises(InputError, match=cause):
        aligner.align_batch(pairs)
    with pytest.raises(InputError, match=cause):
        aligner.tune(pairs, ["0-0 1-1"] * len(pairs))
    with pytest.raises(InputError, match=cause):
        wordweave.align_sentences(*zip(*pairs, strict=True), model=example.model)
    assert len(aligner.align_batch(pairs[:5])) == 5
    assert len(Aligner.load(example.model, check_languages=False).align_batch(pairs)) == len(pairs)


def test_a_pipeline_fails_on_swapped_pairs(example):
    pipeline = beam.Pipeline("FnApiRunner", PipelineOptions([]))
    pipeline | beam.Create(SWAPPED) | AlignPairs(example.model)
    with pytest.raises(Exception, match="other way round"):
        pipeline.run()


@pytest.mark.parametrize("command", [["align"], ["lookup", "chat"], ["show"]], ids=" ".join)
def test_a_pipe_is_refused_before_any_answer(cli, example, tmp_path, monkeypatch, command):
    with write_lines(tmp_path / "in", map(" ||| ".join, SWAPPED)).open("rb") as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        result = cli(*command, "-", "--model", example.model, status=2)
    assert "other way round" in result.err and not result.out


def test_the_same_language_on_both_sides_is_named(cli, example):
    error = cli("align", SOURCE, SOURCE, "--model", example.model, status=2).err
    assert "the target is in the language of the source" in error


def test_one_swapped_file_stops_aligning_but_is_for_filter_to_reject(cli, example, tmp_path):
    write_pairs(tmp_path, PAIRS, "a")
    write_pairs(tmp_path, SWAPPED[:30], "b")
    corpus = tmp_path / "*.src", tmp_path / "*.tgt", "--model", example.model
    assert "b.src" in cli("align", *corpus, status=2).err
    assert 60 < len(cli("filter", *corpus).out.splitlines()) <= len(PAIRS)


def test_many_small_files_are_judged_together(cli, example, tmp_path):
    for first in range(0, len(PAIRS), 5):
        write_pairs(tmp_path, SWAPPED[first : first + 5], f"{first:02d}")
    error = cli("align", tmp_path / "*.src", tmp_path / "*.tgt", "--model", example.model, status=2)
    assert "other way round" in error.err


def test_a_mixed_corpus_passes(cli, example, tmp_path):
    cli("align", *write_pairs(tmp_path, TO_SPANISH + PAIRS[:10]), "--model", example.model)


def test_a_model_records_the_languages_that_its_files_name(cli, example, tmp_path):
    assert "languages    en to fr\n" in cli("info", example.model).out
    assert Aligner.load(example.model).languages == ("en", "fr")
    assert Aligner.load(example.model, reverse=True).languages == ("fr", "en")
    one = write_lines(tmp_path / "a.fr", ["chat"]), write_lines(tmp_path / "a.en", ["cat"])
    assert "(en to fr)" in cli("align", *one, "--model", example.model, status=2).err
    assert cli("align", *one, "--model", example.model, "--reverse-model").out == "0-0\n"


def test_languages_come_from_a_header_or_an_option_and_outlast_updates(cli, tmp_path):
    table = write_lines(tmp_path / "t.tsv", ["en\tfr", *map("\t".join, PAIRS)])
    cli("train", table, "--model", tmp_path / "headed", *QUICK)
    assert Aligner.load(tmp_path / "headed").languages == ("en", "fr")
    model = "--model", tmp_path / "named"
    cli("update", *write_pairs(tmp_path, PAIRS[:70]), *model, "--languages", "en,fr_ca", *QUICK)
    cli("update", *write_pairs(tmp_path, PAIRS), *model, "--no-gate")
    found = json.loads(cli("info", model[1], "--json").out)
    assert (found["version"], found["languages"]) == (2, ["en", "fr-CA"])
    assert "two languages" in cli("train", table, *model, "--languages", "en", status=2).err


@pytest.mark.parametrize(
    ("forward", "backward"),
    [((), ()), (("--symmetrize", "forward"), ("--symmetrize", "reverse"))],
)
def test_a_reversed_model_gives_the_mirrored_links(cli, example, forward, backward):
    model = "--model", example.model, "--format", "jsonl"
    ahead = cli("align", SOURCE, TARGET, *model, *forward).out.splitlines()
    back = cli("align", TARGET, SOURCE, *model, "--reverse-model", *backward).out.splitlines()
    for one, other in zip(map(json.loads, ahead), map(json.loads, back), strict=True):
        assert other["links"] == sorted([j, i] for i, j in one["links"])
        assert other["score"] == one["score"]
    assert "leave out" in cli("align", SOURCE, TARGET, *model, "--reverse-model", status=2).err


def test_a_reversed_model_serves_the_other_uses(cli, example, tmp_path):
    aligner = Aligner.load(example.model, reverse=True, glossary={"zorg": "blip"})
    best = {row["source"]: row["target"] for row in aligner.lexicon(top=1).to_pylist()}
    assert best["livre"] == "book"
    assert aligner.find("Ma sœur lit .", "My sister reads .", 1, 2)[0].tokens == ("sister",)
    assert aligner.project_tags("Ma <b>sœur</b> lit .", "My sister reads .").count("<b>sister</b>")
    assert ("zorg", "blip") in aligner.align("zorg bla lit .", "reads plo blip .").word_pairs
    with pytest.raises(SettingError, match="own direction"):
        aligner.save(tmp_path / "model")
    model = "--model", example.model, "--reverse-model"
    assert "\nbook  (" in cli("lookup", "livre", TARGET, SOURCE, *model).out
    kept = cli("filter", TARGET, SOURCE, *model).out
    assert len(kept.splitlines()) > 60


def test_the_drop_in_refuses_swapped_input(cli, tmp_path):
    corpus = write_lines(tmp_path / "corpus", map(" ||| ".join, PAIRS))
    cli("fast_align", "-i", corpus, "-p", tmp_path / "table")
    swapped = write_lines(tmp_path / "swapped", map(" ||| ".join, SWAPPED))
    assert cli("fast_align", "-i", corpus, "-f", tmp_path / "table").out
    error = cli("fast_align", "-i", swapped, "-f", tmp_path / "table", status=2).err
    assert "other way round" in error


def test_a_new_domain_passes_and_a_related_language_does_not(example, data):
    def lines(language):
        with gzip.open(data / "ntrex" / f"{language}.txt.gz", "rt", encoding="utf-8") as file:
            return list(islice(file, 100))

    aligner = Aligner.load(example.model)
    assert len(aligner.align_batch(zip(lines("eng"), lines("fra"), strict=True))) == 100
    with pytest.raises(InputError, match="'es'"):
        aligner.align_batch(zip(lines("eng"), lines("spa"), strict=True))
