"""Running a command as a whole process, for its time, memory and links."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wordweave.core.metrics import Scores

WORDWEAVE = (sys.executable, "-m", "wordweave")


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the peak resident size of the largest process
    processor: float = 0.0  # seconds, of all its threads

    def then(self, later: "Cost") -> "Cost":
        megabytes = max(self.megabytes, later.megabytes)
        return Cost(self.seconds + later.seconds, megabytes, self.processor + later.processor)


def measure(
    command: Sequence[object],
    output: Path | None = None,
    cwd: Path | None = None,
    allowed: Sequence[int] = (0,),
) -> Cost:
    with open(output or os.devnull, "wb") as out, tempfile.TemporaryFile() as errors:
        began = time.perf_counter()
        process = subprocess.Popen(
            [str(word) for word in command], stdout=out, stderr=errors, cwd=cwd
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, status
        if os.waitstatus_to_exitcode(status) not in allowed:
            errors.seek(0)
            raise SystemExit(f"{process.args} failed:\n{errors.read().decode()[-2000:]}")
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Cost(seconds, megabytes, usage.ru_utime + usage.ru_stime)


def wordweave(*arguments: object, output: Path | None = None) -> Cost:
    return measure([*WORDWEAVE, *arguments], output)


def scores(links: Path, gold: Path) -> Scores:
    command = [*WORDWEAVE, "eval", str(links), "--gold", str(gold), "--json"]
    return Scores(**json.loads(subprocess.run(command, capture_output=True, check=True).stdout))


def roc_auc(high: np.ndarray, low: np.ndarray) -> float:
    """The chance that one of the values that should be high is above one of the others."""
    low = np.sort(low)
    below = np.searchsorted(low, high, "left") + np.searchsorted(low, high, "right")
    return float(below.mean() / 2 / len(low))  # a tie counts half


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*titles: str) -> None:
    row(*titles)
    print("|" + "---|" * len(titles))
