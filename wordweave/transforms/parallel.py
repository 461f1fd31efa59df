"""ParDo on threads, and the frame that every job has: one source, one chain and one sink."""

import threading
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from wordweave.core.errors import RunnerError, WordweaveError
from wordweave.core.fingerprint import check_worker, fingerprint
from wordweave.files import buckets
from wordweave.store import scratch

NAMESPACE = "wordweave"  # of Beam metrics
GATHER = "Gather"  # the label of the GroupByKey that brings all results to one worker

Split = Callable[[Any], Iterable[Any]]


@dataclass
class Launcher:
    """What a job can reach when it runs in the process that launched it."""

    pool: Executor
    advance: Callable[[int], None]
    error: BaseException | None = None
    shuffled: dict[int, Any] = field(default_factory=dict)  # by id


LAUNCHERS: dict[str, Launcher] = {}  # by the job's folder


@dataclass(frozen=True)
class Job:
    """One Beam job. Its folder holds its tasks, its results and a worker's error."""

    folder: str
    threads: int
    distributed: bool
    tasks: int = 0
    cancelled: Callable[[], bool] = bool
    # These two are the launcher's, and travel to workers with the job.
    s3_settings: buckets.S3Settings = field(default_factory=buckets.s3_settings, repr=False)
    version: str = ""  # the code's fingerprint; workers of every release look for this name

    def __post_init__(self) -> None:
        if self.distributed and not self.version:
            object.__setattr__(self, "version", fingerprint())

    @property
    def results_file(self) -> str:
        return f"{self.folder}/results"

    @property
    def error_file(self) -> str:
        return f"{self.folder}/error"

    def build(
        self, pipeline: beam.Pipeline, tasks: Sequence[Any], transform: beam.PTransform
    ) -> None:
        """Apply a transform to the tasks, and save what it gives in `results_file`."""
        _JOBS[pipeline] = self
        # Tasks come from a file, as a large corpus has more than a job's graph may hold.
        scratch.save_object(f"{self.folder}/tasks", tasks)
        elements = pipeline | beam.Impulse() | "Tasks" >> beam.ParDo(_LoadTasks(self))
        if self.distributed:
            elements |= beam.Reshuffle()
        _ = (
            elements
            | transform
            | "Key" >> beam.ParDo(_OneKey())
            | GATHER >> beam.GroupByKey()
            | "SaveResults" >> beam.ParDo(_SaveResults(self))
        )

    @contextmanager
    def reporting_errors(self) -> Iterator[None]:
        """Pass an error to the launcher whole; a runner would bury it in its own."""
        buckets.use_s3(self.s3_settings)
        try:
            if self.distributed:
                check_worker(self.version)
            yield
        except CancelledError:
            raise  # it follows from another error, or from none
        except (Exception, KeyboardInterrupt) as error:
            if launcher := LAUNCHERS.get(self.folder):
                launcher.error = launcher.error or error
            else:
                with suppress(Exception):
                    scratch.save_object(self.error_file, _portable(error))
            raise


_JOBS: WeakKeyDictionary[beam.Pipeline, Job] = WeakKeyDictionary()


def job_of(pipeline: beam.Pipeline) -> Job:
    return _JOBS[pipeline]


def by_reference(pipeline: beam.Pipeline) -> beam.coders.Coder | None:
    """A coder for large values, if the job stays in the launcher's process.

    The local runner holds about eight copies of the bytes that it shuffles.
    """
    job = _JOBS.get(pipeline)
    return None if job is None or job.distributed else _ByReference(job.folder)


def group_by_key(pipeline: beam.Pipeline) -> beam.PTransform:
    """GroupByKey for large values, each an object of its own. In one process it copies none."""
    job = _JOBS.get(pipeline)
    return beam.GroupByKey() if job is None or job.distributed else _GroupByReference(job.folder)


@dataclass(eq=False)
class _GroupByReference(beam.PTransform):
    folder: str

    def expand(self, elements: beam.PCollection) -> beam.PCollection:
        return (
            elements
            | beam.Map(_leave_value, self.folder)
            | beam.GroupByKey()
            | beam.Map(_take_values, self.folder)
        )


def _leave_value(keyed: Any, folder: str) -> Any:
    return keyed[0], _ByReference(folder).encode(keyed[1])


def _take_values(group: Any, folder: str) -> Any:
    return group[0], [LAUNCHERS[folder].shuffled.pop(int(each)) for each in group[1]]


class _ByReference(beam.coders.Coder):
    def __init__(self, folder: str) -> None:
        self._folder = folder

    def encode(self, value: Any) -> bytes:
        LAUNCHERS[self._folder].shuffled[id(value)] = value
        return b"%d" % id(value)

    def decode(self, encoded: bytes) -> Any:
        return LAUNCHERS[self._folder].shuffled[int(encoded)]


