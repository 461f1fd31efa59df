"""Links as text: zero-based `i-j`, one line a pair. Gold has `i?j` or `ipj` for a possible link."""

import re
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wordweave.core.links import Links, inverted
from wordweave.core.metrics import Link

_LINK = re.compile(r"([0-9]{1,9})([-?pP])([0-9]{1,9})")
_PAIRS_AT_ONCE = 4096  # few enough for their cells to stay in the CPU's cache
_TABLE_DIGITS = 4  # only another program's links have longer positions

Tokens = tuple[list[str], list[str]]  # of the source and of the target


class PairLinks(NamedTuple):
    """One pair's links as a file of any format lists them: unsorted, and perhaps repeated."""

    links: list[Link]
    confidences: list[float] | None = None  # None if the file has none
    sure: list[Link] | None = None  # None if all are
    tokens: Tokens | None = None  # of a record that has them
    number: int | None = None  # of a record that names its pair, from 1


def parse_pharaoh(line: str) -> PairLinks:
    """Raises a ValueError whose message is for the user."""
    links, sure = [], []
    for item in line.split():
        found = _LINK.fullmatch(item)
        if found is None:
            raise ValueError(
                f"{item[:40]!r} is not a link; write i-j, or i?j or ipj for a possible gold link"
            )
        links.append((int(found[1]), int(found[3])))
        if found[2] == "-":
            sure.append(links[-1])
    return PairLinks(links, None, sure)


def is_pharaoh(text: str) -> bool:
    return all(_LINK.fullmatch(item) for item in text.split())


def write_links(links: Links) -> bytes:
    """Return a line of `i-j i-j` for each pair."""
    parts = []
    for first in range(0, len(links.offsets) - 1, _PAIRS_AT_ONCE):
        offsets = links.offsets[first : first + _PAIRS_AT_ONCE + 1]
        rows = slice(offsets[0], offsets[-1])
        parts.append(_lines(offsets - offsets[0], links.source[rows], links.target[rows]))
    return b"".join(parts)


def write_direction(links: Links, reverse: bool) -> bytes:
    """Return one direction's links as fast_align lists them, in the generated side's order."""
    if reverse:
        return write_links(links)
    by_target = inverted(links)
    return write_links(by_target._replace(source=by_target.target, target=by_target.source))


def _lines(offsets: np.ndarray, source: np.ndarray, target: np.ndarray) -> bytes:
    """Write each number and the mark after it as a NUL-padded cell, then delete the padding."""
    digits = len(str(max(source.max(initial=0), target.max(initial=0))))
    if digits > _TABLE_DIGITS:
        items = [f"{i}-{j}" for i, j in zip(source.tolist(), target.tolist(), strict=True)]
        return "".join(" ".join(items[a:b]) + "\n" for a, b in pairwise(offsets)).encode()
    dashed, spaced, ended = _cells(max(digits, 3))
    cells = np.empty((len(source), 2), dashed.dtype)
    cells[:, 0] = dashed.take(source)
    cells[:, 1] = spaced.take(target)
    empty = np.diff(offsets) == 0
    last = offsets[1:][~empty] - 1
    cells[last, 1] = ended.take(target[last])
    line_feed = np.array([b"\n"], f"S{cells.itemsize}").view(cells.dtype)
    flat = np.insert(cells.ravel(), 2 * offsets[:-1][empty], line_feed)
    return flat.tobytes().translate(None, b"\0")


@cache
def _cells(digits: int) -> list[np.ndarray]:
    width = 4 if digits < 4 else 8
    return [
        np.array([f"{n}{mark}" for n in range(10**digits)], f"S{width}").view(f"u{width}")
        for mark in "- \n"
    ]
