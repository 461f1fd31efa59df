"""What the pipeline needs of a runner."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import apache_beam as beam


class Runner(ABC):
    """Runs all the jobs of one command."""

    distributed = True  # whether workers are other processes

    def check_paths(self, paths: Sequence[str]) -> None:  # noqa: B027
        """Refuse, before any work, a path that workers could not reach."""

    def default_work_dir(self) -> str | None:
        """Where jobs keep their files without --work-dir. None is the temporary folder."""
        return None

    def start(self, folder: str) -> None:  # noqa: B027
        """Set up what every job uses. The folder is the run's own, and is removed after it."""

    def stop(self) -> None:  # noqa: B027
        """Undo start, and cancel a job that still runs. It is called even if start failed."""

    @abstractmethod
    def pipeline(self, run: str, job: str) -> beam.Pipeline:
        """An empty pipeline. Both names are of lower-case letters, digits and hyphens."""

    def execute(self, pipeline: beam.Pipeline) -> Any:
        """Run a pipeline to its end and return its result. Raise if it fails."""
        result = pipeline.run()
        result.wait_until_finish()
        return result
