"""Splitting words into an encoder's subword pieces, and long sentences into windows."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
from tokenizers import Tokenizer

# Bounds the piece by piece matrix when tokens are not words: a long URL, a line of base64.
_SENTENCE_PIECES = 8192
_WORD_CHARACTERS = 200
_WORDS_KEPT = 100_000


class Pieces(NamedTuple):
    """The subword pieces of one sentence."""

    ids: np.ndarray  # int64 [pieces]
    counts: np.ndarray  # int64 [words], how many of them each word has
    known: np.ndarray  # bool [words], whether over half of a word's pieces are in the vocabulary


class Window(NamedTuple):
    """A part of a sentence: pieces start:stop are encoded, and first:last are kept."""

    start: int
    stop: int
    first: int
    last: int


class Splitter:
    """Splits each token into subword pieces, so that no piece crosses a token boundary."""

    def __init__(self, tokenizer: Tokenizer) -> None:
        tokenizer.no_padding()
        tokenizer.no_truncation()
        tokenizer.encode_special_tokens = True  # "[SEP]" in a corpus is text
        if hasattr(tokenizer.pre_tokenizer, "add_prefix_space"):
            tokenizer.pre_tokenizer.add_prefix_space = True
        self._tokenizer = tokenizer
        self._unknown = {tokenizer.token_to_id(name) for name in ("[UNK]", "<unk>")}
        self._word = lru_cache(_WORDS_KEPT)(self._split_word)
        probe = tokenizer.encode("a")
        text = [place for place, sequence in enumerate(probe.sequence_ids) if sequence is not None]
        self.opening = np.array(probe.ids[: text[0]], np.int64)
        self.closing = np.array(probe.ids[text[-1] + 1 :], np.int64)

    def split(self, sentences: Iterable[Sequence[str]]) -> Iterator[Pieces]:
        for sentence in sentences:
            most = _SENTENCE_PIECES // max(len(sentence), 1)
            found = [self._word(word[:_WORD_CHARACTERS]) for word in sentence]
            words = [ids[:most] for ids, _ in found]
            yield Pieces(
                np.array([piece for word in words for piece in word], np.int64),
                np.array([len(word) for word in words], np.int64),
                np.array([known for _, known in found], bool),
            )

    def _split_word(self, word: str) -> tuple[list[int], bool]:
        ids = self._tokenizer.encode(normalize("NFC", word), add_special_tokens=False).ids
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
