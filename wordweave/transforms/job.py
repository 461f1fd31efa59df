"""The frame of every Beam job: it loads tasks, applies a transform and saves the results."""

import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, Union
from weakref import WeakKeyDictionary

import apache_beam as beam

from wordweave.core.errors import RunnerError, WordweaveError
from wordweave.core.fingerprint import check_worker, fingerprint
from wordweave.files import buckets
from wordweave.store import scratch

Tasks = Union[Sequence[Any], beam.PTransform]  # noqa: UP007

GATHER = "Gather"  # the label of the GroupByKey that brings all results to one worker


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
    tasks: int = 0  # how many; 0 if a source of the user's gives them
    cancelled: Callable[[], bool] = bool
    # These two are the launcher's, and travel to workers with the job.
    s3_settings: buckets.S3Settings = field(default_factory=buckets.s3_settings, repr=False)
    version: str = ""  # the code's fingerprint

    def __post_init__(self) -> None:
        if self.distributed and not self.version:
            object.__setattr__(self, "version", fingerprint())

    @property
    def results_file(self) -> str:
        return f"{self.folder}/results"

    @property
    def error_file(self) -> str:
        return f"{self.folder}/error"

    def build(self, pipeline: beam.Pipeline, tasks: Tasks, transform: beam.PTransform) -> None:
        """Apply a transform to the tasks, and save what it gives in `results_file`."""
        _JOBS[pipeline] = self
        if isinstance(tasks, beam.PTransform):
            elements = pipeline | "Source" >> tasks
        else:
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


def job_of(pipeline: beam.Pipeline) -> Job | None:
    """Return the Job that built a pipeline, or None for someone else's pipeline."""
    return _JOBS.get(pipeline)


class Stateless(beam.DoFn):
    """A DoFn without state or timers."""

    def __dir__(self) -> list[str]:
        """Beam searches every listed method for state and timers, many times a job."""
        return ["process"]


class _LoadTasks(Stateless):
    def __init__(self, job: Job) -> None:
        self._job = job

    def process(self, _: Any) -> Iterable[Any]:
        with self._job.reporting_errors():
            return list(scratch.load_object(f"{self._job.folder}/tasks"))


class _OneKey(Stateless):
    def process(self, result: Any) -> Iterable[Any]:
        return [("results", result)]


class _SaveResults(Stateless):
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
