"""Files on this machine."""

import errno
import glob
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from wordweave.files.temporary import (
    copy_permissions,
    is_temporary,
    partial_file,
    remove_dead_folders,
    remove_dead_partials,
)


def open_file(path: str) -> BinaryIO:
    return open(path, "rb")


def read_range(path: str, start: int, stop: int) -> bytes:
    with open_file(path) as stream:
        stream.seek(start)
        return stream.read(stop - start)


@contextmanager
def create(path: str) -> Iterator[BinaryIO]:
    if is_stream(path):
        # Opening /dev/stdout anew would empty a file that the shell is appending to.
        descriptor = _descriptor(path)
        with open(path if descriptor is None else os.dup(descriptor), "wb") as stream:
            yield stream
        return
    path = os.path.realpath(path)  # a link keeps pointing at the new file
    with partial_file(path) as stream:
        with stream:
            yield stream
            if not is_temporary(path):
                stream.flush()
                os.fsync(stream.fileno())
        os.replace(stream.name, path)


def write(path: str, data: bytes | memoryview) -> None:
    os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
    with create(path) as stream:
        stream.write(data)


def take(other: str, path: str) -> bool:
    """Make the folders above a path, and rename another file to it if both are on one disk."""
    os.makedirs(os.path.dirname(path), exist_ok=True)
    if not os.path.isabs(other) or is_stream(path):
        return False
    try:
        with open_file(other) as stream:
            os.fsync(stream.fileno())
        copy_permissions(path, other)
        os.replace(other, os.path.realpath(path))
    except OSError:
        return False
    return True


def check_writable(path: str) -> None:
    if os.path.isdir(path):
        raise IsADirectoryError(errno.EISDIR, "Is a folder, not a file", path)
    if is_stream(path):
        return
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
    path = os.path.realpath(path)
    with partial_file(path):
        remove_dead_partials(os.path.dirname(path))
        remove_dead_folders(os.path.dirname(path))


def is_stream(path: str) -> bool:
    """Whether the path is a pipe, a device or an open descriptor, which cannot be replaced."""
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return _descriptor(path) is not None if stat.S_ISREG(mode) else not stat.S_ISDIR(mode)


def _descriptor(path: str) -> int | None:
    """Return the descriptor that an existing path such as /dev/stdout or /dev/fd/3 stands for."""
    while True:
        folder, name = os.path.split(path)
        if name.isdecimal() and os.path.realpath(folder) == os.path.realpath("/dev/fd"):
            return int(name)
        if not os.path.islink(path):
            return None
        path = os.path.join(folder, os.readlink(path))


def exists(path: str) -> bool:
    return os.path.exists(path)


def match(pattern: str) -> dict[str, int]:
    if exists(pattern):
        return {pattern: os.path.getsize(pattern)}
    found = sorted(filter(os.path.isfile, glob.glob(pattern, recursive=True)))
    if "**" in pattern.split("/"):  # it follows links to folders, and so can meet a file twice
        longest_first = sorted(found, key=len, reverse=True)
        found = list({_with_real_folder(path): path for path in longest_first}.values())
    return {path: os.path.getsize(path) for path in found}


def _with_real_folder(path: str) -> str:
    folder, name = os.path.split(path)
    return os.path.join(os.path.realpath(folder), name)


def under(folder: str) -> list[str]:
    return [os.path.join(root, name) for root, _, names in os.walk(folder) for name in names]


def remove(paths: list[str]) -> None:
    for path in paths:
        with suppress(FileNotFoundError):
            os.remove(path)


def remove_empty(folder: str) -> None:
    for root, _, _ in os.walk(folder, topdown=False):
        with suppress(OSError):
            os.rmdir(root)