@dataclass(eq=False)
class ParallelDo(beam.PTransform):
    """ParDo that runs a DoFn's `process` on the job's threads, in the global window.

    Kernels release the GIL, so threads use every core and share one copy of the tables. Outside a
    Job there is one thread.

    Args:
        fn: A DoFn that has no life cycle methods, and is safe for threads.
        split: Cuts each element up first, in order and on the runner's own thread.
    """

    fn: beam.DoFn
    split: Split | None = None

    def expand(self, elements: beam.PCollection) -> beam.PCollection:
        return elements | beam.ParDo(_Threaded(self.fn, self.split, _JOBS.get(elements.pipeline)))


@dataclass
class Call(beam.DoFn):
    """Gives a function's result for each element."""

    function: Callable[[Any], Any]

    def process(self, element: Any) -> Iterator[Any]:
        yield self.function(element)


class Sum(beam.CombineFn):
    """Combines with a function that adds up a list of values, a few values at a time."""

    _WAITING = 8

    def __init__(self, add: Callable[[list[Any]], Any]) -> None:
        self._add = add

    def create_accumulator(self) -> Any:
        return []

    def add_input(self, values: Any, value: Any) -> Any:
        values.append(value)
        return self.compact(values) if len(values) > self._WAITING else values

    def merge_accumulators(self, accumulators: Any) -> Any:
        merged: list[Any] = []
        for value in (value for values in accumulators for value in values):
            merged = self.add_input(merged, value)
        return merged

    def compact(self, values: Any) -> Any:
        return [self._add(values)] if len(values) > 1 else values

    def extract_output(self, values: Any) -> Any:
        return self._add(values)


def listed(group: tuple[Any, Iterable[Any]]) -> list[tuple[Any, list[Any]]]:
    """The `split` after a GroupByKey. A runner may fetch a group lazily, on its own thread only."""
    return [(group[0], list(group[1]))]


class _Tally(NamedTuple):
    pairs: int
    cells: int
    skipped_pairs: int


_THREAD = threading.local()


def tally(pairs: int, cells: int = 0, skipped_pairs: int = 0) -> None:
    """Count finished work for Beam's metrics and the progress bar."""
    done = _Tally(pairs, cells, skipped_pairs)
    if hasattr(_THREAD, "tallies"):  # metrics can be set only on the runner's own thread
        _THREAD.tallies.append(done)
    else:
        _count(done)


def _count(done: _Tally) -> None:
    for name, number in done._asdict().items():
        beam.metrics.Metrics.counter(NAMESPACE, name).inc(number)


class _Stateless(beam.DoFn):
    def __dir__(self) -> list[str]:
        """Beam searches every listed method for state and timers, many times a job."""
        return ["process"]


class _Threaded(_Stateless):
    def __init__(self, fn: beam.DoFn, split: Split | None, job: Job | None) -> None:
        self._fn, self._split, self._job = fn, split, job
        self._threads = job.threads if job else 1

    def setup(self) -> None:
        self._launcher = LAUNCHERS.get(self._job.folder) if self._job else None
        self._pool = self._launcher.pool if self._launcher else ThreadPoolExecutor(self._threads)

    def teardown(self) -> None:
        if not self._launcher:
            self._pool.shutdown(wait=False, cancel_futures=True)

    def start_bundle(self) -> None:
        self._running: set[Future[tuple[list[Any], list[_Tally]]]] = set()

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

    def _run(self, task: Any) -> tuple[list[Any], list[_Tally]]:
        _THREAD.tallies = []
        return list(self._fn.process(task)), _THREAD.tallies

    def _finished(self, leave: int) -> Iterator[Any]:
        while len(self._running) > leave:
            finished, self._running = wait(self._running, return_when=FIRST_COMPLETED)
            for outputs, tallies in (future.result() for future in finished):
                yield from map(GlobalWindows.windowed_value, outputs)
                for done in tallies:
                    _count(done)
                    if self._launcher:
                        self._launcher.advance(done.pairs)


class _LoadTasks(_Stateless):
    def __init__(self, job: Job) -> None:
        self._job = job

    def process(self, _: Any) -> Iterable[Any]:
        with self._job.reporting_errors():
            return list(scratch.load_object(f"{self._job.folder}/tasks"))


class _OneKey(_Stateless):
    def process(self, result: Any) -> Iterable[Any]:
        return [("results", result)]


class _SaveResults(_Stateless):
    def __init__(self, job: Job) -> None:
        self._job = job

    def process(self, group: Any) -> None:
        with self._job.reporting_errors():
            scratch.save_object(self._job.results_file, list(group[1]))


def _portable(error: BaseException) -> Exception:
    if isinstance(error, WordweaveError):
        return error
    if isinstance(error, MemoryError):
        return MemoryError()
    if isinstance(error, OSError) and error.errno:
        return OSError(error.errno, error.strerror, error.filename)
    portable = RunnerError(f"a worker failed: {type(error).__name__}: {error}")
    portable.add_note("".join(traceback.format_exception(error)))
    return portable
