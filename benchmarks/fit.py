"""How often a model refuses text in a wrong language, and text of a new domain in the right one.

    python -m benchmarks.fit DATA [LOCALE_FOLDER]

Every text gives a vocabulary, which judges the start of every other text. A folder of gettext
catalogues, such as /usr/share/locale, adds software strings and lists of names.
"""

import argparse
import gzip
import json
from collections import Counter
from collections.abc import Iterator
from itertools import islice, permutations
from pathlib import Path

import numpy as np
import polib
import pyarrow as pa

from wordweave.core.vocabulary import Vocabularies, Vocabulary, normalise
from wordweave.corpus.tokens import tokenise
from wordweave.decoding.language_id import wrong_languages

CORPORA = {
    "hansards": "en fr",
    "ro-en": "ro en",
    "ja-en": "ja en",
    "grc-fi": "grc fi",
    "hbo-fi": "hbo fi",
    "en-sv": "en sv",
    "griko-it": "griko it",
    "xlwa-es": "en es",
    "xlwa-hu": "en hu",
    "xlwa-ru": "en ru",
}
NTREX = {"eng": "en", "fra": "fr", "spa": "es", "deu": "de", "fin": "fi", "hun": "hu", "rus": "ru"}
NTREX |= {"jpn": "ja", "zho": "zh", "kor": "ko", "pol": "pl", "tur": "tr", "ind": "id", "ell": "el"}
LOCALES = "fr de es pt it ca ru uk cs sk pl sv da fi hu ro tr ja ko id".split()  # noqa: SIM905
LINES = 20_000


def lines_of(path: Path) -> list[str]:
    with gzip.open(path, "rt", encoding="utf-8") as file:
        return [line.rstrip("\n") for line in islice(file, LINES)]


def tokenised(lines: list[str]) -> list[list[str]]:
    return tokenise(pa.array(lines), placeholders=True)[0].to_pylist()


def texts(data: Path, locales: Path | None) -> Iterator[tuple[str, str, list[list[str]]]]:
    """Yield each text's name, language and sentences."""
    for name, languages in CORPORA.items():
        for side, language in zip(("src", "tgt"), languages.split(), strict=True):
            yield name, language, [x.split() for x in lines_of(data / name / f"corpus.{side}.gz")]
    for path in sorted((data / "ntrex").iterdir()):
        yield "ntrex", NTREX.get(path.name[:3], path.name[:3]), tokenised(lines_of(path))
    for path in sorted((data / "post-edits").iterdir()):
        records = list(map(json.loads, lines_of(path)))
        for side, language in zip(("source", "target"), path.name[:5].split("-"), strict=True):
            yield path.name[:5], language, [record[side].split() for record in records]
    for language in LOCALES if locales else ():
        for name in ("coreutils", "iso_3166-1"):
            if (path := locales / language / "LC_MESSAGES" / f"{name}.mo").exists():
                entries = [entry for entry in polib.mofile(str(path)) if entry.msgstr]
                yield name, language, tokenised([entry.msgstr for entry in entries])
                if language == LOCALES[0]:
                    yield name, "en", tokenised([entry.msgid for entry in entries])


def vocabulary_of(sentences: list[list[str]]) -> Vocabulary:
    counts = Counter(normalise(token) for sentence in sentences for token in sentence)
    words, numbers = zip(*counts.most_common(), strict=True)
    return Vocabulary(list(words), np.array(numbers))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("locales", type=Path, nargs="?")
    parser.add_argument("--sizes", type=int, nargs="+", default=[20, 200])
    parser.add_argument("--verbose", action="store_true", help="list the misses too")
    options = parser.parse_args()
    found = [(*x, vocabulary_of(x[2])) for x in texts(options.data, options.locales)]
    english = next(words for _, language, _, words in found if language == "en")
    for size in options.sizes:
        tried, refused = Counter[str](), Counter[str]()
        for (model, expected, _, words), (name, language, sentences, _) in permutations(found, 2):
            sample = sentences[:2000][:: max(min(len(sentences), 2000) // size, 1)][:size]
            wrong = wrong_languages([sample], Vocabularies(words, english))
            kind = "the same language" if language == expected else "another language"
            kind += ", lists of names" * ("iso_3166-1" in (model, name))
            tried[kind] += 1
            refused[kind] += bool(wrong)
            if bool(wrong) == (language == expected) and (wrong or options.verbose):
                print(f"  {model} ({expected}) on {name} ({language}): {wrong or 'passed'}")
        for kind, count in sorted(tried.items()):
            print(f"{size} sentences in {kind}: {refused[kind]} of {count} refused")


if __name__ == "__main__":
    main()
