"""Beam's in-process engine. DirectRunner itself would first try to download Prism."""

from functools import cache
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import DirectOptions, PipelineOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from wordweave.runners.base import Runner
from wordweave.runners.options import Parsed


class _KeptViews(PipelineOptions):
    """One set of options for all of a command's jobs.

    Beam would parse the flags again for each view of them, which is a third of a small job.
    """

    def __init__(self, options: PipelineOptions) -> None:
        self.__dict__.update(options.__dict__, _view_as=cache(options.view_as))

    def view_as(self, cls: Any) -> Any:
        return self._view_as(cls)

    def __deepcopy__(self, memo: Any) -> "_KeptViews":
        return self


class LocalRunner(Runner):
    def __init__(self, parsed: Parsed) -> None:
        parsed.refuse_unknown()
        self._options = _KeptViews(parsed.options)
        self.distributed = self._options.view_as(DirectOptions).direct_running_mode != "in_memory"

    def pipeline(self, run: str, job: str) -> beam.Pipeline:
        return beam.Pipeline(FnApiRunner(), self._options)
