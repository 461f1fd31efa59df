"""Staging, submission, polling, failure and cancelling, against a mock of Dataflow."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.integration.runners.dataflow_mock import Dataflow, serving
from tests.integration.runners.servers import press_ctrl_c
from tests.integration.runners.test_buckets import upload
from tests.runners.corpus import QUICK, SLICED
from wordweave import files


@pytest.fixture
def dataflow():
    return Dataflow()


@pytest.fixture
def align(cli, dataflow, gs_bucket, corpus):
    inputs = upload(f"{gs_bucket}/dataflow", corpus)
    with serving(dataflow) as endpoint:
        options = [
            *("--runner", "DataflowRunner", "--project=some-project", "--region=us-east1"),
            *(f"--temp_location={gs_bucket}/temp", f"--dataflow_endpoint={endpoint}", "--no_auth"),
        ]
        yield lambda *more, status=0: cli("align", *inputs, "-q", *options, *more, status=status)
    assert files.under(f"{gs_bucket}/temp") == []


def test_a_whole_run(align, dataflow, gs_bucket, links):
    output = f"{gs_bucket}/dataflow/links.txt"
    align(*SLICED, "-o", output, "--labels=team=mt", "--job_name=nightly", "--max_num_workers=7")
    assert files.read(output).decode() == links
    [run] = {job["labels"]["wordweave-run"] for job in dataflow.jobs}
    for job in dataflow.jobs:
        assert job["name"] == f"nightly-{run}-{job['labels']['wordweave-job']}"
        assert job["labels"]["team"] == "mt"
        assert job["environment"]["workerPools"][0]["autoscalingSettings"]["maxNumWorkers"] == 7
        assert job["environment"]["workerPools"][0]["machineType"] == "e2-standard-4"
        assert _options(job)["experiments"].count("no_use_multiple_sdk_containers") == 1
        assert "use_multiple_sdk_containers" not in job["environment"]["experiments"]
    assert sum(bool(re.search(r"step-\d-7", job["name"])) for job in dataflow.jobs) == 7


def test_beam_validates_the_options(align, dataflow):
    assert "Project ID, not project number" in align("--project=12345", status=1).err
    assert dataflow.jobs == []


@pytest.mark.parametrize(
    ("options", "machine", "one_process"),
    [
        (
            "--machine_type=n2-highmem-8 --experiments=use_multiple_sdk_containers",
            "n2-highmem-8",
            0,
        ),
        ("--resource_hints=min_ram=30GB", None, 1),
        ("--min_cpu_platform=Haswell", None, 1),
        ("--dataflow_service_options=enable_prime", None, 0),
    ],
)
def test_the_users_sizes_win(align, dataflow, options, machine, one_process):
    dataflow.work = lambda job: "CANCELLED"
    align(*options.split(), "--sdk_container_image=localhost/ww:1", status=1)
    [job] = dataflow.jobs
    assert job["environment"]["workerPools"][0].get("machineType") == machine
    assert _options(job)["experiments"].count("no_use_multiple_sdk_containers") == one_process


def test_a_job_that_loses_its_workers_is_submitted_again(align, dataflow, no_pauses):
    dataflow.work, dataflow.errors = (
        lambda job: "FAILED",
        ["A worker lost contact with the service."],
    )
    assert align(status=1).err.count("trying again") == 2
    names = [job["labels"]["wordweave-job"].partition("-retry")[2] for job in dataflow.jobs]
    assert names == ["", "-1", "-2"]


def test_the_launcher_writes_local_shards(align, dataflow, example, gs_bucket, tmp_path):
    for path in filter(Path.is_file, example.model.rglob("*")):
        files.write(f"{gs_bucket}/example/{path.relative_to(example.model)}", path.read_bytes())
    model = "--model", f"{gs_bucket}/example", "--no-language-check"
    align(*model, "-o", tmp_path / "links", "--output-shards", 2)
    assert len(list(tmp_path.iterdir())) == 2
    assert [job["labels"]["wordweave-job"] for job in dataflow.jobs] == ["01-aligning"]


def test_the_staged_package_is_whole(align, cli, dataflow, corpus, tmp_path):
    python = os.environ.get("WORKER_PYTHON") or pytest.skip("WORKER_PYTHON is not set")
    dataflow.work = lambda job: dataflow.run_graph(job) and "CANCELLED"
    align(status=1)
    name = dataflow.packages["extra_packages.txt"].decode().strip()
    (tmp_path / name).write_bytes(dataflow.packages[name])

    def run(*arguments):
        command = [python, "-I", "-m", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE).stdout

    run("pip", "install", "-q", "--no-index", "--no-compile", name)
    expected = cli("align", *corpus, *QUICK).out
    assert run("wordweave", "align", *corpus, *QUICK).decode() == expected


def test_nothing_is_staged_for_a_worker_image(align, dataflow):
    dataflow.work = lambda job: dataflow.run_graph(job) and "CANCELLED"
    assert "ended as CANCELLED" in align("--sdk_container_image=localhost/ww:1", status=1).err
    assert dataflow.packages == {}


def test_a_workers_error_is_passed_on(align, dataflow, gs_bucket):
    def work(job):
        files.remove([f"{gs_bucket}/dataflow/wide.src"])
        return dataflow.run_graph(job)

    dataflow.work = work
    message = f"wordweave: error: {gs_bucket}/dataflow/wide.src: No such object\n"
    assert align(status=2).err == message


def test_the_services_error_is_passed_on(align, dataflow):
    dataflow.work, dataflow.errors = lambda job: "FAILED", ["Quota CPUS\nexceeded.", "It failed."]
    [line] = align(status=1).err.splitlines()
    assert line.endswith("failed: Quota CPUS exceeded. (Dataflow job 1)")
    assert len(dataflow.jobs) == 1


def test_a_refused_submission(align, dataflow):
    dataflow.refusal = "Dataflow API has not been used in this project"
    [line] = align(status=1).err.splitlines()
    assert "could not be started" in line and dataflow.refusal in line


def test_a_missing_bucket_is_found_before_any_job(align, dataflow):
    assert "No such bucket" in align("--temp_location=gs://absent/temp", status=2).err
    assert dataflow.jobs == []


def test_an_interrupt_cancels_the_job(align, dataflow, interruptible):
    dataflow.work = lambda job: press_ctrl_c() or "RUNNING"
    assert align(status=130).err == "wordweave: interrupted\n"
    assert dataflow.states == {"1": "CANCELLED"}


def _options(job):
    return job["environment"]["sdkPipelineOptions"]["options"]
