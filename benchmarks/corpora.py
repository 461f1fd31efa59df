"""The named corpora of a data folder, as plain files.

A corpus is a folder with corpus.src.gz, corpus.tgt.gz and gold.txt for their first lines. It may
have trees.src.conllu.gz and trees.tgt.conllu.gz. NAME-10k is the gold pairs of NAME and the 10,000
pairs after them, and NAME+trees is its trees.
"""

import gzip
import re
import tempfile
from itertools import islice
from pathlib import Path
from typing import NamedTuple

STANDARD = (
    "hansards-10k",
    "hansards-50k",
    "hansards-200k",
    "hansards",
    "ro-en",
    "ja-en-20k",
    "ja-en",
    "grc-fi",
    "xlwa-es",
    "xlwa-hu",
    "xlwa-ru",
)


class Corpus(NamedTuple):
    name: str
    source: Path
    target: Path
    gold: Path


def unpack(data: Path, name: str, folder: Path) -> Corpus:
    """Write a corpus into a folder, uncompressed."""
    found = re.fullmatch(r"(.+?)(?:-(\d+)k|(\+trees))?", name)
    home = data / (found[1] if found else name)
    if found is None or not home.is_dir():
        raise SystemExit(f"{data} has no corpus {name}")
    gold = home / "gold.txt"
    lines = len(gold.read_text().splitlines()) + 1000 * int(found[2]) if found[2] else None
    paths = []
    for side in ("src", "tgt"):
        packed = home / (f"trees.{side}.conllu.gz" if found[3] else f"corpus.{side}.gz")
        paths.append(folder / f"{name}.{packed.stem}")
        with gzip.open(packed) as text, paths[-1].open("wb") as out:
            out.writelines(islice(text, lines))
    return Corpus(name, paths[0], paths[1], gold)


def read_sides(data: Path, name: str, lines: int) -> list[tuple[list[str], list[str]]]:
    """Return the tokens of a corpus's first pairs."""
    with tempfile.TemporaryDirectory() as folder:
        sides = [read_lines(x)[:lines] for x in unpack(data, name, Path(folder))[1:3]]
    source, target = ([[x.decode() for x in line.split()] for line in side] for side in sides)
    return list(zip(source, target, strict=True))


def read_lines(path: Path) -> list[bytes]:
    """Each line with its line feed."""
    with path.open("rb") as file:
        return list(file)
