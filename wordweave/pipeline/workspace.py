"""One command's corpus files, runner, threads and temporary folder, and the running of its jobs."""

import os
import re
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import apache_beam as beam

from wordweave import files
from wordweave.core.beam_log import without_beam_log
from wordweave.core.errors import InputError, RunnerError, SettingError
from wordweave.core.fingerprint import fingerprint, other_code
from wordweave.core.options import CorpusFiles
from wordweave.core.reporter import Reporter
from wordweave.core.threads import available_cores
from wordweave.corpus.corpus import FileCorpus, open_corpus
from wordweave.corpus.memory import NAME
from wordweave.files.model_layout import is_reserved
from wordweave.files.streams import is_pipe
from wordweave.files.temporary import FOLDER_PREFIX
from wordweave.pipeline.options import SHARD_SIZE, Run
from wordweave.runners import Runner, choose_runner, failures
from wordweave.runners.failures import JobError
from wordweave.runners.local import LocalRunner
from wordweave.runners.options import parse
from wordweave.runners.workarounds import without_interactive_beam
from wordweave.store import scratch
from wordweave.transforms.collect import CollectPairs, Piece
from wordweave.transforms.job import LAUNCHERS, Job, Launcher, Tasks
from wordweave.transforms.parallel import Call, ParallelDo

T = TypeVar("T")

LAUNCHER_CELLS = 500_000_000  # a million ordinary pairs; a step of them is quicker than a start
LINE_BYTES = 100  # of a typical sentence
# A request to a bucket takes as long as aligning 10,000 pairs, so shards there are larger.
_BUCKET_SHARD_SIZES = 25_000, 100_000
_ENOUGH_SHARDS = 2000  # to keep a large cluster busy
# A worker whose modules differ fails to unpickle a job, before it can compare fingerprints.
_OTHER_CODE = re.compile(r"No module named \W+wordweave\.|get attribute .* on <module \W+wordweave")


class Results(list[Any]):
    """What a job's transform gave."""

    def of(self, kind: type[T]) -> list[T]:
        """Return the results of one type, sorted by their first field."""
        return sorted((each for each in self if isinstance(each, kind)), key=lambda x: x[0])  # type: ignore[index]


@dataclass(eq=False)
class Workspace:
    """What the jobs of one command share."""

    folder: str
    runner: Runner
    threads: int
    shard_size: int
    reporter: Reporter
    pool: Executor
    corpus: FileCorpus
    launcher: "Workspace | None" = None  # for jobs in this process, if the runner's are not
    beyond_sample: bool = False  # whether the corpus is known to be larger than its sample
    pieces: Sequence[Piece] = ()  # the whole corpus, if it came from a Beam source
    jobs: int = 0

    def for_cells(self, cells: int) -> "Workspace":
        """Return where a job of so many cells runs: in this process, if it is small.

        A corpus that fits in its sample stays on the cluster, so that users can try theirs out.
        """
        if not (self.launcher and self.beyond_sample and cells <= LAUNCHER_CELLS):
            return self
        self.launcher.corpus = self.corpus
        return self.launcher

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
        self,
        title: str,
        transform: beam.PTransform,
        tasks: Tasks,
        pairs: int | None = None,
        remark: Callable[[Results], str] = lambda results: "",
    ) -> Results:
        """Apply a transform to some tasks, as one Beam job. The last two are for its progress."""
        size = 0 if isinstance(tasks, beam.PTransform) else len(tasks)
        if not (size or isinstance(tasks, beam.PTransform)):
            return Results()
        self.jobs += 1
        name = f"{self.jobs:02d}-" + "-".join(re.findall("[a-z0-9]+", title.lower()))
        runner, attempt = self.runner, 0
        pauses = failures.PAUSES if runner.distributed else ()
        while True:
            # In a folder of its own, as the attempt before may still leave an error or a result.
            label = f"{name}-retry-{attempt}" if attempt else name
            folder = f"{self.folder}/{label}"
            job = Job(folder, self.threads, runner.distributed, size, runner.cancelled)
            pipeline = runner.pipeline(self.folder.rpartition(FOLDER_PREFIX)[2], label)
            job.build(pipeline, tasks, transform)
            try:
                return self._execute(job, pipeline, title, pairs, remark)
            except JobError as error:
                if attempt == len(pauses) or not error.may_pass():
                    raise error.cause from None
                self.reporter.warn(f"{error.cause}; trying again ({attempt + 1} of {len(pauses)})")
            time.sleep(pauses[attempt])
            attempt += 1

    def call(self, title: str, function: Callable[[Any], T], argument: Any) -> T:
        """Make one call on a worker, as the launcher may have no room for a model."""
        return self.run(title, ParallelDo(Call(function)), [argument])[0]

    def _execute(
        self,
        job: Job,
        pipeline: beam.Pipeline,
        title: str,
        pairs: int | None,
        remark: Callable[[Results], str],
    ) -> Results:
        results = Results()
        with self.reporter.progress(title, pairs, lambda: remark(results)) as advance:
            launcher = Launcher(self.pool, advance)
            if not job.distributed:
                LAUNCHERS[job.folder] = launcher
            try:
                self.runner.execute(pipeline)
            except Exception as error:
                raise JobError(error, launcher.error or _cause(job, title, error)) from None
            finally:
                LAUNCHERS.pop(job.folder, None)
            try:
                results += scratch.load_object(job.results_file)
            except FileNotFoundError:
                lost = RuntimeError(f"it left no result in {job.folder}")
                raise _cause(job, title, lost) from None
        return results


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
    named, execution, reporter, source = run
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
        stack.callback(runner.stop)

        def opened(folder: str, runner: Runner, threads: int) -> Workspace:
            pool = ThreadPoolExecutor(threads, "wordweave")
            stack.callback(pool.shutdown, cancel_futures=True)
            size, none = (
                execution.shard_size or _shard_size(folder, 0),
                FileCorpus([], named.reading),
            )
            return Workspace(folder, runner, threads, size, reporter, pool, none)

        runner.start(folder)
        space = opened(folder, runner, threads)
        if runner.distributed:
            space.launcher = opened(runner.scratch(), LocalRunner(parse([])), available_cores())
        if source is not None:
            named = _collect(space, source, named)
        space.corpus = stack.enter_context(open_corpus(named, outputs, others, folder, arriving))
        size = sum(bitext[0].stop.offset for bitext in space.corpus.bitexts)
        space.shard_size = execution.shard_size or _shard_size(folder, size // LINE_BYTES)
        yield space


def _shard_size(folder: str, lines: int) -> int:
    least, most = _BUCKET_SHARD_SIZES
    return min(max(lines // _ENOUGH_SHARDS, least), most) if files.is_remote(folder) else SHARD_SIZE


def _collect(space: Workspace, source: beam.PTransform, named: CorpusFiles) -> CorpusFiles:
    """Save a Beam source's pairs in pieces. Return the first, which stands for the corpus."""
    collect = CollectPairs(space.new_folder("pairs"), named.reading.columns, space.shard_size)
    space.pieces = space.run("collecting", collect, source).of(Piece)
    if not space.pieces:
        raise InputError(f"{NAME}: there are none")
    return CorpusFiles([space.pieces[0].path], replace(named.reading, columns=None), [NAME])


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
