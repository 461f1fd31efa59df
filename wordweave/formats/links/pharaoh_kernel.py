"""The kernels that turn lines of `i-j` into sorted, distinct links, and links into lines."""

import numpy as np
import pyarrow as pa

from wordweave.core.links import Links
from wordweave.models.kernels.jit import inline, kernel
from wordweave.models.kernels.strings import text_of

_SPACE, _DASH, _ZERO = b" -0"
_TAB, _LINE_FEED, _RETURN = b"\t\n\r"
_DIGITS = 9


def parse_lines(lines: pa.Array) -> Links | None:
    """Return the links of a string array without nulls, or None if it holds anything else."""
    starts, data = text_of(lines)
    offsets, keys = np.zeros(len(starts), np.int64), np.empty(len(data) // 3, np.int64)
    if not _parse(data, starts, offsets, keys):
        return None
    keys = keys[: offsets[-1]]
    source, target = (keys >> 32).astype(np.int32), keys.astype(np.int32)
    return Links(offsets, source, target, np.ones(len(keys), np.float32))


def format_lines(links: Links) -> bytes:
    """Return a line of `i-j i-j` for each pair."""
    offsets, source, target = (np.array(x, np.int64) for x in links[:3])
    digits = len(str(max(source.max(initial=0), target.max(initial=0))))
    text = np.empty(2 * (digits + 1) * len(source) + len(offsets), np.uint8)
    return text[: _format(offsets, source, target, text)].tobytes()


@kernel
def _format(offsets: np.ndarray, source: np.ndarray, target: np.ndarray, text: np.ndarray) -> int:
    """Write the lines, and return their size."""
    at = 0
    for pair in range(len(offsets) - 1):
        for link in range(offsets[pair], offsets[pair + 1]):
            at = _write_number(text, at, source[link], _DASH)
            at = _write_number(text, at, target[link], _SPACE)
        at += offsets[pair] == offsets[pair + 1]
        text[at - 1] = _LINE_FEED
    return at


@inline
def _write_number(text: np.ndarray, at: int, number: int, mark: int) -> int:
    """Write a number that is not negative and a mark after it, and return where they end."""
    end, power = at + 1 + (number >= 10), 100
    while number >= power:
        end, power = end + 1, power * 10
    for place in range(end - 1, at - 1, -1):
        text[place], number = _ZERO + number % 10, number // 10
    text[end] = mark
    return end + 1


@inline
def _is_space(byte: int) -> bool:
    return byte == _SPACE or _TAB <= byte <= _RETURN


@inline
def _number(data: np.ndarray, at: int, end: int) -> tuple[int, int]:
    """Return the number that starts here, or -1, and where it stops."""
    value, first = 0, at
    while at < end and _ZERO <= data[at] <= _ZERO + 9:
        value = 10 * value + (data[at] - _ZERO)
        at += 1
    return (value if 0 < at - first <= _DIGITS else -1), at


@inline
def _sort_distinct(keys: np.ndarray, first: int, end: int) -> int:
    """Shell sort, which is quick on the nearly sorted links of one direction. Returns the end."""
    gap = 1
    while 32 * gap < end - first:
        gap = 3 * gap + 1
    while gap:
        for at in range(first + gap, end):
            key, place = keys[at], at
            while place - gap >= first and keys[place - gap] > key:
                keys[place] = keys[place - gap]
                place -= gap
            keys[place] = key
        gap //= 3
    size = min(first + 1, end)
    for at in range(first + 1, end):
        if keys[at] != keys[size - 1]:
            keys[size] = keys[at]
            size += 1
    return size


@kernel
def _parse(data: np.ndarray, starts: np.ndarray, offsets: np.ndarray, keys: np.ndarray) -> bool:
    """Fill offsets [lines + 1] and keys, each of which is source << 32 | target."""
    for line in range(len(starts) - 1):
        at, end, size = starts[line], starts[line + 1], offsets[line]
        while at < end:
            if _is_space(data[at]):
                at += 1
                continue
            source, at = _number(data, at, end)
            if source < 0 or at == end or data[at] != _DASH:
                return False
            target, at = _number(data, at + 1, end)
            if target < 0 or (at < end and not _is_space(data[at])):
                return False
            keys[size] = source << 32 | target
            size += 1
        offsets[line + 1] = _sort_distinct(keys, offsets[line], size)
    return True
