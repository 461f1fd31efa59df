"""How well the pair score tells translations from other pairs: python -m benchmarks.filtering DATA

Both aligners learn from the same true pairs, and no model is trained on a damaged pair. eflomal
keeps no model, so it is given priors from those pairs, as OpusFilter gives them; its sampler
still sees the pairs that it scores.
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

Pairs = list[tuple[bytes, bytes]]
BIN = Path(sys.executable).parent


def run(*command: object) -> None:
    subprocess.run([str(BIN / str(command[0])), *map(str, command[1:])], check=True)


def write(folder: Path, name: str, pairs: Pairs) -> list[Path]:
    paths = [folder / f"{name}.{end}" for end in ("src", "tgt")]
    for path, lines in zip(paths, zip(*pairs, strict=True), strict=True):
        path.write_bytes(b"".join(lines))
    return paths


def auc(good: np.ndarray, bad: np.ndarray) -> float:
    """The chance that a good pair outscores a bad one. A tie counts half."""
    bad = np.sort(bad)
    below = np.searchsorted(bad, good, "left") + np.searchsorted(bad, good, "right")
    return float(below.mean() / 2 / len(bad))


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
    forward, reverse, priors, *scores = (folder / f"eflomal.{end}" for end in "frpab")
    corpus = "-s", training[0], "-t", training[1], "-f", forward, "-r", reverse
    run("eflomal-align", *corpus)
    run("eflomal-makepriors", *corpus, "-p", priors)
    outputs = "-F", scores[0], "-R", scores[1]
    run("eflomal-align", "-s", files[0], "-t", files[1], "-p", priors, *outputs)
    both = -np.array([np.loadtxt(path) for path in scores])
    return {"eflomal, mean": both.mean(axis=0), "eflomal, worse direction": both.min(axis=0)}


def kept(folder: Path, model: str, pairs: Pairs, threads: int, *options: object) -> list[bool]:
    """Which pairs `wordweave filter` keeps."""
    out = [folder / "kept.src", folder / "kept.tgt"]
    files, given = write(folder, "filtered", pairs), ("--model", folder / model, *options)
    run("wordweave", "filter", *files, *given, "-o", *out, "--threads", threads)
    found = set(zip(*map(read_lines, out), strict=True))
    return [pair in found for pair in pairs]


def quiet(threads: int) -> tuple[object, ...]:
    return "--quiet", "--threads", threads


def report_aucs(folder: Path, training: list[Path], tests: dict[str, Pairs], threads: int) -> None:
    sets = {(name, kind): x for name, pairs in tests.items() for kind, x in damaged(pairs).items()}
    files = write(folder, "test", [pair for pairs in sets.values() for pair in pairs])
    scores = {"wordweave": our_scores(folder, files, threads)}
    scores |= eflomal_scores(folder, training, files)
    print("| ROC AUC | true pairs | against the next line's target | against half the target |")
    print("|---|---|---|---|")
    ends = np.cumsum([len(pairs) for pairs in sets.values()])
    for system, values in scores.items():
        of = dict(zip(sets, np.split(values, ends[:-1]), strict=True))
        for name in tests:
            cells = (f"{auc(of[name, 'true'], of[name, kind]):.4f}" for kind in ("next", "cut"))
            print(f"| {system} | {name} | {' | '.join(cells)} |", flush=True)


def report_filter(folder: Path, training: Pairs, held_out: Pairs, threads: int) -> None:
    """Filter with the automatic threshold, where every tenth pair is mismatched."""
    print("\n| filter | true pairs kept | mismatched pairs rejected |\n|---|---|---|")
    for name, pairs in (("held out", held_out), ("trained on the noisy corpus", training)):
        bad = np.zeros(len(pairs), bool)
        bad[random.Random(0).sample(range(len(pairs) - 1), len(pairs) // 10)] = True
        noisy = [(source, pairs[at + int(bad[at])][1]) for at, (source, _) in enumerate(pairs)]
        model = "model" if pairs is held_out else "noisy"
        if model == "noisy":
            files = write(folder, "noisy", noisy)
            run("wordweave", "train", *files, "--model", folder / model, *quiet(threads))
        found = np.array(kept(folder, model, noisy, threads))
        print(f"| {name} | {found[~bad].mean():.2%} | {1 - found[bad].mean():.2%} |", flush=True)
    copies = [(side, side) for pair in held_out for side in pair if len(side.split()) >= 5]
    found = np.array(kept(folder, "model", copies + held_out, threads, "--min-score", 0))
    print(
        f"\nThe rule for copies alone rejects {1 - found[: len(copies)].mean():.2%} of "
        f"{len(copies):,} copies, and {1 - found[len(copies) :].mean():.2%} of true pairs."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--corpus", default="hansards-200k", help="its last pairs are held out")
    parser.add_argument("--training", type=int, default=50_447, help="its first pairs")
    parser.add_argument("--tested", type=int, default=10_000)
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        corpus = unpack(options.data, options.corpus, folder)
        pairs = list(zip(read_lines(corpus.source), read_lines(corpus.target), strict=True))
        training, held_out = pairs[: options.training], pairs[options.training :][-options.tested :]
        files = write(folder, "training", training)
        run("wordweave", "train", *files, "--model", folder / "model", *quiet(options.threads))
        tests = {"seen in training": training[-options.tested :], "held out": held_out}
        report_aucs(folder, files, tests, options.threads)
        report_filter(folder, training, held_out, options.threads)


if __name__ == "__main__":
    main()
