"""Users' files as byte streams: compressed or not, on disk or piped. `-` is stdin or stdout."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import select
import shutil
import stat
import sys
import tempfile
import zlib
from bisect import bisect_left
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple, TextIO, cast
from weakref import WeakKeyDictionary

from zlib_ng import gzip_ng, zlib_ng

from wordweave import files
from wordweave.core.controls import visible
from wordweave.core.errors import InputError, SettingError
from wordweave.core.options import STDIO
from wordweave.files.model_layout import model_owning

if TYPE_CHECKING:
    import numpy as np

CHUNK_BYTES = 1 << 20  # a saved model's digests of its corpus go by these chunks
_STEP_BYTES = 1 << 16

_MAGIC = {
    "gzip": re.compile(rb"\x1f\x8b"),
    # The second form is a skippable frame, with which pzstd opens its files.
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
    "xz": re.compile(rb"\xfd7zXZ"),
    "bzip2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"),
}
_DAMAGED: tuple[Any, ...] = (EOFError, OSError, zlib.error, zlib_ng.error, lzma.LZMAError)
# What has been peeked at on stdin, for whoever opens it next.
_PEEKED = WeakKeyDictionary[TextIO, bytearray]()


@dataclass(frozen=True)
class Input:
    """A named file. Each call of `open` gives its raw bytes from the start, seekable."""

    name: str
    open: Callable[[], BinaryIO]
    first_line: int = 1  # above 1 for a later part of a plain UTF-8 file
    # Set for a file that may still be written to. Its unfinished end is left out, and this called.
    unfinished: Callable[[], None] | None = None
    side: int | None = None  # 0 for a source and 1 for a target, if it is one of two files

    @cached_property
    def head(self) -> bytes:
        """The first chunk of the decompressed content. Every format is detected from it."""
        with closing(read_chunks(self)) as chunks:
            return next(chunks, b"")


def input_file(path: str) -> Input:
    """Return an input for this process.

    A pipe is copied to a nameless file, to be read many times.
    """
    if not is_pipe(path):
        if os.path.isdir(path):
            raise InputError(f"{path}: is a folder; name a file, or give a quoted glob")
        if not files.exists(path):
            raise InputError(f"{path}: no such file")
        return Input(path, partial(files.open_file, path))
    spool = tempfile.TemporaryFile()  # noqa: SIM115
    with open_pipe(path) as pipe:
        shutil.copyfileobj(pipe, spool)
    spool.flush()

    def read_at(size: int, offset: int) -> bytes:
        return os.pread(spool.fileno(), size, offset)

    return Input(display_name(path), lambda: io.BufferedReader(_Window(read_at, 0, spool.tell())))


def read_chunks(input: Input) -> Generator[bytes, None, None]:
    """Yield the decompressed content in chunks of CHUNK_BYTES; only the last is shorter."""
    with input.open() as stream:
        kind = compression(stream)
        if kind is None:
            yield from iter(partial(stream.read, CHUNK_BYTES), b"")
            return
        held: list[bytes] = []
        room = CHUNK_BYTES
        try:
            for data in _decompressed(stream, kind, growing=bool(input.unfinished)):
                held.append(data[:room])
                if len(data) >= room:
                    yield b"".join(held)
                    held, room = [data[room:]], room + CHUNK_BYTES
                room -= len(data)
        except _DAMAGED as error:
            if getattr(error, "errno", None):
                raise  # the disk failed, not the data
            if not (input.unfinished and (type(error) is EOFError or "Truncated" in str(error))):
                raise InputError(
                    f"{input.name}: the {kind} data is cut off or damaged ({error}); "
                    "copy or download the file again"
                ) from error
            input.unfinished()
        if last := b"".join(held):
            yield last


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


def compression(stream: BinaryIO) -> str | None:
    """Name the compression of a stream that stands at its start."""
    head = stream.read(10)
    stream.seek(0)
    return next((kind for kind, magic in _MAGIC.items() if magic.match(head)), None)


def _decompressed(stream: BinaryIO, kind: str, growing: bool) -> Iterator[bytes]:
    """Go in small steps, as the step that meets the end of a growing file gives nothing."""
    if kind == "gzip":
        # zlib-ng is twice as fast, but only the standard reader gives every byte before a cut.
        reader = (gzip.GzipFile if growing else gzip_ng.GzipNGFile)(fileobj=stream, mode="rb")
        return iter(partial(reader.read1, _STEP_BYTES), b"")
    if kind == "zstd":
        import pyarrow as pa

        return iter(partial(pa.CompressedInputStream(stream, "zstd").read, _STEP_BYTES), b"")
    return _members(stream, lzma.LZMADecompressor if kind == "xz" else bz2.BZ2Decompressor)


def _members(stream: BinaryIO, decompressor: Callable[[], Any]) -> Iterator[bytes]:
    """LZMAFile and BZ2File silently drop a later member that is damaged, or follows padding."""
    member = None
    for data in iter(partial(stream.read, _STEP_BYTES), b""):
        while (member and (data or not member.needs_input)) or (data := data.lstrip(b"\0")):
            member = member or decompressor()
            yield member.decompress(data, CHUNK_BYTES)
            data, member = (member.unused_data, None) if member.eof else (b"", member)
    if member:
        raise EOFError("it ends too early")


class Mark(NamedTuple):
    """The place after some line feeds from a byte offset on, within one chunk of it."""

    offset: int
    line_feeds: int = 0


def mark_of(line_feeds: "np.ndarray", line: int) -> Mark:
    """Return where a zero-based line starts, given the line feeds before each chunk of the file."""
    chunk = max(bisect_left(line_feeds, line) - 1, 0)
    return Mark(chunk * CHUNK_BYTES, line - int(line_feeds[chunk]))


def open_between(path: str, start: Mark, stop: Mark) -> BinaryIO:
    """Open the bytes of a file that lie between two marks."""
    return between(files.open_file(path), start, stop)


def between(stream: BinaryIO, start: Mark, stop: Mark) -> BinaryIO:
    """Return a stream's bytes between two marks. Closing the result closes the stream."""

    def read_at(size: int, offset: int) -> bytes:
        stream.seek(offset)
        return stream.read(size)

    def position(mark: Mark) -> int:
        chunk = read_at(CHUNK_BYTES, mark.offset) if mark.line_feeds else b""
        return mark.offset + len(chunk) - len(chunk.split(b"\n", mark.line_feeds)[-1])

    return io.BufferedReader(_Window(read_at, position(start), position(stop), stream.close))


