import threading
from concurrent.futures import ThreadPoolExecutor

import apache_beam as beam
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from wordweave.store import scratch
from wordweave.transforms.job import LAUNCHERS, Job, Launcher
from wordweave.transforms.parallel import Call, ParallelDo
from wordweave.transforms.shuffle import Sum, combine_per_key

BOTH_BUSY = {}


def meet(number):
    from tests.transforms.test_parallel import BOTH_BUSY  # not a pickled copy

    BOTH_BUSY["barrier"].wait(30)
    return number


def test_elements_are_split_and_then_processed(check):
    check([2, 3], ParallelDo(Call(str), split=range), lambda x: [x], ["0", "1", "0", "1", "2"])


def test_sum_adds_up_more_values_than_it_holds(check):
    numbers = [("key", number) for number in range(30)]
    check(numbers, beam.CombinePerKey(Sum(sum)), lambda x: [x], [("key", 435)])


def test_a_job_works_on_its_threads_and_saves_the_results(tmp_path, monkeypatch):
    monkeypatch.setitem(BOTH_BUSY, "barrier", threading.Barrier(2))
    job = Job(str(tmp_path), threads=2, distributed=False)
    with beam.Pipeline(FnApiRunner()) as pipeline:
        job.build(pipeline, [1, 2], ParallelDo(Call(meet)))
    assert sorted(scratch.load_object(job.results_file)) == [1, 2]


def where_added(values):
    """Add up (number, names of threads), and note this thread's name."""
    names = {threading.current_thread().name}.union(*(names for _, names in values))
    return sum(number for number, _ in values), names


def test_a_local_job_combines_on_its_threads(tmp_path, monkeypatch):
    job = Job(str(tmp_path), threads=2, distributed=False)
    tasks = [(number % 2, (number, set())) for number in range(100)]
    with ThreadPoolExecutor(2, "pool") as pool:
        monkeypatch.setitem(LAUNCHERS, job.folder, Launcher(pool, print))
        with beam.Pipeline(FnApiRunner()) as pipeline:
            summed = beam.ptransform_fn(lambda x: x | combine_per_key(x.pipeline, Sum(where_added)))
            job.build(pipeline, tasks, summed())
    found = dict(scratch.load_object(job.results_file))
    assert (found[0][0], found[1][0]) == (2450, 2500)
    assert any(name.startswith("pool") for name in found[0][1])


def test_beam_still_searches_every_method_of_a_dofn():
    """When this fails, _Stateless is no longer needed."""
    looked_at = []

    class Watched(beam.DoFn):
        unrelated = property(looked_at.append)

        def process(self, element):
            yield element

    beam.transforms.userstate.get_dofn_specs(Watched())
    assert looked_at
