"""The AER on raw text without any flag, beside that of tokenising first and mapping links back.

    python -m benchmarks.raw_text DATA [CORPUS ...]

Raw text is made by gluing each corpus's punctuation back onto its words. Two glued words are
linked, in the gold too, if any of their tokens are. The columns are the default; the corpus's own
tokens, mapped back; ICU's, mapped back; and splitting at spaces alone.
"""

import argparse
import json
import re
import tempfile
from bisect import bisect_right
from itertools import accumulate
from pathlib import Path

from benchmarks.corpora import Corpus, unpack
from benchmarks.measuring import heading, row
from wordweave.cli.main import main as wordweave
from wordweave.core.metrics import Gold, Link, score
from wordweave.files.streams import input_file
from wordweave.formats.links.gold import read_gold

_CLOSING = re.compile(r"[.,;:!?%)\]»”…·]+|['’]s|n['’]t")
_OPENING = re.compile(r"[(\[«“¿¡$]|\w{1,2}['’]")


def glued(line: str) -> tuple[str, list[int]]:
    """Return a tokenised sentence as raw text, and the word that each token is now part of."""
    words: list[str] = []
    places, joins = [], False
    for token in filter(None, line.split(" ")):
        if words and (joins or _CLOSING.fullmatch(token)):
            words[-1] += token
        else:
            words.append(token)
        places.append(len(words) - 1)
        joins = bool(_OPENING.fullmatch(token))
    return " ".join(words), places


def align(source: Path, target: Path, pairs: int, *flags: str) -> list[dict]:
    """Return the records of the first pairs."""
    out = source.with_suffix(".jsonl")
    if wordweave(["align", str(source), str(target), "-q", "-o", str(out), *flags]):
        raise SystemExit(1)
    with out.open(encoding="utf-8") as file:
        return [json.loads(next(file)) for _ in range(pairs)]


def mapped(links: list[Link], source: list[int], target: list[int]) -> frozenset[Link]:
    return frozenset((source[i], target[j]) for i, j in links)


def words_at(text: str, offsets: list[list[int]]) -> list[int]:
    """Return the space-separated word in which each of some ranges starts."""
    ends = list(accumulate(len(word) + 1 for word in text.split(" ")))
    return [bisect_right(ends, start) for start, _ in offsets]


def measure(corpus: Corpus) -> list[float]:
    gold = list(read_gold(input_file(str(corpus.gold))).pairs.values())
    raw, sides = [], []
    for path in (corpus.source, corpus.target):
        lines = [glued(line) for line in path.read_text("utf-8").removesuffix("\n").split("\n")]
        raw.append(path.with_name(f"raw.{path.name}"))
        raw[-1].write_text("".join(f"{text}\n" for text, _ in lines), "utf-8")
        sides.append(lines[: len(gold)])
    pairs = list(zip(*sides, strict=True))
    truth = [
        Gold(*(mapped(links, source[1], target[1]) for links in each))
        for each, (source, target) in zip(gold, pairs, strict=True)
    ]
    own = zip(align(corpus.source, corpus.target, len(gold)), pairs, strict=True)
    icu = zip(align(*raw, len(gold), "--tokenize"), pairs, strict=True)
    runs = [
        [map(tuple, x["links"]) for x in align(*raw, len(gold))],
        [mapped(x["links"], source[1], target[1]) for x, (source, target) in own],
        [
            mapped(x["links"], words_at(a, x["source_offsets"]), words_at(b, x["target_offsets"]))
            for x, ((a, _), (b, _)) in icu
        ],
        [map(tuple, x["links"]) for x in align(*raw, len(gold), "--raw", "none")],
    ]
    return [100 * score(links, truth).aer for links in runs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    default = ["hansards-10k", "ro-en", "en-sv", "grc-fi", "xlwa-es", "xlwa-hu", "xlwa-ru"]
    parser.add_argument("corpora", nargs="*", default=default)
    options = parser.parse_args()
    heading("corpus", "no flag", "own tokens", "ICU's tokens", "--raw none")
    for name in options.corpora:
        with tempfile.TemporaryDirectory() as folder:
            rates = measure(unpack(options.data, name, Path(folder)))
        row(name, *(f"{rate:.2f}" for rate in rates))


if __name__ == "__main__":
    main()
