"""When the disk, the model or the user stops a run."""

import errno
import json
import os
import resource
import shutil
import signal
import subprocess
import sys

import pytest

from tests.conftest import ROOT
from tests.corpora import PAIRS, SOURCE, TARGET, write_pairs
from tests.pipeline.helpers import command, killed, manifest, process, tables
from wordweave.files import local


@pytest.fixture
def model(example, tmp_path):
    return shutil.copytree(example.model, tmp_path / "model")


def refused(cli, model):
    result = cli("align", SOURCE, TARGET, "--model", model, "-q", status=2)
    assert not result.out and result.err.count("\n") == 1
    return result.err


@pytest.mark.parametrize("table", ["word_pairs", "source_jumps", "target_totals"])
@pytest.mark.parametrize("damage", ["flip", "cut", "remove"])
def test_a_damaged_table(cli, model, table, damage):
    path = model / manifest(model)["tables"][table][0]["path"]
    data = bytearray(path.read_bytes())
    data[len(data) // 3] ^= 1
    path.write_bytes(data if damage == "flip" else data[:50])
    if damage == "remove":
        path.unlink()
    assert "damaged" in refused(cli, model) and "damaged" in cli("info", model, status=2).err


def test_a_damaged_or_newer_manifest(cli, model):
    found, path = manifest(model), model / "manifest.json"
    path.write_text(json.dumps(found | {"tables": {}}))
    assert "damaged" in refused(cli, model)
    path.write_text(json.dumps(found | {"wordweave_format": 99}))
    assert "upgrade wordweave" in refused(cli, model)
    path.write_text(json.dumps(found)[:200])
    assert "damaged" in refused(cli, model)
    cli("train", SOURCE, TARGET, "--model", model, "--overwrite")
    assert manifest(model)["tables"].keys() == found["tables"].keys()


def test_an_output_that_is_an_input(cli, model, tmp_path):
    source, target = write_pairs(tmp_path, PAIRS)
    (tmp_path / "alias").symlink_to(target)
    assert (
        "is also an input" in cli("align", source, target, "-o", tmp_path / "alias", status=2).err
    )
    output = "--format", "links", "-o", model / "manifest.json"
    error = cli("align", source, target, "--model", model, *output, status=2).err
    assert "part of the model" in error and target.read_text() == TARGET.read_text()


@pytest.mark.parametrize("option", ["-o", "--save", "--work-dir"])
def test_an_unwritable_folder_is_told_before_training(cli, option):
    error = cli("align", SOURCE, TARGET, option, "/proc/self/fd/none/x", status=2).err
    assert "/proc/self/fd/none" in error and error.count("\n") == 1


def test_a_full_disk_under_the_output(cli, model):
    error = cli("align", SOURCE, TARGET, "--model", model, "-o", "/dev/full", "-q", status=1).err
    assert error == "wordweave: error: /dev/full: No space left on device\n"


@pytest.mark.parametrize("written", [".words", "word_pairs", "links.txt"])
def test_a_full_disk_loses_nothing_and_leaves_nothing(cli, tmp_path, monkeypatch, written):
    def replace(old, new, real=os.replace):
        if written in new:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        real(old, new)

    monkeypatch.setattr(local.os, "replace", replace)
    (tmp_path / "links.txt").write_text("old")
    error = cli(
        "align",
        SOURCE,
        TARGET,
        "-o",
        tmp_path / "links.txt",
        "--work-dir",
        tmp_path,
        "-q",
        status=1,
    ).err
    assert "No space left" in error and written in error and error.count("\n") == 1
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"links.txt": "old"}


def test_a_real_failed_write(model, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    files, work = write_pairs(tmp_path, PAIRS * 100), tmp_path / "work"
    arguments = (
        *files,
        "--model",
        model,
        "--shard-size",
        500,
        "-o",
        work / "out",
        "--work-dir",
        work,
        "-q",
    )
    result = process("align", *arguments, preexec_fn=limit)
    assert result.stderr.decode() == f"wordweave: error: {work}/out: File too large\n"
    assert result.returncode == 1 and not os.listdir(work)


@pytest.mark.slow
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal(cli, example, tmp_path, sent):
    arguments = (
        "align",
        SOURCE,
        TARGET,
        "--work-dir",
        tmp_path,
        "--save",
        tmp_path / "m",
        "-o",
        tmp_path / "out",
    )

    def default_signals():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        command(*arguments), stderr=subprocess.PIPE, text=True, preexec_fn=default_signals
    ) as run:
        next(line for line in run.stderr if line.startswith("step 2/7"))
        run.send_signal(sent)
        rest = [line for line in run.stderr if not line.startswith("step")]
    if sent != signal.SIGKILL:
        assert (run.returncode, rest) == (128 + sent, ["wordweave: interrupted\n"])
        assert os.listdir(tmp_path) == ["m"]
    assert "resuming" in cli(*arguments).err
    assert (tmp_path / "out").read_text() == example.links
    assert sorted(os.listdir(tmp_path)) == ["m", "out"]


def test_a_closed_pipe_is_silent(model, tmp_path):
    arguments = (
        "align",
        *write_pairs(tmp_path, PAIRS * 100),
        "--model",
        model,
        "-q",
        "--work-dir",
        tmp_path / "w",
    )
    with subprocess.Popen(
        command(*arguments), stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as run:
        assert run.stdout.readline().startswith(b"0-0")
        run.stdout.close()
        assert run.stderr.read() == b""
    assert not os.listdir(tmp_path / "w")


def test_debug_shows_the_traceback(cli):
    assert "Traceback" in cli("align", "missing", "--debug", status=2).err


def test_kernels_compile_in_memory_when_nothing_is_writable(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(ROOT / "wordweave", tmp_path / "wordweave", ignore=ignore)
    # Root may write anywhere, but not into a folder that is a file.
    for folder in {path.parent for path in package.rglob("*.py")}:
        (folder / "__pycache__").touch()
    script = (
        "import numpy; from wordweave.models.counts import add_by_key as add;"
        "x = numpy.array([0, 1]); add(x * 0, x + 2, x); print(x[0], add.stats.cache_path)"
    )
    kept = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    home = {"HOME": str(package / "__init__.py")}
    result = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=kept | home,
        capture_output=True,
        check=False,
    )
    assert (result.stdout, result.stderr) == (b"5 None\n", b"")


def test_a_damaged_checkpoint_is_not_resumed(cli, example, tmp_path):
    with killed(tmp_path, at=30):
        cli("train", SOURCE, TARGET, "--model", tmp_path, status=130)
    next(tmp_path.glob("*/words/source.parquet")).write_bytes(b"")
    assert "resuming" not in cli("train", SOURCE, TARGET, "--model", tmp_path).err
    assert tables(tmp_path) == tables(example.model)
