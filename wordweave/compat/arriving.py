"""Lines as soon as a pipe gives them, for scripts that write a line and wait for its answer."""

import io
from collections.abc import Iterator
from functools import partial

import pyarrow as pa

from wordweave.formats.lines import line_arrays
from wordweave.formats.live import whole_lines
from wordweave.formats.streams import CHUNK_BYTES, Input, compression
from wordweave.store.streams import display_name, input_file, is_pipe, open_pipe


def arriving_lines(path: str) -> Iterator[tuple[int, pa.Array]]:
    """Yield arrays of the lines of a file or a pipe, each with the number of its first line."""
    first = 1
    for piece in _pieces(path) if is_pipe(path) else [None]:
        input = (
            input_file(path)
            if piece is None
            else Input(display_name(path), partial(io.BytesIO, piece), first)
        )
        for lines in line_arrays(input, None):
            yield first, lines
            first += len(lines)


def _pieces(path: str) -> Iterator[bytes]:
    """Whole lines of a pipe, or all of it if it is compressed."""
    with open_pipe(path) as pipe:
        head = pipe.read(CHUNK_BYTES)
        if compression(io.BytesIO(head)):
            yield head + pipe.read()
        else:
            yield from whole_lines(partial(pipe.read, CHUNK_BYTES), head)
