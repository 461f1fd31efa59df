"""Kernels over the bytes of Arrow strings: splitting sentences, and finding words and ranges."""

import numpy as np
import pyarrow as pa

from wordweave.models.kernels.bits import get, put, read_word, write_word
from wordweave.models.kernels.jit import inline, kernel

Text = tuple[np.ndarray, np.ndarray]  # offsets and UTF-8 bytes

_SLACK = 8  # bytes are read and written eight at a time
_USUAL_SLOTS = 1 << 17  # stay in the cache, and hold the distinct tokens of most batches
_SPACE, _TAB = b" \t"
_MIX = 0x2C1B3C6D297A2D39


def split_at_blanks(sentences: pa.Array) -> pa.Array:
    """The tokens between ASCII spaces and tabs, as list<dictionary<int32, string>>.

    This is about three times as fast as Arrow's splitting and encoding, which copy every token.
    """
    offsets, data = text_of(sentences.fill_null(""))
    edges = np.empty(len(data) + len(offsets), np.int32)
    firsts = _find_edges(offsets, data, edges)
    ids, bounds = np.empty(firsts[-1], np.int32), np.zeros(firsts[-1] + 1, np.int32)
    text, enough = np.empty_like(data), 2 << len(ids).bit_length()
    for room in (min(enough, _USUAL_SLOTS), enough):
        size = _number_tokens(data, edges, np.zeros(room, np.int32), (bounds, text), ids)
        if size >= 0:
            break
    buffers = (pa.py_buffer(x.copy()) for x in (bounds[: size + 1], text[: bounds[size]]))
    tokens = pa.DictionaryArray.from_arrays(
        ids, pa.StringArray.from_buffers(size, *buffers), safe=False
    )
    nulls = sentences.is_null() if sentences.null_count else None
    return pa.ListArray.from_arrays(firsts, tokens, mask=nulls)


def token_starts(sentences: pa.Array) -> np.ndarray:
    """Return where each token of `split_at_blanks` starts in its sentence, in code points."""
    return _find_starts(*text_of(sentences.fill_null("")))


class WordIndex:
    """Finds words in an array of distinct ones. Arrow would hash that anew for each search."""

    def __init__(self, words: pa.Array) -> None:
        self._text, self._slots = text_of(words), np.zeros(2 << len(words).bit_length(), np.int32)
        _index_words(self._text, self._slots)

    def places(self, words: pa.Array) -> np.ndarray:
        """int32; -1 for a word that is absent."""
        return _find_words(text_of(words), self._slots, self._text)


def range_numbers(texts: pa.Array, bounds: pa.Array) -> np.ndarray:
    """For each text, how many of the sorted bounds are at most as large, in byte order."""
    return _search(text_of(texts), text_of(bounds))


def text_of(array: pa.Array) -> Text:
    """Offsets are int64 from 0, and a few zero bytes follow the last string."""
    array = array.cast(pa.large_binary())
    _, offsets, data = array.buffers()
    first = np.frombuffer(offsets, np.int64, len(array) + 1, 8 * array.offset)
    used = np.frombuffer(data or b"", np.uint8)[first[0] : first[-1]]
    # Copies, as numba would compile the kernels again for read-only arrays.
    return first - first[0], np.append(used, np.zeros(_SLACK, np.uint8))


