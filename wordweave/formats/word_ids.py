"""Finding many words in a vocabulary at once, without a Python object for each."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.vocabulary import Vocabulary, once_per_vocabulary
from wordweave.models.kernels.hashing import fold

_BYTES = np.arange(256, dtype=np.uint64)


class _Index(NamedTuple):
    words: pa.Array
    hashes: np.ndarray  # sorted
    ids: np.ndarray  # int32, of those hashes


def word_hashes(words: pa.Array) -> np.ndarray:
    words = words.cast(pa.large_string())
    offsets = np.frombuffer(words.buffers()[1], np.int64, len(words) + 1, words.offset * 8).copy()
    text = np.frombuffer(words.buffers()[2] or b"", np.uint8).astype(np.int32)
    hashes = np.zeros(len(words), np.uint64)
    fold(_BYTES, text, offsets, hashes)
    return hashes


def word_ids(vocabulary: Vocabulary, words: pa.Array) -> tuple[np.ndarray, list[str]]:
    """What Vocabulary.encode returns. A hash only proposes an id, and the text confirms it."""
    if not len(vocabulary):
        return vocabulary.encode(words.to_pylist())
    index = _index(vocabulary)
    ids = index.ids.take(np.searchsorted(index.hashes, word_hashes(words)), mode="clip")
    missed = np.flatnonzero(pc.not_equal(index.words.take(ids), words))
    if not len(missed):  # as in training, which then never builds the vocabulary's dict
        return ids, []
    ids[missed], unseen = vocabulary.encode(words.take(missed).to_pylist())
    return ids, unseen


@once_per_vocabulary
def _index(vocabulary: Vocabulary) -> _Index:
    words = pa.array(vocabulary.words, pa.large_string())
    hashes = word_hashes(words)
    ids = np.argsort(hashes).astype(np.int32)
    return _Index(words, hashes[ids], ids)
