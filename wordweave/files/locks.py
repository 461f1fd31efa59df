"""Locks on a model folder: one writer at a time, and shared locks that show who still reads.

Local locks are on regular files, opened for writing if exclusive, so that they work on NFS.
"""

import fcntl
import hashlib
import os
import random
import re
import secrets
import socket
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from wordweave import files
from wordweave.core.errors import BusyError
from wordweave.files import buckets
from wordweave.files.model_layout import LOCK
from wordweave.files.temporary import remove_dead_partials

LEASE_SECONDS = 300.0
_ATTEMPTS = 6
_ALIVE = ".alive"
_CLAIM = re.compile(r".*/locks/[0-9a-f]{16}-\d+-[0-9a-f]{8}(\.alive)?")


@contextmanager
def leased(folder: str) -> Iterator[Callable[[], None]]:
    """Hold the lock. The result raises if another run has taken it over."""
    claim, stop = _acquire(folder), threading.Event()

    def renew() -> None:
        while not stop.wait(LEASE_SECONDS / 10):
            with suppress(OSError):  # the next renewal may get through
                files.write(claim + _ALIVE, b"alive")

    def check() -> None:
        if not files.exists(claim):
            raise BusyError(f"{folder}: this run stalled, and another has taken the model over")

    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        yield check
    finally:
        stop.set()
        renewer.join()
        with suppress(OSError):
            files.remove([claim, claim + _ALIVE])


def _acquire(folder: str) -> str:
    """Write a claim, then look for others. Listings are consistent, so two cannot both be alone."""
    for attempt in range(_ATTEMPTS):
        claim, alone = f"{folder}/locks/{_machine()}-{os.getpid()}-{secrets.token_hex(4)}", False
        try:
            files.write(claim, b"held")
            if alone := _alone(folder, claim):
                return claim
        finally:
            if not alone:
                with suppress(OSError):
                    files.remove([claim])
        time.sleep(random.uniform(0, 0.2 * (attempt + 1)))  # so that one of two newcomers wins
    raise BusyError(
        f"{folder}: another wordweave run is writing to this model; try again later "
        f"(a dead run's lock lapses after {LEASE_SECONDS:.0f} s)"
    )


def _alone(folder: str, claim: str) -> bool:
    """Remove dead runs' claims, and tell whether no other is left."""
    listed = buckets.modified(f"{folder}/locks")
    written = {path: when for path, when in listed.items() if _CLAIM.fullmatch(path)}
    if claim not in written:
        return False
    lapsed = written.pop(claim) - LEASE_SECONDS
    live = {
        path
        for path, when in written.items()
        if not path.endswith(_ALIVE)
        and max(when, written.get(path + _ALIVE, when)) >= lapsed
        and not _died_here(path)
    }
    files.remove([path for path in written if path.removesuffix(_ALIVE) not in live])
    return not live


def _died_here(claim: str) -> bool:
    """Whether a lock's owner was a process on this machine that has ended.

    A run that is started again where it was killed need not wait.
    """
    machine, _, rest = claim.rpartition("/")[2].partition("-")
    return machine == _machine() and not os.path.exists(f"/proc/{rest.partition('-')[0]}")


def _machine() -> str:
    """Return an id that is the same only for processes that see each other in /proc."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
        marks = (boot, os.readlink("/proc/self/ns/pid"), socket.gethostname(), os.getuid())
    except OSError:
        return secrets.token_hex(8)
    return hashlib.sha256(repr(marks).encode()).hexdigest()[:16]


@contextmanager
def locked(folder: str) -> Iterator[Callable[[], None]]:
    """Hold a folder's lock. The result raises if the lock has been lost since."""
    if files.is_remote(folder):
        with leased(folder) as check:
            yield check
        return
    created = not os.path.exists(folder)
    os.makedirs(folder, exist_ok=True)
    try:
        with _flocked(folder):
            remove_dead_partials(folder, recursive=True)
            yield lambda: None
    finally:
        if created:
            with suppress(OSError):
                os.rmdir(folder)  # only if the run failed before it wrote anything


@contextmanager
def _flocked(folder: str) -> Iterator[None]:
    """Lock a local folder. The operating system drops the lock when its process dies."""
    path = f"{folder}/{LOCK}"
    while True:
        with open(path, "ab") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise BusyError(
                    f"{folder}: another wordweave run is writing to this model; try again later"
                ) from None
            status = os.fstat(file.fileno())
            if files.identity(path) != (status.st_dev, status.st_ino):
                continue  # the run before removed it between our opening and locking
            with suppress(OSError):  # after a kill, whoever may write the folder can take over
                os.chmod(path, os.stat(folder).st_mode & 0o666)
            try:
                yield
            finally:
                with suppress(OSError):
                    os.remove(path)
            return


def share(path: str, owner: object) -> None:
    """Hold a shared lock on a local file while an object lives. It needs no write access."""
    with suppress(OSError):  # a file system without locks can still be read
        descriptor = os.open(path, os.O_RDONLY)
        weakref.finalize(owner, os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)


def is_shared(path: str) -> bool:
    """Whether any process holds a lock on a local file."""
    try:
        with open(path, "r+b" if os.access(path, os.W_OK) else "rb") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
