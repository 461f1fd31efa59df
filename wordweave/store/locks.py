"""One writer at a time for a model folder. Readers take no lock."""

import fcntl
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from wordweave.core.errors import BusyError
from wordweave.store import files
from wordweave.store.leases import leased


@contextmanager
def locked(folder: str) -> Iterator[Callable[[], None]]:
    """Hold a folder's lock. The result raises if the lock has been lost since."""
    if files.is_remote(folder):
        with leased(folder) as check:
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
            raise BusyError(
                f"{folder}: another wordweave run is writing to this model; try again later"
            ) from None
        yield
    finally:
        os.close(descriptor)
