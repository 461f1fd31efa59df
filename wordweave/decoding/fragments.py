"""Finding the target fragments that translate a source fragment, using a model's lexicon."""

import math
import operator
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from wordweave.core.block import Block
from wordweave.core.errors import InputError, SettingError
from wordweave.core.vocabulary import Vocabulary, is_word, once_per_vocabulary
from wordweave.corpus.ids import Sentence, as_tree, encode_sentences
from wordweave.decoding.decoder import Decoder
from wordweave.models.settings import SpaSettings
from wordweave.models.spa.search import Dictionary, find_fragments

MAX_LIMIT = 10_000
_COMMON, _VERY_COMMON = 0.002, 0.01  # shares of a side's tokens
_OWNED = 0.5  # a source word that has this share of a target word's links owns it
# A target word belongs to a source word that has this share of its links,
_SHARED = 0.1
_NEEDED = 0.25  # or, unless it is very common, that gives it this share of its own.
_ELISION = re.compile(r"([^\W\d]{1,4})['’](?=\w{2})")

Span = tuple[int, int]


@dataclass(frozen=True)
class Fragment:
    """A candidate translation in a target sentence, as returned by `Aligner.find`.

    Attributes:
        spans: [start, end) token positions: one span, or two around a gap.
        tokens: The tokens of the spans, as they were given.
        score: Above 0 and at most 1. Higher is better.
    """

    spans: tuple[Span, ...]
    tokens: tuple[str, ...]
    score: float


class Finder:
    """Searches a target sentence for translations of a source span. Thread-safe."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._dictionary = Dictionary(decoder.words, decoder.lexicon, decoder.glossary())

    def find(
        self,
        source_tokens: Sentence,
        target_tokens: Sentence,
        span: Span,
        settings: SpaSettings,
        limit: int,
    ) -> list[Fragment]:
        """Return up to `limit` target fragments that translate a source span, best first."""
        start, end = span
        source, target = as_tree(source_tokens).words, as_tree(target_tokens).words
        if not 0 <= operator.index(start) < operator.index(end) <= len(source):
            raise InputError(
                f"start={start}, end={end} is no fragment of a source of {len(source)} tokens; "
                "start counts from 0, and end is the position after the last token"
            )
        if not 1 <= operator.index(limit) <= MAX_LIMIT:
            raise SettingError(f"limit must be from 1 to {MAX_LIMIT}, not {limit}")
        if not target:
            return []
        decoder = self._decoder
        block = encode_sentences([(source, target)], decoder.words)
        best = self.search(block, np.array([[0, start, end]], np.int64), settings, limit)[0]
        return [fragment_of(row, target) for row in best.tolist() if row[-1] > -math.inf]

    def search(
        self, block: Block, queries: np.ndarray, settings: SpaSettings, limit: int
    ) -> np.ndarray:
        """Run `find_fragments` on a block, for queries that are rows of (pair, start, end)."""
        return find_fragments(self._dictionary, block, queries, settings, limit)


class Trimmer:
    """Trims words and punctuation that do not translate the source off a translation's edges.

    So `de la copie de travail .` becomes `copie de travail` for `working tree`, while `le jardin`
    stays for `the garden`. All words are the model's, that is, normalised.
    """

    def __init__(self, decoder: Decoder) -> None:
        self._source, self._target = decoder.words.source, decoder.words.target
        self._shares = [x.counts / max(x.counts.sum(), 1) for x in (self._source, self._target)]
        lexicon = decoder.lexicon
        rows, columns, counts = lexicon.rows, lexicon.columns, lexicon.values[:, 0].astype(float)
        of_target = counts / np.maximum(np.bincount(columns, counts), 1)[columns]
        needed = counts >= _NEEDED * np.bincount(rows, counts)[rows]
        belongs = (of_target >= _SHARED) | needed & (self._shares[1][columns] < _VERY_COMMON)
        self._rows, self._columns = rows[belongs], columns[belongs]
        self._owners = np.full(len(self._target), -1)
        self._owners[columns[of_target > _OWNED]] = rows[of_target > _OWNED]
        self._translations = cache(self._translations_of)

    def trim(self, sentence: Sequence[str], span: Span, target: Sequence[str]) -> Span:
        """Return the non-empty range of `target` that translates a span of `sentence`."""
        source, (start, end) = sentence[slice(*span)], (0, len(target))
        marks = not all(map(is_word, source))
        for spare in (
            lambda word: not (marks or is_word(word)),
            lambda word: self._is_spare(sentence, source, word) if is_word(word) else not marks,
        ):
            if end - start > 1 and (kept := [k for k in range(start, end) if not spare(target[k])]):
                start, end = kept[0], kept[-1] + 1
        return start, end

    def unelided(self, source: Sequence[str], word: str) -> str:
        """Strip an elided article from `word` (`l'index`), unless `source` has an article."""
        first = self._source.ids.get(source[0])
        if len(source) > 1 and first is not None and self._shares[0][first] >= _VERY_COMMON:
            return word
        return word[elision(word, self._target) :]

    def _is_spare(self, sentence: Sequence[str], source: Sequence[str], word: str) -> bool:
        """Return whether a target word is common, or translates a word outside `source`."""
        number = self._target.ids.get(word)
        if number is None or word in source or any(number in self._translations(x) for x in source):
            return False
        owner = self._owners[number]
        elsewhere = owner >= 0 and self._source.words[owner] in sentence
        return elsewhere or self._shares[1][number] >= _COMMON

    def _translations_of(self, word: str) -> set[int]:
        return set(self._columns[self._rows == self._source.ids.get(word, -1)].tolist())


def elision(word: str, vocabulary: Vocabulary) -> int:
    """Return the length of a word's elided prefix, such as the `l'` of `l'eau`, or 0."""
    found = _ELISION.match(word)
    return found.end() if found and found[1] in _elided(vocabulary) else 0


@once_per_vocabulary
def _elided(vocabulary: Vocabulary) -> set[str]:
    """Return the elided prefixes, such as `l`, that precede several words of a vocabulary."""
    matches = filter(None, map(_ELISION.match, vocabulary.words))
    counts = Counter(x[1] for x in matches if x.string[x.end() :] in vocabulary.ids)
    return {word for word, count in counts.items() if count > 1}


def fragment_of(found: tuple[int, int, int, int, float], target: Sequence[str]) -> Fragment:
    """Convert a FRAGMENT record of the search kernel to a Fragment."""
    start, cut, resume, end, score = found
    spans = ((start, cut), (resume, end)) if cut < resume else ((start, end),)
    return Fragment(spans, (*target[start:cut], *target[resume:end]), math.exp(score))


@lru_cache(maxsize=64, typed=True)
def search_settings(
    gap: int, length_slack: float, distance_slack: float, context: float
) -> SpaSettings:
    """Validate the settings of a fragment search, and cache the result."""
    slacks = {"length_slack": length_slack, "distance_slack": distance_slack}
    return SpaSettings.parse({"gap": gap, "context": context} | slacks)
