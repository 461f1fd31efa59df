"""How a run tells its user what it is doing."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Reporter:
    """This one is silent, but for Python warnings."""

    @contextmanager
    def progress(self, title: str, pairs: int | None) -> Iterator[Callable[[int], None]]:
        """Follow a job over so many pairs. The result is called with each number of pairs done."""
        yield lambda done: None

    def note(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)