class _Window(io.RawIOBase):
    """A range of a file's bytes, with a position of its own."""

    def __init__(
        self,
        read_at: Callable[[int, int], bytes],
        start: int,
        stop: int,
        release: Callable[[], None] = lambda: None,
    ) -> None:
        self._read_at, self._release = read_at, release
        self._start, self._at, self._stop = start, start, stop

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = (self._start, self._at, self._stop)[whence] + offset
        return self._at - self._start

    def readinto(self, buffer: Any) -> int:
        data = self._read_at(max(min(len(buffer), self._stop - self._at), 0), self._at)
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)

    def close(self) -> None:
        self._release()
        super().close()


def is_pipe(path: str) -> bool:
    return path == STDIO or files.is_stream(path)


def display_name(path: str) -> str:
    return "stdin" if path == STDIO else path


def open_pipe(path: str) -> "Pipe":
    """Open stdin or a named pipe. What was peeked at on stdin is read again."""
    if path != STDIO:
        return Pipe(io.FileIO(path), bytearray())
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("stdin: nothing is piped in; give a file name in place of -")
    if (file := _regular_file(STDIO, sys.stdin)) and file == _regular_file(STDIO, sys.stdout):
        raise SettingError("stdout: is also an input; write to another file")
    return Pipe(io.FileIO(os.dup(sys.stdin.fileno())), _PEEKED.setdefault(sys.stdin, bytearray()))


class Pipe(io.RawIOBase):
    """A read gives what has arrived, and waits only if nothing has."""

    def __init__(self, file: io.FileIO, peeked: bytearray) -> None:
        self._file, self._peeked = file, peeked

    def is_silent(self) -> bool:
        """Whether a read would have to wait."""
        return not self._peeked and not select.select([self._file], [], [], 0)[0]

    def peek_line(self) -> bytes:
        """Wait for the next line, and leave it to be read. Give up after a chunk without an end."""
        while b"\n" not in self._peeked and len(self._peeked) < CHUNK_BYTES:
            if not (data := os.read(self._file.fileno(), _STEP_BYTES)):
                break
            self._peeked += data
        return b"".join(self._peeked.partition(b"\n")[:2])

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._peeked[: len(buffer)] or os.read(self._file.fileno(), len(buffer))
        del self._peeked[: len(data)]
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._file.close()
        super().close()


def check_outputs(outputs: Iterable[str], inputs: Iterable[str]) -> None:
    """Fail before any work if an output cannot be written, or would replace what is needed."""
    taken = {_regular_file(path, sys.stdin): "an input" for path in inputs}
    for output in outputs:
        if (file := _regular_file(output, sys.stdout)) is None:
            continue
        name, path = ("stdout", "/dev/stdout") if output == STDIO else (output, output)
        if model := model_owning(path):
            raise SettingError(f"{name}: is part of the model {model}; write to another file")
        if role := taken.get(file):
            raise SettingError(f"{name}: is also {role}; write to another file")
        if output != STDIO:
            files.check_writable(output)
        taken[file] = "another output"


def _regular_file(path: str, standard: TextIO) -> object:
    """Return the identity of the file behind a path, or None for a pipe or a device.

    `standard` is the stream that `-` stands for.
    """
    if not is_pipe(path):
        return files.identity(files.resolved(path))
    with suppress(OSError, ValueError, AttributeError):  # the stream may have no descriptor
        status = os.stat(standard.fileno() if path == STDIO else path)
        if stat.S_ISREG(status.st_mode):
            return status.st_dev, status.st_ino
    return None


@contextmanager
def output_file(path: str) -> Iterator[BinaryIO]:
    """Write a file whole or not at all, compressed by its suffix.

    A terminal gets control characters spelled out; a file or a pipe gets them as they are.
    """
    if path != STDIO:
        with files.create(path) as raw, compressed(raw, path) as stream:
            yield _for_reader(stream) if is_pipe(path) else stream
        return
    try:
        yield _for_reader(sys.stdout.buffer)
        sys.stdout.buffer.flush()
    except OSError as error:
        error.filename = error.filename or "stdout"
        raise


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


class _Screen(_KeptOpen):
    def __init__(self, stream: BinaryIO) -> None:
        super().__init__(stream)
        self._decoder = codecs.getincrementaldecoder("utf-8")("backslashreplace")

    def write(self, data: Any) -> int:
        self._stream.write(visible(self._decoder.decode(bytes(data)), keep="\t\n").encode())
        self._stream.flush()
        return len(data)


def _for_reader(stream: BinaryIO) -> BinaryIO:
    return cast(BinaryIO, _Screen(stream)) if stream.isatty() else stream
