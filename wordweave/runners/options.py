"""From --runner and Beam's own options to a Runner."""

import difflib
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import NamedTuple, NoReturn

from apache_beam.options.pipeline_options import PipelineOptions, TypeOptions

from wordweave.core.errors import SettingError
from wordweave.files import buckets
from wordweave.runners import workarounds
from wordweave.runners.base import Runner

# Beam's name: the module and the class. Only the one that is chosen is imported.
_RUNNERS = {
    "DirectRunner": ("local", "LocalRunner"),
    "FlinkRunner": ("flink", "FlinkRunner"),
    "DataflowRunner": ("dataflow", "DataflowRunner"),
    "DaskRunner": ("dask", "DaskRunner"),
    "PortableRunner": ("portable", "PortableRunner"),
    "PrismRunner": ("portable", "PrismRunner"),
}
_NAMES = {name.lower().removesuffix("runner"): name for name in _RUNNERS} | {
    "local": "DirectRunner"
}
# Without its runner such an option does nothing, and a job meant for a cluster would run here.
_NEEDS = {
    "flink_master": ("FlinkRunner", "PortableRunner"),
    "flink_job_server_jar": ("FlinkRunner",),
    "job_endpoint": ("PortableRunner", "FlinkRunner", "PrismRunner"),
    "prism_location": ("PrismRunner",),
    "region": ("DataflowRunner",),
}
# Each of these would leave a job without a result for the next one to start from.
_UNUSABLE = (
    "streaming",
    "dry_run",
    "update",
    "template_location",
    "output_executable_path",
    "no_wait_until_finish",
)


class Parsed(NamedTuple):
    options: PipelineOptions
    given: frozenset[str]  # the names of the options that were set
    unknown: tuple[str, ...]  # flags that Beam for Python does not know; a job server might
    known: tuple[str, ...]
    arguments: tuple[str, ...] = ()

    def with_defaults(self, defaults: Sequence[str]) -> "Parsed":
        """Add default Beam options to the user's.

        The user's arguments win. A job server ignores a default that it does not know.
        """
        return self._replace(options=parse([*defaults, *self.arguments]).options)

    def refuse_unknown(self, also_known: Iterable[str] = ()) -> None:
        more = [f"--{name}" for name in also_known]
        for flag in self.unknown:
            if flag not in more:
                close = difflib.get_close_matches(flag, [*self.known, *more], 1, 0.85)
                hint = f"did you mean {close[0]}?" if close else "see --help"
                raise SettingError(f"no option {flag}, in wordweave or in Beam; {hint}")


def choose_runner(name: str | None, arguments: Sequence[str]) -> Runner:
    chosen = _NAMES.get((name or "direct").lower().removesuffix("runner"))
    if chosen is None:
        raise SettingError(f"--runner {name}: choose from {', '.join(_RUNNERS)}")
    module, title = _RUNNERS[chosen]
    # Beam knows Dask's flags only after this import.
    runner = getattr(import_module(f"wordweave.runners.{module}"), title)
    parsed = parse(arguments)
    for flag in (argument.partition("=")[0] for argument in arguments):
        if flag.startswith("--dask_") and chosen != "DaskRunner":
            raise SettingError(f"{flag} does nothing on {chosen}; add --runner DaskRunner")
    for option, runners in _NEEDS.items():
        if option in parsed.given and chosen not in runners:
            raise SettingError(f"--{option} does nothing on {chosen}; add --runner {runners[0]}")
    if chosen == "PortableRunner" and {"job_endpoint", "flink_master"} <= parsed.given:
        return choose_runner("FlinkRunner", arguments)  # which can cancel the job
    buckets.use_s3(buckets.s3_settings_from(arguments))
    return runner(parsed)


def parse(arguments: Sequence[str]) -> Parsed:
    if isinstance(arguments, str):
        raise SettingError("beam_options must be a list of arguments, not one string")
    parsed = Parsed(PipelineOptions(list(arguments)), frozenset(), (), ())
    if arguments:
        parsed = _checked(parsed.options, arguments)
    parsed.options.view_as(TypeOptions).pipeline_type_check = False
    return parsed


def _checked(options: PipelineOptions, arguments: Sequence[str]) -> Parsed:
    parser, known = workarounds.option_parser()
    parser.error = _refuse  # type: ignore[method-assign]
    values, rest = parser.parse_known_args(arguments)
    defaults = vars(parser.parse_args([]))
    given = frozenset(name for name, value in vars(values).items() if value != defaults[name])
    flags = tuple(argument.partition("=")[0] for argument in rest if _is_flag(argument))
    parsed = Parsed(options, given, flags, known, tuple(arguments))
    for word in rest:
        if not _is_flag(word):
            parsed.refuse_unknown()  # the word may be its value
            raise SettingError(
                f"unexpected argument {word!r}: a corpus is one file, or a source and a target; "
                "put a glob in quotes, and write the output after -o"
            )
    for name in given.intersection(_UNUSABLE):
        raise SettingError(f"--{name} cannot be used: each job needs the result of the one before")
    if "runner" in given:
        raise SettingError("--runner is among Beam's options; pass it as runner=")
    return parsed


def _is_flag(argument: str) -> bool:
    return argument.startswith("-") and bool(argument.strip("-"))


def _refuse(message: str) -> NoReturn:
    raise SettingError(message)
