"""The commands of atools, with its output byte for byte."""

from collections.abc import Iterable, Iterator

import numpy as np

from wordweave.core.errors import InputError
from wordweave.core.links import Links, inverted, pair_of_each, some_links, some_pairs
from wordweave.core.metrics import Link
from wordweave.core.options import STDIO
from wordweave.core.problems import MAX_TOKENS
from wordweave.corpus.stdin import arriving_lines
from wordweave.files.streams import display_name, input_file, is_pipe, output_file
from wordweave.formats.links.pharaoh import write_links
from wordweave.formats.links.read import LinkReader, LinksFile, side_by_side
from wordweave.models.symmetrize import symmetrize

_DIGITS = b"0123456789"


def atools(command: str, first: str, second: str | None) -> None:
    """Run an atools command on one or two files of links, streaming its output to stdout."""
    if second is None:
        parts = _converted(command, first)
    elif command == "fmeasure":
        parts = _f_measure(_both(first, second))
    else:
        parts = (write_links(symmetrize(*both, command)) for both in _both(first, second))
    with output_file(STDIO) as stream:
        for part in parts:
            stream.write(part)
            stream.flush()


def _open(path: str) -> LinksFile:
    if is_pipe(path):
        return LinksFile.of_lines(display_name(path), (x for _, x in arriving_lines(path)))
    return LinksFile.open(input_file(path))


def _both(first: str, second: str) -> Iterator[tuple[Links, Links]]:
    if first == second == STDIO:
        return _alternating(_open(STDIO).blocks())
    return side_by_side(LinkReader(_open(first)), LinkReader(_open(second)))


def _alternating(blocks: Iterable[Links]) -> Iterator[tuple[Links, Links]]:
    """Split a stream of links into its odd lines and its even lines."""
    odd: list[Links] = []
    for block in blocks:
        links = Links.join([*odd, block])
        lines = len(links.offsets) - 1
        odd = [some_pairs(links, lines - 1, lines)] if lines % 2 else []
        whole = some_pairs(links, 0, lines - lines % 2)
        halves = (some_links(whole, pair_of_each(whole) % 2 == k) for k in (0, 1))
        first, second = (half._replace(offsets=half.offsets[::2]) for half in halves)
        yield first, second
    if odd:
        raise InputError("stdin: has an odd number of lines; -i - -j - reads two for every pair")


def _converted(command: str, path: str) -> Iterator[bytes]:
    for links in _open(path).blocks():
        if command != "display":
            yield write_links(inverted(links) if command == "invert" else links)
            continue
        if max(links.source.max(initial=0), links.target.max(initial=0)) >= 10 * MAX_TOKENS:
            raise InputError(f"{display_name(path)}: has a position too large to draw a grid for")
        yield from map(_grid, links.lists(), write_links(links).splitlines(keepends=True))


def _grid(links: list[Link], line: bytes) -> bytes:
    height, width = (max((link[side] for link in links), default=0) + 1 for side in (0, 1))
    rows = [bytearray(b"%d%s%d\n" % (i % 10, b"." * width, i % 10)) for i in range(height)]
    for i, j in links:
        rows[i][j + 1] = ord("*")
    ruler = b" " + (_DIGITS * (width // 10 + 1))[:width] + b"\n"
    return b"".join([ruler, *rows, ruler, b"\n", line])


def _f_measure(blocks: Iterable[tuple[Links, Links]]) -> Iterator[bytes]:
    sizes = np.zeros(3, np.int64)
    for both in blocks:
        sizes += [len(links.source) for links in (*both, symmetrize(*both, "intersect"))]
    found, reference, shared = sizes.tolist()
    if not found or not reference:
        raise InputError(f"-{'j' if found else 'i'} holds no links, so there is no F-measure")
    precision, recall = shared / found, shared / reference
    # atools divides 0 by 0, which C prints so on x86.
    f = f"{2 * precision * recall / (precision + recall):g}" if shared else "-nan"
    yield f"P: {precision:g}\nR: {recall:g}\nF: {f}\n".encode()
