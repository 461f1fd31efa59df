"""How a run tells its user what it is doing."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from typing import TypeVar

from wordweave.core.controls import visible

S = TypeVar("S", bound=Sized)


class Reporter:
    """This one is silent, but for Python warnings."""

    @contextmanager
    def progress(self, title: str, pairs: int | None) -> Iterator[Callable[[int], None]]:
        """Follow a job over so many pairs. The result is called with each number of pairs done."""
        yield lambda done: None

    def following(self, title: str, blocks: Iterable[S], pairs: int | None = None) -> Iterator[S]:
        """The blocks, with progress for each that the caller has finished."""
        with self.progress(title, pairs) as advance:
            for block in blocks:
                yield block
                advance(len(block))

    def note(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        warnings.warn(visible(message), stacklevel=2)
