"""Properties of a block's tokens that the checks use, and sums of them by sentence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES, Side
from wordweave.core.vocabulary import Vocabulary, once_per_vocabulary
from wordweave.corpus.ids import offsets_of
from wordweave.models.kernels.jit import kernel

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
    totals = np.zeros(len(side.offsets) - 1)
    _add_up(side.offsets, np.asarray(values, np.float64), totals)
    return totals


@kernel
def _add_up(offsets: np.ndarray, values: np.ndarray, totals: np.ndarray) -> None:
    for sentence in range(len(totals)):
        for token in range(offsets[sentence], offsets[sentence + 1]):
            totals[sentence] += values[token]


class Written(NamedTuple):
    """The source or target tokens of a batch, as the user spelt them."""

    side: Side  # its words are positions in `distinct`
    distinct: pa.Array
    shared: np.ndarray  # for each token, whether the pair's other side has it too, in any case

    def have(self, pattern: str) -> np.ndarray:
        """Return for each token whether a regular expression matches in it."""
        return self.each(pc.match_substring_regex(self.distinct, pattern))

    def each(self, values: pa.Array) -> np.ndarray:
        """Return a value for each token, given one for each distinct token."""
        return values.to_numpy(zero_copy_only=False).take(self.side.words)


def written_sides(table: pa.Table) -> list[Written]:
    """Return a batch's source and target tokens, and mark those that both sides of a pair have."""
    lists = [table[side].combine_chunks() for side in SIDES]
    flats = [each.flatten().dictionary_encode() for each in lists]
    sides = [
        Side(flat.indices.to_numpy(), offsets_of(each))
        for flat, each in zip(flats, lists, strict=True)
    ]
    distinct = [flat.dictionary.cast(pa.string()) for flat in flats]
    words = pc.utf8_normalize(pc.utf8_lower(pa.concat_arrays(distinct)), "NFD").dictionary_encode()
    ids = np.split(words.indices.to_numpy(), [len(distinct[0])])
    both = [(ids[k].take(sides[k].words), sides[k].offsets) for k in (0, 1)]
    return [
        Written(sides[k], distinct[k], _found_in(*both[k], *both[1 - k], len(words.dictionary)))
        for k in (0, 1)
    ]


@kernel
def _found_in(
    words: np.ndarray, offsets: np.ndarray, others: np.ndarray, other_offsets: np.ndarray, size: int
) -> np.ndarray:
    """Return for each token whether its pair has its word among `others`. Words are below size."""
    found, last_pair = np.zeros(len(words), np.bool_), np.zeros(size, np.int64)
    for pair in range(1, len(offsets)):
        for token in range(other_offsets[pair - 1], other_offsets[pair]):
            last_pair[others[token]] = pair
        for token in range(offsets[pair - 1], offsets[pair]):
            found[token] = last_pair[words[token]] == pair
    return found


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
