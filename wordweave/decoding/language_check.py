"""Refusing text that is not in a model's languages, or has its sides the other way round."""

from collections.abc import Iterable, Sequence
from itertools import islice

import pyarrow as pa

from wordweave.core.block import SIDES
from wordweave.core.errors import LanguageError
from wordweave.core.vocabulary import Vocabularies
from wordweave.corpus.corpus import FileCorpus
from wordweave.decoding.decoder import ModelChoice
from wordweave.decoding.language_id import (
    LEAST_SENTENCES,
    Sentences,
    WrongLanguage,
    wrong_languages,
)

FIRST_PAIRS = 2000  # of a file, from which the sample is drawn
_SAMPLE_PAIRS = 100
_MOST_FILES = 50


class LanguageCheck:
    """Raises LanguageError if a sample of text surely does not fit a model."""

    def __init__(
        self, model: ModelChoice, words: Vocabularies | None = None, reversible: bool = True
    ) -> None:
        """Give `words` if they are loaded. Errors suggest reversing a `reversible` model."""
        self.model, self._reversible = model, reversible
        self._words = (words or model.words()) if model.folder and model.check_languages else None
        self._arrived: list[pa.Table] = []
        self._next_check = LEAST_SENTENCES

    def sides(self, name: str, sources: Sentences, targets: Sentences) -> None:
        """Check the first sentences of each side. They need not be paired."""
        if self._words is None:
            return
        if wrong := wrong_languages([_sample(sources), _sample(targets)], self._words):
            raise self._error(name, wrong)

    def tables(self, name: str, tables: Iterable[pa.Table]) -> None:
        """Check the first pairs of some tables of tokens."""
        self.sides(name, *_sampled_sides(tables if self._words else ()))

    def arriving(self, name: str, table: pa.Table) -> None:
        """Check the first pairs of a stream, again each time that their number has doubled."""
        if self._next_check > FIRST_PAIRS:
            return
        self._arrived.append(table)
        if (pairs := sum(map(len, self._arrived))) >= self._next_check:
            self._next_check = 2 * pairs
            self.tables(name, self._arrived)

    def files(self, corpus: FileCorpus, each: bool = True) -> None:
        """Check the start of a corpus's files: all together, and unless told not to, `each`."""
        if self._words is None:
            return
        parts = corpus.parts()
        chosen = parts[:: -(-len(parts) // _MOST_FILES)]
        pooled: tuple[list[Sequence[str]], ...] = [], []
        for part in chosen:
            sides = _sampled_sides(part.head(FIRST_PAIRS))
            if each or len(chosen) == 1:
                self.sides(part.name, *sides)
                self._declared(part.name, part.languages())
            for sentences, more in zip(pooled, sides, strict=True):
                sentences += more[:: -(-len(more) * len(chosen) // FIRST_PAIRS) or 1]
        if len(chosen) > 1:
            self.sides(corpus.name, *pooled)

    def _declared(self, name: str, languages: Sequence[str] | None) -> None:
        """Catch a swap in files that are too short to judge, by the languages that they name."""
        given, known = (
            [code.partition("-")[0] for code in codes or ()]
            for codes in (languages, self.model.languages)
        )
        if given != known and given == known[::-1]:
            raise self._error(name, [WrongLanguage(side, None, None) for side in (0, 1)])

    def _error(self, name: str, wrong: list[WrongLanguage]) -> LanguageError:
        languages = self.model.languages
        model = f"the model ({' to '.join(languages)})" if languages else "the model"
        if len(wrong) == 2 and not any(each.found for each in wrong):
            flag = "leave out" if self.model.reverse else "give"
            advice = f", or {flag} --reverse-model (in Python, reverse=True)" * self._reversible
            return LanguageError(
                f"{name}: the source and the target are the other way round from {model}; "
                f"swap them{advice}"
            )
        causes = [
            f"the {SIDES[side]} looks like the language {found!r}, where {model} has {expected!r}"
            if found
            else f"the {SIDES[side]} is in the language of the {SIDES[1 - side]} of {model}"
            for side, found, expected in wrong
        ]
        return LanguageError(
            f"{name}: {', and '.join(causes)}; use a model of these languages, or if this is "
            "meant, give --no-language-check (in Python, check_languages=False)"
        )


def _sampled_sides(tables: Iterable[pa.Table]) -> tuple[list[list[str]], ...]:
    """Return the tokens of evenly spaced pairs among the first ones."""
    first, room = [], FIRST_PAIRS
    for table in tables:
        first.append(table.select(SIDES).slice(0, room))
        if not (room := room - len(first[-1])):
            break
    if room == FIRST_PAIRS:
        return [], []
    table = pa.concat_tables(first)
    # Twice the sample, since empty and repeated sentences are dropped.
    table = table.take(list(range(0, len(table), -(-len(table) // (2 * _SAMPLE_PAIRS)))))
    return tuple(table[side].cast(pa.list_(pa.string())).to_pylist() for side in SIDES)


def _sample(sentences: Sentences) -> Sentences:
    """Return evenly spaced, distinct sentences among the first ones."""
    distinct = list(dict.fromkeys(tuple(x) for x in islice(sentences, FIRST_PAIRS) if x))
    return distinct[:: -(-len(distinct) // _SAMPLE_PAIRS) or 1]
