"""Splitting words into an encoder's subword pieces, and long sentences into windows."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain, pairwise
from operator import itemgetter
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
from tokenizers import Tokenizer

# Bounds the piece by piece matrix when tokens are not words: a long URL, a line of base64.
_SENTENCE_PIECES = 8192
_WORD_CHARACTERS = 200
_WORDS_KEPT = 100_000


class Pieces(NamedTuple):
    """The subword pieces of some sentences, end to end."""

    ids: np.ndarray  # int64 [pieces]
    counts: np.ndarray  # int64 [words], how many pieces each word has
    known: np.ndarray  # bool [words], whether over half of a word's pieces are in the vocabulary
    lengths: np.ndarray  # int64 [sentences], in pieces
    words: np.ndarray  # int64 [sentences], the same in words

    @classmethod
    def join(cls, *parts: "Pieces") -> "Pieces":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def select(self, sentences: np.ndarray) -> "Pieces":
        ids, words = self.ids[ranges(self.lengths, sentences)], ranges(self.words, sentences)
        sizes = self.lengths[sentences], self.words[sentences]
        return Pieces(ids, self.counts[words], self.known[words], *sizes)


def ranges(sizes: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Return the indices of some runs' items, given the sizes of all runs, which lie end to end."""
    return _runs((np.cumsum(sizes) - sizes)[chosen], sizes[chosen])


def _runs(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return np.arange(sizes.sum()) + np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)


class Window(NamedTuple):
    """A part of a sentence: pieces start:stop are encoded, and first:last are kept."""

    start: int
    stop: int
    first: int
    last: int


class Splitter:
    """Splits each token into subword pieces, so that no piece crosses a token boundary."""

    def __init__(self, tokenizer: Tokenizer) -> None:
        if hasattr(tokenizer.pre_tokenizer, "add_prefix_space"):
            tokenizer.pre_tokenizer.add_prefix_space = True
        self._tokenizer = tokenizer
        self._unknown = {tokenizer.token_to_id(name) for name in ("[UNK]", "<unk>")}
        self._word = lru_cache(_WORDS_KEPT)(self._split_word)
        probe = tokenizer.encode("a")
        text = [place for place, sequence in enumerate(probe.sequence_ids) if sequence is not None]
        self._opening, self._closing = probe.ids[: text[0]], probe.ids[text[-1] + 1 :]

    def split(self, sentences: Sequence[Sequence[str]]) -> Pieces:
        found = list(map(self._word, chain.from_iterable(sentences)))
        pieces, known = list(map(itemgetter(0), found)), list(map(itemgetter(1), found))
        ids = np.fromiter(chain.from_iterable(pieces), np.int64)
        whole, words = (np.fromiter(map(len, x), np.int64) for x in (pieces, sentences))
        counts = np.minimum(whole, np.repeat(_SENTENCE_PIECES // np.maximum(words, 1), words))
        ends = np.cumsum(np.append(0, counts))[np.cumsum(np.append(0, words))]
        ids = ids[_runs(np.cumsum(whole) - whole, counts)]
        return Pieces(ids, counts, np.array(known, bool), np.diff(ends), words)

    def inputs(self, sentences: Pieces, window: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a network's inputs end to end, their lengths, and each piece's place in them.

        An input is a sentence or a window of one, between the tokenizer's marks.
        """
        before, marks = len(self._opening), len(self._opening) + len(self._closing)
        cuts = [windows(length, window - marks) for length in sentences.lengths.tolist()]
        offsets = np.repeat(np.cumsum(sentences.lengths) - sentences.lengths, list(map(len, cuts)))
        start, stop, first, last = np.array(list(chain.from_iterable(cuts))).T
        lengths = stop - start + marks
        begins = np.cumsum(lengths) - lengths + before
        ids = np.empty(lengths.sum(), np.int64)
        ids[_runs(begins, stop - start)] = sentences.ids[_runs(offsets + start, stop - start)]
        ids[begins[:, None] + np.arange(-before, 0)] = self._opening
        ids[(begins + stop - start)[:, None] + np.arange(marks - before)] = self._closing
        return ids, lengths, _runs(begins + first - start, last - first)

    def _split_word(self, word: str) -> tuple[list[int], bool]:
        text = normalize("NFC", word[:_WORD_CHARACTERS])
        ids = self._tokenizer.encode(text, add_special_tokens=False).ids
        return ids, 2 * sum(piece in self._unknown for piece in ids) < len(ids)


def windows(pieces: int, width: int) -> list[Window]:
    """Cover a sentence with windows that overlap by half or more.

    Each piece takes its vector from the window whose middle is nearest.
    """
    if pieces <= width:
        return [Window(0, pieces, 0, pieces)] if pieces else []
    starts = [*range(0, pieces - width, max(width // 2, 1)), pieces - width]
    cuts = [0, *((a + b + width) // 2 for a, b in pairwise(starts)), pieces]
    return [Window(start, start + width, *cuts[k : k + 2]) for k, start in enumerate(starts)]
