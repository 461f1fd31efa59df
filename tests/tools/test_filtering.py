import csv
import json
import re

import fastavro
import numpy as np
import pyarrow.parquet as pq
import pytest
from lxml import etree

import wordweave
from benchmarks.corpora import unpack
from benchmarks.measuring import roc_auc
from tests.corpora import PAIRS, SOURCE, TARGET, made_up, write_lines, write_pairs
from tests.formats.helpers import file, tables
from wordweave.filtering.checks import copies
from wordweave.filtering.tokens import written_sides

COPY = PAIRS[0][0], PAIRS[0][0].upper()
WRONG = "My sister reads a book .", "Les enfants mangent des pommes rouges ."


def read_pairs(paths):
    return list(zip(*(path.read_text("utf-8").splitlines() for path in paths), strict=True))


def test_unseen_pairs_are_parted_whatever_the_order_and_shards(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("wordweave.pipeline.filter.SAMPLE_PAIRS", 150)
    cli("train", *write_pairs(tmp_path, made_up(400)), "--model", tmp_path / "model")
    good = [row[:2] for row in made_up(200, seed=1)]
    bad = [(one[0], other[1]) for one, other in zip(good[:50], good[50:100], strict=True)]
    outputs = [tmp_path / name for name in "abcd"]
    options = "--model", tmp_path / "model", "-o", *outputs[:2], "--rejected", *outputs[2:]
    thresholds = set()
    for pairs, size in (((good + bad)[::-1], 17), (good + bad, 1000)):
        result = cli("filter", *write_pairs(tmp_path, pairs), *options, "--shard-size", size)
        thresholds.add(re.search(r"--min-score ([\d.]+),", result.err)[1])
    kept, rejected = read_pairs(outputs[:2]), read_pairs(outputs[2:])
    assert len(thresholds) == 1
    assert rejected == [pair for pair in pairs if pair not in kept]
    assert len(set(kept) & set(good)) >= 198
    assert len(set(kept) & set(bad)) <= 5


def test_pairs_keep_their_text(cli, example, tmp_path):
    raw = "My  sister reads a book.", "Ma sœur lit un livre."
    corpus = write_lines(tmp_path / "in", [*map(" ||| ".join, (raw, WRONG, COPY)), "no bars"])
    options = "filter", corpus, "--model", example.model, "--tokenize", "--rejected"
    result = cli(*options, tmp_path / "out.tsv", "--min-score", 0.4)
    assert result.out == " ||| ".join(raw) + "\n"
    rejected = (tmp_path / "out.tsv").read_text("utf-8").splitlines()
    assert rejected == ["\t".join(WRONG), "\t".join(COPY), "no bars\t"]
    assert "1 under --min-score 0.4, 1 as copies and 1 as unusable" in result.err
    assert len(cli(*options, "/dev/null", "--min-score", 0, "--keep-copies").out.splitlines()) == 3


def test_each_fault_gets_its_reason_and_each_check_can_be_chosen(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("wordweave.pipeline.filter.SAMPLE_PAIRS", 400)
    good = [(f"{s} 12 .", f"{t} 12 .") for s, t, _ in made_up(400) if len(s) > 20]
    cli("train", *write_pairs(tmp_path, good), "--model", tmp_path / "model")
    source, target = max(good, key=lambda pair: len(pair[0]))
    faults = {
        "mismatch": (good[0][0], good[1][1]),
        "truncation": (source, " ".join(target.split()[:5])),
        "language": (source, good[2][0]),
        "number": (source, target.replace("12", "13")),
        "copy": (source, source),
        "unusable": (source, ""),
    }
    out = tmp_path / "rejected.jsonl"
    command = "filter", *write_pairs(tmp_path, [*good, *faults.values()]), "--rejected", out

    def reasons(*options):
        summary = cli(*command, "--model", tmp_path / "model", *options).err.splitlines()[-1]
        return [json.loads(line)["reason"] for line in out.read_bytes().splitlines()], summary

    found, summary = reasons()
    assert found == list(faults)
    assert "1 as mismatched, 1 as truncated, 1 for their language, 1 for a changed num" in summary
    assert reasons("--keep-copies")[0] == [name for name in faults if name != "copy"]
    assert reasons("--min-score", 0)[0] == ["copy", "unusable"]
    assert reasons("--min-score", 0, "--checks", "number")[0] == ["number", "copy", "unusable"]


@pytest.mark.parametrize("suffix", ["jsonl", "parquet", "avro", "csv", "tmx"])
def test_other_fields_pass_through(cli, example, tmp_path, suffix):
    others = [{"page url": "=a", "n": 1, "score": -2}, {"n": 2.5, "tags": ["é"], "id": "x7"}]
    pairs = zip([WRONG, COPY], others, strict=True)
    lines = [json.dumps({"en": s, "fr": t, **more}) for (s, t), more in pairs]
    out = tmp_path / f"out.{suffix}"
    options = "--min-score", 0.4, "--rejected", out, "--shard-size", 1, "--columns", "en,fr"
    cli("filter", write_lines(tmp_path / "in.jsonl", lines), "--model", example.model, *options)
    assert [
        x for table in tables(file(out.read_bytes(), out.name)) for x in table["target"].to_pylist()
    ] == [pair[1].split() for pair in (WRONG, COPY)]
    if suffix == "tmx":
        for part in ('tuid="x7"', '"x-reason">copy<', '"x-n">2.5<', '"x-tags">["é"]<', '"fr"'):
            assert part in out.read_text("utf-8")
        return
    with out.open("rb") as stream:
        first, second = {
            "jsonl": lambda: map(json.loads, stream),
            "parquet": lambda: pq.read_table(stream).to_pylist(),
            "avro": lambda: fastavro.reader(stream),
            "csv": lambda: csv.DictReader(stream.read().decode("utf-8-sig").splitlines()),
        }[suffix]()
    url = first["page_url" if suffix == "avro" else "page url"]
    assert (first["reason"], second["reason"], second["id"]) == ("score", "copy", "x7")
    assert (url, first["input_score"], second["n"], second["tags"]) == {
        "avro": ("=a", -2, 2.5, '["é"]'),
        "csv": ("'=a", "-2", "2.5", '["é"]'),
    }.get(suffix, ("=a", -2, 2.5, ["é"]))


def test_odd_values_in_other_fields_stop_nothing(cli, example, tmp_path):
    others = r'"cut": "a\ud83d", "far": 1e999, "n": 0.5', '"n": 9007199254740993'
    lines = [f'{{"source": "a", "target": "b", {more}}}' for more in others]
    corpus, out = write_lines(tmp_path / "in.jsonl", lines), tmp_path / "out.parquet"
    cli("filter", corpus, "--model", example.model, "--min-score", 0, "-o", out, "--shard-size", 1)
    assert pq.read_table(out, columns=["cut", "far", "n"]).to_pydict() == {
        "cut": ["a\ufffd", None],
        "far": ["1e999", None],
        "n": [0.5, 2.0**53],
    }


def test_only_a_spreadsheet_gets_guarded_text(cli, example, tmp_path):
    corpus, out = (
        write_pairs(tmp_path, [("=1+1", "@f(b)"), ("- Yes !", "-Oui")]),
        tmp_path / "out.tsv",
    )
    command = "filter", *corpus, "--model", example.model, "--min-score", 0
    assert cli(*command).out == "=1+1 ||| @f(b)\n- Yes ! ||| -Oui\n"
    assert "keeps 2 of its texts from being formulas" in cli(*command, "-o", out).err
    assert out.read_text() == "'=1+1\t'@f(b)\n - Yes !\t -Oui\n"
    sources = tables(file(out.read_bytes(), out.name))[0]["source"].to_pylist()
    assert sources == [["=1+1"], ["-", "Yes", "!"]]
    cli(*command, "-o", out, "--verbatim")
    assert out.read_text() == "=1+1\t@f(b)\n- Yes !\t-Oui\n"


def test_a_memory_keeps_its_units_whole(cli, example, tmp_path):
    def unit(source, target):
        segments = {"en": source, "fr": f"{target}<ph>&lt;br&gt;</ph>", "de": "x"}
        variants = (f'<tuv xml:lang="{x}"><seg>{text}</seg></tuv>' for x, text in segments.items())
        return f"<note>a</note>{''.join(variants)}</tu>"

    units = unit(*PAIRS[1]), unit(*WRONG)
    body = "".join(f'<tu changeid="ann">{each}' for each in units)
    memory = write_lines(tmp_path / "in.tmx", [f"<tmx><header/><body>{body}</body></tmx>"])
    outputs = tmp_path / "kept.tmx", tmp_path / "rejected.tmx"
    options = "--columns", "en,fr", "--min-score", 0.4, "-o", outputs[0], "--rejected", outputs[1]
    cli("filter", memory, "--model", example.model, *options)
    for path, its_unit, reason in zip(outputs, units, (None, "score"), strict=True):
        (found,) = etree.parse(path).iter("tu")
        assert its_unit in path.read_text("utf-8")
        assert (found.get("changeid"), found.findtext("prop[@type='x-reason']")) == ("ann", reason)


def test_records_keep_the_text_that_their_tokens_do_not_show(cli, example, tmp_path):
    corpus, out = (
        write_pairs(tmp_path, [("Red  books.", "Non."), ("A cat", "")]),
        tmp_path / "a.jsonl",
    )
    options = "--tokenize", "--min-score", 1, "--rejected", out
    cli("filter", *corpus, "--model", example.model, *options)
    found = map(json.loads, out.read_bytes().splitlines())
    assert [(x["source_text"], x.get("target_text")) for x in found] == [
        ("Red  books.", "Non."),
        ("A cat", None),
    ]


def test_records_are_those_of_align(cli, example, tmp_path):
    given = SOURCE, TARGET, "--model", example.model
    records = [json.loads(x) for x in cli("align", *given, "--format", "jsonl").out.splitlines()]
    middle = sorted(record["score"] for record in records)[40]
    kept, rejected = tmp_path / "kept.jsonl", tmp_path / "rejected.parquet"
    options = "--min-score", middle, "-o", kept, "--rejected", rejected, "--shard-size", 2
    cli("filter", *given, *options)
    found = [json.loads(line) for line in kept.read_bytes().splitlines()]
    assert found == [record for record in records if record["score"] >= middle]
    links = [record["links"] for record in records if record["score"] < middle]
    assert pq.read_table(rejected)["links"].to_pylist() == links


@pytest.mark.parametrize(
    ("pair", "copy"),
    [
        ("what is it now ? ||| What is it NOW ?", True),
        ("it is here , today . ||| it is here today !", True),
        ("Ottawa , Ontario ||| Ottawa , Ontario", False),
        ("1 . 2 . 3 ||| 1 . 2 . 3", False),
        ("Mr. Paul Forseth ( New Westminster ) ||| M. Paul Forseth ( New Westminster )", False),
    ],
)
def test_copies(pair, copy):
    (table,) = tables(file(f"\nMr. M. here ||| what is it now\n{pair}\n"))
    assert copies(written_sides(table)).tolist() == [False, False, copy]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "give one with --min-score"),
        (["--min-score", "nan"], "from 0 to 1"),
        (["-o", "a.csv", "b.csv"], "two text files"),
        (["-o", "a.tmx"], "--languages"),
        (["--checks", "length"], "some of mismatch"),
        (["-o", "a", "--rejected", "a"], "another output"),
        (["--rejected", "-"], "stdout"),
        (["-o", "corpus.src", "b"], "is also an input"),
    ],
)
def test_mistakes(cli, example, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    files = write_pairs(tmp_path, PAIRS[:3] * 20)
    assert message in cli("filter", *files, "--model", example.model, *options, status=2).err


@pytest.mark.parametrize("lines", [[], ["a |||"]])
def test_a_corpus_without_pairs(cli, example, tmp_path, lines):
    corpus = write_lines(tmp_path / "in", lines)
    assert "no usable pair" in cli("filter", corpus, "--model", example.model, status=2).err


@pytest.mark.slow
def test_the_score_tells_hansards_from_the_next_line(data, tmp_path):
    corpus = unpack(data, "hansards-10k", tmp_path)
    aligner = wordweave.train(corpus.source, corpus.target, threads=1)
    sources, targets = zip(*read_pairs([corpus.source, corpus.target])[-2000:], strict=True)

    def scores(shift):
        pairs = zip(map(str.split, sources), map(str.split, targets[shift:]), strict=False)
        return np.array([each.score or 0 for each in aligner.align_batch(pairs)])

    assert roc_auc(scores(0), scores(1)) >= 0.98
