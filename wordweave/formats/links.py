"""Links as text: zero-based `i-j`, one line a pair."""

import json
import re
from collections.abc import Iterator
from functools import cache

import numpy as np

from wordweave.core.errors import InputError
from wordweave.core.links import Links
from wordweave.core.scoring import Link
from wordweave.formats.lines import numbered_lines
from wordweave.formats.streams import Input

_LINK = re.compile(r"([0-9]{1,9})-([0-9]{1,9})")
_PAIRS_AT_ONCE = 4096  # few enough for their cells to stay in the CPU's cache


def write_links(links: Links) -> bytes:
    """Return a line of `i-j i-j` for each pair."""
    parts = []
    for first in range(0, len(links.offsets) - 1, _PAIRS_AT_ONCE):
        offsets = links.offsets[first : first + _PAIRS_AT_ONCE + 1]
        rows = slice(offsets[0], offsets[-1])
        parts.append(_lines(offsets - offsets[0], links.source[rows], links.target[rows]))
    return b"".join(parts)


def read_links(input: Input) -> Iterator[list[Link]]:
    """Yield each pair's links, from `i-j` lines or from JSON Lines output."""
    for number, line in numbered_lines(input):
        where = f"{input.name}, line {number}"
        yield _from_json(line, where) if line.startswith("{") else _from_text(line, where)


def _lines(offsets: np.ndarray, source: np.ndarray, target: np.ndarray) -> bytes:
    """Write each number and the mark after it as a NUL-padded cell, then delete the padding."""
    digits = len(str(max(source.max(initial=0), target.max(initial=0))))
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


def _from_text(line: str, where: str) -> list[Link]:
    links = []
    for item in line.split():
        found = _LINK.fullmatch(item)
        if found is None:
            raise InputError(f"{where}: {item[:40]!r} is not a link; links are written as 0-0 1-2")
        links.append((int(found[1]), int(found[2])))
    return links


def _from_json(line: str, where: str) -> list[Link]:
    try:
        return [(int(i), int(j)) for i, j in json.loads(line)["links"]]
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise InputError(f'{where}: not a JSON object with "links": [[0, 0], [1, 2]]') from error
