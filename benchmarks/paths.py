"""The time of every command and Python entry point, beside plain aligning of the same pairs.

    python -m benchmarks.paths DATA [CORPUS] [--pairs 20000 200000] [--only filter jsonl ...]

Plain is `align --model` from tokenised files to a links file. Each cell has the wall time as a
multiple of plain's, the processor time likewise, the cores that were busy, and the peak memory.
Python entry points are timed without reading their input, but with loading their model.
"""

import argparse
import csv
import json
import re
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path
from statistics import median
from xml.sax.saxutils import escape

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.corpora import Corpus, unpack
from benchmarks.measuring import WORDWEAVE, Cost, heading, measure, row
from benchmarks.raw_text import glued
from wordweave.core.options import OUTPUT_FORMATS
from wordweave.models.registry import DEFAULT, METHODS

_PYTHON = """
import json, resource, sys, time
sides = [open(path, encoding="utf-8").read().splitlines() for path in sys.argv[1:3]]
pairs = list(zip(*sides))
lists = [(source.split(), target.split()) for source, target in pairs] if {lists} else None
began, used = time.perf_counter(), time.process_time()
import wordweave
{code}
print(json.dumps([time.perf_counter() - began, time.process_time() - used]))
"""
_BEAM = """
import apache_beam as beam
from wordweave.transforms import AlignPairs
with beam.Pipeline("FnApiRunner", argv=[]) as pipeline:
    lines = pipeline | beam.io.ReadFromText("pairs.txt")
    lines | beam.Map(lambda line: line.split(" ||| ")) | AlignPairs("model")
"""
_MODEL, _RAW_MODEL = "src tgt --model model", "raw.src raw.tgt --model raw-model"
_INPUTS = "txt", "tsv", "csv", "jsonl", "parquet", "avro", "tmx"
COMMANDS = {
    "plain": f"align {_MODEL} -o links",
    "raw text": f"align {_RAW_MODEL} -o out",
    "raw text, --tokenize": f"align {_RAW_MODEL} --tokenize -o out",
    **{f"to {x}": f"align {_MODEL} -o out.{x}" for x in OUTPUT_FORMATS[1:]},
    **{f"from {x}": f"align pairs.{x} --model model -o out" for x in _INPUTS},
    "train": "train src tgt --model other --overwrite",
    "filter": f"filter {_MODEL} -o out.src out.tgt",
    "project spans": "project spans.jsonl --model raw-model -o out.jsonl",
    "project tags": "project tagged.src raw.tgt --model raw-model -o out",
    "project labels": f"project {_MODEL} --labels labels -o out",
    "project XLIFF": "project tagged.xlf --model raw-model -o out.xlf",
    "check": f"check {_RAW_MODEL} -o out",
    "to jsonl, --support": f"align {_MODEL} --support -o out.jsonl",
    "terms": f"terms {_RAW_MODEL} -o out",
    "terms --check": f"terms {_RAW_MODEL} -o out --check",
    "lookup": f"lookup the {_MODEL}",
    "lexicon": f"lexicon {_MODEL} -o out",
    "phrases": "phrases src tgt --links links -o out",
    "sentences": "sentences src tgt -o out",
    "tune": f"tune {_MODEL} --gold gold --dry-run",
    "view": "view src tgt --links links -o out.html",
    "eval": "eval links --gold gold",
    "symmetrize": "symmetrize links links -o out",
    "fast_align": "fast_align -i pairs.txt",
    **{
        f"method {x}": f"align src tgt --method {x} -o out"
        for x in METHODS
        if x != DEFAULT and "tree" not in x and x != "proalign"  # those need trees
    },
}
PYTHON = {
    "align_batch, strings": 'wordweave.Aligner.load("raw-model").align_batch(pairs)',
    "align_batch, lists": 'wordweave.Aligner.load("model").align_batch(lists)',
    "align_batch, lists, reading links": (
        '[each.links for each in wordweave.Aligner.load("model").align_batch(lists)]'
    ),
    "wordweave.train": "wordweave.train(pairs)",
    "AlignPairs": _BEAM,
}


