"""A file's index: digests of its content, and where its lines start."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wordweave.corpus.sources import Source
from wordweave.files.streams import CHUNK_BYTES, read_chunks


class FileIndex(NamedTuple):
    """The digest and line count of each chunk of a decompressed file, or of a range of it."""

    size: int
    digests: list[bytes]
    line_feeds: list[int]
    last: bytes  # the last byte
    # At the file's earlier size: the digest of the chunk up to there, and the next byte.
    earlier: tuple[bytes, bytes] | None

    @classmethod
    def join(cls, ranges: Sequence["FileIndex"]) -> "FileIndex":
        return cls(
            sum(each.size for each in ranges),
            [digest for each in ranges for digest in each.digests],
            [count for each in ranges for count in each.line_feeds],
            ranges[-1].last,
            next((each.earlier for each in ranges if each.earlier), None),
        )

    def digest(self) -> str:
        return _digest(b"".join(self.digests)).hex()

    def earlier_digest(self, size: int) -> str | None:
        """Return the digest of the first `size` bytes, or None if it was not recorded."""
        if size == self.size or self.earlier is None:
            return self.digest() if size == self.size else None
        partial = [self.earlier[0]] if size % CHUNK_BYTES else []
        return _digest(b"".join(self.digests[: size // CHUNK_BYTES] + partial)).hex()

    def lines_before(self) -> np.ndarray:
        """Return the number of line feeds before each chunk, followed by the total."""
        return np.cumsum([0, *self.line_feeds])


def index_file(source: Source, earlier_size: int) -> FileIndex:
    """Index a file or a range of it, also recording its digest at `earlier_size` bytes."""
    at = source.start.offset
    digests, line_feeds, last, earlier = [], [], b"", None
    for chunk in _chunks(source):
        digests.append(_digest(chunk))
        line_feeds.append(int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n"))))
        if 0 <= (cut := earlier_size - at) < len(chunk):
            earlier = _digest(chunk[:cut]), chunk[cut : cut + 1]
        at, last = at + len(chunk), chunk[-1:]
    return FileIndex(at - source.start.offset, digests, line_feeds, last, earlier)


def _chunks(source: Source) -> Iterator[bytes]:
    if source.start.offset:  # inside a plain file, whatever these bytes look like
        with source.open() as stream:
            yield from iter(lambda: stream.read(CHUNK_BYTES), b"")
    else:
        yield from read_chunks(source.input())


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:16]
