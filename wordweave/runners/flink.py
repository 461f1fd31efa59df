"""Apache Flink, through Beam's job server for it."""

import os
import shutil
from typing import Any

from apache_beam.options.pipeline_options import FlinkRunnerOptions, JobServerOptions
from apache_beam.runners.portability import flink_runner

from wordweave.core.errors import SettingError
from wordweave.runners.portable import PortableRunner


class FlinkRunner(PortableRunner):
    def check_options(self) -> None:
        self._flink = flink = self.options.view_as(FlinkRunnerOptions)
        flink.flink_master = flink_runner.FlinkRunner.add_http_scheme(flink.flink_master)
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
        embedded = self._flink.flink_master in flink_runner.MAGIC_HOST_NAMES
        return embedded and "job_endpoint" not in self.parsed.given

    def own_server(self) -> Any:
        return flink_runner.FlinkJarJobServer(self.options) if self._needs_server() else None

    def engine(self) -> Any:
        return flink_runner.FlinkRunner()

    def _needs_server(self) -> bool:
        uploads_jar = self._flink.flink_submit_uber_jar and not self.runs_here()
        return not uploads_jar and not self.portable.job_endpoint
