"""What the pipeline needs of a runner."""

import tempfile
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

import apache_beam as beam

from wordweave import files
from wordweave.runners import workarounds


class Runner(ABC):
    """Runs all the jobs of one command."""

    distributed = True  # whether workers are other processes

    def __init__(self) -> None:
        self.cleanup = ExitStack()
        self.warn: Callable[[str], None] = warnings.warn

    def check_paths(self, paths: Sequence[str]) -> None:  # noqa: B027
        """Refuse, before any work, a path that workers could not reach."""

    def default_work_dir(self) -> str | None:
        """Return where jobs keep their files without --work-dir. None is the temporary folder."""
        return None

    def start(self, folder: str) -> None:
        """Set up what every job uses. The folder is the run's own, and is removed after it."""
        if files.is_remote(folder):
            folder = self.cleanup.enter_context(files.temporary_folder())
        self.cleanup.enter_context(workarounds.temporary_folders_in(folder))
        self._local_folder = folder

    def stop(self) -> None:
        """Undo start. It is called even if start failed."""
        self.cleanup.close()

    def scratch(self) -> str:
        """Return a new local folder that lasts as long as the run."""
        return tempfile.mkdtemp(prefix="runner-", dir=self._local_folder)

    @abstractmethod
    def pipeline(self, run: str, job: str) -> beam.Pipeline:
        """Return an empty pipeline. Both names are of lower-case letters, digits and hyphens."""

    @staticmethod
    def cancelled() -> bool:
        """Asked on a worker between tasks, for an engine that cannot stop a bundle itself."""
        return False

    def execute(self, pipeline: beam.Pipeline) -> Any:
        """Run a pipeline to its end and return its result. Raise if it fails."""
        result = pipeline.run()
        result.wait_until_finish()
        return result
