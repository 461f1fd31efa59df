"""Links as text: zero-based `i-j`, one line a pair. Gold has `i?j` or `ipj` for a possible link."""

import re
from typing import NamedTuple

from wordweave.core.links import Links, inverted
from wordweave.core.metrics import Link

_LINK = re.compile(r"([0-9]{1,9})([-?pP])([0-9]{1,9})")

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
    from wordweave.formats.links.pharaoh_kernel import format_lines  # `eval` starts without numba

    return format_lines(links)


def write_direction(links: Links, reverse: bool) -> bytes:
    """Return one direction's links as fast_align lists them, in the generated side's order."""
    if reverse:
        return write_links(links)
    by_target = inverted(links)
    return write_links(by_target._replace(source=by_target.target, target=by_target.source))
