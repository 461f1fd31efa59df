"""Every use of Beam's private names and internals.

tests/runners/test_workarounds.py shows that Beam still needs each of them.
"""

import argparse
import os
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.worker import statesampler
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.interactive_utils import alter_label_if_ipython
from apache_beam.utils.windowed_value import WindowedValue

from wordweave.transforms.job import GATHER

_TEMPORARY_PARENT: ContextVar[str | None] = ContextVar("temporary_parent", default=None)
_MAKE_TEMPORARY_FOLDERS = (
    "apache_beam.pipeline",
    "apache_beam.transforms.environments",
    "apache_beam.runners.portability.stager",
    "apache_beam.runners.portability.local_job_service",
    "apache_beam.runners.portability.flink_uber_jar_job_server",
)


@contextmanager
def _holding(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    before = variable.get()
    variable.set(value)
    try:
        yield
    finally:
        variable.set(before)


class _Tempfile:
    """The tempfile module as Beam sees it."""

    def __getattr__(self, name: str) -> Any:
        return getattr(tempfile, name)

    def mkdtemp(self, suffix: Any = None, prefix: Any = None, dir: Any = None) -> str:
        return tempfile.mkdtemp(suffix, prefix, dir or _TEMPORARY_PARENT.get())


@contextmanager
def temporary_folders_in(folder: str) -> Iterator[None]:
    """Have Beam make its temporary folders in one that a later run can remove.

    Beam leaves one behind for each job on a job server, and for any job that is killed. It has no
    option for their place, and `tempfile.tempdir` would move those of the whole program.
    """
    for name in _MAKE_TEMPORARY_FOLDERS:
        if module := sys.modules.get(name):
            vars(module)["tempfile"] = _Tempfile()
    with _holding(_TEMPORARY_PARENT, folder):
        yield


_OURS: ContextVar[bool] = ContextVar("ours", default=False)


def _label_for_ipython(transform: Any, elements: Any) -> None:
    if not _OURS.get():
        alter_label_if_ipython(transform, elements)


@contextmanager
def without_interactive_beam() -> Iterator[None]:
    """Keep Beam from treating our pipelines as a notebook user's own.

    Under IPython it imports its interactive runner for every pipeline. That fails without
    pandas, and with pandas 3.
    """
    vars(sys.modules["apache_beam.pipeline"])["alter_label_if_ipython"] = _label_for_ipython
    with _holding(_OURS, True):
        yield


_SAMPLING_MS: ContextVar[int | None] = ContextVar("sampling_ms", default=None)


class _Sampler(statesampler.StateSampler):
    def __init__(
        self,
        prefix: str,
        counter_factory: Any,
        sampling_period_ms: int = statesampler.DEFAULT_SAMPLING_PERIOD_MS,
    ) -> None:
        super().__init__(prefix, counter_factory, _SAMPLING_MS.get() or sampling_period_ms)


@contextmanager
def prompt_stages() -> Iterator[None]:
    """Have the stages that run on this thread end when their work does.

    Each waits for the thread that times it, which sleeps for up to 0.2 s. Beam has no option for
    that period, and the waits are a tenth of a training of 200,000 pairs.
    """
    vars(statesampler)["StateSampler"] = _Sampler
    with _holding(_SAMPLING_MS, 5):
        yield


class KeptViews(PipelineOptions):
    """One set of options for all of a command's jobs.

    Beam would parse the flags again for each view of them, which is a third of a small job.
    """

    def __init__(self, options: PipelineOptions) -> None:
        self.__dict__.update(options.__dict__, _view_as=cache(options.view_as))

    def view_as(self, cls: Any) -> Any:
        return self._view_as(cls)

    def __deepcopy__(self, memo: Any) -> "KeptViews":
        return self


def option_parser() -> tuple[argparse.ArgumentParser, tuple[str, ...]]:
    """Beam's parser and its flags. Beam would only warn of a flag that it does not know."""
    parsers: list[argparse.ArgumentParser] = []
    PipelineOptions([]).get_all_options(add_extra_args_fn=parsers.append)
    flags = (flag for action in parsers[0]._actions for flag in action.option_strings)
    return parsers[0], tuple(flags)


def prism_in_place(options: PipelineOptions) -> Any:
    """Prism's job server. Beam would set the program's mode, which a read-only disk refuses."""
    from apache_beam.runners.portability.prism_runner import PrismJobServer

    server = PrismJobServer(options)
    server._get_executable_path = lambda: os.path.abspath(server._path)
    return server


def has_dataflow_client() -> bool:
    """Beam finds out that the client's packages are missing only when a job is submitted."""
    try:
        import_module("apache_beam.runners.dataflow.internal.apiclient")
    except ImportError:
        return False
    return True


def dataflow_errors(engine: Any, job_id: str) -> list[str]:
    """Return a job's error messages.

    Its result object has none, and only Beam's slow wait gets them.
    """
    client = engine.dataflow_client
    messages, _ = client.list_messages(job_id, minimum_importance="JOB_MESSAGE_ERROR")
    return [message.message_text for message in messages]


def dask_runner() -> Any:
    """Beam's DaskRunner, with what it lacks. Set `bundles` and `partitions` before it runs."""
    import distributed
    from apache_beam.runners.dask import dask_runner, overrides

    class DaskRunner(dask_runner.DaskRunner):
        bundles = 1  # that a Reshuffle makes
        partitions = 1  # of a GroupByKey
        shuffles = 0  # how many of those the pipeline has

        def apply(self, transform: Any, elements: Any, options: Any) -> Any:
            if isinstance(transform, beam.Impulse):
                return elements | beam.Create([b""])
            if isinstance(transform, beam.CombinePerKey):
                return _lifted(transform.fn, elements)
            if isinstance(transform, beam.transforms.core._CombinePerKeyWithHotKeyFanout):
                return _lifted(transform._combine_fn, elements)
            self.shuffles += isinstance(transform, beam.GroupByKey)
            if isinstance(transform, beam.Create | beam.GroupByKey | beam.Reshuffle):
                # Beam would expand these, only to replace them.
                return beam.PCollection.from_(elements)
            return super().apply(transform, elements, options)

        def to_dask_bag_visitor(self, *arguments: Any) -> Any:
            self._closing.callback(distributed.default_client().close)
            visitor = super().to_dask_bag_visitor({"npartitions": 1})
            translate, bags = visitor.visit_transform, visitor.bags

            def visit_transform(node: Any) -> None:
                count = None
                if isinstance(node.transform, overrides._Reshuffle):
                    count = self.bundles
                if isinstance(node.transform, overrides._GroupByKeyOnly):
                    count = 1 if node.full_label.startswith(f"{GATHER}/") else self.partitions
                if count:
                    before = node.inputs[0].producer
                    bags[before] = bags[before].repartition(npartitions=count)
                translate(node)

            visitor.visit_transform = visit_transform
            return visitor

        def closing_client(self) -> ExitStack:
            """Beam opens a client for each job, and never closes it."""
            self._closing = ExitStack()
            return self._closing

    return DaskRunner()


def _lifted(combine: beam.CombineFn, elements: beam.PCollection) -> beam.PCollection:
    """CombinePerKey that combines each bundle before the shuffle."""
    return (
        elements
        | "Precombine" >> beam.ParDo(_Precombine(combine))
        | "Group" >> beam.GroupByKey()
        | "Merge" >> beam.ParDo(_Merge(combine))
    )


@dataclass
class _Precombine(beam.DoFn):
    combine: beam.CombineFn

    def start_bundle(self) -> None:
        self._sums: dict[Any, Any] = defaultdict(self.combine.create_accumulator)

    def process(self, keyed: Any) -> None:
        key, value = keyed
        self._sums[key] = self.combine.add_input(self._sums[key], value)

    def finish_bundle(self) -> Iterator[Any]:
        while self._sums:
            key, accumulator = self._sums.popitem()
            yield GlobalWindows.windowed_value((key, self.combine.compact(accumulator)))


@dataclass
class _Merge(beam.DoFn):
    combine: beam.CombineFn

    def process(self, group: Any) -> Iterator[Any]:
        key, accumulators = group
        yield key, self.combine.extract_output(self.combine.merge_accumulators(accumulators))


def size_elements_for_dask() -> None:
    """Dask takes Beam's wrapped elements for a few bytes each, and would never spill them."""
    from dask.sizeof import sizeof

    sizeof.register(WindowedValue, lambda element: sizeof(element.value))


def cancelled_dask_tasks(worker: Any) -> list[Any]:
    """Return the keys of those that a worker still runs. Dask neither stops them nor tells them."""
    return [task.key for task in list(worker.state.executing) if task.state == "cancelled"]
