"""A document as sentence alignment sees it: lengths, terms and the kinds of its boundaries.

A term is a word's first letters in a rough Latin spelling, a number, a mark or a Han character.
So inflected forms share their counts, and cognates and names are equal across languages.
"""

import re
import unicodedata
import zlib
from array import array
from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from wordweave.models.lexicons.spelling import in_latin

_STEM = 5
_MOST_TERMS = 500  # of a sentence; matching costs the square of it
_SPELLING = str.maketrans({"k": "c", "q": "c", "z": "s", "y": "i", "j": "i", "w": "v", "h": ""})
_DOUBLED = re.compile(r"(.)\1+")
_MARKS = str.maketrans(
    dict.fromkeys("«»„“”「」『』", '"') | {"。": ".", "、": ",", "،": ",", "؟": "?"}
)
_HAN, _HIRAGANA, _KATAKANA = "\u3400-\u9fff\U00020000-\U0003ffff", "\u3041-\u309f", "\u30a1-\u30ff"
_CLOSERS = "\"')]’ "
_ENDINGS = {".": 0, "?": 1, "!": 1, ":": 2, ";": 3, ",": 4}
_UNMARKED = 5

# A boundary's kind is twice its ending, plus 1 if a small letter follows; or it is this:
PARAGRAPH = 2 * _UNMARKED + 2


class Text(NamedTuple):
    """The terms, lengths and boundaries of a document's non-blank sentences."""

    terms: np.ndarray  # uint32 [tokens], hashes
    offsets: np.ndarray  # int64 [sentences + 1]
    lengths: np.ndarray  # int64 [sentences], in characters other than spaces
    boundaries: np.ndarray  # int64 [sentences], the kind of the one before each
    blocks: np.ndarray  # int8 [sentences], the kind that each opens, as `documents.Opens`
    times: np.ndarray | None = None  # float64 [sentences, 2], a subtitle's start and end in seconds
    vectors: np.ndarray | None = None  # float32 [sentences, width], of length 1

    @property
    def size(self) -> int:
        return len(self.lengths)

    def section(self, start: int, stop: int) -> "Text":
        """Return the Text of the sentences start:stop."""
        offsets = self.offsets[start : stop + 1]
        rows = (None if each is None else each[start:stop] for each in self[2:])
        return Text(self.terms[offsets[0] : offsets[-1]], offsets - offsets[0], *rows)  # type: ignore[arg-type]


def text_of(sentences: Iterable[str], blocks: np.ndarray | None = None) -> Text:
    """Build a Text from sentences. `blocks` has the kind of block that each opens, or 0."""
    terms, offsets, lengths, boundaries, ending = array("I"), [0], [], [], 0
    for sentence in sentences:
        words = sentence.split()
        terms.extend(chain.from_iterable(map(terms_of, words)))
        if len(terms) == offsets[-1]:  # it has only accents or invisible characters
            terms.append(0)
        del terms[offsets[-1] + _MOST_TERMS :]
        offsets.append(len(terms))
        lengths.append(sum(map(len, words)))
        boundaries.append(2 * ending + sentence.lstrip()[:1].islower())
        ending = _ending(sentence[-4:])
    kinds = np.array(boundaries, np.int64)
    blocks = np.zeros(len(kinds), np.int8) if blocks is None else blocks
    kinds[blocks > 0] = PARAGRAPH
    sizes = np.array(lengths, np.int64)
    return Text(np.array(terms, np.uint32), np.array(offsets), sizes, kinds, blocks)


@lru_cache(1 << 17)
def terms_of(word: str) -> tuple[int, ...]:
    """Return the hashes of the terms in a word."""
    parts = _parts().findall(in_latin(_plain(word).casefold()))
    return tuple(zlib.crc32(_stem(part).encode(errors="replace")) for part in parts)


@lru_cache(1 << 12)
def _ending(tail: str) -> int:
    return _ENDINGS.get(_plain(tail).rstrip(_CLOSERS)[-1:], _UNMARKED)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_MARKS)


def _stem(part: str) -> str:
    if part.isdecimal():
        return "".join(str(int(digit)) for digit in part)
    if len(part) <= 3:
        return part
    return _DOUBLED.sub(r"\1", part.replace("ph", "f").translate(_SPELLING))[:_STEM]


@cache
def _parts() -> re.Pattern[str]:
    # Python's \w leaves out combining marks, which are the vowels of Indic scripts.
    marks = "".join(x for x in map(chr, range(0x300, 0x3100)) if unicodedata.category(x)[0] == "M")
    letter = rf"[^\W\d_{_HAN}{_HIRAGANA}{_KATAKANA}]"
    runs = (f"{each}(?:{each}|[{marks}])*" for each in (letter, f"[{_HIRAGANA}]", f"[{_KATAKANA}]"))
    return re.compile("|".join([*runs, r"\d+", r"\S"]))
