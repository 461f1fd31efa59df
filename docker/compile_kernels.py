"""Fill numba's cache by training and aligning a few pairs with each method that is named."""

import sys
import tempfile
from pathlib import Path

import pyarrow as pa

from wordweave.cli.main import main
from wordweave.corpus.tokens import split_tokens
from wordweave.models.registry import METHODS


def write_trees(path: Path, stem: str) -> str:
    """Sentences in which each word hangs on the one before it."""
    with path.open("w") as file:
        for sentence in range(40):
            for at in range(3 + sentence % 4):
                word = f"{stem}{(sentence + at * at) % 17}"
                print(at + 1, word, "_", "X", "_", "_", at, "dep", "_", "_", sep="\t", file=file)
            print(file=file)
    return str(path)


def compile_kernels(methods: list[str], folder: Path) -> None:
    corpus = [write_trees(folder / f"{side}.conllu", side) for side in ("source", "target")]
    split_tokens(pa.array(["plain text"]))  # trees come as tokens
    for method in methods:
        model = str(folder / method)
        train = ["--method", method, "--save", model, "-o", f"{model}.txt"]
        for options in (train, ["--model", model, "-o", f"{model}.jsonl"]):
            if status := main(["align", *corpus, "--quiet", *options]):
                sys.exit(status)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compile_kernels(" ".join(sys.argv[1:]).split() or list(METHODS), Path(scratch))
