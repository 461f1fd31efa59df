"""Running the command in this process, and a model that many tests can share."""

import gc
import io
import os
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

# Cloud clients look for a metadata server unless they are told not to.
os.environ |= {"NO_GCE_CHECK": "true", "AWS_EC2_METADATA_DISABLED": "true"}

from tests.corpora import SOURCE, TARGET
from wordweave.cli.main import main

ROOT = Path(__file__).parents[1]
gc.set_threshold(50_000)  # as the command does; Beam and numba make many objects and no garbage


class Result(NamedTuple):
    status: int
    out: str
    err: str


def run_command(*arguments):
    streams = [io.TextIOWrapper(io.BytesIO(), "utf-8", newline="") for _ in range(2)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stdout", streams[0])
        patch.setattr(sys, "stderr", streams[1])
        status = main([str(argument) for argument in arguments])
    return Result(status, *(stream.detach().getvalue().decode() for stream in streams))


@pytest.fixture(scope="session")
def cli():
    """Run a command, check its exit status, and return what it printed."""

    def run(*arguments, status=0):
        result = run_command(*arguments)
        assert result.status == status, result.err
        return result

    return run


@pytest.fixture(scope="session")
def example(cli, tmp_path_factory):
    """A model of the example corpus, which no test may change, and the links that training gave."""
    folder = tmp_path_factory.mktemp("example") / "model"
    links = cli("align", SOURCE, TARGET, "--save", folder).out
    return Example(folder, links)


class Example(NamedTuple):
    model: Path
    links: str


@pytest.fixture(scope="session")
def data():
    """The folder of real corpora. Tests that need it skip without it."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("no real corpora beside the checkout")
    return folder
