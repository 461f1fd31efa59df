"""Stems, classes and spelling signatures. Saved models depend on them, so they may never change."""

import unicodedata
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordweave.core.vocabulary import Vocabulary, once_per_vocabulary
from wordweave.models.kernels.jit import kernel

CLASSES = 512
_OWN_CLASSES = 100  # the most frequent words
_STEM_LENGTH = 4
_FIRST_CJK, _FIRST_KATAKANA, _LAST_KATAKANA = "\u2e80", "\u30a0", "\u30ff"
_ACCENTS = dict.fromkeys(range(0x300, 0x370))
_CRC = np.array([~zlib.crc32(bytes([byte]), 0xFFFFFFFF) & 0xFFFFFFFF for byte in range(256)])
_SOUNDS = {
    "абвгдежзиіклмнопр": "a b v g d e zh z i i k l m n o p r",
    "стуфхцчшщъыьэєюя": "s t u f h c ch sh sh  i  e e u a",
    "αβγδεζηθικλμνξοπρσςτυφχψω": "a b g d e z e t i k l m n ks o p r s s t u f k ps o",
}
_LATIN = {
    ord(letter): sound
    for letters, sounds in _SOUNDS.items()
    for letter, sound in zip(letters, sounds.split(" "), strict=True)
}


def _plain(word: str) -> str:
    return word if word.isascii() else unicodedata.normalize("NFD", word).translate(_ACCENTS)


def in_latin(word: str) -> str:
    """Strip a word's accents, and transliterate Cyrillic and Greek into Latin letters."""
    return word if word.isascii() else _plain(word).translate(_LATIN)


def stem(word: str) -> str:
    """Return a word's first four characters without accents, or the first one of a CJK word."""
    return word[0] if word >= _FIRST_CJK else _plain(word)[:_STEM_LENGTH]


def ending(word: str) -> str:
    """Return a hint at a word's part of speech, usually its last two characters."""
    last = word[-1:]
    if last.isdigit():
        return "0"
    if word < _FIRST_CJK:
        return word[-2:]
    if last < _FIRST_KATAKANA:
        return last
    return "katakana" if last <= _LAST_KATAKANA else f"length {min(len(word), 3)}"


def signatures(words: Sequence[str]) -> np.ndarray:
    """Return each word's 64-bit set of the bigrams of ^word$. A bit is a CRC-32 modulo 64."""
    texts = [f"^{in_latin(word)}$".encode(errors="surrogatepass") for word in words]
    ends = np.cumsum([0, *map(len, texts)])
    return _bigram_sets(np.frombuffer(b"".join(texts), np.uint8), ends, _CRC)


@kernel
def _bigram_sets(text: np.ndarray, ends: np.ndarray, crc: np.ndarray) -> np.ndarray:
    sets = np.zeros(len(ends) - 1, np.uint64)
    for word in range(len(sets)):
        # Two checksums run: from the character before, and from this one.
        older = newer = 0xFFFFFFFF
        for at in range(ends[word], ends[word + 1]):
            older = crc[(older ^ text[at]) & 255] ^ (older >> 8)
            newer = crc[(newer ^ text[at]) & 255] ^ (newer >> 8)
            if at + 1 == ends[word + 1] or text[at + 1] >> 6 != 2:  # a character's last byte
                if at > ends[word]:
                    sets[word] |= np.uint64(1) << np.uint64(~older & 63)
                older, newer = newer, 0xFFFFFFFF
    return sets


class Spellings(NamedTuple):
    """The stem, class and signature of each word. Adding words changes no existing id."""

    stem_ids: dict[str, int]  # the id of the stem's first word
    ending_ids: dict[str, int]
    stems: np.ndarray  # int32 [words]
    classes: np.ndarray  # int32 [words]
    signatures: np.ndarray  # uint64 [words]

    def class_of(self, unseen: str) -> int:
        """Return the class of a word outside the vocabulary, from its ending."""
        return min(self.ending_ids.get(ending(unseen), CLASSES), CLASSES - 1)


@once_per_vocabulary
def spellings(vocabulary: Vocabulary) -> Spellings:
    words = vocabulary.words
    stem_ids: dict[str, int] = {}
    ids: dict[str, int] = {}
    stems = [stem_ids.setdefault(stem(word), number) for number, word in enumerate(words)]
    classes = [*range(min(len(words), _OWN_CLASSES))]
    classes += [ids.setdefault(ending(x), _OWN_CLASSES + len(ids)) for x in words[_OWN_CLASSES:]]
    return Spellings(
        stem_ids=stem_ids,
        ending_ids=ids,
        stems=np.array(stems, np.int32),
        classes=np.minimum(np.array(classes, np.int32), CLASSES - 1),
        signatures=signatures(words),
    )
