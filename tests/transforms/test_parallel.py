import threading

import apache_beam as beam
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from wordweave.store import scratch
from wordweave.transforms.job import Job
from wordweave.transforms.parallel import Call, ParallelDo
from wordweave.transforms.shuffle import Sum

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


def test_beam_still_searches_every_method_of_a_dofn():
    """When this fails, _Stateless is no longer needed."""
    looked_at = []

    class Watched(beam.DoFn):
        unrelated = property(looked_at.append)

        def process(self, element):
            yield element

    beam.transforms.userstate.get_dofn_specs(Watched())
    assert looked_at
