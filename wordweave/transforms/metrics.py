"""Beam's counters of finished work, which a DoFn may add to from any thread."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import apache_beam as beam

NAMESPACE = "wordweave"
_THREAD = threading.local()


class Tally(NamedTuple):
    """An amount of finished work."""

    pairs: int
    cells: int
    skipped_pairs: int

    def add_to_counters(self) -> None:
        """Add it to Beam's counters, which works only on the runner's own thread."""
        for name, number in self._asdict().items():
            beam.metrics.Metrics.counter(NAMESPACE, name).inc(number)


def tally(pairs: int, cells: int = 0, skipped_pairs: int = 0) -> None:
    """Count finished work for Beam's metrics and the progress bar."""
    done = Tally(pairs, cells, skipped_pairs)
    if hasattr(_THREAD, "tallies"):
        _THREAD.tallies.append(done)
    else:
        done.add_to_counters()


@contextmanager
def collecting_tallies() -> Iterator[list[Tally]]:
    """Collect this thread's tallies in a list, for the runner's thread to count."""
    _THREAD.tallies = []
    yield _THREAD.tallies
    del _THREAD.tallies
