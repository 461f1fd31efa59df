"""How well `project` puts placeholders back: python -m benchmarks.placeholders LOCALES de fr

LOCALES is a folder such as /usr/share/locale. In each message of a language's catalogues, printf's
placeholders become XLIFF's <x/>. They are taken out of the translation, and placed again.
"""

import argparse
import csv
import re
import tempfile
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from xml.sax.saxutils import escape

import polib

import wordweave
from benchmarks.measuring import heading, row
from benchmarks.measuring import wordweave as command

_PLACEHOLDER = re.compile(r"%(?:(\d)\$)?[-#0-9.*]*(?:l|ll|z|j)?[sduxc]")
_LONGEST = 200  # characters; longer messages are pages of help


def messages(folder: Path) -> Iterator[tuple[str, str]]:
    for path in sorted(folder.glob("LC_MESSAGES/*.mo")):
        for entry in polib.mofile(str(path)):
            source, target = entry.msgid, entry.msgstr
            usable = target and len(source) <= _LONGEST and "%%" not in source
            if usable and re.search("[a-z]{3}", _PLACEHOLDER.sub("", source)):
                yield source, target


def tagged(text: str) -> str:
    numbers = count(1)
    return _PLACEHOLDER.sub(lambda found: f'<x id="{found[1] or next(numbers)}"/>', escape(text))


def measure(pairs: list[tuple[str, str]], work: Path) -> list[object]:
    """The number of segments, and the percent that are right, doubted, and right of the doubted."""
    plain = [(_PLACEHOLDER.sub("", x), _PLACEHOLDER.sub("", y)) for x, y in pairs]
    wordweave.train(plain, model=work / "model")
    gold = [(tagged(x), tagged(y)) for x, y in pairs]
    gold = [(x, y) for x, y in gold if 0 < x.count("<x") == y.count("<x")]
    units = (
        f'<trans-unit id="{k}"><source>{x}</source><target>{re.sub("<.*?>", "", y)}</target>'
        "</trans-unit>"
        for k, (x, y) in enumerate(gold)
    )
    given, placed, report = work / "a.xlf", work / "b.xlf", work / "report.tsv"
    given.write_text(f"<xliff><file><body>{''.join(units)}</body></file></xliff>", "utf-8")
    command("project", given, "--model", work / "model", "-o", placed, "--report", report)
    targets = re.findall("(?s)<target>(.*?)</target>", placed.read_text("utf-8"))
    right = [found == wanted for found, (_, wanted) in zip(targets, gold, strict=True)]
    with report.open(encoding="utf-8") as lines:
        rows = csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE)
        doubted = [right[int(each["id"])] for each in rows if each["doubts"]]
    shares = sum(right) / len(gold), len(doubted) / len(gold), sum(doubted) / max(len(doubted), 1)
    return [len(gold), *(f"{100 * share:.1f}" for share in shares)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("locales", type=Path)
    parser.add_argument("languages", nargs="+")
    options = parser.parse_args()
    heading("target", "segments", "as the translator's", "doubtful", "right, of the doubtful")
    for language in options.languages:
        with tempfile.TemporaryDirectory() as work:
            row(language, *measure(list(messages(options.locales / language)), Path(work)))


if __name__ == "__main__":
    main()
