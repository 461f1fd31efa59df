"""What a small corpus gains from --start-from a large model of the same languages."""

import argparse
import tempfile
from pathlib import Path

import wordweave
from benchmarks.corpora import read_lines, unpack
from benchmarks.measuring import heading, row
from wordweave.core.options import ReadOptions
from wordweave.corpus.read import read_batches
from wordweave.files.streams import input_file

# A small corpus is the gold pairs of the first, and its large one the other pairs of the second.
CORPORA = [
    *((name, name) for name in ("hansards-100k", "ja-en-100k", "ro-en", "grc-fi")),
    ("pud-en-fr+trees", "hansards-100k"),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    heading(
        "small corpus", "pairs", "AER alone", "with the large model as it is", "with `--start-from`"
    )
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)

        def split(name: str) -> tuple[list[tuple[list[str], list[str]]], int, Path]:
            corpus = unpack(data, name, folder)
            blocks = read_batches([input_file(str(x)) for x in corpus[1:3]], ReadOptions(), 10_000)
            rows = (x for block in blocks for x in block.table().to_pylist())
            return (
                [(x["source"], x["target"]) for x in rows],
                len(read_lines(corpus.gold)),
                corpus.gold,
            )

        for name, donor in CORPORA:
            large = folder / f"{donor}.model"
            if not large.exists():
                pairs, size, _ = split(donor)
                wordweave.train(pairs[size:], model=large)
            pairs, size, gold = split(name)
            small = pairs[:size]
            aligners = (
                wordweave.train(small),
                wordweave.Aligner.load(large),
                wordweave.train(small, start_from=large),
            )
            scores = [wordweave.evaluate(x.align_batch(small), gold) for x in aligners]
            # PUD's gold has few links but those of content words.
            title, measure = (name, "aer") if name == donor else (f"{name}, recall", "recall")
            row(title, size, *(f"{100 * getattr(x, measure):.2f}" for x in scores))


if __name__ == "__main__":
    main()
