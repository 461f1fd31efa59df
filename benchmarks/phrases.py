"""The time and peak memory that a phrase table takes."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.corpora import unpack
from benchmarks.measuring import heading, row, wordweave


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--corpus", default="hansards-200k")
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    heading("table", "seconds", "peak MB", "file MB")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _, source, target, _ = unpack(options.data, options.corpus, folder)
        wordweave("align", source, target, "-o", folder / "links")
        given = source, target, "--links", folder / "links", "--threads", options.threads
        for table in (folder / "table.txt", folder / "table.parquet"):
            seconds, megabytes = wordweave("phrases", *given, "-o", table)
            row(table.name, round(seconds), round(megabytes), table.stat().st_size // 10**6)


if __name__ == "__main__":
    main()
