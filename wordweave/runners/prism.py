"""Prism, Beam's portable runner for one machine. It is never downloaded."""

import os
from typing import Any

from apache_beam.options.pipeline_options import PrismRunnerOptions
from apache_beam.runners.portability import prism_runner

from wordweave.core.errors import SettingError
from wordweave.runners.portable import PortableRunner


class PrismRunner(PortableRunner):
    def check_options(self) -> None:
        program = self.options.view_as(PrismRunnerOptions).prism_location or ""
        runnable = os.path.isfile(program) and os.access(program, os.X_OK)
        if not runnable and not self.portable.job_endpoint:
            raise SettingError("PrismRunner needs --prism_location=FILE, the path of the program")

    def runs_here(self) -> bool:
        return "job_endpoint" not in self.parsed.given

    def own_server(self) -> Any:
        return _InPlace(self.options)


class _InPlace(prism_runner.PrismJobServer):
    def _get_executable_path(self) -> str:
        return os.path.abspath(self._path)
