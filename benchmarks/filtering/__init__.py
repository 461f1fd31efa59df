"""The filter on planted faults: python -m benchmarks.filtering DATA faults|data-lines|scores

For `scores`, both aligners learn from the same true pairs, and no model is trained on a damaged
pair. eflomal keeps no model, so it is given priors from those pairs, as OpusFilter gives them; its
sampler still sees the pairs that it scores.
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.corpora import read_lines, unpack
from benchmarks.filtering import noise
from benchmarks.measuring import heading, roc_auc, row, scores

Pairs = list[tuple[bytes, bytes]]
BIN = Path(sys.executable).parent
# The pairs to train on, and those that are held out.
CORPORA = {
    "hansards": (50_447, 10_000),
    "ro-en": (20_000, 10_000),
    "en-sv": (9_500, 4_000),
    "ja-en": (20_000, 10_000),
    "xlwa-es": (900, 450),
    "grc-fi": (5_400, 2_400),
    "hbo-fi": (7_900, 3_500),
    "xlwa-hu": (900, 450),
    "xlwa-ru": (850, 450),
}
# The reason that is expected, and the faults.
COLUMNS = {
    "any line's target": ("mismatch", ["any line"]),
    "next line's": ("mismatch", ["next line"]),
    "half": ("truncation", ["half", "half, with the full stop"]),
    "source's language": ("language", ["source's language"]),
    "related": ("language", ["related language"]),
    "third": ("language", ["third language"]),
    "number": ("number", ["number"]),
}


def run(program: str, *arguments: object) -> None:
    start = [sys.executable, "-m", program] if program == "wordweave" else [BIN / program]
    subprocess.run([*map(str, start), *map(str, arguments)], check=True)


def write(folder: Path, name: str, pairs: Pairs) -> list[Path]:
    paths = [folder / f"{name}.{end}" for end in ("src", "tgt")]
    for path, lines in zip(paths, zip(*pairs, strict=True), strict=True):
        path.write_bytes(b"".join(lines))
    return paths


def damaged(pairs: Pairs) -> dict[str, Pairs]:
    halves = [(source, target.split()) for source, target in pairs]
    return {
        "true": pairs,
        "next": [(one[0], other[1]) for one, other in pairwise(pairs)],
        "cut": [(s, b" ".join(t[: (len(t) + 1) // 2]) + b"\n") for s, t in halves if len(t) > 1],
    }


def our_scores(folder: Path, files: list[Path], threads: int) -> np.ndarray:
    out = folder / "scores.jsonl"
    run("wordweave", "align", *files, "--model", folder / "model", "-o", out, *quiet(threads))
    return np.array([json.loads(line)["score"] or 0 for line in read_lines(out)])


def eflomal_scores(folder: Path, training: list[Path], files: list[Path]) -> dict[str, np.ndarray]:
    forward, reverse, priors, *costs = (folder / f"eflomal.{end}" for end in "frpab")
    corpus = "-s", training[0], "-t", training[1], "-f", forward, "-r", reverse
    run("eflomal-align", *corpus)
    run("eflomal-makepriors", *corpus, "-p", priors)
    outputs = "-F", costs[0], "-R", costs[1]
    run("eflomal-align", "-s", files[0], "-t", files[1], "-p", priors, *outputs)
    both = -np.array([np.loadtxt(path) for path in costs])
    return {"eflomal, mean": both.mean(axis=0), "eflomal, worse direction": both.min(axis=0)}


def quiet(threads: int) -> tuple[object, ...]:
    return "--quiet", "--threads", threads


def report_aucs(folder: Path, training: list[Path], tests: dict[str, Pairs], threads: int) -> None:
    sets = {(name, kind): x for name, pairs in tests.items() for kind, x in damaged(pairs).items()}
    files = write(folder, "test", [pair for pairs in sets.values() for pair in pairs])
    found = {"wordweave": our_scores(folder, files, threads)}
    found |= eflomal_scores(folder, training, files)
    print("| ROC AUC | true pairs | against the next line's target | against half the target |")
    print("|---|---|---|---|")
    ends = np.cumsum([len(pairs) for pairs in sets.values()])
    for system, values in found.items():
        of = dict(zip(sets, np.split(values, ends[:-1]), strict=True))
        for name in tests:
            cells = (f"{roc_auc(of[name, 'true'], of[name, kind]):.4f}" for kind in ("next", "cut"))
            print(f"| {system} | {name} | {' | '.join(cells)} |", flush=True)


def report_scores(data: Path, folder: Path, threads: int) -> None:
    corpus = unpack(data, "hansards-200k", folder)
    pairs = list(zip(read_lines(corpus.source), read_lines(corpus.target), strict=True))
    training = pairs[: CORPORA["hansards"][0]]
    files = write(folder, "training", training)
    run("wordweave", "train", *files, "--model", folder / "model", *quiet(threads))
    tests = {"seen in training": training[-10_000:], "held out": pairs[-10_000:]}
    report_aucs(folder, files, tests, threads)


def as_lines(pairs: list[noise.Pair]) -> Pairs:
    return [(f"{source}\n".encode(), f"{target}\n".encode()) for source, target in pairs]


def reasons(folder: Path, model: Path, pairs: list[noise.Pair], *options: object) -> np.ndarray:
    """Why `wordweave filter` rejects each pair, or ""."""
    corpus, out = folder / "corpus.jsonl", folder / "rejected.jsonl"
    records = ({"source": s, "target": t, "row": k} for k, (s, t) in enumerate(pairs))
    corpus.write_text("".join(json.dumps(record) + "\n" for record in records))
    outputs = "-o", folder / "kept.txt", "--rejected", out
    run("wordweave", "filter", corpus, "--model", model, *outputs, *options)
    found = np.full(len(pairs), "", object)
    for record in map(json.loads, read_lines(out)):
        found[record["row"]] = record["reason"]
    return found


def report_faults(data: Path, folder: Path, names: list[str], threads: int) -> None:
    heading("corpus", "model", "good pairs lost", *COLUMNS, "right reason")
    for name in names:
        size, tested = CORPORA[name]
        pairs = noise.read_pairs(data, name, 200_447)
        if name != "hansards":  # the others are one kind of text after another
            runs = [pairs[at : at + 50] for at in range(0, len(pairs), 50)]
            pairs = [pair for each in random.Random(1).sample(runs, len(runs)) for pair in each]
        held_out = noise.planted(data, name, pairs[-tested:], seed=5)
        noisy = noise.planted(data, name, pairs[:size], seed=6)
        for kind, training, (corpus, faults) in (
            ("clean", pairs[:size], held_out),
            ("noisy", noisy[0], noisy),
        ):
            model, files = folder / f"{name}-{kind}", write(folder, "training", as_lines(training))
            run("wordweave", "train", *files, "--model", model, *quiet(threads))
            found, fault = reasons(folder, model, corpus, *quiet(threads)), np.array(faults)
            caught, right = found != "", np.zeros(len(found), bool)
            cells = [f"{caught[fault == 'good'].mean():.1%}"]
            for reason, kinds in COLUMNS.values():
                chosen = np.isin(fault, kinds)
                right |= chosen & (found == reason)
                cells.append(f"{caught[chosen].mean():.1%}" if chosen.any() else "")
            row(name, kind, *cells, f"{right[caught & (fault != 'good')].mean():.0%}")


def report_data_lines(data: Path, folder: Path, threads: int) -> None:
    """The AER with and without 30% of URLs and number tables."""
    heading("hansards-50k", "AER")
    pairs = noise.read_pairs(data, "hansards", CORPORA["hansards"][0])
    extra = noise.data_lines(len(pairs) * 3 // 7)
    for name, corpus in (("alone", pairs), ("with lines of data", pairs + extra)):
        files, links = write(folder, "training", as_lines(corpus)), folder / "links"
        run("wordweave", "align", *files, "-o", links, *quiet(threads))
        row(name, f"{100 * scores(links, data / 'hansards/gold.txt').aer:.2f}")
    print(
        f"{np.mean([len(x) > 1 for x in read_lines(links)[len(pairs) :]]):.1%} of them have links"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("table", choices=("faults", "data-lines", "scores"))
    parser.add_argument("--corpora", nargs="+", choices=CORPORA, default=list(CORPORA))
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if options.table == "faults":
            report_faults(options.data, Path(name), options.corpora, options.threads)
        else:
            report = report_scores if options.table == "scores" else report_data_lines
            report(options.data, Path(name), options.threads)
