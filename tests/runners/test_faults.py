"""Jobs in their distributed form, on Beam's in-process engine, with the faults of a cluster."""

import dataclasses
import errno
import functools
import shutil
from contextlib import nullcontext
from unittest import mock

import pytest
from apache_beam.metrics import MetricsFilter
from apache_beam.runners.portability.fn_api_runner.fn_runner import BundleManager

from tests.corpora import SOURCE, TARGET, write_pairs
from tests.pipeline.helpers import snapshot
from tests.runners.corpus import QUICK, ROWS, SLICED, tables, write_sliceable
from wordweave import files
from wordweave.core.errors import BusyError, InputError
from wordweave.pipeline import prepare as reading
from wordweave.pipeline import workspace
from wordweave.runners import failures
from wordweave.runners.local import LocalRunner
from wordweave.runners.options import parse
from wordweave.store import folder as model_folder
from wordweave.transforms import em, parallel
from wordweave.transforms.job import Job
from wordweave.transforms.metrics import NAMESPACE

pytestmark = pytest.mark.slow


class Cluster(LocalRunner):
    def __init__(self):
        super().__init__(parse([]))
        self.distributed, self.results = True, []

    def execute(self, pipeline):
        self.results.append(super().execute(pipeline))


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return write_sliceable(tmp_path_factory.mktemp("corpus"))


@pytest.fixture(scope="module")
def expected(cli, corpus):
    model = corpus[0].parent / "model"
    return cli("align", *corpus, *QUICK, "--save", model).out, tables(model)


@pytest.fixture
def cluster(expected, monkeypatch):
    runner = Cluster()
    monkeypatch.setattr(workspace, "choose_runner", lambda *_: runner)
    monkeypatch.setattr(failures, "PAUSES", (0, 0))
    return runner


@pytest.fixture
def train(cli, corpus, cluster, tmp_path):
    return functools.partial(cli, "align", *corpus, *QUICK, *SLICED, "--save", tmp_path, "-q")


def test_sliced_reading_changes_nothing(train, cluster, expected, tmp_path, monkeypatch):
    made, sliced = [], reading._sliced
    monkeypatch.setattr(reading, "_sliced", lambda *x: made.extend(sliced(*x)) or made)
    assert (train().out, tables(tmp_path)) == expected
    assert len(made) == 3
    counters = cluster.results[-1].metrics().query(MetricsFilter().with_namespace(NAMESPACE))
    counted = {each.key.metric.name: each.result for each in counters["counters"]}
    cells = sum(len(source.split()) * len(target.split()) for source, target, _ in ROWS)
    assert (counted["pairs"], counted["cells"]) == (len(ROWS), cells)


def test_small_jobs_stay_off_the_cluster(cli, cluster, tmp_path, monkeypatch):
    def jobs(runner, *arguments):
        monkeypatch.setattr(workspace, "choose_runner", lambda *_: runner)
        runner.pipeline = mock.Mock(wraps=runner.pipeline)
        cli(*arguments)
        return [call.args[1][3:] for call in runner.pipeline.call_args_list]

    found, rows = {}, [row[:2] for row in ROWS]
    for name, make in (("local", lambda: LocalRunner(parse([]))), ("cluster", Cluster)):
        model, out = tmp_path / name, ("-o", tmp_path / f"{name}.links", "--output-shards", 1)
        options = "--save", model, "--set", "sample=0.001", *out
        first = jobs(make(), "align", *write_pairs(tmp_path, rows[:110]), *options)
        second = jobs(make(), "update", *write_pairs(tmp_path, rows), "--model", model, *out)
        found[name] = tables(model), next(tmp_path.glob(f"{name}-*.links")).read_text()
    assert found["cluster"] == found["local"]
    assert first == ["indexing", "reading", "step-7-7-hmm", "aligning", "writing"]
    assert second == ["indexing", "reading"]
    whole = jobs(Cluster(), "align", *write_pairs(tmp_path, rows))
    assert sum(job.startswith("step") for job in whole) == 7


def test_bundles_that_run_twice_change_no_count(train, expected, tmp_path, monkeypatch):
    blocks, expect = [], em.EStep.process

    @functools.wraps(expect)  # a method is pickled by its name
    def counted(self, task):
        blocks.append((len(self.model.manifest.steps), task[0].path))
        return expect(self, task)

    monkeypatch.setattr(em.EStep, "process", counted)
    monkeypatch.setattr(BundleManager, "process_bundle", _repeated(lambda _: None))
    assert (train().out, tables(tmp_path)) == expected
    assert len(blocks) == 2 * len(set(blocks)) > 0


def test_bundles_that_fail_half_way_change_no_count(train, expected, tmp_path, monkeypatch):
    lost, armed, run = [], [], parallel._Threaded._run

    def failing(self, task):
        outputs = run(self, task)  # its files are written, and then it is lost
        if armed:
            lost.append(task)
            raise OSError(errno.EIO, "the worker's disk has gone")
        return outputs

    def arm(first):
        armed[:] = [True] * first

    monkeypatch.setattr(parallel._Threaded, "_run", failing)
    monkeypatch.setattr(BundleManager, "process_bundle", _repeated(arm))
    assert (train().out, tables(tmp_path)) == expected
    assert len(lost) > 5


