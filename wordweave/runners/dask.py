"""A Dask cluster that is running already, through Beam's DaskRunner."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import apache_beam as beam

from wordweave.core.errors import RunnerError, SettingError
from wordweave.core.fingerprint import fingerprint
from wordweave.runners import workarounds
from wordweave.runners.base import Runner
from wordweave.runners.options import Parsed
from wordweave.transforms.job import job_of

try:
    import distributed
    from apache_beam.runners.dask.dask_runner import DaskOptions
except ImportError as error:
    raise SettingError('DaskRunner needs more packages: pip install ".[dask]"') from error

workarounds.size_elements_for_dask()  # workers import this module with their first task

# Fewer bundles would leave a worker that is fast or late nothing to take over. But a shuffle costs
# the scheduler a task for each pair of them.
_BUNDLES_A_THREAD = 16
_SHUFFLED_A_THREAD = 4
_LEAST_TASKS = 4  # of a bundle, as only its first cannot be fetched while another is computed
_MOST_TASKS = 64  # of a bundle, whose outputs Beam holds in memory
_CANCEL_SECONDS = 20  # schedulers commonly allow 30 between SIGTERM and SIGKILL


class DaskRunner(Runner):
    def __init__(self, parsed: Parsed) -> None:
        super().__init__()
        parsed.refuse_unknown()
        self._local_paths: list[str] = []
        self._options = workarounds.KeptViews(parsed.options)
        self._dask = self._options.view_as(DaskOptions)
        self._where = self._dask.address or self._dask.scheduler_file
        # Beam would start a new cluster for each job.
        if not self._where or self._where.startswith("inproc:"):
            raise SettingError(
                "DaskRunner needs a scheduler: add --dask_client_address tcp://HOST:PORT"
            )
        if self._dask.partition_size:
            raise SettingError("--dask_partition_size cannot be used; give --dask_npartitions")
        if "npartitions" in parsed.given and self._dask.npartitions < 1:
            raise SettingError("--dask_npartitions must be at least 1")

    def check_paths(self, paths: Sequence[str]) -> None:
        self._local_paths = [os.path.abspath(path) for path in paths if os.path.exists(path)]

    def default_work_dir(self) -> str | None:
        if given := self._options.get_all_options()["temp_location"]:
            return given
        raise SettingError(
            "DaskRunner needs --work-dir: a gs:// or s3:// path, or a folder that all workers mount"
        )

    def start(self, folder: str) -> None:
        super().start(folder)
        given = self._dask.get_all_options(drop_default=True, current_only=True)
        reach = {name: given.get(name) for name in ("address", "scheduler_file", "timeout")}
        try:
            self._client = distributed.Client(
                set_as_default=False, **{name: x for name, x in reach.items() if x}
            )
        except (OSError, ValueError) as error:
            raise RunnerError(f"no Dask scheduler answered at {self._where}: {error}") from error
        self.cleanup.callback(self._client.close)
        # Where a task cannot be unpickled, Dask loses the connection and not the task.
        with _installed_on("the scheduler"):
            self._client.run_on_scheduler(_check_version, fingerprint())
        with _installed_on("a worker"):
            self._client.run(_check_version, fingerprint())
        # A folder such as /tmp is on every host, but only a shared one has the run's own.
        local = self._local_paths + ([os.path.abspath(folder)] if os.path.exists(folder) else [])
        with suppress(OSError):  # of a worker that has just died
            for worker, lacking in self._client.run(_missing, local).items():
                for path in lacking:
                    raise SettingError(
                        f"{path}: the worker at {worker} does not have it; "
                        "use a bucket, or a folder that all workers mount"
                    )

    def pipeline(self, run: str, job: str) -> beam.Pipeline:
        return beam.Pipeline(workarounds.dask_runner(), self._options)

    @staticmethod
    def cancelled() -> bool:
        worker = distributed.get_worker()
        return worker.get_current_task() in workarounds.cancelled_dask_tasks(worker)

    def execute(self, pipeline: beam.Pipeline) -> Any:
        job = job_of(pipeline)
        threads, tasks = sum(self._client.nthreads().values()), job.tasks if job else 1
        if not threads:
            self.warn(f"the Dask scheduler at {self._where} has no worker; waiting for one")
        engine = pipeline.runner
        # Every job ends by gathering its results.
        each = _SHUFFLED_A_THREAD if engine.shuffles > 1 else _BUNDLES_A_THREAD
        threads = max(threads, 1)
        each = max(min(each, tasks // (_LEAST_TASKS * threads)), 1)
        engine.partitions = self._dask.npartitions or max(each * threads, -(-tasks // _MOST_TASKS))
        engine.bundles = min(engine.partitions, tasks or engine.partitions)
        try:
            # Dask drops a client's tasks when it leaves.
            with engine.closing_client():
                result = pipeline.run(test_runner_api=False)
                result.wait_until_finish()
        except BaseException:
            with suppress(Exception):  # the error that led here says more
                self._wait_for_cancelled()
            raise
        return result

    def _wait_for_cancelled(self) -> None:
        """Wait until cancelled tasks have stopped.

        A task that still ran would write into the run's folder after it is removed.
        """
        deadline = time.monotonic() + _CANCEL_SECONDS
        while (left := deadline - time.monotonic()) > 0:
            time.sleep(0.2)  # for the scheduler to tell the workers
            if not any(self._client.run(_is_stopping, callback_timeout=left).values()):
                return


def _is_stopping(dask_worker: Any) -> bool:
    return bool(workarounds.cancelled_dask_tasks(dask_worker))


def _missing(paths: list[str]) -> list[str]:
    return [path for path in paths if not os.path.exists(path)]


def _check_version(launchers: str) -> None:
    """Compare a host's code with the launcher's. Hosts of every release have this function."""
    if launchers != fingerprint():
        raise ImportError(f"it has version {fingerprint()}")


@contextmanager
def _installed_on(host: str) -> Iterator[None]:
    try:
        yield
    except (ImportError, AttributeError, SettingError) as error:
        raise RunnerError(
            f"{host} lacks the launcher's wordweave {fingerprint()} ({error}); build its image "
            "again, or install the same wordweave[dask] there and restart it"
        ) from error
    except OSError:
        pass  # a worker that has just died is no reason to stop
