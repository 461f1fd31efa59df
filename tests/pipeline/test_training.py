import gzip
import json
import shutil

import pyarrow.parquet as pq
import pytest

import wordweave
from tests.corpora import (
    GOLD,
    PAIRS,
    SOURCE,
    TARGET,
    made_up,
    parse_links,
    write_lines,
    write_pairs,
)
from tests.pipeline.helpers import QUICK, aer, killed, manifest, snapshot, tables


def test_it_learns_links_that_spelling_and_position_do_not_give(cli, tmp_path):
    rows = made_up(400)
    result = cli("align", *write_pairs(tmp_path, rows))
    assert (
        aer(cli, tmp_path, result.out, write_lines(tmp_path / "gold", (x[2] for x in rows))) < 0.01
    )
    assert (
        "step 7/7 hmm" in result.err and "pairs/s" in result.err and "for 400 pairs" in result.err
    )


def test_a_line_of_sorted_links_for_each_pair(example):
    found = parse_links(example.links)
    assert len(found) == len(PAIRS) and all(links == sorted(set(links)) for links in found)
    assert found[1] == [(k, k) for k in range(6)]


def test_threads_shards_order_and_repeats_change_nothing(cli, example, tmp_path):
    files = write_pairs(tmp_path, PAIRS[::-1] + PAIRS)
    result = cli("align", *files, "--threads", 3, "--shard-size", 7, "--save", tmp_path / "m", "-q")
    lines = example.links.splitlines(keepends=True)
    assert (result.out, result.err) == ("".join(lines[::-1] + lines), "")
    assert tables(tmp_path / "m") == tables(example.model)


def test_a_saved_model_gives_the_same_links_and_stays_unchanged(cli, example, tmp_path):
    before = snapshot(example.model)
    cli(
        "align",
        SOURCE,
        TARGET,
        "--model",
        example.model,
        "--shard-size",
        1,
        "-o",
        tmp_path / "x.gz",
    )
    assert gzip.decompress((tmp_path / "x.gz").read_bytes()).decode() == example.links
    assert snapshot(example.model) == before


def test_output_in_ordered_shards(cli, example, tmp_path):
    output = "-o", tmp_path / "x.txt", "--output-shards", 3
    cli("align", SOURCE, TARGET, "--model", example.model, "--shard-size", 9, *output)
    paths = sorted(tmp_path.iterdir())
    assert [path.name for path in paths] == [f"x-0000{k}-of-00003.txt" for k in range(3)]
    assert "".join(path.read_text() for path in paths) == example.links


def test_a_higher_threshold_keeps_fewer_links(cli, example):
    strict = parse_links(
        cli("align", SOURCE, TARGET, "--model", example.model, "--threshold", 0.95).out
    )
    usual = parse_links(example.links)
    assert all(set(few) <= set(many) for few, many in zip(strict, usual, strict=True))
    assert 0 < sum(map(len, strict)) < sum(map(len, usual))


def test_each_direction_links_a_word_once(cli, example):
    def links(rule):
        return parse_links(
            cli("align", SOURCE, TARGET, "--model", example.model, "--symmetrize", rule).out
        )

    for forward, reverse, both in zip(
        *map(links, ["forward", "reverse", "intersect"]), strict=True
    ):
        assert len({j for _, j in forward}) == len(forward)
        assert len({i for i, _ in reverse}) == len(reverse)
        assert set(both) == set(forward) & set(reverse) != set()


def test_case_is_kept_on_request_and_the_vocabulary_is_capped(cli, tmp_path):
    model = tmp_path / "model"
    result = cli("align", SOURCE, TARGET, "--save", model, "--keep-case", "--max-words", 20, *QUICK)
    words = pq.read_table(model / manifest(model)["vocabulary"]["source"]["path"]).to_pydict()
    assert {"The", "the"} < set(words["word"]) and words["word"][20:] == [""]
    assert sum(words["count"]) == len(SOURCE.read_text().split())
    assert (0, 0) in parse_links(result.out)[0]


@pytest.mark.parametrize("writes", [2, 30, 75])
def test_a_killed_run_resumes_to_the_same_tables(cli, example, tmp_path, writes):
    model = tmp_path / "model"
    with killed(model, at=writes):
        cli("train", SOURCE, TARGET, "--model", model, status=130)
    assert "not finished" in cli("info", model, status=2).err
    result = cli("train", SOURCE, TARGET, "--model", model)
    assert ("step 1/7" in result.err) == (writes < 8) != ("resuming after step" in result.err)
    assert tables(model) == tables(example.model)
    assert sorted(path.name for path in model.glob("*/*")) == [
        ".wordweave",
        "manifest.json",
        "pairs",
        "step-07",
        "words",
    ]


