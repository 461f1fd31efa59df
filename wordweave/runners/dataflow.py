"""Google Cloud Dataflow."""

import re
import time
from collections.abc import Sequence
from typing import Any

from apache_beam.options.pipeline_options import (
    DebugOptions,
    GoogleCloudOptions,
    PipelineOptions,
    SetupOptions,
    StandardOptions,
    WorkerOptions,
)
from apache_beam.runners.dataflow import dataflow_runner
from apache_beam.runners.runner import PipelineState

from wordweave import files
from wordweave.core.errors import SettingError
from wordweave.runners import workarounds
from wordweave.runners.options import Parsed
from wordweave.runners.service import ServiceRunner, gist, last_state

_LABEL_LENGTH = 63
# Tables and vocabulary take 4 GB for a billion pairs. It also has the AVX2 of the image's kernels.
_MACHINE_TYPE = "e2-standard-4"
_MESSAGE_WAITS = 0, 1, 2, 4, 8  # a job's messages come later than its state
_NO_BUCKET = "DataflowRunner needs a bucket for its files: add --temp_location=gs://BUCKET/FOLDER"


class DataflowRunner(ServiceRunner):
    def __init__(self, parsed: Parsed) -> None:
        parsed.refuse_unknown()
        super().__init__(parsed)
        # Beam would fill these in from gcloud, or make a bucket of its own.
        self._cloud = cloud = self.options.view_as(GoogleCloudOptions)
        wanted = {"project": "--project=ID", "region": "--region=REGION"}
        if missing := [flag for name, flag in wanted.items() if not getattr(cloud, name)]:
            raise SettingError(f"DataflowRunner needs {' and '.join(missing)}")
        for name in ("temp_location", "staging_location"):
            if (path := getattr(cloud, name)) and not re.match("gs://[^/]+/.", path):
                raise SettingError(f"--{name}={path}: write gs://BUCKET/FOLDER")
        if cloud.job_name and not re.fullmatch("[a-z][-a-z0-9]*", cloud.job_name):
            raise SettingError(
                f"--job_name={cloud.job_name}: use lower-case letters, digits and hyphens, "
                "and start with a letter"
            )
        # Beam would pickle the program that calls wordweave, and have every worker import it.
        setup = self.options.view_as(SetupOptions)
        setup.save_main_session = bool(setup.save_main_session)
        self._size_workers()

    def default_work_dir(self) -> str | None:
        if not (folder := self._cloud.temp_location or self._cloud.staging_location):
            raise SettingError(_NO_BUCKET)
        return folder

    def check_paths(self, paths: Sequence[str]) -> None:
        for path in paths:
            if not files.is_remote(path):
                raise SettingError(
                    f"{path}: Dataflow's workers cannot reach a local path; use one in a bucket"
                )

    def start(self, folder: str) -> None:
        super().start(folder)
        cloud = self._cloud
        home = folder if folder.startswith("gs://") else self.default_work_dir()
        cloud.temp_location = cloud.temp_location or f"{home}/temp"
        cloud.staging_location = cloud.staging_location or f"{home}/staging"
        if not workarounds.has_dataflow_client():
            raise SettingError('DataflowRunner needs more packages: pip install ".[gcp]"')
        files.check_writable(f"{folder}/probe")
        if not self.options.view_as(WorkerOptions).sdk_container_image:
            self.ship_package()

    def engine(self) -> Any:
        self._engine = dataflow_runner.DataflowRunner()
        return self._engine

    def job_options(self, run: str, job: str) -> PipelineOptions:
        options = super().job_options(run, job)
        ours = [f"wordweave-run={run[:_LABEL_LENGTH]}", f"wordweave-job={job[:_LABEL_LENGTH]}"]
        options.view_as(GoogleCloudOptions).labels = [*(self._cloud.labels or []), *ours]
        return options

    def wait(self, result: Any) -> None:
        """Beam's own wait takes up to ten seconds to notice that a job has ended."""
        if (state := last_state(result)) == PipelineState.DONE:
            return
        job = f"Dataflow job {result.job_id()}"
        if state == PipelineState.FAILED and (why := self._failure(result.job_id())):
            raise RuntimeError(f"{gist(why)} ({job})") from RuntimeError(why)
        raise RuntimeError(f"{job} ended as {state}")

    def _size_workers(self) -> None:
        """Choose workers with one process each, and memory enough for the tables."""
        debug, workers = self.options.view_as(DebugOptions), self.options.view_as(WorkerOptions)
        wishes = [*(debug.experiments or []), *(self._cloud.dataflow_service_options or [])]
        names = {wish.partition("=")[0] for wish in wishes}
        if "enable_prime" in names:  # the service then sizes its workers itself
            return
        if "use_multiple_sdk_containers" not in names:
            debug.add_experiment("no_use_multiple_sdk_containers")
        # Not every type of machine can meet these.
        needs = (
            self.options.view_as(StandardOptions).resource_hints,
            workers.min_cpu_platform,
            self._cloud.flexrs_goal,
            names & {"worker_accelerator", "min_cpu_platform", "enable_confidential_compute"},
        )
        if not workers.machine_type and not any(needs):
            workers.machine_type = _MACHINE_TYPE

    def _failure(self, job_id: str) -> str | None:
        """Return the message that best explains a failed job.

        A worker's traceback says the most, and else the first error: later ones follow it.
        """
        for pause in _MESSAGE_WAITS:
            time.sleep(pause)
            if texts := workarounds.dataflow_errors(self._engine, job_id):
                return next((text for text in texts if "Traceback" in text), texts[0])
        return None
