"""From --runner and Beam's own options to a Runner."""

from collections.abc import Sequence

from apache_beam.options.pipeline_options import PipelineOptions

from wordweave.core.errors import SettingError
from wordweave.runners.base import Runner
from wordweave.runners.local import LocalRunner


def choose_runner(name: str | None, arguments: Sequence[str]) -> Runner:
    options = PipelineOptions(list(arguments))
    if (name or "direct").lower().removesuffix("runner") in ("direct", "local"):
        return LocalRunner(options)
    raise SettingError(f"--runner {name}: choose from DirectRunner")
