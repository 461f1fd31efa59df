"""How requests, shuffles and the launcher's work grow with the number of shards.

A shard has four made-up pairs. Every size that the plan of a job depends on shrinks with it, so
there are as many buckets, groups and slices as for so many full shards.
"""

import argparse
import multiprocessing
import random
import resource
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from benchmarks import metering
from benchmarks.measuring import heading, row
from wordweave.core.options import CorpusFiles, Output
from wordweave.core.reporter import Reporter
from wordweave.pipeline import phrases
from wordweave.pipeline import prepare as corpus
from wordweave.pipeline.new_model import train
from wordweave.pipeline.options import SHARD_SIZE, Execution, Run, Training

_PAIRS = 4  # of a shard
_WORDS = 6  # of a sentence, each of four letters and a space
_PHRASE_PAIRS = _WORDS * (_WORDS + 1) // 2  # of a pair
_SHARDS_A_FILE = 100
_TRAINING = Training(settings={"sample": 0.001})


class Usage(NamedTuple):
    jobs: dict[str, Counter[str]]  # requests, elements, bytes and the graph's size
    requests: int  # the launcher's
    seconds: float  # of this process's CPU time

    def total(self, name: str) -> int:
        return sum(job[name] for job in self.jobs.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shards", type=int, nargs="+", default=[100, 1000, 10_000])
    parser.add_argument("--task", type=int, default=10, help="shards in a task; at full size, 1")
    parser.add_argument("--jobs", action="store_true", help="list each job's counts too")
    options = parser.parse_args()
    heading(
        *("command", "shards", "jobs", "workers' requests", "elements", "shuffled MB"),
        *("largest graph, kB", "launcher's requests", "its CPU seconds", "its peak MB so far"),
    )
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, metering.start_worker) as worker:
        for number, shards in enumerate([10, *sorted(options.shards)]):  # the first warms up
            with tempfile.TemporaryDirectory() as folder:
                for name, usage in commands(Path(folder), shards, options.task, worker):
                    if number:
                        _print(name, shards, usage, options.jobs)


def commands(
    folder: Path, shards: int, task: int, worker: Executor | None, training: Training = _TRAINING
) -> Iterator[tuple[str, Usage]]:
    """Train and align, and then make a phrase table. The outputs stay in the folder."""
    patterns = write_corpus(folder, shards)
    run = Run(CorpusFiles(patterns), Execution(shard_size=_PAIRS), Reporter())
    model, links, table = (str(folder / name) for name in ("model", "links", "table"))
    output = Output(str(folder / "aligned"), shards=4)

    def usage(command: Callable[[], object]) -> Usage:
        runner = metering.MeteredRunner(worker)
        with _in_miniature(task, runner), metering.counting_requests():
            requests, began = metering.COUNTS["requests"], time.process_time()
            command()
            seconds = time.process_time() - began
        return Usage(runner.jobs, metering.COUNTS["requests"] - requests, seconds)

    yield "align --save", usage(lambda: train(run, training, model, output))
    yield "phrases", usage(lambda: phrases.write_phrase_table(run, links, table, "moses", 7, 1))


def write_corpus(folder: Path, shards: int) -> list[str]:
    """Word-for-word translations in several files, and their links. Returns each side's glob."""
    rng, pairs = random.Random(0), _PAIRS * shards
    for first in range(0, pairs, _PAIRS * _SHARDS_A_FILE):
        count = min(_PAIRS * _SHARDS_A_FILE, pairs - first)
        sentences = [rng.sample(range(200), _WORDS) for _ in range(count)]
        for side in "st":
            lines = (" ".join(f"{side}{word:03d}" for word in words) + "\n" for words in sentences)
            (folder / f"{first:09d}.{side}").write_text("".join(lines))
    (folder / "links").write_text((" ".join(f"{k}-{k}" for k in range(_WORDS)) + "\n") * pairs)
    return [f"{folder}/*.s", f"{folder}/*.t"]


@contextmanager
def _in_miniature(task: int, runner: metering.MeteredRunner) -> Iterator[None]:
    line_bytes, cells = 5 * _WORDS, task * _PAIRS * _WORDS**2
    scale = _PAIRS * line_bytes / (SHARD_SIZE * corpus.LINE_BYTES)
    with ExitStack() as stack:
        for module, name, value in [
            (corpus, "LINE_BYTES", line_bytes),
            (corpus, "_BUCKET_BYTES", int(corpus._BUCKET_BYTES * scale)),
            (corpus, "_GROUP_BYTES", int(corpus._GROUP_BYTES * scale)),
            (corpus, "MOST_CELLS", cells),
            (corpus, "_LEAST_CELLS", cells),
            (phrases, "TASK_WORDS", 7 * task * _PAIRS * _PHRASE_PAIRS),
            (phrases, "RANGES_ON_DISK", phrases.RANGES_IN_BUCKET),
        ]:
            stack.enter_context(patch.object(module, name, value))
        stack.enter_context(patch("wordweave.pipeline.workspace.choose_runner", lambda *_: runner))
        yield


def _print(command: str, shards: int, usage: Usage, jobs: bool) -> None:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    row(
        *(f"`{command}`", f"{shards:,}", len(usage.jobs)),
        *(f"{usage.total(name):,}" for name in ("requests", "elements")),
        f"{usage.total('bytes') / 1e6:.1f}",
        f"{max(job['graph'] for job in usage.jobs.values()) / 1e3:.0f}",
        *(f"{usage.requests:,}", f"{usage.seconds:.1f}"),
        f"{peak * (1 if sys.platform == 'darwin' else 1024) / 1e6:.0f}",
    )
    for name, job in usage.jobs.items() if jobs else ():
        counts = (f"{job[name]:,}" for name in ("requests", "elements"))
        row(name, "", "", *counts, f"{job['bytes'] / 1e6:.1f}", f"{job['graph'] / 1e3:.0f}")


if __name__ == "__main__":
    main()
