"""Properties of a block's tokens that the checks use, and sums of them by sentence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordweave.core.block import Side
from wordweave.core.vocabulary import Vocabulary, once_per_vocabulary

_OPENING, _CLOSING = set("([（"), set(")]）")


class TokenProperties(NamedTuple):
    """Parallel arrays with an item for each token or word."""

    length: np.ndarray  # in characters
    is_word: np.ndarray  # whether it has a letter
    is_mark: np.ndarray  # whether it ends in punctuation
    opens: np.ndarray  # brackets, less those that it closes
    seen: np.ndarray  # how often in training


def of_tokens(side: Side, vocabulary: Vocabulary) -> TokenProperties:
    """Return the properties of each token of one side of a block."""
    unseen = _describe(side.unseen, np.zeros(len(side.unseen), np.int64))
    both = zip(_of_words(vocabulary), unseen, strict=True)
    return TokenProperties(*(np.concatenate(columns).take(side.words) for columns in both))


def sums(side: Side, values: np.ndarray) -> np.ndarray:
    """Sum a value for each token over each sentence."""
    lengths = np.diff(side.offsets)
    return np.bincount(np.repeat(np.arange(len(lengths)), lengths), values, len(lengths))


@once_per_vocabulary
def _of_words(vocabulary: Vocabulary) -> TokenProperties:
    return _describe(vocabulary.words, vocabulary.counts)


def _describe(words: Sequence[str], counts: np.ndarray) -> TokenProperties:
    return TokenProperties(
        np.array([len(word) for word in words], np.int32),
        np.array([any(map(str.isalpha, word)) for word in words], bool),
        np.array([not word[-1:].isalnum() for word in words], bool),
        np.array([(word in _OPENING) - (word in _CLOSING) for word in words], np.int8),
        counts,
    )
