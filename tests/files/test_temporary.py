"""What a killed run leaves is removed by the next, and nothing else is."""

import fcntl
import os
import signal
import subprocess
import sys
import tempfile

from tests.corpora import SOURCE, TARGET
from wordweave import files
from wordweave.files import temporary
from wordweave.files.locks import locked

# It stops when Beam has made its folders for a job, with two files half written.
STALLS = """
import shutil, signal, sys
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from wordweave import files
from wordweave.cli.main import run

def stall(*_):
    with files.create(sys.argv[-1]), files.create(f"{sys.argv[-3]}/notes/table"):
        print(flush=True)
        signal.pause()

FnApiRunner.run_via_runner_api = stall
shutil.rmtree = lambda *_, **__: None  # Beam would remove one while the test lists them
run()
"""


def test_the_next_run_removes_what_a_killed_one_left(cli, example, tmp_path, monkeypatch):
    system, model, output = tmp_path / "tmp", tmp_path / "model", tmp_path / "out" / "links"
    names = "beam-pipeline-tempother", "beam-requirements-cache", "wordweave-run-notes"
    others = [system / name for name in names]
    for folder in (*others, model / "notes", output.parent):
        folder.mkdir(parents=True)
    (output.parent / ".links.0123abcd.partial").touch()  # its writer may take no lock
    before = set(tmp_path.rglob("*"))
    monkeypatch.setenv("TMPDIR", str(system))
    monkeypatch.setattr(tempfile, "tempdir", str(system))

    def left():
        return set(tmp_path.rglob("*")) - before - {output}

    arguments = "align", SOURCE, TARGET, "-q", "--save", model, "-o", output
    runner = "--runner=PortableRunner", "--job_endpoint=embed"
    command = [sys.executable, "-c", STALLS, *arguments[:3], *runner, *arguments[3:]]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as first:
        try:
            assert first.stdout.readline()
            live = left()
            cli("align", SOURCE, TARGET, "--model", example.model, "-o", output)
            assert left() == live
        finally:
            first.kill()
    assert first.returncode == -signal.SIGKILL
    assert left() == live
    assert {path.parent for path in live if path.suffix == ".partial"} >= {
        output.parent,
        model / "notes",
    }

    cli("align", SOURCE, TARGET, "--model", example.model, "-o", output)
    with locked(str(model)):
        pass
    assert left() == set()
    assert all(path.exists() for path in before)


def test_a_writer_whose_file_is_swept_before_it_is_locked_starts_again(tmp_path, monkeypatch):
    flock = fcntl.flock

    def sweep_first(*arguments):
        monkeypatch.undo()
        temporary.remove_dead_partials(str(tmp_path))
        assert os.listdir(tmp_path) == []
        flock(*arguments)

    monkeypatch.setattr(fcntl, "flock", sweep_first)
    files.write(str(tmp_path / "links"), b"0-0")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"0-0"]


def test_a_closed_file_stays_locked_until_it_is_in_place(tmp_path, monkeypatch):
    replace = os.replace

    def sweep_first(*paths):
        files.check_writable(str(tmp_path / "other"))
        replace(*paths)

    monkeypatch.setattr(os, "replace", sweep_first)
    files.write(str(tmp_path / "links"), b"0-0")
    assert os.listdir(tmp_path) == ["links"]


def test_a_link_is_not_followed_and_a_new_empty_folder_is_spared(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "corpus").touch()
    (tmp_path / "wordweave-run-20200101-000000-abcdef01").symlink_to(tmp_path / "mine")
    (tmp_path / temporary.folder_name()).mkdir()
    before = set(tmp_path.rglob("*"))
    with files.temporary_folder(str(tmp_path)):
        pass
    assert set(tmp_path.rglob("*")) == before


def test_only_files_that_outlast_a_run_are_flushed_to_the_disk(tmp_path, monkeypatch):
    flushed = []
    monkeypatch.setattr(
        os, "fsync", lambda descriptor: flushed.append(os.fstat(descriptor).st_size)
    )
    with files.temporary_folder(str(tmp_path)) as folder:
        files.write(f"{folder}/scratch", b"1")
        files.write(f"{folder}/outbox/delivered", b"22")
        files.write(str(tmp_path / "kept"), b"333")
        files.deliver(f"{folder}/outbox", str(tmp_path), lambda: None)
    assert flushed == [3, 2]
