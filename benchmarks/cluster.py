"""Training and aligning on a Dask cluster of one-core workers, with a folder or a slow bucket.

Every process is on this machine and listens on loopback only. Needs Linux, to pin the workers.
For --store, start an S3 server on loopback whose key and secret are both "benchmark".
"""

import argparse
import math
import os
import re
import resource
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from time import monotonic, process_time

import distributed
import psutil

from benchmarks import estimate
from benchmarks.corpora import read_lines, unpack
from benchmarks.measuring import heading, row, wordweave
from benchmarks.slow_store import Request, SlowStore
from wordweave import files

_WARM_UP = 5000  # pairs, enough to give every worker a part of each step
_LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
_BUCKET = "wordweave-benchmark"
_JOB_EDGE = re.compile(r"PUT .*/\d+-([\w-]+)/tasks|GET .*/\d+-[\w-]+/results")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--corpus", default="hansards")
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--local", action="store_true", help="also run on as many local threads")
    parser.add_argument("--store", type=int, metavar="PORT", help="also run with this S3 server")
    parser.add_argument("--delay", type=float, default=0.05, help="seconds added to a request")
    parser.add_argument("--requests", action="store_true", help="list the store's requests")
    options = parser.parse_args()
    if max(options.workers) > len(os.sched_getaffinity(0)):
        parser.error("each worker needs a core of its own")
    store = options.store and _use_store(SlowStore(options.store, options.delay))
    heading(
        *("workers", "files", "seconds", "speed-up"),
        *(f"CPU seconds: {whose}" for whose in ("each worker", "scheduler", "launcher")),
    )
    with tempfile.TemporaryDirectory() as temporary:
        folder, results = Path(temporary), []
        corpus = unpack(options.data, options.corpus, folder)
        homes = [temporary] + [f"s3://{_BUCKET}/{secrets.token_hex(4)}"] * bool(store)
        for name, path in (("source", corpus.source), ("target", corpus.target)):
            lines = read_lines(path)
            for home in homes:
                files.write(f"{home}/whole.{name}", b"".join(lines))
                files.write(f"{home}/head.{name}", b"".join(lines[:_WARM_UP]))

        def report(workers: object, home: str, seconds: float, *cpu: str) -> None:
            results.append((seconds, hash(files.read(f"{home}/links"))))
            if results[-1][1] != results[0][1]:
                raise SystemExit("that run gave other links")
            where = "bucket" if files.is_remote(home) else "folder"
            row(workers, where, f"{seconds:.1f}", f"{results[0][0] / seconds:.2f}", *cpu)

        for count in options.workers:
            with cluster(count, folder) as client:
                dask = "--runner=dask", f"--dask_client_address={client.scheduler.address}"
                for home in homes if count == options.workers[-1] else homes[:1]:
                    # A cluster that is in use has imported wordweave and compiled its kernels.
                    _align(home, "head", "--shard-size=500", *dask)
                    before, meter = cpu_seconds(client), Meter(client)
                    if store:
                        store.on_request = meter.add
                    seconds = _align(home, "whole", *dask)
                    if store:
                        store.on_request = lambda request: None
                    used = zip(before, cpu_seconds(client), strict=True)
                    *workers, scheduler, launcher = (f"{end - start:.1f}" for start, end in used)
                    report(count, home, seconds, ", ".join(workers), scheduler, launcher)
        in_bucket = results[-1][0]
        for count in options.workers if options.local else ():
            seconds = _align(temporary, "whole", "--threads", count)
            report(f"none, --threads {count}", temporary, seconds, "", "", "")
        if store:
            files.remove_folder(homes[1])
            meter.print(options.requests)
            here = estimate.Cluster(options.workers[-1], 0, options.delay, math.inf)
            _print_estimates(meter, in_bucket, len(lines), here)


def _use_store(store: SlowStore) -> SlowStore:
    """Have this process and its children find the store, and look for nothing else."""
    import boto3

    os.environ |= {
        "AWS_ENDPOINT_URL": store.url,
        "AWS_ACCESS_KEY_ID": "benchmark",
        "AWS_SECRET_ACCESS_KEY": "benchmark",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "no_proxy": "*",
    }
    client = boto3.client("s3")
    if _BUCKET not in (bucket["Name"] for bucket in client.list_buckets().get("Buckets", ())):
        client.create_bucket(Bucket=_BUCKET)
    return store


