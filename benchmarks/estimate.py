"""What a run would take on a large cluster, from what each job of a measured run used."""

from collections.abc import Sequence
from typing import NamedTuple

THREADS_A_CORE = 3  # as many tasks are under way at once, with a bucket
SHUFFLED_BYTES = 270  # for a pair: its hash and role, and at most 100 of counts, sent and received
PLANNING_SECONDS = 0.006  # that the launcher spends on a shard
SHARD_PAIRS = 100_000


class JobCost(NamedTuple):
    """What the workers of one job used in all."""

    name: str
    cpu_seconds: float
    requests: int
    size: int  # bytes to and from the store


class Cluster(NamedTuple):
    cores: int
    start: float  # seconds before a job's first task
    latency: float = 0.05
    bandwidth: float = 50e6  # bytes a second, for each core


def seconds(
    jobs: Sequence[JobCost], launcher: float, measured: int, pairs: int, cluster: Cluster
) -> float:
    """Return the time for so many pairs, given the costs of a run on `measured` pairs.

    A job takes as long as its computing or its transfers, whichever is longer, unless waiting for
    requests keeps all of a core's threads idle. The `launcher` seconds lie between the jobs.
    """
    total = launcher + pairs / SHARD_PAIRS * PLANNING_SECONDS
    total += pairs * SHUFFLED_BYTES / cluster.bandwidth / cluster.cores
    for job in jobs:
        transfers, waiting = job.size / cluster.bandwidth, job.requests * cluster.latency
        shared = (job.cpu_seconds + transfers + waiting) / THREADS_A_CORE
        busy = max(job.cpu_seconds, transfers, shared)
        total += cluster.start + busy * pairs / measured / cluster.cores
    return total
