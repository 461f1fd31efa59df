"""Mapping a function over a stream on several threads, in order."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from queue import Queue
from threading import Thread
from typing import TypeVar

T = TypeVar("T")
U = TypeVar("U")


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
