"""One writer at a time for a model folder. Readers take no lock."""

import fcntl
import os
import random
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from wordweave.core.errors import BusyError
from wordweave.store import files

LEASE_SECONDS = 300.0  # a claim in a bucket that was not renewed for this long is a dead run's
_ATTEMPTS = 6


@contextmanager
def locked(folder: str) -> Iterator[Callable[[], None]]:
    """Hold a folder's lock. The result raises if the lock has been lost since."""
    if files.is_remote(folder):
        with _leased(folder) as check:
            yield check
        return
    created = not os.path.exists(folder)
    os.makedirs(folder, exist_ok=True)
    with flocked(folder):
        try:
            yield lambda: None
        finally:
            if created:
                with suppress(OSError):
                    os.rmdir(folder)  # only if the run failed before it wrote anything


@contextmanager
def flocked(folder: str) -> Iterator[None]:
    """The operating system drops this lock when its process dies."""
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _busy(folder) from None
        yield
    finally:
        os.close(descriptor)


@contextmanager
def _leased(folder: str) -> Iterator[Callable[[], None]]:
    claim = f"{folder}/locks/{secrets.token_hex(8)}"
    stop, lost = threading.Event(), threading.Event()

    def renew() -> None:
        while not stop.wait(LEASE_SECONDS / 10):
            with suppress(OSError):  # the next renewal may get through
                if not files.exists(claim):
                    return lost.set()
                files.write(claim, b"held")
        return None

    def check() -> None:
        if lost.is_set() or not _alone(folder, claim):
            raise BusyError(f"{folder}: this run stalled, and another has taken the model over")

    renewer = threading.Thread(target=renew, daemon=True)
    try:
        _acquire(folder, claim)
        renewer.start()
        yield check
    finally:
        stop.set()
        if renewer.is_alive():
            renewer.join()
        with suppress(OSError):
            files.remove([claim])


def _acquire(folder: str, claim: str) -> None:
    """Write a claim, then look for others. Listings are consistent, so two cannot both be alone."""
    for attempt in range(_ATTEMPTS):
        files.write(claim, b"held")
        if _alone(folder, claim):
            return
        files.remove([claim])
        time.sleep(random.uniform(0, 0.2 * (attempt + 1)))  # so that one of two newcomers wins
    raise _busy(folder)


def _alone(folder: str, claim: str) -> bool:
    from wordweave.store import remote

    written = remote.modified(f"{folder}/locks")
    if claim not in written:
        return False
    dead = [path for path, when in written.items() if when < written[claim] - LEASE_SECONDS]
    files.remove(dead)
    return len(written) - len(dead) == 1


def _busy(folder: str) -> BusyError:
    return BusyError(f"{folder}: another wordweave run is writing to this model; try again later")
