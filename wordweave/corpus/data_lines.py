"""Detection of data lines (URLs, rows of numbers), which would bias a model against reordering."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.vocabulary import Vocabulary

_OTHER, _WORD, _JOINER, _NUMBER, _URL = range(5)
_PATTERNS = {  # a later one wins
    _WORD: r"[A-Za-z\x{c0}-\x{1fff}\x{3040}-\x{d7ff}]",  # \pL is slow to compile
    _NUMBER: r"^[-+−($€£]*\p{Nd}",
    _JOINER: r"^[-/.:?=&_#%~+]+$",
    _URL: r"^(https?|ftp|www)($|[.:])|://|.@.+\.",
}
_URL_WORDS = ["http", "https", "ftp", "www"]
_LEAST_NUMBERS = 6  # of both sides; fewer may be a date or a heading
_DATA_PER_WORD = 2
_TOP_WORDS = 100


def data_lines(table: pa.Table) -> np.ndarray:
    """Return a mask of the pairs that have at least two numbers or URL parts per word."""
    words, numbers, urls = np.add(*(_counts(table[side].combine_chunks()) for side in SIDES))
    return (numbers + urls >= _DATA_PER_WORD * words) & ((numbers >= _LEAST_NUMBERS) | (urls > 0))


def is_mostly_numbers(vocabulary: Vocabulary) -> bool:
    """Return whether a vocabulary's top words are mostly numbers, as in a corpus of word ids."""
    kinds = _kinds(pa.array(vocabulary.words[:_TOP_WORDS], pa.string()))
    return bool((kinds == _NUMBER).sum() >= _DATA_PER_WORD * (kinds == _WORD).sum())


def _kinds(words: pa.Array) -> np.ndarray:
    kinds = np.full(len(words), _WORD, np.uint8)
    # Most words are plain letters, which is quicker to tell than a pattern.
    plain = pc.and_not(pc.utf8_is_alpha(words), pc.is_in(words, pa.array(_URL_WORDS)))
    rest = np.flatnonzero(pc.invert(plain))
    kinds[rest], others = _OTHER, words.take(rest)
    for kind, pattern in _PATTERNS.items():
        kinds[rest[np.flatnonzero(pc.match_substring_regex(others, pattern))]] = kind
    return kinds


def _counts(sentences: pa.Array) -> np.ndarray:
    """Return each sentence's counts of words, numbers and URL parts, as [3, sentences]."""
    flat, size = sentences.flatten(), len(sentences)
    kinds = _kinds(flat.dictionary).take(flat.indices.to_numpy())
    rows = pc.list_parent_indices(sentences).to_numpy()
    if (kinds == _URL).any():  # a tokeniser may have cut it up
        has_url = np.zeros(size, bool)
        has_url[rows[kinds == _URL]] = True
        joined = np.append(False, (kinds[:-1] == _JOINER) & (rows[:-1] == rows[1:]))
        kinds[has_url[rows] & joined & (kinds == _WORD)] = _URL
    counts = np.bincount(rows * (_URL + 1) + kinds, minlength=size * (_URL + 1))
    return counts.reshape(size, _URL + 1).T[[_WORD, _NUMBER, _URL]]
