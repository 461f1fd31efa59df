"""Text files as lines, a megabyte at a time. Every line-based reader starts here."""

import codecs
import json
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from itertools import accumulate, chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.errors import InputError, SettingError
from wordweave.core.problems import MAX_LINE_BYTES, Problem, describe
from wordweave.files.streams import CHUNK_BYTES, Input, read_chunks

SAMPLE_LINES = 1000
# A NUL further in is dirt in a text file, and stays part of its token.
_BINARY_WINDOW = 4096
# Enough of an unfinished line to know that it is too long, even after a BOM and a CR are cut.
_KEPT_BYTES = MAX_LINE_BYTES + 16


def codec_of(head: bytes, encoding: str | None) -> str:
    """Return the codec of the byte-order mark that a file starts with, or else `encoding`."""
    match json.detect_encoding(head):  # the standard library's reader of byte-order marks
        case "utf-8-sig":
            return "utf-8"
        case "utf-16" | "utf-32" as marked:
            return marked
    try:
        "a".encode(encoding or "utf-8")  # unlike a look-up, this refuses codecs such as base64
    except (LookupError, ValueError) as error:
        raise SettingError(
            f"--encoding {encoding}: no such encoding; try utf-8, cp1252, utf-16-le or shift_jis"
        ) from error
    return codecs.lookup(encoding or "utf-8").name


def input_codec(input: Input, encoding: str | None) -> str:
    """Return the codec that decodes a file, given the value of --encoding.

    Of `SRC,TGT`, a target file takes the second name, and any other file the first.
    """
    return codec_of(input.head, _for_each_side(encoding)[input.side or 0])


def _for_each_side(encoding: str | None) -> list[str]:
    source, comma, target = (encoding or "").partition(",")
    return [name.strip() or "utf-8" for name in (source, target if comma else source)]


def encoding_advice(side: int | None = None, encoding: str | None = None) -> str:
    """Say how to name one file's encoding, without changing that of the other side."""
    if side is None:
        return "name the file's encoding with --encoding, such as cp1252"
    example = _for_each_side(encoding)
    example[side] = "utf-8" if example[side] == "cp1252" else "cp1252"
    return f"name each file's encoding, the source's first, as in --encoding {','.join(example)}"


def whole_text(input: Input, encoding: str | None, limit: int, what: str) -> str:
    """Return all of a file's text, without a byte-order mark. See check_size for the limit."""
    check_size(input, limit, what)
    return b"".join(utf8_chunks(input, encoding)).decode("utf-8-sig")


def check_size(input: Input, limit: int, what: str) -> None:
    """Refuse a file of over `limit` bytes after decompression, without holding any of it."""
    with closing(read_chunks(input)) as chunks:
        if any(size > limit for size in accumulate(map(len, chunks))):
            raise InputError(
                f"{input.name}: over the limit of {limit >> 20} MB for {what}; cut it into parts"
            )


def utf8_chunks(input: Input, encoding: str | None) -> Generator[bytes, None, None]:
    """Yield the text as UTF-8. A chunk may end inside a character."""
    codec = input_codec(input, encoding) if input.first_line == 1 else "utf-8"
    advice = encoding_advice(input.side, encoding)
    with closing(read_chunks(input)) as again:
        # The file is not opened again for a reader that needs only its head.
        chunks = chain(
            [input.head], islice(again if len(input.head) == CHUNK_BYTES else (), 1, None)
        )
        try:
            whole = not input.unfinished
            yield from _decoded(input.name, chunks, codec, advice, input.first_line, whole)
        except InputError as error:
            if isinstance(error.__cause__, UnicodeError):
                deque(chunks, maxlen=0)  # damaged data gives garbage before its checksum fails
            raise


def _decoded(
    name: str, chunks: Iterable[bytes], codec: str, advice: str, line: int = 1, whole: bool = True
) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(codec)()
    try:
        for number, chunk in enumerate(chunks):
            if (number, line) == (0, 1) and not codec.startswith(("utf-16", "utf-32")):
                _refuse_binary(name, chunk)
            text = decoder.decode(chunk)
            data = chunk if codec == "utf-8" else text.encode()
            line += int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
            yield data
        yield decoder.decode(b"", whole).encode()
    except UnicodeDecodeError as error:
        exact = error.encoding if error.encoding.startswith("utf") else codec  # with its byte order
        before = error.object[: error.start].decode(exact, "replace")
        line += before.count("\n") or before.count("\r") * (line == 1)
        raise InputError(
            f"{name}, line {line}: byte 0x{error.object[error.start]:02x} is not valid "
            f"{codec.upper()}; {advice}"
        ) from error
    except UnicodeError as error:
        raise InputError(
            f"{name}: not {codec.upper()} ({error}); give another --encoding"
        ) from error


def _refuse_binary(name: str, head: bytes) -> None:
    if (position := head.find(b"\0", 0, _BINARY_WINDOW)) >= 0:
        line = head.count(b"\n", 0, position) + 1
        raise InputError(
            f"{name}, line {line}: a binary file, not text (it has a NUL byte); unpack an "
            "archive, or for UTF-16 give --encoding utf-16-le or utf-16-be"
        )


def line_arrays(input: Input, encoding: str | None) -> Generator[pa.Array, None, None]:
    """Yield string arrays of lines without their ends. A line over the limit is null."""
    end = _line_end(input, encoding)
    with closing(utf8_chunks(input, encoding)) as chunks:
        yield from _lines(chunks, end, input.unfinished)


def arriving_line_arrays(name: str, reads: Iterable[bytes]) -> Iterator[pa.Array]:
    """Like line_arrays, for a pipe of UTF-8: yield the lines that each read completes."""
    return _lines(_decoded(name, reads, "utf-8", encoding_advice()), b"\n", None)


def read_lines(input: Input, encoding: str | None) -> Generator[str | None, None, None]:
    """Yield each line, or None for one over the limit."""
    with closing(line_arrays(input, encoding)) as arrays:
        for lines in arrays:
            for first in range(0, len(lines), SAMPLE_LINES):  # many callers want only the first
                yield from lines.slice(first, SAMPLE_LINES).to_pylist()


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


def _lines(
    chunks: Iterable[bytes], end: bytes, unfinished: Callable[[], None] | None
) -> Iterator[pa.Array]:
    tail = b""
    for chunk in chunks:
        if cut := chunk.rfind(end) + 1:
            yield _split(tail + chunk[:cut], end)
            tail = chunk[cut:]
        else:
            tail += chunk
            if len(tail) > _KEPT_BYTES:
                tail = b"x" * _KEPT_BYTES
    if tail and tail != codecs.BOM_UTF8:
        if unfinished:
            unfinished()
        else:
            yield _split(tail + end, end)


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
    if codecs.BOM_UTF8[:1] in data:  # on any line, as `cat` leaves each file's byte-order mark
        lines = pc.utf8_ltrim(lines, "\ufeff")
    too_long = pc.greater(pc.binary_length(lines), MAX_LINE_BYTES)
    return pc.if_else(too_long, None, lines) if too_long.true_count else lines
