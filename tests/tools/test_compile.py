import fcntl
import os
import subprocess
import sys
import time
from functools import partial

import numba
import pytest

from tests.corpora import SOURCE, TARGET
from wordweave.core.threads import available_cores
from wordweave.models.joint import compiling
from wordweave.models.kernels import cells, stages

LATER_KERNELS = """
import gc, sys
from numba.core.dispatcher import Dispatcher
from wordweave.cli.main import main

def ready():
    kernels = (x for x in gc.get_objects() if type(x).__name__ == "CPUDispatcher")
    own = (x for x in kernels if x.__module__.startswith("wordweave"))
    return {(x.__name__, str(types)) for x in own for types in Dispatcher.signatures.fget(x)}

assert main(["compile", "--quiet"]) == 0
before = ready()
assert before
corpus = [*sys.argv[1:], "--quiet"]
assert main(["align", *corpus, "--save", "model", "-o", "links"]) == 0
assert main(["align", *corpus, "--model", "model", "--tokenize", "-o", "links.parquet"]) == 0
assert main(["filter", *corpus, "--model", "model", "-o", "kept.txt"]) == 0
print(sorted(ready() - before))
"""


@pytest.mark.slow
def test_after_compile_the_usual_commands_need_no_other_kernel(tmp_path):
    command = [sys.executable, "-c", LATER_KERNELS, str(SOURCE), str(TARGET)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout == "[]\n"


def test_helpers_compile_the_very_stages_that_training_and_aligning_run(cli, tmp_path, monkeypatch):
    def note(found, calls):
        found.update((stage, numba.typeof(arguments)) for stage, arguments in calls)

    rehearsed, real, run = set(), set(), cells.run_stages
    with monkeypatch.context() as patch:
        patch.setattr(stages, "in_place_of_running", partial(note, rehearsed))
        compiling.rehearse()
    monkeypatch.setattr(cells, "run_stages", lambda *x: (note(real, x[0]), run(*x)))
    cli("align", SOURCE, TARGET, "-o", tmp_path / "links")
    assert rehearsed <= real
    # That one scores pairs, and is small.
    assert [x.bind.py_func.__qualname__[:-9] for x, _ in real - rehearsed] in (
        [],
        ["score._first_cells"],
    )


@pytest.mark.slow
@pytest.mark.skipif(available_cores() < 2, reason="a helper needs a spare core")
def test_a_helper_fills_an_empty_cache_and_ends_with_its_parent(tmp_path):
    code = "from wordweave.models.joint.compiling import start_helpers; start_helpers(); input()"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, env=environment
    ) as parent:
        wait_for(lambda: any(tmp_path.glob("*/lockstep.*.lock")))
        (lock,) = tmp_path.glob("*/lockstep.*.lock")
        parent.kill()
    with lock.open() as file:
        fcntl.flock(file, fcntl.LOCK_EX)  # the helper held it
    assert any(tmp_path.glob("*/sparse.*.nbi"))
    assert not any(tmp_path.glob("*/stages.lockstep.*.nbc"))


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_an_unknown_method_is_named(cli):
    assert "no method 'hmn'; choose from" in cli("compile", "hmn", status=2).err
