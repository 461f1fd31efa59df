"""Any service that speaks Beam's job API, and Prism among them."""

import os
from typing import Any

import grpc
from apache_beam.options.pipeline_options import (
    GoogleCloudOptions,
    JobServerOptions,
    PortableOptions,
    PrismRunnerOptions,
    WorkerOptions,
)
from apache_beam.portability.api import beam_job_api_pb2
from apache_beam.runners.portability import job_server, portable_runner

from wordweave.core.errors import RunnerError, SettingError
from wordweave.runners import workarounds
from wordweave.runners.job_server import running
from wordweave.runners.options import Parsed
from wordweave.runners.service import ServiceRunner, gist

_EMBEDDED = "embed"


class PortableRunner(ServiceRunner):
    def __init__(self, parsed: Parsed) -> None:
        super().__init__(parsed)
        self.portable = self.options.view_as(PortableOptions)
        self.check_options()
        if not self.portable.environment_type:
            self.portable.environment_type = "LOOPBACK" if self.runs_here() else "DOCKER"

    def check_options(self) -> None:
        if not self.portable.job_endpoint:
            raise SettingError("PortableRunner needs a job server: add --job_endpoint=HOST:PORT")

    def runs_here(self) -> bool:
        """Whether the engine is known to run on this machine."""
        return self.portable.job_endpoint == _EMBEDDED

    def own_server(self) -> Any:
        """Beam's description of the job server to start, if one is needed."""
        return None

    def engine(self) -> Any:
        return portable_runner.PortableRunner()

    def default_work_dir(self) -> str | None:
        given, kind = self.options.view_as(GoogleCloudOptions).temp_location, self._environment()
        if given or kind == "LOOPBACK" or (self.runs_here() and kind != "DOCKER"):
            return given
        raise SettingError(
            "workers cannot see this machine's temporary folder; give --work-dir a gs:// or "
            "s3:// path, or a folder that they all mount"
        )

    def start(self, folder: str) -> None:
        super().start(folder)
        if not self.portable.job_endpoint:
            self._start_server()
        self.parsed.refuse_unknown(self.server_options())
        if self.needs_package():
            self.ship_package()

    def needs_package(self) -> bool:
        """Whether workers start from Beam's own image, which lacks wordweave."""
        image = (
            self.portable.environment_config
            or self.portable.lookup_environment_option("docker_container_image")
            or self.options.view_as(WorkerOptions).sdk_container_image
        )
        return self._environment() == "DOCKER" and not image

    def _environment(self) -> str:
        return self.portable.environment_type

    def _start_server(self) -> None:
        server_options = self.options.view_as(JobServerOptions)
        server_options.artifacts_dir = server_options.artifacts_dir or self.scratch()
        if (server := self.own_server()) is None:
            return
        try:
            command, endpoint = server.subprocess_cmd_and_endpoint()
        except Exception as error:
            raise RunnerError(f"cannot get the job server: {gist(error)}") from error
        self.cleanup.enter_context(running(command, endpoint, self.portable.job_server_timeout))
        self.portable.job_endpoint = endpoint

    def server_options(self) -> list[str]:
        """Return the names of the options that only the job server knows."""
        endpoint, seconds = self.portable.job_endpoint, self.portable.job_server_timeout
        if endpoint in (None, _EMBEDDED):
            return []
        try:
            service = job_server.ExternalJobServer(endpoint, seconds).start()
            request = beam_job_api_pb2.DescribePipelineOptionsRequest()
            described = service.DescribePipelineOptions(request, timeout=seconds)
        except (grpc.FutureTimeoutError, grpc.RpcError) as error:
            raise RunnerError(
                f"no job server answered at {endpoint} within {seconds} s; check --job_endpoint"
            ) from error
        return [option.name for option in described.options]


class PrismRunner(PortableRunner):
    """Beam's portable runner for one machine. It is never downloaded."""

    def check_options(self) -> None:
        program = self.options.view_as(PrismRunnerOptions).prism_location or ""
        runnable = os.path.isfile(program) and os.access(program, os.X_OK)
        if not runnable and not self.portable.job_endpoint:
            raise SettingError("PrismRunner needs --prism_location=FILE, the path of the program")

    def runs_here(self) -> bool:
        return "job_endpoint" not in self.parsed.given

    def own_server(self) -> Any:
        return workarounds.prism_in_place(self.options)
