"""Grouping and summing large values, which a local job passes by reference and never copies."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import apache_beam as beam

from wordweave.transforms.job import LAUNCHERS, job_of


def by_reference(pipeline: beam.Pipeline) -> beam.coders.Coder | None:
    """Return a coder that passes values by reference, if the job stays in the launcher's process.

    The local runner holds about eight copies of the bytes that it shuffles.
    """
    job = job_of(pipeline)
    return None if job is None or job.distributed else _ByReference(job.folder)


def group_by_key(pipeline: beam.Pipeline) -> beam.PTransform:
    """GroupByKey for large values, each an object of its own. In one process it copies none."""
    job = job_of(pipeline)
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
    """Turn a group into a list. Use it as the `split` of a ParallelDo after a GroupByKey.

    A runner may fetch a group lazily, and only on its own thread.
    """
    return [(group[0], list(group[1]))]
