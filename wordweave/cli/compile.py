"""wordweave compile: fill numba's cache by running the commands on a few made-up pairs."""

import argparse
import random
import tempfile
from collections.abc import Iterator
from pathlib import Path

from wordweave.cli.check import FOUND
from wordweave.cli.main import main
from wordweave.cli.terminal import Terminal
from wordweave.core.errors import SettingError
from wordweave.models.registry import DEFAULT, METHODS

_PAIRS, _WORDS = 300, 60


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Run it when building an image, or in CI before saving the cache. The code goes beside\n"
        "the package, or into the folder NUMBA_CACHE_DIR, and suits only this kind of processor."
    )
    parser.add_argument(
        "methods", nargs="*", metavar="METHOD", help=f"methods to compile (default: {DEFAULT})"
    )
    parser.add_argument("--all", action="store_true", help="compile every method")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only errors")


def run(options: argparse.Namespace) -> int:
    methods = list(METHODS) if options.all else options.methods or [DEFAULT]
    for name in set(options.methods) - set(METHODS):
        raise SettingError(f"no method {name!r}; choose from {', '.join(METHODS)}")
    terminal = Terminal(options.quiet)
    with tempfile.TemporaryDirectory() as folder:
        commands = list(_commands(Path(folder), methods))
        for number, (title, command) in enumerate(commands, 1):
            terminal.note(f"compiling {number} of {len(commands)}: {title}")
            if (status := main([*map(str, command), "--quiet"])) not in (0, FOUND):
                return status
    terminal.note(f"compiled in {terminal.elapsed()}")
    return 0


def _commands(folder: Path, methods: list[str]) -> Iterator[tuple[str, list[object]]]:
    """Write a corpus, and yield commands that between them use the methods' kernels."""
    raw, trees = zip(*(_write_side(folder / side) for side in ("source", "target")), strict=True)
    records, links = folder / "records.jsonl", folder / "links"
    shards = "--shard-size", _PAIRS // 3  # so that counts are summed
    for name in methods:
        model = folder / name
        yield name, ["align", *trees, "--method", name, "--save", model, *shards, "-o", links]
        yield f"{name}, with a model", ["align", *trees, "--model", model, "-o", records]
    if DEFAULT in methods:
        corpus = [*raw, "--model", folder / "raw"]
        yield "raw text", ["train", *corpus]
        yield "symmetrize", ["align", *corpus, "--symmetrize", "grow-diag-final-and", "-o", links]
        yield "phrases", ["phrases", *raw, "--links", links, "-o", folder / "phrases"]
        yield "filter", ["filter", *corpus, "-o", records]
        yield "check", ["check", *corpus, "-o", folder / "findings"]
        yield "terms", ["terms", *corpus, "-o", folder / "terms"]
        yield "sentences", ["sentences", *raw, "-o", folder / "pairs"]


def _write_side(stem: Path) -> tuple[Path, Path]:
    """Write one side as raw text, and as trees in which each word hangs on the one before."""
    choices = random.Random(0)  # so that both sides have the same sentences
    words = [f"{stem.name[:3]}{chr(97 + k % 26)}{chr(97 + k // 26)}" for k in range(_WORDS)]
    often = [1 / rank for rank in range(1, _WORDS + 1)]
    raw, trees = stem.with_suffix(".txt"), stem.with_suffix(".conllu")
    with raw.open("w") as text, trees.open("w") as table:
        for _ in range(_PAIRS):
            sentence = choices.choices(words, often, k=choices.randint(3, 12))
            print(*sentence, end=".\n", file=text)
            for at, word in enumerate(sentence):
                print(at + 1, word, "_", "X", "_", "_", at, "dep", "_", "_", sep="\t", file=table)
            print(file=table)
    return raw, trees
