"""Progress, notes and warnings on stderr."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from wordweave.core.controls import visible
from wordweave.core.reporter import Reporter

_BAR = "{desc:<24}{percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt}, {rate_noinv_fmt}, {remaining} left"
_COUNT = "{desc:<24}{n:,} pairs, {rate_noinv_fmt}"
_COMPILED_STEP = 30  # functions between two notes; the default method has about 180
_LOG_SECONDS = 30  # between the lines of a long job, when stderr is not a terminal


class Terminal(Reporter):
    """Reports on stderr, and also adds each warning to the list `warnings`."""

    def __init__(
        self, quiet: bool, strict: bool = False, warnings: list[str] | None = None
    ) -> None:
        super().__init__(strict)
        self._quiet, self._warnings = quiet, [] if warnings is None else warnings
        self._began = time.monotonic()
        self._compiled = 0

    def elapsed(self) -> str:
        return f"{time.monotonic() - self._began:.1f} s"

    @contextmanager
    def progress(
        self, title: str, pairs: int | None, remark: Callable[[], str] = str
    ) -> Iterator[Callable[[int], None]]:
        if self._quiet:
            yield lambda done: None
            return
        with self._watching_compiler(), self._bar(title, pairs) as bar:
            yield bar.update
            done, seconds = bar.n or pairs, bar.format_dict["elapsed"]
        if done:
            speed = done / max(seconds, 1e-3)
            line = f"{title:<24}{done:>11,} pairs {seconds:6.1f} s {speed:>11,.0f} pairs/s"
            self.note(f"{line}  {remark()}".rstrip())

    def note(self, message: str) -> None:
        if not self._quiet:
            _write(message)

    def warn(self, message: str) -> None:
        self._warnings.append(message)
        _write(f"wordweave: warning: {message}")

    def _bar(self, title: str, pairs: int | None) -> Any:
        from tqdm import tqdm

        tqdm.set_lock(threading.RLock())  # its default would make a semaphore for processes
        shape = {"bar_format": _BAR if pairs else _COUNT, "unit": " pairs", "unit_scale": True}
        if sys.stderr.isatty():
            return tqdm(desc=title, total=pairs, leave=False, dynamic_ncols=True, **shape)
        pace = {"delay": _LOG_SECONDS, "mininterval": _LOG_SECONDS, "maxinterval": _LOG_SECONDS}
        return tqdm(desc=title, total=pairs, leave=False, file=_Lines(), **shape, **pace)

    @contextmanager
    def _watching_compiler(self) -> Iterator[None]:
        from wordweave.models.kernels.jit import on_compile

        def tell() -> None:  # numba compiles one function at a time
            self._compiled += 1
            if self._compiled == 1:
                self.note("compiling kernels for this processor; later runs skip this")
            elif self._compiled % _COMPILED_STEP == 0:
                self.note(f"compiled {self._compiled} functions in {self.elapsed()}")

        with on_compile(tell):
            yield


@contextmanager
def showing_log(quiet: bool) -> Iterator[None]:
    """Print wordweave's log messages on stderr, such as the device that an encoder has chosen."""

    class Notes(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            Terminal(quiet).note(record.getMessage())

    log, notes = logging.getLogger("wordweave"), Notes()
    level, propagates = log.level, log.propagate
    log.setLevel(logging.INFO)
    log.addHandler(notes)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(notes)
        log.setLevel(level)
        log.propagate = propagates


class _Lines:
    """Turns a bar's redraws into lines, for a log file."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)


def _write(message: str) -> None:
    erase = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(erase + visible(message, keep="\n"), file=sys.stderr, flush=True)
