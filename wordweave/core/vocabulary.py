"""Words: when two tokens are the same word, and the ids that a model gives them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, wraps
from threading import Lock
from typing import TypeVar
from unicodedata import normalize
from weakref import WeakKeyDictionary

import numpy as np


def normalise(token: str, keep_case: bool = False) -> str:
    """Return the word that a token stands for: NFC, and case-folded unless keep_case."""
    if token.isascii():
        return token if keep_case else token.lower()
    if keep_case:
        return normalize("NFC", token)
    # Folding can decompose a letter, and depends on the order of accents.
    return normalize("NFC", normalize("NFD", token).casefold())


def is_word(token: str) -> bool:
    """Whether a token is a word, and not punctuation, a placeholder or a tag."""
    return token.lstrip("_▁")[:1].isalnum()


T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """Normalised words in id order, the most frequent first, with their token counts."""

    words: list[str]
    counts: np.ndarray  # int64 [words]
    keep_case: bool = False

    def __len__(self) -> int:
        return len(self.words)

    @cached_property
    def ids(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}

    def normalise(self, token: str) -> str:
        """Return a token as this vocabulary spells its words."""
        return normalise(token, self.keep_case)

    def find(self, token: str) -> int | None:
        """Return the id of a token's word, or None if it is unknown."""
        return self.ids.get(normalise(token, self.keep_case))

    def encode(self, words: Iterable[str]) -> tuple[np.ndarray, list[str]]:
        """Return the words' ids and the unseen words. Unseen word k gets id len(self) + k."""
        known, size = self.ids, len(self.words)
        unseen: dict[str, int] = {}
        ids = [
            known[word] if word in known else unseen.setdefault(word, size + len(unseen))
            for word in words
        ]
        return np.array(ids, np.int32), list(unseen)


@dataclass(frozen=True, eq=False)
class Vocabularies:
    """The words of a model's two sides."""

    source: Vocabulary
    target: Vocabulary
    # Parts of speech and dependency relations of both sides.
    labels: Vocabulary = field(default_factory=lambda: Vocabulary([], np.zeros(0, np.int64)))
    pairs: int = 1  # the distinct sentence pairs that were counted

    def swapped(self) -> "Vocabularies":
        """Return the same words with source and target exchanged."""
        return Vocabularies(self.target, self.source, self.labels, self.pairs)


def merged(ours: Vocabulary, theirs: Vocabulary, most: int) -> Vocabulary:
    """Add the words and counts of another vocabulary to ours, up to `most` words."""
    counts = dict(zip(ours.words, ours.counts.tolist(), strict=True))
    for token, count in zip(theirs.words, theirs.counts.tolist(), strict=True):
        if (word := ours.normalise(token)) in counts or len(counts) < most:
            counts[word] = counts.get(word, 0) + count
    words = sorted(counts, key=lambda word: (-counts[word], word))
    return Vocabulary(words, np.array([counts[word] for word in words], np.int64), ours.keep_case)


def once_per_vocabulary(derive: Callable[[Vocabulary], T]) -> Callable[[Vocabulary], T]:
    """Keep a result for as long as its vocabulary lives. Threads wait for the first to make it."""
    results: WeakKeyDictionary[Vocabulary, T] = WeakKeyDictionary()
    lock = Lock()

    @wraps(derive)
    def kept(vocabulary: Vocabulary) -> T:
        with lock:
            if vocabulary not in results:
                results[vocabulary] = derive(vocabulary)
            return results[vocabulary]

    return kept
