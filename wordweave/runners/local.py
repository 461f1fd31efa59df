"""Beam's in-process engine. DirectRunner itself would first try to download Prism."""

import copy

import apache_beam as beam
from apache_beam.options.pipeline_options import DirectOptions, PipelineOptions, TypeOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from wordweave.runners.base import Runner


class LocalRunner(Runner):
    def __init__(self, options: PipelineOptions) -> None:
        self._options = options
        options.view_as(TypeOptions).pipeline_type_check = False
        self.distributed = options.view_as(DirectOptions).direct_running_mode != "in_memory"

    def pipeline(self, run: str, job: str) -> beam.Pipeline:
        return beam.Pipeline(FnApiRunner(), copy.copy(self._options))
