"""How long one answer takes: a pair in Python, the help, and a look-up."""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.corpora import read_lines, unpack
from benchmarks.measuring import heading, row, wordweave
from wordweave import Aligner


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--corpus", default="hansards")
    parser.add_argument("--fragment", default="House of Commons")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        model, corpus = (
            Path(temporary) / "model",
            unpack(options.data, options.corpus, Path(temporary)),
        )
        wordweave("train", corpus.source, corpus.target, "--model", model)
        sides = [[x.decode().split() for x in read_lines(path)[:50_000]] for path in corpus[1:3]]
        aligner = Aligner.load(model)

        def seconds(source: list[str], target: list[str]) -> float:
            began = time.perf_counter()
            aligner.align(source, target)
            return time.perf_counter() - began

        usual = [pair for pair in zip(*sides, strict=True) if len(pair[0]) == 20]
        long = [[word for words in side[:500] for word in words][:1000] for side in sides]
        lookup = "lookup", options.fragment, corpus.source, corpus.target, "--model", model
        timings = {
            "`Aligner.align`, 20 source words": [seconds(*pair) for pair in usual],
            "`Aligner.align`, 1,000 by 1,000 words": [seconds(*long) for _ in range(5)],
            "`wordweave --help`": [wordweave("--help").seconds for _ in range(5)],
            "`wordweave align --help`": [wordweave("align", "--help").seconds for _ in range(5)],
            f"`wordweave lookup`, {corpus.name}": [wordweave(*lookup).seconds for _ in range(3)],
        }
    heading("what", "median ms")
    for name, found in timings.items():
        row(name, f"{1000 * statistics.median(found):.4g}")


if __name__ == "__main__":
    main()
