"""What `update` decides about good and bad changes to a corpus, beside the AER that each gives."""

import argparse
import contextlib
import gzip
import io
import json
import random
import re
import shutil
import tempfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from benchmarks.corpora import Corpus, read_lines, unpack
from benchmarks.measuring import heading, row
from wordweave import Aligner
from wordweave.cli.main import main as wordweave
from wordweave.core.metrics import score
from wordweave.files.streams import input_file
from wordweave.formats.links.gold import read_gold

Pairs = list[tuple[bytes, bytes]]
Folder = dict[str, Pairs]

# For a corpus, the languages of NTREX's news that are its own, and then some wrong targets.
_NEWS = {
    "hansards": ("eng", "fra", "spa", "deu"),
    "xlwa-es": ("eng", "spa", "fra"),
    "xlwa-hu": ("eng", "hun", "fin", "tur"),
    "xlwa-ru": ("eng", "rus", "pol"),
    "hbo-fi": ("heb", "fin", "hun"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("corpora", nargs="*", default=["hansards-10k", "xlwa-hu", "ja-en-20k"])
    parser.add_argument("--pairs", type=int, default=1000, help="that the first version has")
    options = parser.parse_args()
    heading("corpus", "change", "meant", "status", "left out", "AER before", "after", "if forced")
    for name in options.corpora:
        with tempfile.TemporaryDirectory() as folder:
            study(options.data, name, options.pairs, Path(folder))


def changes(old: Pairs, new: Pairs, other: Pairs) -> Iterator[tuple[str, bool, Folder]]:
    """Each change's name, whether it is legitimate, and the corpus's files after it."""
    shuffled, half = random.Random(0).sample(old, len(old)), len(new) // 2
    yield "new pairs", True, {"a": old, "b": new}
    yield "sorted, without repeats, and new pairs", True, {"a": sorted(set(old + new))}
    yield (
        "5% of the lines edited",
        True,
        {"a": [x if k % 20 else (x[0].replace(b"e", b"ee", 1), x[1]) for k, x in enumerate(old)]},
    )
    yield "a fifth removed", True, {"a": shuffled[len(old) // 5 :]}
    yield "a line added to one side", False, {"a": _shifted(old)}
    yield (
        "the same, half-way down",
        False,
        {"a": old[: len(old) // 2] + _shifted(old[len(old) // 2 :])},
    )
    yield "new pairs out of step", False, {"a": old, "b": _shifted(new)}
    yield "their second half out of step", False, {"a": old, "b": new[:half] + _shifted(new[half:])}
    yield "new pairs swapped", False, {"a": old, "b": [(b, a) for a, b in new]}
    yield "new pairs untranslated", False, {"a": old, "b": [(a, a) for a, _ in new]}
    yield "a good file and a bad one", False, {"a": old, "b": new[:half], "c": _shifted(new[half:])}
    yield "new pairs in files of 10", True, {"a": old} | _small(new, 10)
    yield "new pairs in files of 1", True, {"a": old} | _small(new, 1)
    yield "files of 10, out of step", False, {"a": old} | _small(_shifted(new), 10)
    yield "files of 1, out of step", False, {"a": old} | _small(_shifted(new), 1)
    mixed = new[:half] + _shifted(new[half:])
    yield "files of 10, half of them out of step", False, {"a": old} | _small(mixed, 10)
    yield "cut to 20 lines", False, {"a": old[:20]}
    yield "replaced by 200 other pairs", False, {"a": new[:200]}
    yield "replaced by other languages", False, {"a": other[: len(old)]}


def news(data: Path, name: str, old: Pairs) -> Iterator[tuple[str, bool, Folder]]:
    """Yield changes that add another domain, in the corpus's languages and in others."""
    sides = {code: _news_lines(data, code) for code in _NEWS.get(re.sub(r"-\d+k", "", name), ())}
    for place, code in enumerate(list(sides)[1:]):
        new = list(zip(next(iter(sides.values())), sides[code], strict=True))[:300]
        yield f"news with {code} targets", not place, {"a": old, "b": new}
        yield "the same in files of 10", not place, {"a": old} | _small(new, 10)


def first_corpora(pairs: Pairs) -> Iterator[tuple[str, bool, Folder]]:
    """Yield corpora for an update that has no model yet."""
    rng, half = random.Random(0), len(pairs) // 2
    by_length = sorted(pairs, key=lambda pair: [len(side.split()) for side in pair])
    wrong = [(a[0], b[1]) for a, b in zip(pairs, rng.sample(pairs, len(pairs)), strict=True)]
    yield "as it is", True, {"a": pairs}
    yield "100 pairs", True, {"a": pairs[:100]}
    yield "sorted by length", True, {"a": by_length}
    yield "in files of 10", True, _small(pairs, 10)
    yield (
        "every fifth pair wrong",
        True,
        {"a": [(pairs if k % 5 else wrong)[k] for k in range(2 * half)]},
    )
    yield "mismatched", False, {"a": wrong}
    yield "out of step", False, {"a": _shifted(pairs)}
    yield "sorted by length, out of step", False, {"a": _shifted(by_length)}
    yield "mismatched, in files of 10", False, _small(wrong, 10)
    yield "a good file and a bad one", False, {"a": pairs[:half], "b": _shifted(pairs[half:])}


def study(data: Path, name: str, size: int, folder: Path) -> None:
    corpus = unpack(data, name, folder)
    pairs, other = _pairs(corpus), _pairs(unpack(data, "grc-fi", folder))
    gold = list(read_gold(input_file(str(corpus.gold))).pairs.values())[:size]
    text = [(a.decode().split(), b.decode().split()) for a, b in pairs[: len(gold)]]

    def aer(model: Path, version: int) -> str:
        found = Aligner.load(model, version=version, check_languages=False).align_batch(text)
        return f"{100 * score((each.links for each in found), gold).aer:.1f}"

    old, new = pairs[:size], pairs[size:][: size * 3 // 10]
    _update({"a": old}, folder / "first")
    before = aer(folder / "first", 1)
    for change, meant, files in chain(changes(old, new, other), news(data, name, old)):
        model = shutil.copytree(folder / "first", folder / "model")
        report = _update(files, model)
        forced = aer(model, report["version"]) if report["status"] == "refused" else ""
        outcome = report["status"], len(report["left_out"]), before, aer(model, report["current"])
        row(name, change, "yes" if meant else "no", *outcome, forced)
        shutil.rmtree(model)
    for change, meant, files in first_corpora(old):
        report = _update(files, folder / "model")
        outcome = report["status"], len(report["left_out"]), "", "", ""
        row(name, f"first: {change}", "yes" if meant else "no", *outcome)
        shutil.rmtree(folder / "model")


def _pairs(corpus: Corpus) -> Pairs:
    return list(zip(read_lines(corpus.source), read_lines(corpus.target), strict=True))


def _news_lines(data: Path, language: str) -> list[bytes]:
    with gzip.open(data / "ntrex" / f"{language}.txt.gz", "rt", encoding="utf-8") as lines:
        return [" ".join(re.findall(r"\w+|\S", line)).encode() + b"\n" for line in lines]


def _small(pairs: Pairs, size: int) -> Folder:
    return {f"b{k:06d}": pairs[k : k + size] for k in range(0, len(pairs), size)}


def _shifted(pairs: Pairs) -> Pairs:
    return [(a[0], b[1]) for a, b in zip(pairs[1:], pairs, strict=False)]


def _update(files: Folder, model: Path) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        for name, pairs in files.items():
            for side, suffix in enumerate(("src", "tgt")):
                Path(folder, f"{name}.{suffix}").write_bytes(b"".join(x[side] for x in pairs))
        arguments = ["update", f"{folder}/*.src", f"{folder}/*.tgt", "--model", str(model)]
        with contextlib.redirect_stdout(io.StringIO()) as out:
            wordweave([*arguments, "--json", "--quiet"])
    return json.loads(out.getvalue())


if __name__ == "__main__":
    main()
