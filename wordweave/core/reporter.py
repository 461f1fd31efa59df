"""How a run tells its user what it is doing."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from typing import TypeVar

from wordweave.core.controls import visible
from wordweave.core.errors import InputError

S = TypeVar("S", bound=Sized)


class Reporter:
    """Takes a run's progress, notes and warnings. This base class gives only Python warnings."""

    def __init__(self, strict: bool = False) -> None:
        self.strict = strict  # whether a warning about the input is an error

    @contextmanager
    def progress(
        self, title: str, pairs: int | None, remark: Callable[[], str] = str
    ) -> Iterator[Callable[[int], None]]:
        """Follow a job over so many pairs. The result is called with each number of pairs done.

        `remark` is called at the end, and gives what else there is to say of the job.
        """
        yield lambda done: None

    def following(self, title: str, blocks: Iterable[S], pairs: int | None = None) -> Iterator[S]:
        """Yield some batches, and show progress as the caller finishes each."""
        with self.progress(title, pairs) as advance:
            for block in blocks:
                yield block
                advance(len(block))

    def note(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        warnings.warn(visible(message), stacklevel=2)

    def warn_of_input(self, *messages: str) -> None:
        """Warn of problems in the input, or if strict, raise one InputError for them all."""
        if self.strict and messages:
            raise InputError("; ".join(messages) + " (an error under --strict)")
        for message in messages:
            self.warn(message)


class Silent(Reporter):
    """Reports nothing, for a second pass over a corpus whose problems were reported already."""

    def warn(self, message: str) -> None:
        pass