def write_inputs(folder: Path, corpus: Corpus, size: int) -> None:
    """Write a corpus's first pairs in every input format."""
    sources, targets = (x.read_text("utf-8").split("\n")[:-1][:size] for x in corpus[1:3])

    def write(name: str, lines: object) -> None:
        (folder / name).write_text("".join(f"{line}\n" for line in lines), "utf-8")

    raw = [[glued(line)[0] for line in side] for side in (sources, targets)]
    pairs = list(zip(sources, targets, strict=True))
    records = [{"source": source, "target": target} for source, target in pairs]
    for name, lines in zip(
        ("src", "tgt", "raw.src", "raw.tgt"), (sources, targets, *raw), strict=True
    ):
        write(name, lines)
    write("pairs.txt", map(" ||| ".join, pairs))
    write("pairs.jsonl", map(json.dumps, records))
    for suffix, delimiter in (("csv", ","), ("tsv", "\t")):
        with (folder / f"pairs.{suffix}").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=delimiter).writerows([("source", "target"), *pairs])
    pq.write_table(pa.Table.from_pylist(records), folder / "pairs.parquet")
    fields = [{"name": name, "type": "string"} for name in ("source", "target")]
    with (folder / "pairs.avro").open("wb") as file:
        fastavro.writer(file, {"type": "record", "name": "Pair", "fields": fields}, records)
    variant = '<tuv xml:lang="{}"><seg>{}</seg></tuv>'.format
    units = (f"<tu>{variant('en', escape(a))}{variant('fr', escape(b))}</tu>" for a, b in pairs)
    write("pairs.tmx", ['<tmx version="1.4"><header srclang="en"/><body>', *units, "</body></tmx>"])

    long_word = re.compile(r"\w{6,}")
    spans = ([[*x.span(), "X"] for x in list(long_word.finditer(line))[:2]] for line in raw[0])
    rows = zip(*raw, spans, strict=True)
    write("spans.jsonl", (json.dumps({"source": a, "target": b, "spans": x}) for a, b, x in rows))
    write("tagged.src", (long_word.sub(r"<b>\g<0></b>", line, 1) for line in raw[0]))
    labels = (["B-X" if len(x) > 7 else "O" for x in line.split(" ") if x] for line in sources)
    write("labels", map(" ".join, labels))
    tagged = (long_word.sub(r'<g id="1">\g<0></g>', escape(line), 1) for line in raw[0])
    units = (
        f'<trans-unit id="{k}"><source>{a}</source><target>{escape(b)}</target></trans-unit>'
        for k, (a, b) in enumerate(zip(tagged, raw[1], strict=True))
    )
    opening = '<xliff version="1.2"><file source-language="en" target-language="fr"><body>'
    write("tagged.xlf", [opening, *units, "</body></file></xliff>"])


def run(name: str, folder: Path) -> Cost:
    if name in COMMANDS:
        return measure([*WORDWEAVE, *COMMANDS[name].split()], cwd=folder, allowed=(0, 4))
    code = _PYTHON.format(code=PYTHON[name], lists="lists" in name)
    sides = ("raw.src", "raw.tgt") if "strings" in name or "train" in name else ("src", "tgt")
    whole = measure([sys.executable, "-c", code, *sides], folder / "times", cwd=folder)
    seconds, processor = json.loads((folder / "times").read_text())
    return Cost(seconds, whole.megabytes, processor)


def compared(name: str, folder: Path, repeats: int) -> str:
    """Return a path's cell. It takes turns with plain, as a shared machine's speed drifts."""
    plain, costs = [run("plain", folder)], []
    for _ in range(repeats):
        costs.append(run(name, folder))
        plain.append(run("plain", folder))
    if name == "plain":
        seconds, megabytes, processor = map(median, zip(*plain, *costs, strict=True))
        return f"{seconds:.2f} s, {processor:.2f} s, {processor / seconds:.1f}, {megabytes:.0f}"
    ratios = [
        (
            2 * x.seconds / (before.seconds + after.seconds),
            2 * x.processor / (before.processor + after.processor),
            x.processor / x.seconds,
            x.megabytes,
        )
        for x, (before, after) in zip(costs, pairwise(plain), strict=True)
    ]
    return "{:.2f}, {:.2f}, {:.1f}, {:.0f}".format(*map(median, zip(*ratios, strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("corpus", nargs="?", default="hansards-200k")
    parser.add_argument("--pairs", type=int, nargs="+", default=[20_000, 200_000])
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the names of paths")
    parser.add_argument("--repeats", type=int, default=1, help="the median counts")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the inputs and the models")
    options = parser.parse_args()
    names = [x for x in (*COMMANDS, *PYTHON) if x == "plain" or any(y in x for y in options.only)]
    with tempfile.TemporaryDirectory() as scratch:
        corpus = unpack(options.data, options.corpus, Path(scratch))
        folders = [(options.keep or Path(scratch)) / str(pairs) for pairs in options.pairs]
        for folder, pairs in zip(folders, options.pairs, strict=True):
            if not folder.exists():
                folder.mkdir(parents=True)
                # A command's peak memory starts at that of the process which runs it.
                with ProcessPoolExecutor(1) as other:
                    other.submit(write_inputs, folder, corpus, pairs).result()
                (folder / "gold").write_bytes(corpus.gold.read_bytes())
                for files in (_MODEL, _RAW_MODEL):
                    measure([*WORDWEAVE, "train", *files.split()], cwd=folder)
        heading("path", *(f"{pairs:,} pairs: time, CPU, cores, MB" for pairs in options.pairs))
        for name in names:
            row(name, *(compared(name, folder, options.repeats) for folder in folders))


if __name__ == "__main__":
    main()
