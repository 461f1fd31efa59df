"""Reading `source ||| target` lines from a pipe, without waiting for its end."""

import dataclasses
import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Protocol

from wordweave.core.errors import InputError
from wordweave.core.limits import MAX_LINE_BYTES
from wordweave.core.reading import ReadOptions
from wordweave.formats.corpus import RawBlock, read_blocks
from wordweave.formats.decoding import detect_codec
from wordweave.formats.detection import detect_both, detect_separator
from wordweave.formats.lines import SAMPLE_LINES
from wordweave.formats.splitting import BARS
from wordweave.formats.streams import CHUNK_BYTES, Input, compression

NAME = "stdin"
_PAUSE_SECONDS = 0.05  # a writer that is silent for so long has sent all that it has
_DOUBT_SECONDS = 2.0  # how long to wait for more if the first lines are no pairs
_TOO_LONG = b"x" * (MAX_LINE_BYTES + 16)


class Pipe(Protocol):
    ended: bool

    def take(self, patience: float | None = None) -> bytes: ...


def sniff(pipe: Pipe, head: bytes, options: ReadOptions) -> tuple[bytes, bool]:
    """Add the first lines to `head`, and tell whether they are plain text with a pair on each."""
    patience = _PAUSE_SECONDS
    while True:
        enough = len(head) >= CHUNK_BYTES or head.count(b"\n") >= SAMPLE_LINES
        if not enough and (more := pipe.take(patience if b"\n" in head else None)):
            head, patience = head + more, _PAUSE_SECONDS
            continue
        lines = head[: head.rfind(b"\n") + 1]
        if not _is_plain(lines, options):
            return head, False
        if _separator(lines):
            return head, True
        # Lines without a pair may be the title of a table, or a client's first bad request.
        if enough or pipe.ended or patience == _DOUBT_SECONDS:
            return head, not (enough or pipe.ended or b"\t" in lines.strip())
        patience = _DOUBT_SECONDS


def arriving_blocks(
    pipe: Pipe, head: bytes, options: ReadOptions, size: int
) -> Iterator[list[RawBlock]]:
    """Yield the blocks of whatever whole lines have arrived, each time that some have."""
    first, separator = 1, None
    for lines in whole_lines(pipe.take, head):
        separator = separator or _separator(lines)
        # Until a line has a separator, either leaves all lines unsplit.
        reading = dataclasses.replace(options, format="joint", separator=separator or BARS)
        blocks = list(read_blocks([_input(lines, first)], reading, size))
        first += sum(map(len, blocks))
        yield blocks


def whole_lines(take: Callable[[], bytes], head: bytes) -> Iterator[bytes]:
    """Yield the lines that each take completes, and at the end what is left."""
    tail, data = b"", head
    while data:
        if len(tail) >= len(_TOO_LONG):  # keep only enough of it to be reported
            tail, data = _TOO_LONG, data[data.find(b"\n") :] if b"\n" in data else b""
        if cut := data.rfind(b"\n") + 1:
            yield tail + data[:cut]
            tail = b""
        tail, data = tail + data[cut:], take()
    if tail:
        yield tail


def _is_plain(lines: bytes, options: ReadOptions) -> bool:
    if not lines or compression(io.BytesIO(lines)):
        return False
    if detect_codec(lines, options.encoding)[0] != "utf-8":
        return False
    try:
        return (options.format or detect_both(_input(lines), options)) in ("joint", "text")
    except InputError:  # whoever reads it as a file will say what is wrong
        return False


def _separator(lines: bytes) -> str | None:
    with suppress(InputError):
        found = detect_separator(_input(lines), None)
        return found if found.encode() in lines else None
    return None


def _input(lines: bytes, first: int = 1) -> Input:
    return Input(NAME, lambda: io.BytesIO(lines), first)