def _align(home: str, corpus: str, *options: object) -> float:
    """Train, save and align, with every file in one folder or bucket. Return the seconds."""
    sides = f"{home}/{corpus}.source", f"{home}/{corpus}.target"
    outputs = "--save", f"{home}/model-{secrets.token_hex(4)}", "-o", f"{home}/links"
    return wordweave("align", *sides, *outputs, "--work-dir", home, *options).seconds


class Meter:
    """Follows a run's requests, which show where each of the cluster's jobs begins and ends."""

    def __init__(self, client: distributed.Client) -> None:
        self._workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
        self._began, self._name = monotonic(), ""
        self.requests: list[Request] = []
        self._jobs: list[tuple[str, float, float, slice]] = []

    def add(self, request: Request) -> None:
        self.requests.append(request)
        if edge := _JOB_EDGE.fullmatch(request.line):
            cpu = sum(sum(worker.cpu_times()[:2]) for worker in self._workers)
            if edge[1]:
                self._name, self._start = edge[1], (request.began, cpu, len(self.requests))
            elif self._name:
                began, before, first = self._start
                span = slice(first, len(self.requests))
                self._jobs.append((self._name, request.began - began, cpu - before, span))
                self._name = ""

    def costs(self) -> list[estimate.JobCost]:
        return [
            estimate.JobCost(name, cpu, len(own), sum(request.size for request in own))
            for name, _, cpu, span in self._jobs
            for own in [self.requests[span]]
        ]

    def seconds(self) -> list[float]:
        return [seconds for _, seconds, _, _ in self._jobs]

    def print(self, requests: bool) -> None:
        for each in self.requests if requests else ():
            print(f"{each.began - self._began:7.2f} {each.size:>10} {each.line}")
        print()
        heading("job", "seconds", "workers' CPU seconds", "requests", "MB")
        for job, seconds in zip(self.costs(), self.seconds(), strict=True):
            row(job.name, f"{seconds:.1f}", f"{job.cpu_seconds:.1f}", job.requests, job.size >> 20)


def _print_estimates(meter: Meter, seconds: float, pairs: int, here: estimate.Cluster) -> None:
    costs = meter.costs(), seconds - sum(meter.seconds()), pairs
    print(f"\nthe formula gives {estimate.seconds(*costs, pairs, here):.1f} s for this run")
    for start in (10, 180):
        minutes = estimate.seconds(*costs, 10**9, estimate.Cluster(100, start)) / 60
        print(f"a billion pairs on 100 cores, {start} s to start a job: {minutes:.1f} minutes")


@contextmanager
def cluster(workers: int, folder: Path) -> Iterator[distributed.Client]:
    """A scheduler, and workers that are each pinned to a core."""
    file = str(folder / f"scheduler-{workers}.json")
    with ExitStack() as stack:

        def start(role: str, *arguments: str, prefix: tuple[str, ...] = ()) -> None:
            command = sys.executable, "-m", "dask", role, "--scheduler-file", file, *_LOOPBACK
            quiet = os.environ | {"DASK_LOGGING__DISTRIBUTED": "error"}
            process = subprocess.Popen([*prefix, *command, *arguments], env=quiet)
            stack.callback(stack.enter_context(process).kill)

        start("scheduler", "--port", "0")
        for core in sorted(os.sched_getaffinity(0))[:workers]:
            options = "--nthreads=1", "--no-nanny", f"--local-directory={folder}"
            start("worker", *options, prefix=("taskset", "-c", str(core)))
        client = distributed.Client(scheduler_file=file, timeout=120)
        stack.enter_context(client).wait_for_workers(workers, 120)
        yield client


def cpu_seconds(client: distributed.Client) -> list[float]:
    """So far: of each worker, of the scheduler, and of the launchers that have ended."""
    workers = [seconds for _, seconds in sorted(client.run(process_time).items())]
    launchers = resource.getrusage(resource.RUSAGE_CHILDREN)
    return [*workers, client.run_on_scheduler(process_time), sum(launchers[:2])]


if __name__ == "__main__":
    main()
