"""Users' files as the inputs and outputs that formats work on; `-` is stdin or stdout."""

import io
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import BinaryIO

from wordweave.core.errors import InputError, SettingError
from wordweave.core.writing import STDIO
from wordweave.formats.streams import Input, compressed
from wordweave.store import files


def is_pipe(path: str) -> bool:
    return path == STDIO or files.is_stream(path)


def display_name(path: str) -> str:
    return "stdin" if path == STDIO else path


def open_pipe(path: str) -> BinaryIO:
    if path == STDIO and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("stdin: nothing is piped in; give a file name in place of -")
    return open(sys.stdin.fileno() if path == STDIO else path, "rb", 0, closefd=path != STDIO)


def input_file(path: str) -> Input:
    """An input for this process. A pipe is copied to a nameless file, to be read many times."""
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
    return Input(display_name(path), lambda: io.BufferedReader(_Reopened(spool)))


def check_outputs(outputs: Iterable[str], inputs: Iterable[str]) -> None:
    """Fail before any work if an output cannot be written, or would replace what is needed."""
    taken = {path: "an input" for path in inputs if not is_pipe(path)}
    for output in outputs:
        if is_pipe(output):
            continue
        for path, role in taken.items():
            if files.same(output, path):
                raise SettingError(f"{output}: is also {role}; write to another file")
        files.check_writable(output)
        taken[output] = "another output"


@contextmanager
def output_file(path: str) -> Iterator[BinaryIO]:
    """Write a file whole or not at all, compressed by its suffix."""
    if path != STDIO:
        with files.create(path) as raw, compressed(raw, path) as stream:
            yield stream
        return
    try:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    except OSError as error:
        error.filename = error.filename or "stdout"
        raise


class _Reopened(io.RawIOBase):
    """A reader of an open file, with a position of its own."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._at = file, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = (0, self._at, os.fstat(self._file.fileno()).st_size)[whence] + offset
        return self._at

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        data = os.pread(self._file.fileno(), len(buffer), self._at)
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)
