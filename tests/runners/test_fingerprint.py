"""Workers must have the launcher's code, whatever their release number."""

import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest

from tests.conftest import ROOT
from tests.corpora import PAIRS, write_pairs
from wordweave.core import fingerprint as module
from wordweave.runners.wheel import build_wheel
from wordweave.transforms.job import Job

fingerprint = module.fingerprint.__wrapped__  # not cached


@pytest.fixture
def package(tmp_path, monkeypatch):
    ignored = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(module.PACKAGE, tmp_path / "copy/wordweave", ignore=ignored)
    monkeypatch.setattr(module, "PACKAGE", copy)
    return copy


@pytest.mark.parametrize("pattern", ["*.py", "*.npz", "*.avsc"])
def test_a_changed_renamed_or_missing_file_counts(package, pattern):
    path, seen = min(package.rglob(pattern)), [fingerprint()]
    path.write_bytes(path.read_bytes() + b"#")
    seen.append(fingerprint())
    path = path.rename(path.with_stem("other"))
    seen.append(fingerprint())
    path.unlink()
    assert len({*seen, fingerprint()}) == 4


def test_caches_backups_and_line_endings_do_not_count(package):
    before = fingerprint()
    (package / "__pycache__").mkdir()
    for name in ("__pycache__/a.nbi", "__pycache__/a.pyc", "a.py~", "a.py.orig", ".#a.py"):
        (package / name).write_text("stray")
    path = package / "__init__.py"
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert fingerprint() == before


def test_a_wheel_has_the_checkouts_fingerprint(package, tmp_path, monkeypatch):
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    assert settings["package-data"] == {"wordweave": list(module.DATA_FILES)}
    before = fingerprint()
    with zipfile.ZipFile(build_wheel(str(tmp_path))) as wheel:
        wheel.extractall(tmp_path / "installed")
    monkeypatch.setattr(module, "PACKAGE", tmp_path / "installed/wordweave")
    assert fingerprint() == before


def test_a_local_job_reads_no_code(tmp_path):
    before = module.fingerprint.cache_info()
    with Job(str(tmp_path), threads=1, distributed=False).reporting_errors():
        assert module.fingerprint.cache_info() == before


@pytest.mark.slow
def test_a_worker_process_with_other_code_stops_the_job(package, tmp_path):
    with (package / "core/errors.py").open("a") as file:
        file.write("# changed\n")
    # Workers import from the current folder, and with -P the launcher does not.
    command = [sys.executable, "-P", "-m", "wordweave", "align", *write_pairs(tmp_path, PAIRS)]
    command += ["--quiet", "--direct_running_mode=multi_processing"]
    done = subprocess.run(command, cwd=package.parent, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout) == (1, "")
    error = done.stderr.splitlines()[-1]
    assert f"workers have wordweave {fingerprint()} and the launcher has" in error
    assert error.endswith("build the worker image again")
