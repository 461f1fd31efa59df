"""Stems and spelling signatures. Saved models depend on both, so they may never change."""

import unicodedata
import zlib
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from wordweave.core.vocabulary import Vocabulary

_STEM_LENGTH = 4
_FIRST_CJK = "\u2e80"
_ACCENTS = dict.fromkeys(range(0x300, 0x370))


def _plain(word: str) -> str:
    return word if word.isascii() else unicodedata.normalize("NFD", word).translate(_ACCENTS)


def stem(word: str) -> str:
    """The first four characters without accents, or the first one of a CJK word."""
    return word[0] if word >= _FIRST_CJK else _plain(word)[:_STEM_LENGTH]


@lru_cache(maxsize=1 << 16)
def _bit(bigram: str) -> int:
    return 1 << zlib.crc32(bigram.encode(errors="surrogatepass")) % 64


def signature(word: str) -> int:
    """A 64-bit set of the character bigrams of ^word$, without accents."""
    plain = _plain(word)
    return sum(set(map(_bit, map(str.__add__, "^" + plain, plain + "$"))))


class Spellings(NamedTuple):
    """The stems and signatures of a vocabulary. A stem's id is that of its first word."""

    stem_ids: dict[str, int]
    stems: np.ndarray  # int32 [words]
    signatures: np.ndarray  # uint64 [words]


_KNOWN: WeakKeyDictionary[Vocabulary, Spellings] = WeakKeyDictionary()


def spellings(vocabulary: Vocabulary) -> Spellings:
    if vocabulary not in _KNOWN:
        ids: dict[str, int] = {}
        stems = [ids.setdefault(stem(word), number) for number, word in enumerate(vocabulary.words)]
        signatures = np.array([signature(word) for word in vocabulary.words], np.uint64)
        _KNOWN[vocabulary] = Spellings(ids, np.array(stems, np.int32), signatures)
    return _KNOWN[vocabulary]
