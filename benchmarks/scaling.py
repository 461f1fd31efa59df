"""Time, memory, shuffle and broadcast as a corpus grows, up to sizes made from a smaller one."""

import argparse
import json
import tempfile
from collections import Counter
from itertools import islice
from pathlib import Path

from benchmarks.corpora import unpack
from benchmarks.measuring import heading, row, wordweave

_RARE = 5  # a word with at most so many tokens
_RAW = "links"  # the one table that workers do not load


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--corpus", default="hansards")
    parser.add_argument("--pairs", type=int, nargs="+", default=[200_447, 1_130_551, 10_000_000])
    options = parser.parse_args()
    heading(
        *("lines", "distinct", "words", "seconds", "µs a line", "peak MB"),
        *(f"{title} MB: first, last" for title in ("emitted", "summed", "broadcast")),
    )
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        corpus = unpack(options.data, options.corpus, folder)
        for pairs in options.pairs:
            files = [
                enlarge(x, pairs, folder / x.suffix[1:]) for x in (corpus.source, corpus.target)
            ]
            model = folder / str(pairs)
            cost = wordweave("align", *files, "--save", model, "-o", folder / "links")
            manifest = json.loads((model / "manifest.json").read_text())
            ends = manifest["steps"][0], manifest["steps"][-1]
            row(
                f"{pairs:,}",
                f"{manifest['corpus']['pairs']:,}",
                f"{sum(file['rows'] for file in manifest['vocabulary'].values()):,}",
                *(f"{x:.0f}" for x in (cost.seconds, 1e6 * cost.seconds / pairs, cost.megabytes)),
                *(_megabytes([x[key] for x in ends]) for key in ("emitted_bytes", "summed_bytes")),
                _megabytes(
                    [sum(n for name, n in x["table_bytes"].items() if name != _RAW) for x in ends]
                ),
            )


def enlarge(path: Path, pairs: int, out: Path) -> Path:
    """Past its end, repeat a side with its rare words changed in each copy, and its lines numbered.

    The numbers make all pairs distinct. They come from a thousand words, three to a line at most.
    """
    with path.open("rb") as file:
        counts = Counter(word for line in file for word in line.split())
    with path.open("rb") as file, out.open("wb") as written:
        lines = sum(1 for _ in file)
        file.seek(0)
        if pairs <= lines:
            written.writelines(islice(file, pairs))
            return out
        rare = {word for word, count in counts.items() if count <= _RARE}
        for number in range(pairs):
            if number % lines == 0:
                file.seek(0)
            line = file.readline()
            mark = b"%c" % (ord("a") + number // lines % 26) * (1 + number // lines // 26)
            words = [mark + word if word in rare else word for word in line.split()]
            written.write(
                b" ".join([*words, *(b"%d" % int(x) for x in f"{number:,}".split(","))]) + b"\n"
            )
    return out


def _megabytes(sizes: list[int]) -> str:
    return ", ".join(f"{size / 1e6:.0f}" for size in sizes)


if __name__ == "__main__":
    main()
