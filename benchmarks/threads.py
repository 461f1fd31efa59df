"""How much faster training and aligning get with more threads.

    python -m benchmarks.threads DATA [CORPUS] [--threads 2 4 16]

The limit is what the machine gives to so many separate processes of one thread, which share no GIL.
Each round runs every count, as a shared machine's speed drifts, and the median counts.
"""

import argparse
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from benchmarks.corpora import unpack
from benchmarks.measuring import heading, row, wordweave
from wordweave.core.threads import available_cores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("corpus", nargs="?", default="hansards")
    parser.add_argument("--threads", type=int, nargs="+", default=[available_cores()])
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        corpus = unpack(options.data, options.corpus, Path(folder))

        def seconds(threads: int, name: int = 0) -> float:
            files = corpus.source, corpus.target, "-o", f"{folder}/{name}.links"
            return wordweave("align", *files, "--threads", threads).seconds

        def apart(processes: int) -> float:
            with ThreadPoolExecutor(processes) as pool:
                return median(pool.map(seconds, [1] * processes, range(processes)))

        rounds: dict[int, list[tuple[float, ...]]] = {count: [] for count in options.threads}
        for _ in range(options.rounds):
            one = seconds(1)
            for count, found in rounds.items():
                together = seconds(count)
                found.append((one, together, one / together, count * one / apart(count)))
    heading("threads", "seconds with one", "with these", "times as fast", "limit")
    for count, found in rounds.items():
        row(count, *(f"{median(values):.2f}" for values in zip(*found, strict=True)))


if __name__ == "__main__":
    main()
