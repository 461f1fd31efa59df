"""What runners have in common that hand their jobs to a service, which outlives the launcher."""

import copy
import re
import time
from abc import abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from contextvars import copy_context
from threading import Thread
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import (
    DebugOptions,
    GoogleCloudOptions,
    PipelineOptions,
    SetupOptions,
)
from apache_beam.runners.runner import PipelineState

from wordweave.core.errors import RunnerError
from wordweave.runners.base import Runner
from wordweave.runners.options import Parsed
from wordweave.runners.wheel import build_wheel

_CANCEL_SECONDS = 20  # schedulers commonly allow 30 between SIGTERM and SIGKILL
_POLL_SECONDS = 0.1, 5.0  # at first, and at most
_EXCEPTION = re.compile(r"\b[\w.]*(?:Error|Exception): \S.*")


class ServiceRunner(Runner):
    def __init__(self, parsed: Parsed) -> None:
        super().__init__()
        self.parsed, self.options = parsed, parsed.options
        self.job_name = ""  # of the job that is being executed
        # It would run `pip freeze` for every job.
        self.options.view_as(DebugOptions).add_experiment("disable_logging_submission_environment")

    @abstractmethod
    def engine(self) -> Any:
        """Beam's own runner, for one job."""

    def job_options(self, run: str, job: str) -> PipelineOptions:
        options = copy.deepcopy(self.options)
        cloud = options.view_as(GoogleCloudOptions)
        cloud.job_name = f"{cloud.job_name or 'wordweave'}-{run}-{job}"
        return options

    def wait(self, result: Any) -> None:
        """Return when the job has succeeded, and raise when it has ended in any other way."""
        result.wait_until_finish()

    def cancel(self, submitted: Future[Any]) -> None:
        """Stop the job if it still runs, and wait for its end."""
        result = submitted.result()
        if not PipelineState.is_terminal(result.state):
            result.cancel()
        last_state(result)

    def ship_package(self) -> None:
        """Have workers install the very code that runs here, unless the user ships it."""
        setup = self.options.view_as(SetupOptions)
        if not setup.setup_file:
            setup.extra_packages = [*(setup.extra_packages or []), build_wheel(self.scratch())]

    def pipeline(self, run: str, job: str) -> beam.Pipeline:
        try:
            return beam.Pipeline(self.engine(), self.job_options(run, job))
        except ValueError as error:
            raise RunnerError(" ".join(str(error).split())) from error

    def execute(self, pipeline: beam.Pipeline) -> Any:
        self.job_name = name = pipeline.options.view_as(GoogleCloudOptions).job_name
        submitted: Future[Any] = Future()
        try:
            # On a thread, so that an interrupt cannot lose a job that the service has accepted.
            Thread(
                target=copy_context().run, args=(_submit, pipeline, submitted), daemon=True
            ).start()
            self.wait(submitted.result())
        except BaseException as error:
            _try_to(lambda: self.cancel(submitted), _CANCEL_SECONDS)
            if not isinstance(error, Exception):
                raise
            what = "could not be started" if submitted.exception() else "failed"
            raise RunnerError(f"the job {name} {what}: {gist(error)}") from error
        return submitted.result()


def last_state(result: Any) -> str:
    """Wait for a job to end."""
    pause, longest = _POLL_SECONDS
    while not PipelineState.is_terminal(state := result.state):
        time.sleep(pause)
        pause = min(pause * 1.5, longest)
    return state


def gist(error: Exception | str) -> str:
    """Return the root cause, in one line, of an error with tracebacks from Python or Java."""
    details = getattr(error, "details", None)  # of gRPC
    text = str(details() if callable(details) else error).replace("\\n", "\n")
    causes = _EXCEPTION.findall(text)
    return " ".join((causes[-1] if causes else text).split())[:500] or type(error).__name__


def _submit(pipeline: beam.Pipeline, submitted: Future[Any]) -> None:
    try:
        submitted.set_result(pipeline.run(test_runner_api=False))
    except BaseException as error:
        submitted.set_exception(error)


def _try_to(action: Callable[[], None], seconds: float) -> None:
    def quietly() -> None:
        with suppress(Exception):  # the error that led here says more
            action()

    thread = Thread(target=quietly, daemon=True)
    thread.start()
    thread.join(seconds)
