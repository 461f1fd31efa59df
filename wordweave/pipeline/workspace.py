"""One command's corpus files, runner, threads and temporary folder, and the running of its jobs."""

import os
import re
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from typing import Any, TypeVar

import apache_beam as beam

from wordweave import files
from wordweave.core.beam_log import without_beam_log
from wordweave.core.errors import RunnerError, SettingError
from wordweave.core.fingerprint import fingerprint, other_code
from wordweave.core.reporter import Reporter
from wordweave.core.threads import available_cores
from wordweave.corpus.corpus import FileCorpus, open_corpus
from wordweave.files.model_layout import is_reserved
from wordweave.files.streams import is_pipe
from wordweave.files.temporary import FOLDER_PREFIX
from wordweave.pipeline.options import Run
from wordweave.runners import Runner, choose_runner, failures
from wordweave.runners.failures import JobError
from wordweave.runners.workarounds import without_interactive_beam
from wordweave.store import scratch
from wordweave.transforms.job import LAUNCHERS, Job, Launcher
from wordweave.transforms.parallel import Call, ParallelDo

T = TypeVar("T")
# A worker whose modules differ fails to unpickle a job, before it can compare fingerprints.
_OTHER_CODE = re.compile(r"No module named \W+wordweave\.|get attribute .* on <module \W+wordweave")


class Results(list[Any]):
    """What a job's transform gave."""

    def of(self, kind: type[T]) -> list[T]:
        """Return the results of one type, sorted by their first field."""
        return sorted((each for each in self if isinstance(each, kind)), key=lambda x: x[0])  # type: ignore[index]


@dataclass
class Workspace:
    """What the jobs of one command share."""

    folder: str
    runner: Runner
    threads: int
    shard_size: int
    reporter: Reporter
    pool: Executor
    corpus: FileCorpus
    jobs: int = 0

    def new_folder(self, name: str) -> str:
        """Return a new path for the files of the next job."""
        return f"{self.folder}/{name}-{self.jobs + 1}"

    @contextmanager
    def outbox(self, folder: str, check_lock: Callable[[], None] = lambda: None) -> Iterator[str]:
        """Give a folder for a job's files, and move them into `folder` once the job has succeeded.

        A cluster's job can outlive its launcher, and must then reach no later run's files.
        """
        if not self.runner.distributed or folder.startswith(f"{self.folder}/"):
            yield folder
            return
        outbox = self.new_folder("outbox")
        if not files.is_remote(outbox):
            os.makedirs(outbox, exist_ok=True)
        yield outbox
        files.deliver(outbox, folder, check_lock)

    def run(
        self, title: str, transform: beam.PTransform, tasks: Sequence[Any], pairs: int | None = None
    ) -> Results:
        """Apply a transform to some tasks, as one Beam job. `pairs` is for the progress bar."""
        if not tasks:
            return Results()
        self.jobs += 1
        name = f"{self.jobs:02d}-" + "-".join(re.findall("[a-z0-9]+", title.lower()))
        runner = self.runner
        pauses = failures.PAUSES if runner.distributed else ()
        for attempt in count():
            # In a folder of its own, as the attempt before may still leave an error or a result.
            label = f"{name}-retry-{attempt}" if attempt else name
            folder = f"{self.folder}/{label}"
            job = Job(folder, self.threads, runner.distributed, len(tasks), runner.cancelled)
            pipeline = runner.pipeline(self.folder.rpartition(FOLDER_PREFIX)[2], label)
            job.build(pipeline, tasks, transform)
            try:
                self._execute(job, pipeline, title, pairs)
                break
            except JobError as error:
                if attempt == len(pauses) or not error.may_pass():
                    raise error.cause from None
                self.reporter.warn(f"{error.cause}; trying again ({attempt + 1} of {len(pauses)})")
            time.sleep(pauses[attempt])
        if not files.exists(job.results_file):
            raise _cause(job, title, RuntimeError(f"it left no result in {job.folder}"))
        return Results(scratch.load_object(job.results_file))

    def call(self, title: str, function: Callable[[Any], T], argument: Any) -> T:
        """Make one call on a worker, as the launcher may have no room for a model."""
        return self.run(title, ParallelDo(Call(function)), [argument])[0]

    def _execute(self, job: Job, pipeline: beam.Pipeline, title: str, pairs: int | None) -> None:
        with self.reporter.progress(title, pairs) as advance:
            launcher = Launcher(self.pool, advance)
            if not job.distributed:
                LAUNCHERS[job.folder] = launcher
            try:
                self.runner.execute(pipeline)
            except Exception as error:
                raise JobError(error, launcher.error or _cause(job, title, error)) from None
            finally:
                LAUNCHERS.pop(job.folder, None)


@contextmanager
def workspace(
    run: Run,
    outputs: Sequence[str] = (),
    models: Sequence[str | None] = (),
    others: Sequence[str | None] = (),
    arriving: bool = False,
) -> Iterator[Workspace]:
    """Check a run's paths, start its runner, and find its corpus.

    Args:
        run: The user's options.
        outputs: The files that it writes.
        models: The model folders that it uses.
        others: The small files that it reads.
        arriving: Whether a file may be there before that of its other side.
    """
    named, execution, reporter = run
    folders = [files.absolute(model) for model in models if model]
    for output, folder in ((output, folder) for output in outputs for folder in folders):
        if not is_pipe(output) and is_reserved(output, folder):
            raise SettingError(f"{output}: is part of the model {folder}; write to another file")
    with ExitStack() as stack:
        stack.enter_context(without_beam_log())
        stack.enter_context(without_interactive_beam())
        runner = choose_runner(execution.runner, execution.beam_options)
        runner.warn = reporter.warn
        parent = execution.work_dir or runner.default_work_dir() or tempfile.gettempdir()
        runner.check_paths([x for x in (*named.patterns, *folders, parent) if not is_pipe(x)])
        folder = stack.enter_context(files.temporary_folder(parent))
        threads = execution.threads or (1 if runner.distributed else available_cores())
        pool = ThreadPoolExecutor(threads, "wordweave")
        stack.callback(pool.shutdown, cancel_futures=True)
        stack.callback(runner.stop)
        runner.start(folder)

        corpus = stack.enter_context(open_corpus(named, outputs, others, folder, arriving))
        yield Workspace(folder, runner, threads, execution.shard_size, reporter, pool, corpus)


def _cause(job: Job, title: str, error: Exception) -> Exception:
    """Return the error to show for a failed job: the worker's own, if it left one."""
    with suppress(OSError):
        return scratch.load_object(job.error_file)
    if _OTHER_CODE.search(str(error)):
        return other_code("code that cannot load this job", fingerprint())
    if isinstance(error, RunnerError):
        return error
    lines = str(error).strip().splitlines() or [type(error).__name__]
    failure = RunnerError(f"the job '{title}' failed: {lines[-1][:500]}")
    failure.__cause__ = error
    return failure
