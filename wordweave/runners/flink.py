"""Apache Flink, through Beam's job server for it or a jar that holds the job."""

import os
import shutil
import socket
import time
from concurrent.futures import Future
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from apache_beam.options.pipeline_options import FlinkRunnerOptions, JobServerOptions, SetupOptions
from apache_beam.runners.portability import flink_runner
from apache_beam.runners.runner import PipelineState

from wordweave import files
from wordweave.core.errors import SettingError
from wordweave.runners.flink_cluster import FlinkCluster
from wordweave.runners.options import Parsed
from wordweave.runners.portable import PortableRunner
from wordweave.runners.service import last_state

# Flink 2 runs every job in streaming mode.
_DEFAULTS = (
    # Counts are combined only within a bundle, which would be closed after ten seconds.
    "--max_bundle_time_mills=600000",
    # With checkpoints, the job would wait for more input for ever.
    "--shutdown_sources_after_idle_ms=0",
)
# Those of Beam's options for Java that apply to these jobs. A job server lists its own.
_JAVA_OPTIONS = """
    auto_watermark_interval checkpoint_timeout_millis checkpointing_interval checkpointing_mode
    disable_metrics environment_expiration_millis execution_mode_for_batch execution_retry_delay
    externalized_checkpoints_enabled faster_copy files_to_stage finish_bundle_before_checkpointing
    flink_conf_dir force_slot_sharing_group force_unaligned_checkpoint_enabled
    latency_tracking_interval load_balance_bundles max_bundle_size max_bundle_time_mills
    min_pause_between_checkpoints num_concurrent_checkpoints number_of_execution_retries
    object_reuse operator_chaining report_checkpoint_duration retain_docker_containers
    retain_externalized_checkpoints_on_cancellation shutdown_sources_after_idle_ms state_backend
    state_backend_factory state_backend_storage_path tolerable_checkpoint_failure_number
    unaligned_checkpoint_enabled
"""
_NO_CLUSTER = (*flink_runner.MAGIC_HOST_NAMES, "http://[collection]")  # the last is Flink 1's
_DEFAULT_PORT = 8081
_ARRIVAL_SECONDS = 3  # for a job that was on its way to the cluster when it was cancelled


class FlinkRunner(PortableRunner):
    def __init__(self, parsed: Parsed) -> None:
        super().__init__(parsed.with_defaults(_DEFAULTS))

    def check_options(self) -> None:
        self._flink = flink = self.options.view_as(FlinkRunnerOptions)
        flink.flink_master = flink_runner.FlinkRunner.add_http_scheme(flink.flink_master)
        self._cluster = None
        if flink.flink_master not in _NO_CLUSTER:
            self._cluster = FlinkCluster(self._rest_address(flink.flink_master))
        jar = flink.flink_job_server_jar
        if jar and "://" not in jar and not os.path.isfile(jar):
            raise SettingError(f"--flink_job_server_jar={jar}: no such file")
        java = self.options.view_as(JobServerOptions).job_server_java_launcher
        if self._needs_server() and not shutil.which(java):
            raise SettingError(
                f"FlinkRunner needs Java for its job server, and {java} is not found; install "
                "it, or name a running job server with --job_endpoint=HOST:PORT"
            )

    def runs_here(self) -> bool:
        own_jvm = self._cluster is None and "job_endpoint" not in self.parsed.given
        return own_jvm or super().runs_here()

    def start(self, folder: str) -> None:
        if files.is_remote(folder) and self._stages_for_other_machines():
            raise SettingError(
                "task managers cannot reach the packages that would be staged on this machine; "
                "use the worker image (--environment_config=IMAGE) and stage nothing, give an "
                "--artifacts_dir that they can all read, or add --flink_submit_uber_jar"
            )
        super().start(folder)

    def own_server(self) -> Any:
        return flink_runner.FlinkJarJobServer(self.options) if self._needs_server() else None

    def server_options(self) -> list[str]:
        return _JAVA_OPTIONS.split() if self._uploads_jar() else super().server_options()

    def engine(self) -> Any:
        return flink_runner.FlinkRunner()

    def wait(self, result: Any) -> None:
        """Wait for a job to end.

        For a jar, Beam's own wait is up to a minute late, and cannot read Flink 2's errors.
        """
        if not (self._cluster and self._uploads_jar()):
            super().wait(result)
        elif (state := last_state(result)) != PipelineState.DONE:
            why = self._cluster.failure(self.job_name) if state == PipelineState.FAILED else None
            raise RuntimeError(why or f"the Flink job ended as {state}")

    def cancel(self, submitted: Future[Any]) -> None:
        """Cancel a job through Flink's REST API.

        A job server only stops waiting for the job, and for a jar Beam asks a wrong address.
        """
        cluster, on_its_way = self._cluster, False
        with suppress(OSError, ValueError):  # perhaps only the job server can reach the cluster
            on_its_way = cluster is not None and not cluster.cancel(self.job_name)
        with suppress(Exception):
            super().cancel(submitted)
        if cluster and on_its_way:
            time.sleep(_ARRIVAL_SECONDS)
            cluster.cancel(self.job_name)

    def _rest_address(self, master: str) -> str:
        """Return the address of Flink's REST API, with its port.

        The job server assumes Flink's port, and Beam for Python does not.
        """
        try:
            port = urlsplit(master).port
        except ValueError:
            raise SettingError(f"--flink_master={master}: write HOST:PORT") from None
        master = master.rstrip("/")
        return master if port or self._flink.flink_submit_uber_jar else f"{master}:{_DEFAULT_PORT}"

    def _stages_for_other_machines(self) -> bool:
        """Whether the job server would stage files that task managers elsewhere cannot reach.

        The job server tells task managers only the paths of the files that it has staged.
        """
        setup = self.options.view_as(SetupOptions)
        users = setup.setup_file or setup.requirements_file or setup.extra_packages
        return (
            self._cluster is not None
            and self._needs_server()
            and self.portable.environment_type == "DOCKER"
            and bool(self.needs_package() or users)
            and "artifacts_dir" not in self.parsed.given
            and not _is_this_machine(urlsplit(self._cluster.address).hostname)
        )

    def _uploads_jar(self) -> bool:
        wanted = self._flink.flink_submit_uber_jar and "job_endpoint" not in self.parsed.given
        return wanted and self._cluster is not None

    def _needs_server(self) -> bool:
        return not self._uploads_jar() and not self.portable.job_endpoint


def _is_this_machine(host: str | None) -> bool:
    """Whether a host name is this machine's. Only this machine's own addresses can be bound."""
    with suppress(OSError, UnicodeError):
        family, kind, _, _, address = socket.getaddrinfo(host, 0, type=socket.SOCK_STREAM)[0]
        with socket.socket(family, kind) as probe:
            probe.bind(address)
            return True
    return False
