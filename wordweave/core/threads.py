"""Threads: how many a process may use, and mapping a function over a stream on them."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from queue import Queue
from threading import Thread
from typing import TypeVar

T = TypeVar("T")
U = TypeVar("U")


def available_cores() -> int:
    """Return the cores that this process may use: its affinity, and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    try:
        with open("/sys/fs/cgroup/cpu.max") as file:
            quota, period = map(int, file.read().split())
        return min(cores or 1, -(-quota // period))
    except (OSError, ValueError):
        return cores or 1


def map_ahead(function: Callable[[T], U], items: Iterable[T], threads: int) -> Iterator[U]:
    """Like `map`, on threads that start at once and keep a few items ahead of the caller.

    Unlike an executor's `map`, it gives a result without waiting for the items after it.
    """
    if not threads:
        return map(function, items)
    pool, coming = ThreadPoolExecutor(threads, "wordweave"), Queue[Future[U] | None](threads)

    def submit() -> None:
        try:
            for item in items:
                coming.put(pool.submit(function, item))
        except Exception as error:
            failed = Future[U]()
            failed.set_exception(error)
            coming.put(failed)
        coming.put(None)

    def results() -> Iterator[U]:
        with pool:
            while future := coming.get():
                yield future.result()

    Thread(target=submit, daemon=True).start()  # Ctrl-C must not wait for a silent pipe
    return results()
