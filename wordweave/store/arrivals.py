"""Stdin, read as it arrives."""

import os
import sys
from contextlib import suppress
from queue import Empty, Queue
from threading import Thread

from wordweave.core.writing import STDIO
from wordweave.store.streams import open_pipe

_READ_BYTES = 1 << 16
_READS_AHEAD = 64
_MOST_BYTES = 2 << 20


class Arrivals:
    """A thread reads ahead, so that the more a caller lags, the more each `take` gives."""

    def __init__(self) -> None:
        self.ended = False
        self._reads: Queue[bytes | OSError] = Queue(_READS_AHEAD)
        with open_pipe(STDIO) as pipe:
            descriptor = os.dup(pipe.fileno())
        # A daemon, as Ctrl-C must not wait for a silent pipe.
        Thread(target=self._read, args=(descriptor,), daemon=True).start()

    def take(self, patience: float | None = None) -> bytes:
        """What has arrived. It is empty at the end, or after `patience` seconds of silence."""
        data = bytearray()
        with suppress(Empty):
            while not self.ended and len(data) < _MOST_BYTES:
                read = self._reads.get(not data, patience)
                if isinstance(read, OSError):
                    raise OSError(read.errno, read.strerror, "stdin")
                data += read
                self.ended = not read
        return bytes(data)

    def give_back(self, taken: bytes) -> None:
        """Make stdin start over, for another reader."""
        reader, writer = os.pipe()
        os.dup2(reader, sys.stdin.fileno())
        os.close(reader)

        def pass_on() -> None:
            with suppress(BrokenPipeError), open(writer, "wb") as pipe:
                pipe.write(taken)
                pipe.writelines(iter(self.take, b""))

        Thread(target=pass_on, daemon=True).start()

    def _read(self, descriptor: int) -> None:
        try:
            while read := os.read(descriptor, _READ_BYTES):
                self._reads.put(read)
            self._reads.put(b"")
        except OSError as error:
            self._reads.put(error)
        finally:
            os.close(descriptor)
