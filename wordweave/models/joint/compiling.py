"""Compiling the default method's stages on spare cores, when the cache does not have them yet.

numba compiles on one core. So helper processes go through the method on a made-up pair, and compile
into the cache the stages that no other process has begun. Run as a program, this is a helper.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from threading import Thread

import numpy as np

from wordweave.core.block import Block, Side
from wordweave.core.threads import available_cores
from wordweave.core.vocabulary import Vocabularies, Vocabulary
from wordweave.models.kernels import stages
from wordweave.models.kernels.jit import ROOT, claim, is_missing
from wordweave.models.lexicons.smoothed_odds import fill_odds
from wordweave.models.method import Step
from wordweave.models.settings import JointSettings

_MOST_HELPERS = 3  # three stages take most of the time


@cache
def start_helpers() -> None:
    """Start processes that compile the default method's kernels into numba's cache.

    There is one for each spare core. Nothing happens if the cache is filled, or on a second call.
    """
    if stages.in_place_of_running is None and is_missing(fill_odds.bind):
        for number in range(min(available_cores() - 1, _MOST_HELPERS)):
            Thread(target=_run_helper, args=[number], daemon=True).start()


def _run_helper(number: int) -> None:
    # The processes that share a cache, such as a machine's workers, share its helpers too.
    with claim(fill_odds.bind, f"helper-{number}", wait=False) as mine, suppress(OSError):
        if mine:
            path = os.pathsep.join([str(ROOT), *filter(None, sys.path)])
            with subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                env=os.environ | {"PYTHONPATH": path},
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            ) as helper:
                helper.wait()  # if it fails, this process compiles what it has not


def rehearse() -> None:
    """Train and align on one made-up pair, so that each stage is called with its real types."""
    from wordweave.models.joint.method import Joint  # which imports this module

    method, word = Joint(JointSettings()), Vocabulary(["a"], np.ones(1, np.int64))
    parameters = method.load(Vocabularies(word, word), {})
    side = Side(np.zeros(1, np.int32), np.arange(2))
    method.decode(parameters, Block(side, side), 0.5)
    method.expect(Step("hmm"), parameters, Block(side, side))


def _compile(calls: Sequence[stages.Call]) -> None:
    for call in calls:
        if call[0] is not fill_odds:  # the parent needs that first, and would have to wait
            stages.compile_stage(call, wait=False)


def _end_with_parent() -> None:
    os.read(0, 1)  # nothing comes, and the pipe closes when the parent ends
    os._exit(0)


if __name__ == "__main__":
    gc.disable()  # numba makes many objects, and this process is short-lived
    Thread(target=_end_with_parent, daemon=True).start()
    stages.in_place_of_running = _compile
    rehearse()
