"""ParDo on a pool of threads, which use every core and share one copy of a model."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from wordweave import files
from wordweave.transforms.job import LAUNCHERS, Job, Stateless, job_of
from wordweave.transforms.metrics import Tally, collecting_tallies

Split = Callable[[Any], Iterable[Any]]

_THREADS_A_CORE = 3  # with a bucket


@dataclass(eq=False)
class ParallelDo(beam.PTransform):
    """ParDo that runs a DoFn's `process` on the job's threads, in the global window.

    Kernels release the GIL, so threads use every core and share one copy of the tables. A worker
    whose files are in a bucket has more threads, so that one computes while others fetch and
    write. Outside a Job there is one thread.

    Args:
        fn: A DoFn that has no life cycle methods, and is safe for threads.
        split: Cuts each element up first, in order and on the runner's own thread.
    """

    fn: beam.DoFn
    split: Split | None = None

    def expand(self, elements: beam.PCollection) -> beam.PCollection:
        return elements | beam.ParDo(_Threaded(self.fn, self.split, job_of(elements.pipeline)))


@dataclass
class Call(beam.DoFn):
    """Gives a function's result for each element."""

    function: Callable[[Any], Any]

    def process(self, element: Any) -> Iterator[Any]:
        yield self.function(element)


class _Threaded(Stateless):
    """Runs another DoFn on a pool of threads."""

    def __init__(self, fn: beam.DoFn, split: Split | None, job: Job | None) -> None:
        self._fn, self._split, self._job = fn, split, job
        self._threads = job.threads if job else 1
        if job and job.distributed and files.is_remote(job.folder):
            self._threads *= _THREADS_A_CORE

    def setup(self) -> None:
        self._launcher = LAUNCHERS.get(self._job.folder) if self._job else None
        self._pool = self._launcher.pool if self._launcher else ThreadPoolExecutor(self._threads)

    def teardown(self) -> None:
        if not self._launcher:
            self._pool.shutdown(wait=False, cancel_futures=True)

    def start_bundle(self) -> None:
        self._running: set[Future[tuple[list[Any], list[Tally]]]] = set()

    def process(self, element: Any) -> Iterator[Any]:
        with self._job.reporting_errors() if self._job else nullcontext():
            for task in self._split(element) if self._split else [element]:
                if self._job and self._job.cancelled():
                    self._pool.shutdown(cancel_futures=True)
                    raise CancelledError
                self._running.add(self._pool.submit(self._run, task))
                # One task more than there are threads keeps them all busy while Beam combines.
                yield from self._finished(self._threads)

    def finish_bundle(self) -> Iterator[Any]:
        with self._job.reporting_errors() if self._job else nullcontext():
            yield from self._finished(0)

    def _run(self, task: Any) -> tuple[list[Any], list[Tally]]:
        with collecting_tallies() as tallies:
            return list(self._fn.process(task)), tallies

    def _finished(self, leave: int) -> Iterator[Any]:
        while len(self._running) > leave:
            finished, self._running = wait(self._running, return_when=FIRST_COMPLETED)
            for outputs, tallies in (future.result() for future in finished):
                yield from map(GlobalWindows.windowed_value, outputs)
                for done in tallies:
                    done.add_to_counters()
                    if self._launcher:
                        self._launcher.advance(done.pairs)
