"""Finding many words in a vocabulary at once, without a Python object for each."""

from threading import Lock
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.vocabulary import Vocabulary
from wordweave.models.kernels.hashing import fold

_BYTES = np.arange(256, dtype=np.uint64)


class _Index(NamedTuple):
    words: pa.Array
    hashes: np.ndarray  # sorted
    ids: np.ndarray  # int32, of those hashes


_INDEXES: WeakKeyDictionary[Vocabulary, _Index] = WeakKeyDictionary()
_INDEXING = Lock()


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
    ids[missed], unseen = vocabulary.encode(words.take(missed).to_pylist())
    return ids, unseen


def _index(vocabulary: Vocabulary) -> _Index:
    with _INDEXING:
        if vocabulary not in _INDEXES:
            words = pa.array(vocabulary.words, pa.large_string())
            hashes = word_hashes(words)
            ids = np.argsort(hashes).astype(np.int32)
            _INDEXES[vocabulary] = _Index(words, hashes[ids], ids)
        return _INDEXES[vocabulary]
