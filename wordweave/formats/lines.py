"""From text to lines, a megabyte at a time. Every line-based reader starts here."""

import codecs
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.errors import InputError
from wordweave.core.limits import MAX_LINE_BYTES
from wordweave.core.problems import Problem, describe
from wordweave.formats.decoding import utf8_chunks
from wordweave.formats.streams import Input

SAMPLE_LINES = 1000
# Enough of an unfinished line to know that it is too long, even after a mark and a CR are cut.
_KEPT_BYTES = MAX_LINE_BYTES + 16


def line_arrays(input: Input, encoding: str | None) -> Generator[pa.Array, None, None]:
    """Yield string arrays of lines without their ends. A line over the limit is null."""
    end = _line_end(input, encoding)
    tail = b""
    with closing(utf8_chunks(input, encoding)) as chunks:
        for chunk in chunks:
            cut = chunk.rfind(end) + 1
            if cut:
                yield _split(tail + chunk[:cut], end)
                tail = chunk[cut:]
            else:
                tail += chunk
                if len(tail) > _KEPT_BYTES:
                    tail = b"x" * _KEPT_BYTES
    if tail and tail != codecs.BOM_UTF8:
        if input.unfinished:
            input.unfinished()
        else:
            yield _split(tail + end, end)


def read_lines(input: Input, encoding: str | None) -> Generator[str | None, None, None]:
    """Yield each line, or None for one over the limit."""
    with closing(line_arrays(input, encoding)) as arrays:
        for lines in arrays:
            yield from lines.to_pylist()


def numbered_lines(input: Input) -> Iterator[tuple[int, str]]:
    """Yield the lines of a file in which none may be skipped, such as links or gold."""
    for number, line in enumerate(read_lines(input, None), 1):
        if line is None:
            raise InputError(f"{input.name}, line {number}: {describe(Problem.LINE_TOO_LONG)}")
        yield number, line


def sample_lines(input: Input, encoding: str | None) -> list[str]:
    """Return the first lines, to detect a format by. One over the limit is given as blank."""
    sample: list[str] = []
    size = 0
    with closing(read_lines(input, encoding)) as lines:
        for line in islice(lines, SAMPLE_LINES):
            sample.append(line or "")
            size += len(sample[-1])
            if size > 2 * MAX_LINE_BYTES:
                break
    return sample


def _line_end(input: Input, encoding: str | None) -> bytes:
    if input.first_line > 1:
        return b"\n"
    with closing(utf8_chunks(input, encoding)) as chunks:
        return b"\n" if any(b"\n" in chunk for chunk in chunks) else b"\r"


def _split(data: bytes, end: bytes) -> pa.Array:
    """Split data that ends with a line end."""
    stops = np.flatnonzero(np.frombuffer(data, np.uint8) == end[0]) + 1
    offsets = np.concatenate([[0], stops]).astype(np.int32)
    raw = pa.BinaryArray.from_buffers(
        pa.binary(), len(stops), [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    )
    if np.diff(offsets).max() > _KEPT_BYTES:
        # What is left of a dropped line need not be valid UTF-8.
        raw = pc.if_else(pa.array(np.diff(offsets) > _KEPT_BYTES), None, raw)
    lines = pc.ascii_rtrim(raw.view(pa.string()), "\r\n")
    if codecs.BOM_UTF8[:1] in data:  # `cat` leaves each file's mark at the start of a line
        lines = pc.utf8_ltrim(lines, "\ufeff")
    too_long = pc.greater(pc.binary_length(lines), MAX_LINE_BYTES)
    return pc.if_else(too_long, None, lines) if too_long.true_count else lines
