"""Finding the pairs of gold links by their words, in a corpus that may have changed since."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from wordweave.core.block import SIDES
from wordweave.core.metrics import Gold
from wordweave.core.vocabulary import normalise
from wordweave.corpus.ids import offsets_of
from wordweave.corpus.positions import as_written
from wordweave.formats.links.pharaoh import Tokens

T = TypeVar("T")
_Text = tuple[str, str]  # a pair's tokens, joined


class GoldPair(NamedTuple):
    """One pair's gold links, with the number and any tokens that the gold gives it."""

    number: int
    links: Gold
    tokens: Tokens | None


class Candidate(NamedTuple, Generic[T]):
    """A pair of the corpus, with whatever the caller wants back if it has gold."""

    number: int
    tokens: Tokens | None  # None if they are not known, as in a file of bare links
    item: T


def without_replaced(pairs: Iterable[GoldPair]) -> list[GoldPair]:
    """Drop each pair that a later one of its number replaces. Other words make another pair."""
    kept, later = list[GoldPair](), defaultdict[int, list[GoldPair]](list)
    for pair in reversed(list(pairs)):
        if not any(_may_be_same(pair.tokens, x.tokens) for x in later[pair.number]):
            later[pair.number].append(pair)
            kept.append(pair)
    return kept[::-1]


class GoldSearch(Generic[T]):
    """One pass over a corpus, which gives each gold pair a place or finds that it is gone.

    A pair stays at its number if its words are there, and else moves to where they are. Case does
    not matter, as training has folded it by then. Without words on both hands, the number decides.
    """

    def __init__(self, pairs: Sequence[GoldPair]) -> None:
        self.size = 0  # the corpus's pairs, as far as it was read
        self.has_words = False  # whether the corpus has shown any tokens
        self._pairs = pairs
        self._last = max(pair.number for pair in pairs)
        self._numbers = {pair.number for pair in pairs}
        self._by_words = defaultdict[_Text, list[GoldPair]](list)
        for pair in pairs:
            if pair.tokens:
                self._by_words[_folded(pair.tokens)].append(pair)
        self._unsettled = {(x.number, words) for words, own in self._by_words.items() for x in own}
        self._at_numbers: dict[int, Candidate[T]] = {}
        self._copies = defaultdict[_Text, dict[_Text, list[Candidate[T]]]](dict)  # by spelling
        self._vocabulary: set[str] | None = None

    @property
    def moved(self) -> bool:
        """Whether the words of some pair have not been seen at its number."""
        return self.has_words and bool(self._unsettled)

    def read(self, candidates: Iterable[Candidate[T]]) -> None:
        """Look through a corpus, and stop at the gold's last pair if none has moved."""
        for candidate in candidates:
            self.size = candidate.number
            if candidate.number in self._numbers:
                self._at_numbers[candidate.number] = candidate
            if candidate.tokens is not None and self._by_words:
                self.has_words = True
                self._note_copy(candidate, candidate.tokens)
            if self.size >= self._last and not self.moved:
                return

    def likely_rows(self, table: pa.Table, first: int) -> np.ndarray:
        """Return the rows worth reading, of a table that starts with pair `first`.

        They have a gold pair's number, or only words that the gold has. The last row is among
        them, to tell the corpus's size.
        """
        likely = np.array([first + row in self._numbers for row in range(len(table))], bool)
        likely[-1:] = True
        if self._unsettled and not likely.all():
            table = as_written(table)
            source, target = (self._only_known(table[side].combine_chunks()) for side in SIDES)
            likely |= source & target
        return np.flatnonzero(likely)

    def places(self) -> tuple[list[tuple[GoldPair, Candidate[T]]], list[GoldPair]]:
        """Return the pairs that were found, each with its place and in that order, and the rest."""
        found: dict[int, tuple[GoldPair, Candidate[T]]] = {}
        for words, spellings in self._copies.items():
            for pair, place in self._share_out(words, spellings):
                found[place.number] = pair, place
        shifted = any(pair.number != number for number, (pair, _) in found.items())
        gone = []
        for pair in reversed(self._pairs):  # the later of two gets their number
            if pair.tokens and _folded(pair.tokens) in self._copies:
                continue
            there = self._at_numbers.get(pair.number)
            # Once pairs have moved, a number alone says nothing.
            trusted = not (shifted or pair.number in found)
            if there and trusted and (pair.tokens is None or there.tokens is None):
                found[pair.number] = pair, there
            elif pair.tokens or pair.links.possible:
                gone.append(pair)
        return [found[number] for number in sorted(found)], gone[::-1]

    def _note_copy(self, candidate: Candidate[T], tokens: Tokens) -> None:
        if pairs := self._by_words.get(words := _folded(tokens)):
            copies = self._copies[words].setdefault(_joined(tokens), [])
            # A corpus may repeat a pair a million times.
            if len(copies) < len(pairs) or (candidate.number, words) in self._unsettled:
                copies.append(candidate)
            self._unsettled.discard((candidate.number, words))

    def _share_out(
        self, words: _Text, spellings: dict[_Text, list[Candidate[T]]]
    ) -> Iterator[tuple[GoldPair, Candidate[T]]]:
        """Give each gold pair of these words a copy of its own. Of too many, the later count."""
        free = {x.number: x for copies in spellings.values() for x in copies}
        pairs = self._by_words[words][-len(free) :]
        moving = [pair for pair in pairs if pair.number not in free]
        yield from [(pair, free.pop(pair.number)) for pair in pairs if pair.number in free]
        for pair in sorted(moving, key=lambda pair: pair.number):
            alike = (number for number, x in free.items() if x.tokens == pair.tokens)
            yield pair, free.pop(next(alike, None) or min(free))

    def _only_known(self, sentences: pa.Array) -> np.ndarray:
        """Return which sentences have only words that the gold has."""
        if self._vocabulary is None:
            sides = (side for pair in self._pairs for side in pair.tokens or ())
            self._vocabulary = set(map(normalise, {token for side in sides for token in side}))
        flat = sentences.flatten().dictionary_encode()
        distinct = flat.dictionary.to_pylist()
        unknown = np.array([normalise(token) not in self._vocabulary for token in distinct], bool)
        before = np.concatenate([[0], np.cumsum(unknown[flat.indices.to_numpy()])])
        return np.diff(before[offsets_of(sentences)]) == 0


def _may_be_same(first: Tokens | None, second: Tokens | None) -> bool:
    return first is None or second is None or _folded(first) == _folded(second)


def _joined(tokens: Tokens) -> _Text:
    return "\0".join(tokens[0]), "\0".join(tokens[1])


def _folded(tokens: Tokens) -> _Text:
    source, target = _joined(tokens)
    return normalise(source), normalise(target)
