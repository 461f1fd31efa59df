"""A runner that counts what a cluster would pay for, on a corpus in miniature."""

import pickle
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.portability.api import beam_runner_api_pb2
from apache_beam.runners.pipeline_utils import group_by_key_input_visitor
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.transforms.environments import EmbeddedPythonEnvironment

from wordweave.files import local
from wordweave.runners import Runner

_SHUFFLES = (beam.GroupByKey, beam.CombinePerKey, beam.Reshuffle)
_PAGE = 1000  # objects that one request lists or removes
_CHUNK_BYTES = 960  # files are sliced at chunks, so those shrink with the corpus

COUNTS: Counter[str] = Counter()  # of this process


class MeteredRunner(Runner):
    """Plans jobs as for a cluster, and runs them in a worker process or else in this one."""

    def __init__(self, worker: Executor | None) -> None:
        super().__init__()
        self._worker = worker
        self.jobs: dict[str, Counter[str]] = {}  # by name

    def pipeline(self, run: str, job: str) -> beam.Pipeline:
        self._job = job
        return _Pipeline(FnApiRunner(), PipelineOptions([]))

    def execute(self, pipeline: beam.Pipeline) -> None:
        pipeline.visit(group_by_key_input_visitor(True))
        environment = EmbeddedPythonEnvironment.default()
        graph = pipeline.to_runner_api(default_environment=environment).SerializeToString()
        counts = self._worker.submit(_run, graph).result() if self._worker else _run(graph)
        self.jobs[self._job] = counts + Counter(graph=len(graph))


class _Pipeline(beam.Pipeline):
    """Counts the elements that go into each shuffle, before any combining."""

    _shuffles, _inside = 0, False

    def apply(self, transform: Any, pvalueish: Any = None, label: str | None = None) -> Any:
        if self._inside or not isinstance(transform, _SHUFFLES):
            return super().apply(transform, pvalueish, label)
        self._shuffles += 1
        counted = pvalueish | f"Meter{self._shuffles}" >> beam.Map(_count_element)
        with patch.object(self, "_inside", True):
            return super().apply(transform, counted, label)


def _count_element(element: Any) -> Any:
    COUNTS.update(elements=1, bytes=len(pickle.dumps(element, protocol=5)))
    return element


def _run(graph: bytes) -> Counter[str]:
    """What the job adds to the counts, which it leaves as they were."""
    before = COUNTS.copy()
    pipeline = beam_runner_api_pb2.Pipeline.FromString(graph)
    FnApiRunner().run_via_runner_api(pipeline, PipelineOptions([])).wait_until_finish()
    added = COUNTS - before
    COUNTS.subtract(added)
    return added


@contextmanager
def counting_requests() -> Iterator[None]:
    """Count a request for each use of a local file that would be one in a bucket."""

    def counted(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(path: Any, *rest: Any) -> Any:
            result = function(path, *rest)
            listed = next((x for x in (path, result) if isinstance(x, list | dict)), ())
            COUNTS.update(requests=1 + len(listed) // _PAGE)
            return result

        return call

    with ExitStack() as stack:
        for name in ("open_file", "create", "exists", "match", "under", "remove", "take"):
            stack.enter_context(patch.object(local, name, counted(getattr(local, name))))
        for module in ("files.streams", "files.text", "corpus.index", "pipeline.prepare"):
            stack.enter_context(patch(f"wordweave.{module}.CHUNK_BYTES", _CHUNK_BYTES))
        yield


_FOR_EVER = ExitStack()


def start_worker() -> None:
    _FOR_EVER.enter_context(counting_requests())
