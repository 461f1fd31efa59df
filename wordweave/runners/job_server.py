"""A job server as a child process that serves all the jobs of a run."""

import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from wordweave.core.errors import RunnerError
from wordweave.runners.service import gist

_STOP_SECONDS = 5
_LOG_BYTES = 4000
# Its input ends when the launcher dies, however that happens.
_WATCHDOG = 'read -r _; kill "$0"'


@contextmanager
def running(command: Sequence[object], endpoint: str, seconds: float) -> Iterator[None]:
    """Start a server, and wait until it listens."""
    arguments = list(map(str, command))
    with tempfile.TemporaryFile() as log:
        # In a session of its own, since after Ctrl-C it is still needed to cancel the job.
        server = subprocess.Popen(
            arguments, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
        )
        watchdog = subprocess.Popen(
            ["sh", "-c", _WATCHDOG, str(server.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        try:
            if not _came_up(server, endpoint, time.monotonic() + seconds):
                log.seek(max(log.tell() - _LOG_BYTES, 0))
                said = log.read().decode(errors="replace").strip()
                why = gist(said) if said else f"nothing listens on {endpoint}"
                raise RunnerError(f"the job server ({arguments[0]}) did not start: {why}")
            yield
        finally:
            watchdog.kill()
            watchdog.communicate()
            server.terminate()
            with suppress(subprocess.TimeoutExpired):
                server.wait(_STOP_SECONDS)
            server.kill()
            server.wait()


def _came_up(server: subprocess.Popen[bytes], endpoint: str, deadline: float) -> bool:
    host, _, port = endpoint.rpartition(":")
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(OSError), socket.create_connection((host, int(port)), 1):
            return True
        time.sleep(0.05)
    return False
