"""Temporary folders and half-written files that a later run removes if their own was killed.

Whoever makes one holds a lock on it. The operating system drops the lock when its process dies.
Locks are on regular files, as a lock on a folder does not reach other hosts on NFS.
"""

import fcntl
import os
import re
import secrets
import shutil
import stat
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import BinaryIO

FOLDER_PREFIX = "wordweave-run-"
_FOLDER = re.compile(rf"{FOLDER_PREFIX}\d{{8}}-\d{{6}}-[0-9a-f]{{8}}")
_PARTIAL = re.compile(r"\..*\.wordweave-[0-9a-f]{8}\.partial", re.DOTALL)
_LOCK = ".lock"
_GRACE_SECONDS = 60  # for a new folder, which may not be locked yet


def folder_name() -> str:
    return f"{FOLDER_PREFIX}{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(4)}"


@contextmanager
def local_folder(parent: str | None = None) -> Iterator[str]:
    """Give a new folder, by default in the system's temporary one, and remove dead runs' there."""
    parent = os.path.abspath(parent or tempfile.gettempdir())
    remove_dead_folders(parent)
    folder = os.path.join(parent, folder_name())
    os.makedirs(folder, mode=0o700)
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        descriptor = os.open(os.path.join(folder, _LOCK), os.O_RDWR | os.O_CREAT, 0o600)
        _hold(descriptor, stack)
        os.ftruncate(descriptor, 1)  # shows that the lock has been taken
        yield folder


@contextmanager
def partial_file(path: str) -> Iterator[BinaryIO]:
    """Open a hidden file beside a path, with its permissions. It is removed unless renamed."""
    folder, name = os.path.split(path)
    mode = 0o600 if os.path.exists(path) else 0o666
    while True:
        partial = os.path.join(folder, f".{name[:50]}.wordweave-{secrets.token_hex(4)}.partial")
        with ExitStack() as stack:
            stack.callback(_remove, partial)
            stream = stack.enter_context(
                open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode))
            )
            _hold(os.dup(stream.fileno()), stack)  # the lock outlasts the stream
            if os.path.exists(partial):  # or else another run took it for dead before the lock
                copy_permissions(path, stream.fileno())
                yield stream
                return


def copy_permissions(path: str, to_file: str | int) -> None:
    """Give a file the mode of the one that it will replace, and its owner and group if allowed."""
    try:
        old = os.stat(path)
    except FileNotFoundError:
        return
    with suppress(OSError):
        os.chown(to_file, -1, old.st_gid)
    os.chmod(to_file, stat.S_IMODE(old.st_mode))
    with suppress(OSError):  # only root may give a file away
        os.chown(to_file, old.st_uid, -1)


def is_temporary(path: str) -> bool:
    """Whether a path lies in a run's temporary folder."""
    return any(map(_FOLDER.fullmatch, path.split("/")))


def is_partial(path: str) -> bool:
    return bool(_PARTIAL.fullmatch(os.path.basename(path)))


def remove_dead_partials(folder: str, recursive: bool = False) -> None:
    """Remove the half-written files that killed runs left in a folder."""
    for root, _, names in os.walk(folder):
        for name in filter(is_partial, names):
            with suppress(OSError), _unless_held(os.path.join(root, name)) as status:
                if stat.S_ISREG(status.st_mode):
                    os.remove(os.path.join(root, name))
        if not recursive:
            return


def remove_dead_folders(parent: str) -> None:
    """Remove the temporary folders that killed runs left in a folder."""
    with suppress(OSError):
        for name in filter(_FOLDER.fullmatch, os.listdir(parent)):
            if _is_dead(folder := os.path.join(parent, name)):
                shutil.rmtree(folder, ignore_errors=True)


def _is_dead(folder: str) -> bool:
    try:
        status = os.lstat(folder)
        if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid():
            return False
        with suppress(FileNotFoundError), _unless_held(os.path.join(folder, _LOCK)) as lock:
            if lock.st_size:
                return True
        return status.st_mtime < time.time() - _GRACE_SECONDS
    except OSError:
        return False


@contextmanager
def _unless_held(path: str) -> Iterator[os.stat_result]:
    """Lock a file and give its status. Raise OSError if its maker still holds it."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        yield os.fstat(descriptor)
    finally:
        os.close(descriptor)


def _hold(descriptor: int, stack: ExitStack) -> None:
    stack.callback(os.close, descriptor)
    with suppress(OSError):  # on a file system without locks, nothing is ever taken for dead
        fcntl.flock(descriptor, fcntl.LOCK_EX)


def _remove(path: str) -> None:
    with suppress(OSError):
        os.remove(path)
