"""The one way in which files are read and written. A path is local, gs:// or s3://."""

import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from types import ModuleType
from typing import BinaryIO, TypeVar

from wordweave.core.options import STDIO
from wordweave.core.threads import map_ahead
from wordweave.files import buckets, local, temporary

T = TypeVar("T")
U = TypeVar("U")

_CHECKED_TOGETHER = 4 * buckets.CONNECTIONS
_REMOTE = re.compile(r"[a-z][a-z0-9]+://")


def is_remote(path: str) -> bool:
    return bool(_REMOTE.match(path))


def absolute(path: str | os.PathLike[str]) -> str:
    """Return a form of the path that means the same to a worker in another folder."""
    path = os.fspath(path)
    return path.rstrip("/") if is_remote(path) else os.path.abspath(path)


def resolved(path: str) -> str:
    """Return the absolute path, with symbolic links followed."""
    return absolute(path) if is_remote(path) else os.path.realpath(path)


def open_file(path: str) -> BinaryIO:
    return _backend(path).open_file(path)


def read(path: str) -> bytes:
    """Return a whole file's bytes."""
    if is_remote(path):
        return buckets.read(path)
    with _named(path), open_file(path) as stream:
        return stream.read()


def read_range(path: str, start: int, stop: int) -> bytes:
    """Return one or more bytes of a file.

    In a bucket this is one request, which fetches no others.
    """
    with _named(path):
        return _backend(path).read_range(path, start, stop)


@contextmanager
def create(path: str) -> Iterator[BinaryIO]:
    """Write a file that appears whole or not at all.

    Outside a run's temporary folder, it is flushed to the disk and so survives a power cut.
    """
    with _named(path), _backend(path).create(path) as stream:
        yield stream


def write(path: str, data: bytes | memoryview) -> None:
    """Like create, and make the folders above the file too."""
    with _named(path):
        _backend(path).write(path, data)


def map_files(function: Callable[[T], U], items: Iterable[T], *paths: str) -> Iterator[U]:
    """Like `map`, for a function that uses files at or under some paths.

    If one of those is in a bucket, many calls wait for the store at once.
    """
    return map_ahead(function, items, buckets.CONNECTIONS * any(map(is_remote, paths)))


def deliver(
    folder: str, to_folder: str, check: Callable[[], None], names: Sequence[str] | None = None
) -> None:
    """Put files of a temporary folder at the same paths in another, each atomically.

    Without `names`, all its finished files go. `check` is called before every few, and may raise.
    """
    if names is None:
        names = [name for name in under(folder) if not temporary.is_partial(name)]
    with ThreadPoolExecutor(buckets.CONNECTIONS) as pool:
        for at in range(0, len(names), _CHECKED_TOGETHER):
            check()
            some = names[at : at + _CHECKED_TOGETHER]
            list(pool.map(lambda x: _move(f"{folder}/{x}", f"{to_folder}/{x}"), some))


@contextmanager
def replaced_together(paths: Sequence[str]) -> Iterator[list[str]]:
    """Give a temporary path to write for each path, and move them into place when all are written.

    A temporary path keeps the suffix. Pipes and devices are written directly.
    """
    with ExitStack() as stack:
        folders: dict[str, str] = {}
        moves: dict[str, str] = {}
        stand_ins = list(paths)
        for number, path in enumerate(paths if len(paths) > 1 else ()):
            if path != STDIO and not is_stream(path):
                parent = os.path.dirname(resolved(path))  # on the same disk, a move needs no room
                if parent not in folders:
                    folders[parent] = stack.enter_context(temporary_folder(parent))
                stand_ins[number] = f"{folders[parent]}/{number}{os.path.splitext(path)[1]}"
                moves[stand_ins[number]] = path
        try:
            yield stand_ins
        except OSError as error:
            error.filename = moves.get(error.filename, error.filename)
            raise
        with ThreadPoolExecutor(buckets.CONNECTIONS) as pool:
            # All are submitted first, so that an interruption still waits for every move.
            for move in [pool.submit(_move, x, absolute(path)) for x, path in moves.items()]:
                move.result()


def _move(path: str, to_path: str) -> None:
    with _named(to_path):
        if _backend(to_path).take(path, to_path):
            return
    with open_file(path) as stream, create(to_path) as to_stream:
        shutil.copyfileobj(stream, to_stream, 1 << 20)


def check_writable(path: str) -> None:
    """Fail now if create would. Remove the half-written files that killed runs left beside it."""
    with _named(path):
        _backend(path).check_writable(path)


def is_stream(path: str) -> bool:
    return _backend(path).is_stream(path)


def exists(path: str) -> bool:
    return _backend(path).exists(path)


def identity(path: str) -> object:
    """Return a value that is equal for two paths of the same file."""
    try:
        status = os.stat(path)
    except OSError:
        return absolute(path)
    return status.st_dev, status.st_ino


def match(pattern: str) -> dict[str, int]:
    """Return the sizes of the files that a path or a glob names, sorted.

    `**` is any number of folders.
    """
    return dict(sorted(_backend(pattern).match(pattern).items()))


def under(folder: str) -> list[str]:
    """Return all files below a folder, as paths from it."""
    return sorted(path[len(folder) + 1 :] for path in _backend(folder).under(folder))


def remove(paths: list[str]) -> None:
    if paths:
        _backend(paths[0]).remove(paths)


def remove_folder(folder: str, only: Callable[[str], bool] = lambda path: True) -> None:
    """Remove a folder, or only some files in it and the folders that are then empty."""
    remove([f"{folder}/{path}" for path in under(folder) if only(path)])
    _backend(folder).remove_empty(folder)


@contextmanager
def temporary_folder(parent: str | None = None) -> Iterator[str]:
    """Give a new folder that is removed at the end.

    After a kill, the next run removes a local one.
    """
    if parent is None or not is_remote(parent):
        with temporary.local_folder(parent) as folder:
            yield folder
        return
    folder = f"{absolute(parent)}/{temporary.folder_name()}"
    try:
        yield folder
    finally:
        with suppress(OSError):
            remove_folder(folder)


def _backend(path: str) -> ModuleType:
    return buckets if is_remote(path) else local


@contextmanager
def _named(path: str) -> Iterator[None]:
    """Make an OSError name this path, in place of no file or a temporary one."""
    try:
        yield
    except OSError as error:
        if error.errno and (error.filename is None or str(error.filename).endswith(".partial")):
            error.filename, error.filename2 = path, None
        raise
