"""Byte streams: decompressed by their content, compressed by their name."""

import bz2
import gzip
import io
import lzma
import re
import tempfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, BinaryIO, cast

from wordweave.core.errors import InputError

CHUNK_BYTES = 1 << 20

_MAGIC = {
    "gzip": re.compile(rb"\x1f\x8b"),
    # The second form is a skippable frame, with which pzstd opens its files.
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
    "xz": re.compile(rb"\xfd7zXZ"),
    "bzip2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"),
}


@dataclass(frozen=True)
class Input:
    """A named file. Each call of `open` gives its raw bytes from the start, seekable."""

    name: str
    open: Callable[[], BinaryIO]
    first_line: int = 1  # above 1 for a later part of a plain UTF-8 file
    # Set for a file that may still be written to. Its unfinished end is left out, and this called.
    unfinished: Callable[[], None] | None = None


def read_chunks(input: Input) -> Generator[bytes, None, None]:
    """Yield the decompressed content in chunks of CHUNK_BYTES; only the last is shorter."""
    pending = b""
    for piece in _pieces(input):
        pending += piece
        if len(pending) >= CHUNK_BYTES:
            yield pending[:CHUNK_BYTES]
            pending = pending[CHUNK_BYTES:]
    if pending:
        yield pending


def read_head(input: Input) -> bytes:
    """Return the first chunk of the decompressed content."""
    with closing(read_chunks(input)) as chunks:
        return next(chunks, b"")


@contextmanager
def seekable(input: Input) -> Iterator[BinaryIO]:
    """Give the decompressed content for random access."""
    with input.open() as stream:
        if compression(stream) is None:
            yield stream
            return
    with tempfile.TemporaryFile() as spool:
        spool.writelines(read_chunks(input))
        spool.seek(0)
        yield cast(BinaryIO, spool)


@contextmanager
def compressed(stream: BinaryIO, name: str) -> Iterator[BinaryIO]:
    """Give a writer that compresses into `stream` by the suffix of `name`, and leaves it open."""
    writer: Any
    match PurePath(name.lower()).suffix:
        case ".gz":
            writer = gzip.GzipFile("", "wb", compresslevel=1, fileobj=stream, mtime=0)
        case ".xz":
            writer = lzma.LZMAFile(stream, "wb", preset=0)  # noqa: SIM115
        case ".bz2":
            writer = bz2.BZ2File(stream, "wb", compresslevel=1)
        case ".zst":
            import pyarrow as pa

            writer = pa.CompressedOutputStream(_KeptOpen(stream), "zstd")
        case _:
            yield stream
            return
    with writer:
        yield writer


class _KeptOpen(io.RawIOBase):
    """Shields a stream from pyarrow, which closes whatever it wraps."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        return self._stream.write(data)


def compression(stream: BinaryIO) -> str | None:
    """Name the compression of a stream that stands at its start."""
    head = stream.read(10)
    stream.seek(0)
    return next((kind for kind, magic in _MAGIC.items() if magic.match(head)), None)


def _pieces(input: Input) -> Iterator[bytes]:
    with input.open() as stream:
        kind = compression(stream)
        if kind is None:
            yield from iter(lambda: stream.read(CHUNK_BYTES), b"")
            return
        try:
            yield from _zstd(stream) if kind == "zstd" else _members(stream, kind)
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            if getattr(error, "errno", None):
                raise  # the disk failed, not the data
            if input.unfinished and (isinstance(error, EOFError) or "Truncated" in str(error)):
                input.unfinished()
                return
            raise InputError(
                f"{input.name}: the {kind} data is cut off or damaged ({error}); "
                "copy or download the file again"
            ) from error


def _zstd(stream: BinaryIO) -> Iterator[bytes]:
    import pyarrow as pa

    with pa.CompressedInputStream(stream, "zstd") as reader:
        yield from iter(lambda: reader.read(CHUNK_BYTES), b"")


def _members(stream: BinaryIO, kind: str) -> Iterator[bytes]:
    """Decompress concatenated members.

    BZ2File and LZMAFile take a damaged later member for trailing junk and drop it in silence.
    """
    data = b""
    while data or (data := stream.read(CHUNK_BYTES)):
        data = data.lstrip(b"\0")  # padding between members
        if not data:
            continue
        member = _decompressor(kind)
        while not member.eof:
            piece = member.decompress(data, CHUNK_BYTES)
            data = getattr(member, "unconsumed_tail", b"")  # only zlib hands input back
            if piece:
                yield piece
            elif not (member.eof or data or (data := stream.read(CHUNK_BYTES))):
                raise EOFError("it ends too early")
        data = member.unused_data


def _decompressor(kind: str) -> Any:
    if kind == "gzip":
        return zlib.decompressobj(wbits=zlib.MAX_WBITS | 16)
    return lzma.LZMADecompressor() if kind == "xz" else bz2.BZ2Decompressor()