def _repeated(before):
    """Try every bundle once and throw its outputs away, as a runner does, and then run it."""
    process = BundleManager.process_bundle

    def twice(self, inputs, *arguments, **options):
        before(True)
        try:
            process(self, inputs, *arguments, **options | {"dry_run": True})
        except Exception as error:
            assert "disk has gone" in str(error)
        before(False)
        return process(self, inputs, *arguments, **options)

    return twice


def test_a_block_that_is_summed_twice_is_noticed(train, monkeypatch):
    expect = em.EStep.process
    doubled = functools.wraps(expect)(lambda *x: 2 * list(expect(*x)))
    monkeypatch.setattr(em.EStep, "process", doubled)
    assert f"counted {2 * len(ROWS)} pairs, not {len(ROWS)}" in train(status=1).err


@pytest.mark.parametrize(
    ("error", "message", "status"),
    [
        (InputError("a.txt: line 3 is bad"), "a.txt: line 3 is bad", 2),
        (OSError(errno.ENOSPC, "No space left", "/work"), "/work: No space left", 1),
        (KeyError("word"), "a worker failed: KeyError: 'word'", 1),
        (MemoryError(), "out of memory; try fewer --threads, or a smaller --set sample=", 1),
    ],
)
def test_a_failed_job_gives_the_workers_error(train, monkeypatch, error, message, status):
    def fail(*_):
        raise error

    monkeypatch.setattr(parallel._Threaded, "_run", fail)
    assert train(status=status).err == f"wordweave: error: {message}\n"


def test_a_job_that_fails_half_way_is_submitted_again(
    train, cluster, expected, tmp_path, monkeypatch
):
    process, cluster.pipeline = em.MStep.process, mock.Mock(wraps=cluster.pipeline)

    @functools.wraps(process)
    def failing(self, summed):
        yield from process(self, summed)
        if self.model.manifest.steps and "retry-2" not in cluster.pipeline.call_args.args[1]:
            raise OSError(errno.EIO, "cut off")

    monkeypatch.setattr(em.MStep, "process", failing)
    result = train()
    assert (result.out, tables(tmp_path)) == expected
    warnings = [f"wordweave: warning: [Errno 5] cut off; trying again ({n} of 2)" for n in (1, 2)]
    assert result.err.splitlines() == warnings


@pytest.mark.parametrize(
    ("error", "distributed", "attempts", "status"),
    [
        (ConnectionResetError("Connection reset by peer"), True, 3, 1),
        (ConnectionResetError("Connection reset by peer"), False, 1, 1),
        (ModuleNotFoundError("No module named 'wordweave'"), True, 1, 1),
        (KeyboardInterrupt(), True, 1, 130),
    ],
)
def test_resubmission_is_bounded(train, cluster, error, distributed, attempts, status):
    cluster.distributed, cluster.execute = distributed, mock.Mock(side_effect=error)
    assert len(train(status=status).err.splitlines()) == cluster.execute.call_count == attempts


@pytest.mark.parametrize("job", ["encoding", "starting", "step", "writing"])
def test_a_stale_job_harms_no_later_run(cli, example, tmp_path, monkeypatch, job):
    out, work = tmp_path / "out", tmp_path / "work"
    out.mkdir()
    options = "--save", out / "model", "-o", out / "links", "--output-shards", 2, "--overwrite"
    runner, stale = Cluster(), []

    def pipeline(run, name):
        if job in name:
            runner.execute = abandon
        return Cluster.pipeline(runner, run, name)

    def abandon(pipeline):
        """The launcher dies here, and the job has loaded all that it needs."""
        stale.append(pipeline)
        for folder in (work, out):
            shutil.copytree(folder, tmp_path / f"{folder.name}-then")
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(workspace, "choose_runner", lambda *_: runner)
        runner.pipeline = pipeline
        method = ("--method=hmm", "--start-from", example.model) if job == "starting" else QUICK
        cli("align", SOURCE, TARGET, *method, *options, "--work-dir", work, status=130)
    shutil.rmtree(out / "model")
    cli("align", *write_pairs(tmp_path, [row[:2] for row in ROWS[:50]]), *QUICK, *options)
    before = snapshot(out)

    shutil.copytree(tmp_path / "work-then", work, dirs_exist_ok=True)
    read = files.read
    monkeypatch.setattr(files, "read", lambda x: read(x.replace(str(out), f"{out}-then")))
    assert stale[0].run().wait_until_finish() == "DONE"
    assert snapshot(out) == before


def test_nothing_is_delivered_after_the_lock_is_lost(train, cluster, tmp_path, monkeypatch):
    def check():
        if cluster.pipeline.called and "step" in cluster.pipeline.call_args.args[1]:
            raise BusyError("taken over")

    cluster.pipeline = mock.Mock(wraps=cluster.pipeline)
    monkeypatch.setattr(model_folder, "locked", lambda _: nullcontext(check))
    assert "taken over" in train(status=3).err
    assert list(tmp_path.glob("*/step-00")) and not list(tmp_path.glob("*/step-01"))


def test_workers_with_another_version_say_so(train, monkeypatch):
    monkeypatch.setattr(workspace, "Job", lambda *x: dataclasses.replace(Job(*x), version="0"))
    assert "and the launcher has 0; build the worker image again" in train(status=1).err