def test_a_model_is_replaced_only_on_request(cli, example, tmp_path):
    model = shutil.copytree(example.model, tmp_path / "model")
    (model / "notes.txt").write_text("mine")
    before, other = snapshot(model), write_pairs(tmp_path, PAIRS[1:])
    assert "holds this model already" in cli("train", SOURCE, TARGET, "--model", model).err
    assert (
        "another corpus; give --overwrite" in cli("train", *other, "--model", model, status=2).err
    )
    assert "other settings" in cli("train", SOURCE, TARGET, "--model", model, *QUICK, status=2).err
    assert snapshot(model) == before
    cli("train", *other, "--model", model, "--overwrite", *QUICK)
    assert manifest(model)["corpus"]["pairs"] == len(PAIRS) - 1
    assert sorted(path.name for path in model.iterdir()) == [
        "manifest.json",
        "notes.txt",
        "version-0002",
    ]


def test_another_programs_manifest_is_left_alone(cli, tmp_path):
    write_lines(tmp_path / "manifest.json", ['{"name": "an app"}'])
    error = cli("train", SOURCE, TARGET, "--model", tmp_path, "--overwrite", status=2).err
    assert "not a wordweave model" in error and manifest(tmp_path) == {"name": "an app"}


def test_validation_stops_when_it_gets_worse_and_keeps_the_best(cli, tmp_path):
    rows = made_up(200)
    # Gold that the model moves away from as it learns.
    gold = write_lines(tmp_path / "gold", ["0-1 1-2 2-3 3-0"] * 200)
    result = cli(
        "align",
        *write_pairs(tmp_path, rows),
        "--method",
        "ibm1",
        "--threshold",
        0.1,
        "--validate",
        gold,
        "--save",
        tmp_path / "m",
    )
    found = manifest(tmp_path / "m")
    rates = [step["aer"] for step in found["steps"]]
    assert len(rates) < 5 and rates[-1] > rates[-2] == min(rates)
    assert found["kept_step"] == len(rates) - 1 and "AER" in result.err
    assert aer(cli, tmp_path, result.out, gold) == min(rates)


def test_gold_never_reaches_the_tables(cli, example, tmp_path):
    everything = " ".join(f"{i}?{j}" for i in range(12) for j in range(12))
    cli(
        "train",
        SOURCE,
        TARGET,
        "--model",
        tmp_path / "m",
        "--validate",
        write_lines(tmp_path / "g", [everything]),
    )
    assert tables(tmp_path / "m") == tables(example.model)


def test_info(cli, example):
    text = cli("info", example.model).out
    assert "joint" in text and "80 distinct pairs" in text and "current" in text
    found = json.loads(cli("info", example.model, "--json").out)
    assert [step["kind"] for step in found["steps"]] == ["monolink"] * 3 + ["hmm"] * 4


def test_eval(cli, tmp_path):
    links, gold = (
        write_lines(tmp_path / "l", ["0-0 1-1 2-2", "x"]),
        write_lines(tmp_path / "g", ["1-1 2?2 2-1"]),
    )
    found = json.loads(cli("eval", links, "--gold", gold, "--one-based", "--reverse", "--json").out)
    assert found == pytest.approx(
        {"pairs": 1, "precision": 2 / 3, "recall": 0.5, "f1": 4 / 7, "aer": 0.4}
    )
    assert (
        "cover 1 pairs but the gold has 10"
        in cli("eval", write_lines(links, [""]), "--gold", GOLD, status=2).err
    )


def test_training_from_python(example):
    aligner = wordweave.train(SOURCE, TARGET, threads=1)
    found = aligner.align_batch((source.split(), target.split()) for source, target in PAIRS)
    assert [each.links for each in found] == parse_links(example.links)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--method", "giza"], "no method 'giza'; choose from joint"),
        (["--set", "round=2"], "no setting 'round'"),
        (["--set", "rounds=many"], "a whole number from 1 to 20"),
        (["--set", "rounds"], "NAME=VALUE"),
        (["--threshold", "1.5"], "from 0 to 1"),
        (["--threads", "0"], "at least 1"),
        (["--treads", "2"], "--treads"),
        (["--start-from", "x", "--method", "ibm1"], "does not apply to the method ibm1"),
        (["--method", "cla", "--symmetrize", "union"], "two directions"),
        (["--model", "x", "--keep-case"], "--keep-case is for training"),
        (["--model", "nowhere"], "no wordweave model"),
    ],
)
def test_a_wrong_option_gets_one_line(cli, options, message):
    error = cli("align", SOURCE, TARGET, *options, status=2).err
    assert message in error and error.count("\n") == 1
