"""Grouping and summing large values, which a local job passes by reference and never copies."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, NamedTuple

import apache_beam as beam

from wordweave.transforms.job import LAUNCHERS, job_of


def combine_per_key(pipeline: beam.Pipeline, combine: beam.CombineFn) -> beam.CombinePerKey:
    """Return a CombinePerKey for large values, such as tables of counts.

    In a local job it combines on the thread pool, and passes accumulators by reference.
    """
    job = job_of(pipeline)
    if job is not None and not job.distributed:
        combine = _OnThreads(combine, job.folder)
    return beam.CombinePerKey(combine)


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
    """Encodes a value as a key into the launcher's memory, so that it is never serialised.

    The local runner would hold about eight copies of its bytes.
    """

    def __init__(self, folder: str) -> None:
        self._folder = folder

    def encode(self, value: Any) -> bytes:
        LAUNCHERS[self._folder].shuffled[id(value)] = value
        return b"%d" % id(value)

    def decode(self, encoded: bytes) -> Any:
        return LAUNCHERS[self._folder].shuffled[int(encoded)]


class _Adding(NamedTuple):
    """An accumulator that another thread may be working on, and the inputs that wait for it."""

    accumulator: Future[Any]
    waiting: list[Any]


@dataclass(eq=False)
class _OnThreads(beam.CombineFn):
    """Runs another CombineFn on the launcher's thread pool, and not on Beam's one thread."""

    combine: beam.CombineFn
    folder: str
    _WAITING = 4

    def get_accumulator_coder(self) -> beam.coders.Coder:
        return _ByReference(self.folder)

    def create_accumulator(self) -> Any:
        return _ready(self.combine.create_accumulator())

    def add_input(self, adding: Any, value: Any) -> Any:
        adding.waiting.append(value)
        if len(adding.waiting) < self._WAITING or not adding.accumulator.done():
            return adding
        return self._later(self._added, adding)

    def compact(self, adding: Any) -> Any:
        return self._later(lambda x: self.combine.compact(self._added(x)), adding)

    def merge_accumulators(self, accumulators: Any) -> Any:
        return _ready(self.combine.merge_accumulators(list(map(self._added, accumulators))))

    def extract_output(self, adding: Any) -> Any:
        return self.combine.extract_output(self._added(adding))

    def _added(self, adding: _Adding) -> Any:
        return self.combine.add_inputs(adding.accumulator.result(), adding.waiting)

    def _later(self, work: Callable[[_Adding], Any], adding: _Adding) -> _Adding:
        return _Adding(LAUNCHERS[self.folder].pool.submit(work, adding), [])


def _ready(accumulator: Any) -> _Adding:
    future = Future[Any]()
    future.set_result(accumulator)
    return _Adding(future, [])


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
