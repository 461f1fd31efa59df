"""How many planted inconsistencies `terms --check` finds, with and without a glossary."""

import argparse
import csv
import json
import random
import re
import subprocess
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from benchmarks.measuring import WORDWEAVE, heading, row, wordweave
from wordweave.core.options import ReadOptions
from wordweave.corpus.read import read_batches
from wordweave.corpus.tokens import word_ranges
from wordweave.files.streams import input_file

GLOSSARY_TERMS, PLANTED_TERMS, PLANTS = 100, 40, 3
Table = list[dict[str, str]]


class Plant(NamedTuple):
    line: int
    term: str
    word: str


def read_pairs(path: str) -> list[list[str]]:
    pairs: list[list[str]] = []
    for block in read_batches([input_file(path)], ReadOptions(), 10_000):
        source, target, problems = block.texts()
        rows = zip(source.to_pylist(), target.to_pylist(), problems, strict=True)
        pairs += ([x, y] for x, y, problem in rows if not problem)
    return pairs


def write_and_train(pairs: list[list[str]], folder: Path) -> list[object]:
    """Return the arguments that name the corpus and its model."""
    folder.mkdir()
    corpus, model = folder / "pairs.jsonl", folder / "model"
    corpus.write_text("".join(json.dumps({"source": x, "target": y}) + "\n" for x, y in pairs))
    wordweave("train", corpus, "--tokenize", "--model", model)
    return [corpus, "--model", model]


def terms(*arguments: object) -> tuple[str, Table]:
    command = [*WORDWEAVE, "terms", "--format", "tsv", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    if done.returncode not in (0, 4):
        raise SystemExit(done.stderr)
    lines = done.stdout.split("\n")
    return done.stdout, list(csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE))


def whole(text: str) -> re.Pattern[str]:
    """Between spaces or marks, or anywhere in a script that has no spaces."""
    edge = "" if max(text) >= "\u3040" else r"[\w/=.-]"
    before, after = (f"(?<!{edge})", r"(?![\w/=-]|\.\w)") if edge else ("", "")
    return re.compile(before + re.escape(text) + after, re.IGNORECASE)


def plant(pairs: list[list[str]], glossary: Table, rng: random.Random) -> list[Plant]:
    """Give terms a second translation: by turns a rare word, and another term's translation."""
    words = Counter(y[a:b] for _, y in pairs for a, b in word_ranges(y, True))
    rare = [x for x, n in words.items() if n <= 2 and x.isalpha() and len(x.encode()) >= 6]
    plants: list[Plant] = []
    for entry in rng.sample(glossary, len(glossary)):
        source, target = whole(entry["source"]), whole(entry["target"])
        used = {x.line for x in plants}
        lines = [
            line
            for line, (x, y) in enumerate(pairs, 1)
            if line not in used and len(source.findall(x)) == len(target.findall(y)) == 1
        ]
        if len(lines) >= 3 * PLANTS and len(plants) < PLANTED_TERMS * PLANTS:
            others = [x["target"] for x in glossary if not target.search(x["target"])]
            word = rng.choice(others if len(plants) // PLANTS % 2 else rare)
            for line in rng.sample(lines, PLANTS):
                pairs[line - 1][1] = target.sub(word, pairs[line - 1][1])
                plants.append(Plant(line, entry["source"], word))
    return plants


def measure(path: str, folder: Path) -> None:
    pairs = read_pairs(path)
    clean = write_and_train(pairs, folder / "clean")
    text, entries = terms(*clean, "--top", GLOSSARY_TERMS)
    glossary = folder / "glossary.tsv"
    glossary.write_text(text, "utf-8")
    plants = plant(pairs, entries, random.Random(0))
    planted = write_and_train(pairs, folder / "planted")
    for name, check in (("glossary", ["--check", glossary]), ("none", ["--check"])):
        before, after = (terms(*corpus, *check)[1] for corpus in (clean, planted))
        (folder / f"alarms-{name}.json").write_text(json.dumps(before, ensure_ascii=False), "utf-8")
        old, lines = {int(x["line"]) for x in before}, {x.line for x in plants}
        # A longer term that holds the planted one may raise the alarm.
        hits = [
            [x for x in after if int(x["line"]) == line and term.lower() in x["term"].lower()]
            for line, term, _ in plants
        ]
        named = sum(
            any(each.word.lower() in x["found"].lower() for x in found)
            for each, found in zip(plants, hits, strict=True)
        )
        new = {int(x["line"]) for x in after} - old - lines
        counts = len(plants), sum(map(bool, hits)), named, len(new), len(old)
        row(Path(path).name, f"{len(pairs):,}", name, *counts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("catalogues", nargs="+", help="files with both sides, such as PO or MO")
    parser.add_argument("--keep", type=Path, help="a new folder for the glossaries and alarms")
    options = parser.parse_args()
    titles = "planted", "found", "with the right word", "new false alarms", "alarms before planting"
    heading("catalogue", "pairs", "glossary", *titles)
    with tempfile.TemporaryDirectory() as temporary:
        for number, path in enumerate(options.catalogues):
            folder = (options.keep or Path(temporary)) / str(number)
            folder.mkdir(parents=True)
            measure(path, folder)


if __name__ == "__main__":
    main()
