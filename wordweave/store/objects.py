"""What the clients of the object stores have in common, and objects as streams."""

import io
from collections.abc import Callable
from typing import Any, NamedTuple

PART_BYTES = 8 << 20  # of an upload


class Listed(NamedTuple):
    key: str
    size: int
    written: float  # by the store's own clock


class Opened(NamedTuple):
    """An object as it was when it was opened. Fetching fails once it has been replaced."""

    size: int
    fetch: Callable[[int, int], bytes]  # from a start up to a stop


class Download(io.RawIOBase):
    def __init__(self, opened: Opened) -> None:
        self._opened, self._at = opened, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = (0, self._at, self._opened.size)[whence] + offset
        return self._at

    def readinto(self, buffer: Any) -> int:
        data = self._until(min(self._at + len(buffer), self._opened.size))
        buffer[: len(data)] = data
        return len(data)

    def readall(self) -> bytes:
        return self._until(self._opened.size)

    def _until(self, stop: int) -> bytes:
        data = self._opened.fetch(self._at, stop) if self._at < stop else b""
        self._at += len(data)
        return data


class Upload(io.RawIOBase):
    """Closing it does not finish the upload, so an abandoned one leaves no object."""

    def __init__(self, send: Callable[[bytes], object]) -> None:
        self._send, self._sent = send, 0

    def writable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._sent

    def write(self, data: Any) -> int:
        chunk = bytes(data)
        self._send(chunk)
        self._sent += len(chunk)
        return len(chunk)
