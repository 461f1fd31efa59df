"""Job servers, with workers in other processes."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import grpc
import pytest
from apache_beam.portability.api import beam_job_api_pb2 as api
from apache_beam.portability.api import beam_job_api_pb2_grpc

from tests.integration.runners.servers import free_port, idle_pool, listening, wait_for
from tests.integration.runners.test_buckets import upload
from tests.runners.corpus import QUICK, write_trees
from wordweave import files
from wordweave.models.registry import METHODS

# Takes the arguments of Flink's job server, and serves the same API with Prism.
JAVA = """#!/bin/sh
echo $$ "$@" >> "$0.calls"
while [ "$1" != --job-port ]; do shift; done
exec "$PRISM" --job_port "$2" --serve_http=false
"""


@pytest.fixture(scope="module")
def prism():
    return os.environ.get("PRISM") or pytest.skip("PRISM does not name Beam's prism program")


@pytest.fixture
def stand_in(prism, tmp_path):
    """FlinkRunner's options for a job server that is not Flink's."""
    java = tmp_path / "java"
    java.write_text(JAVA)
    java.chmod(0o755)
    return "--runner=FlinkRunner", f"--job_server_java_launcher={java}", _jar(java)


def test_flink(cli, corpus, links, request):
    jar = os.environ.get("FLINK_JOB_SERVER_JAR") or pytest.skip("FLINK_JOB_SERVER_JAR is not set")
    options = "--runner=FlinkRunner", _jar(jar), "--parallelism=2", "--sdk_worker_parallelism=2"
    assert cli("align", *corpus, *options, *request.getfixturevalue("workers")).out == links


def test_flinks_job_server_starts_once(cli, corpus, stand_in, tmp_path):
    assert cli("align", *corpus, *QUICK, *stand_in).out == cli("align", *corpus, *QUICK).out
    [call] = (tmp_path / "java.calls").read_text().splitlines()
    assert "--flink-master [auto]" in call
    assert _has_ended(call.split()[0])


def test_a_killed_launcher_leaves_no_job_server(corpus, stand_in, tmp_path):
    calls = tmp_path / "java.calls"
    with _launcher(*corpus, *stand_in, "--work-dir", tmp_path) as launcher:
        wait_for(lambda: list(tmp_path.glob("wordweave-run-*/*/tasks")))
        launcher.kill()
    wait_for(lambda: _has_ended(calls.read_text().split()[0]))


def test_prism_with_everything_in_a_bucket(cli, corpus, links, prism, workers, gs_bucket):
    folder = f"{gs_bucket}/prism"
    paths = "--save", f"{folder}/model", "-o", f"{folder}/links", "--work-dir", f"{folder}/work"
    options = "--runner=PrismRunner", f"--prism_location={prism}", *workers
    cli("align", *upload(folder, corpus), *paths, *options)
    assert files.read(f"{folder}/links").decode() == links


def test_an_error_in_another_process_is_one_line(cli, corpus, prism, workers, tmp_path):
    (tmp_path / "short").write_text("one line\n")
    arguments = "align", corpus[0], tmp_path / "short", "-q"
    options = "--runner=PrismRunner", f"--prism_location={prism}", *workers
    assert cli(*arguments, *options, status=2).err == cli(*arguments, status=2).err


def test_a_terminated_launcher_cancels_its_job(corpus, prism, tmp_path):
    port = free_port()
    with idle_pool() as idle, listening([prism, "--job_port", port, "--serve_http=false"], port):
        service = beam_job_api_pb2_grpc.JobServiceStub(grpc.insecure_channel(f"localhost:{port}"))

        def states():
            return [job.state for job in service.GetJobs(api.GetJobsRequest()).job_info]

        options = "--runner=PortableRunner", f"--job_endpoint=localhost:{port}"
        pool = "--environment_type=EXTERNAL", f"--environment_config={idle}"
        with _launcher(*corpus, *options, *pool, "--work-dir", tmp_path) as launcher:
            wait_for(lambda: states() == [api.JobState.RUNNING])
            launcher.terminate()
            assert launcher.communicate()[1] == b"wordweave: interrupted\n"
        assert launcher.returncode == 128 + signal.SIGTERM
        assert states() in ([api.JobState.CANCELLING], [api.JobState.CANCELLED])


def test_the_local_runner_with_processes(cli, corpus, example):
    arguments = "align", *corpus, "--model", example.model, "--no-language-check"
    processes = "--direct_running_mode=multi_processing", "--direct_num_workers=2"
    assert cli(*arguments, *processes).out == cli(*arguments).out


@pytest.mark.parametrize("method", METHODS)
def test_every_method_on_two_worker_processes(cli, method, workers, tmp_path):
    arguments = "align", *write_trees(tmp_path), "--method", method
    options = "--runner=PortableRunner", "--job_endpoint=embed", "--direct_num_workers=2"
    expected = cli(*arguments).out
    assert "-" in expected
    assert cli(*arguments, *options, *workers).out == expected


def _jar(path):
    return f"--flink_job_server_jar={path}"


def _launcher(*arguments):
    command = [sys.executable, "-m", "wordweave", "align", "-q", *map(str, arguments)]
    return subprocess.Popen(command, stderr=subprocess.PIPE)


def _has_ended(pid):
    try:
        return ") Z " in Path(f"/proc/{pid}/stat").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return True