@kernel
def _find_edges(offsets: np.ndarray, data: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Write where each token starts and ends. Return the number of each sentence's first token."""
    firsts, size = np.zeros(len(offsets), np.int32), 0
    for sentence in range(len(offsets) - 1):
        inside = False
        for at in range(offsets[sentence], offsets[sentence + 1]):
            before, inside = inside, (get(data, at) != _SPACE) & (get(data, at) != _TAB)
            put(edges, size, at)
            size += inside != before
        put(edges, size, offsets[sentence + 1])
        size += inside
        firsts[sentence + 1] = size // 2
    return firsts


@kernel
def _find_starts(offsets: np.ndarray, data: np.ndarray) -> np.ndarray:
    starts, size = np.empty(len(data) // 2 + len(offsets), np.int32), 0
    for sentence in range(len(offsets) - 1):
        inside, position = False, 0
        for at in range(offsets[sentence], offsets[sentence + 1]):
            before, inside = inside, (get(data, at) != _SPACE) & (get(data, at) != _TAB)
            put(starts, size, position)
            size += inside > before
            position += get(data, at) >> 6 != 2  # a byte 10xxxxxx continues a character
    return starts[:size]


@kernel
def _number_tokens(
    data: np.ndarray, edges: np.ndarray, slots: np.ndarray, distinct: Text, ids: np.ndarray
) -> int:
    """Number the distinct tokens as first met, and return their count, or -1 if too many."""
    (bounds, text), size = distinct, 0
    for token in range(len(ids)):
        start = get(edges, 2 * token)
        length = get(edges, 2 * token + 1) - start
        slot = _slot_of(data, start, length, slots, distinct)
        if not get(slots, slot):
            if 2 * size >= len(slots):
                return -1
            for at in range(0, length, _SLACK):
                write_word(text, get(bounds, size) + at, read_word(data, start + at))
            put(bounds, size + 1, get(bounds, size) + length)
            size += 1
            put(slots, slot, size)
        put(ids, token, get(slots, slot) - 1)
    return size


@kernel
def _index_words(words: Text, slots: np.ndarray) -> None:
    bounds, data = words
    for word in range(len(bounds) - 1):
        start = bounds[word]
        slots[_slot_of(data, start, bounds[word + 1] - start, slots, words)] = word + 1


@kernel
def _find_words(words: Text, slots: np.ndarray, distinct: Text) -> np.ndarray:
    bounds, data = words
    places = np.empty(len(bounds) - 1, np.int32)
    for word in range(len(places)):
        start = bounds[word]
        places[word] = slots[_slot_of(data, start, bounds[word + 1] - start, slots, distinct)] - 1
    return places


@inline
def _slot_of(data: np.ndarray, start: int, length: int, slots: np.ndarray, distinct: Text) -> int:
    """A token's slot, or the free one for it. Slots hold ids plus one, with linear probing."""
    slot = _hash(data, start, length) & (len(slots) - 1)
    while get(slots, slot) and not _is_entry(data, start, length, distinct, get(slots, slot) - 1):
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@inline
def _head(data: np.ndarray, start: int, length: int) -> int:
    """The first eight bytes of a token, or all of a shorter one."""
    return read_word(data, start) << 8 * max(_SLACK - length, 0)


@inline
def _hash(data: np.ndarray, start: int, length: int) -> int:
    state = length
    for at in range(0, length, _SLACK):
        state ^= _head(data, start + at, length - at)
        state = (state ^ state >> 32) * _MIX
    return state >> 32 ^ state >> 48


@inline
def _is_entry(data: np.ndarray, start: int, length: int, distinct: Text, entry: int) -> bool:
    bounds, text = distinct
    first = get(bounds, entry)
    if get(bounds, entry + 1) - first != length:
        return False
    differences = 0
    for at in range(0, length, _SLACK):
        differences |= _head(data, start + at, length - at) ^ _head(text, first + at, length - at)
    return differences == 0


@kernel
def _search(texts: Text, bounds: Text) -> np.ndarray:
    numbers = np.empty(len(texts[0]) - 1, np.int32)
    for k in range(len(numbers)):
        low, high = 0, len(bounds[0]) - 1
        while low < high:
            middle = (low + high) // 2
            if _is_less(texts, k, bounds, middle):
                high = middle
            else:
                low = middle + 1
        numbers[k] = low
    return numbers


@inline
def _is_less(texts: Text, k: int, others: Text, other: int) -> bool:
    a, a_end, b, b_end = texts[0][k], texts[0][k + 1], others[0][other], others[0][other + 1]
    while a < a_end and b < b_end and texts[1][a] == others[1][b]:
        a, b = a + 1, b + 1
    return b < b_end and (a == a_end or texts[1][a] < others[1][b])
