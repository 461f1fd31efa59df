"""Updates beside training from scratch: the accuracy after ten, and the time of one."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.corpora import Corpus, read_lines, unpack
from benchmarks.measuring import heading, row, scores, wordweave

_UPDATES = 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument(
        "--accuracy", nargs="*", default=["hansards-200k", "ja-en"], metavar="CORPUS"
    )
    parser.add_argument("--time", nargs="*", default=["hansards"], metavar="CORPUS")
    options = parser.parse_args()
    for study, names in ((accuracy, options.accuracy), (timing, options.time)):
        for name in names:
            with tempfile.TemporaryDirectory() as folder:
                study(unpack(options.data, name, Path(folder)), Path(folder))


def accuracy(corpus: Corpus, folder: Path) -> None:
    """Grow from half of the corpus to all of it. The gold pairs come first, or last."""
    sides, held = (
        [read_lines(corpus.source), read_lines(corpus.target)],
        len(read_lines(corpus.gold)),
    )
    gold_text, total = _write(sides, held, folder / "gold"), len(sides[0])

    def aer(model: Path) -> str:
        wordweave("align", *gold_text, "--model", model, output=folder / "links")
        return f"{100 * scores(folder / 'links', corpus.gold).aer:.2f}"

    wordweave("train", corpus.source, corpus.target, "--model", folder / "scratch")
    found = [aer(folder / "scratch")]
    for name, order in {"first": sides, "last": [x[held:] + x[:held] for x in sides]}.items():
        for update in range(_UPDATES + 1):
            lines = total * (_UPDATES + update) // (2 * _UPDATES)
            wordweave("update", *_write(order, lines, folder / "grown"), "--model", folder / name)
        found.append(aer(folder / name))
    heading("corpus", "AER from scratch", "updated, gold pairs first", "updated, gold pairs last")
    row(corpus.name, *found)


def timing(corpus: Corpus, folder: Path) -> None:
    """Add a tenth to the corpus, or to its first million pairs."""
    lines = min(sum(1 for _ in corpus.source.open("rb")) * 10 // 11, 1_000_000)

    def grown(size: int) -> list[Path]:
        return _write(
            [read_lines(corpus.source), read_lines(corpus.target)], size, folder / "grown"
        )

    wordweave("update", *grown(lines), "--model", folder / "model")
    files = grown(lines * 11 // 10)
    update = wordweave("update", *files, "--model", folder / "model")
    idle = wordweave("update", *files, "--model", folder / "model")
    full = wordweave("train", *files, "--model", folder / "scratch")
    heading("pairs", "update, seconds", "training in full", "ratio", "update with nothing new")
    ratio = f"{update.seconds / full.seconds:.2f}"
    row(
        f"{lines:,} + 10%",
        f"{update.seconds:.1f}",
        f"{full.seconds:.1f}",
        ratio,
        f"{idle.seconds:.1f}",
    )


def _write(sides: list[list[bytes]], lines: int, stem: Path) -> list[Path]:
    paths = [stem.with_suffix(".src"), stem.with_suffix(".tgt")]
    for path, side in zip(paths, sides, strict=True):
        path.write_bytes(b"".join(side[:lines]))
    return paths


if __name__ == "__main__":
    main()
