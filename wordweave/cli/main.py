"""The wordweave command: choose a subcommand, run it, and turn any failure into one line."""

import argparse
import gc
import io
import json
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from importlib import import_module
from typing import Any, NoReturn

from wordweave.cli.terminal import showing_log
from wordweave.core.beam_log import without_beam_log
from wordweave.core.controls import visible
from wordweave.core.errors import BusyError, RunnerError, SettingError, WordweaveError
from wordweave.core.version import VERSION

# name: (the module, or module:class, that has `configure` and `run`; summary)
COMMANDS = {
    "align": ("cli.align", "train on a corpus and align it, or align it with a saved model"),
    "train": ("cli.train", "train a model and save it"),
    "update": ("cli.update", "update a model after its corpus has grown"),
    "info": ("cli.info", "show a model's settings, training steps and versions"),
    "rollback": ("cli.rollback", "make an earlier version of a model current"),
    "eval": ("cli.evaluate", "score links, or beads of sentences, against gold"),
    "tune": ("cli.tune", "tune a model's threshold and decoding settings on gold links"),
    "symmetrize": ("cli.symmetrize", "combine the links of two directions"),
    "sentences": ("cli.sentences", "find the sentence pairs of documents and their translations"),
    "convert": ("cli.convert", "write a corpus in another format, such as a spreadsheet as TMX"),
    "parse": ("cli.parse", "parse tokenised text into dependency trees with spaCy"),
    "filter": ("cli.filter", "split a corpus into good and bad pairs"),
    "check": ("cli.check", "find omissions, additions and other faults in translations"),
    "lexicon": ("cli.lexicon", "export a model's bilingual dictionary"),
    "lookup": ("cli.lookup", "list the translations of a word or phrase, with examples"),
    "terms": ("cli.terms", "extract a term base, or check how terms are translated"),
    "phrases": ("cli.phrases", "extract a phrase table"),
    "project": ("cli.project", "project spans, labels or inline tags from source to target"),
    "serve": ("cli.serve", "answer align, check, project and lookup requests over HTTP"),
    "show": ("cli.show", "draw a pair's links in the terminal"),
    "view": ("cli.view", "write a web page of pairs and their links"),
    "compile": ("cli.compile", "compile the kernels ahead of their first use"),
    "fast_align": ("cli.dropins:FastAlign", "run in place of fast_align"),
    "force_align": ("cli.dropins:ForceAlign", "run in place of force_align.py"),
    "atools": ("cli.dropins:Atools", "run in place of atools"),
    "eflomal-align": ("cli.dropins:EflomalAlign", "run in place of eflomal-align"),
    "eflomal-makepriors": ("cli.dropins:EflomalMakepriors", "run in place of eflomal-makepriors"),
    "shims": ("cli.dropins:Shims", "install the drop-in commands under the original tools' names"),
}


FAILED, MISTAKE, BUSY = 1, 2, 3


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise SettingError(f"{message} (see {self.prog} --help)")


def run() -> NoReturn:
    signal.signal(signal.SIGTERM, _terminate)
    gc.set_threshold(500_000)  # imports and batches make many objects and hardly any cycles
    sys.setswitchinterval(0.0005)  # a thread needs the GIL for a moment between two short kernels
    # Arrow's own allocator keeps what it frees, and numpy cannot reuse that.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # Arrays have room for the worst case, and one write to a huge page takes 2 MB of it.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    # numpy's idle threads, one for each core, would spin for a tenth of a second at a time.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    # Beam imports these connectors if it can: 250 modules that no job uses.
    sys.modules.update(dict.fromkeys(("bson", "apache_beam.io.gcp.bigquery")))  # type: ignore[arg-type]
    _prepare_stdout()
    status = main(sys.argv[1:])
    with suppress(OSError):
        sys.stderr.flush()
    os._exit(status)  # all is written, and unloading Beam and numba takes long


def _prepare_stdout() -> None:
    if not isinstance(sys.stdout, io.TextIOWrapper):
        return
    if isinstance(raw := sys.stdout.buffer, io.RawIOBase):
        # PYTHONUNBUFFERED gives a raw stream, which may write only part of what it is given.
        sys.stdout = io.TextIOWrapper(
            io.BufferedWriter(raw), sys.stdout.encoding, line_buffering=True
        )
    sys.stdout.reconfigure(errors="backslashreplace")  # a locale may lack a corpus's letters


def main(arguments: Sequence[str]) -> int:
    """Run a command, and return its exit status.

    A command with a REPORT prints it on every exit, if it is given --json.
    """
    report: dict[str, Any] = {}
    status = _guarded(arguments, report)
    if report and "--json" in arguments:
        try:
            print(json.dumps(report), flush=True)
        except BrokenPipeError:
            pass
        except OSError as error:
            print(f"wordweave: error: stdout: {error.strerror}", file=sys.stderr)
            return status or FAILED
    return status


def _guarded(arguments: Sequence[str], report: dict[str, Any]) -> int:
    debug = "--debug" in arguments
    try:
        try:
            with nullcontext() if debug else without_beam_log():
                status = _dispatch([x for x in arguments if x != "--debug"], report)
        except SystemExit as stop:  # argparse has printed the help
            status = int(stop.code or 0)
            report.clear()
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        return 128 + signal.SIGPIPE
    except (Exception, KeyboardInterrupt) as error:
        if debug:
            traceback.print_exc()
        message, status = _explain(error)
        message = " ".join(message.splitlines())
        print(f"wordweave: {visible(message)}", file=sys.stderr)
        if report:
            report.update(status="error", errors=[message.removeprefix("error: ")])
        return status


def _dispatch(arguments: list[str], report: dict[str, Any]) -> int:
    name = arguments[0] if arguments else "--help"
    if name in ("-h", "--help", "help"):
        print(_overview())
        return 0 if arguments else MISTAKE
    if name == "--version":
        print(f"wordweave {VERSION}")
        return 0
    if name not in COMMANDS:
        raise SettingError(f"no command {name!r} (see wordweave --help)")
    home, summary = COMMANDS[name]
    path, _, member = home.partition(":")
    module = import_module(f"wordweave.{path}")
    command = getattr(module, member) if member else module
    parser = _Parser(
        prog=f"wordweave {name}",
        description=f"{summary[0].upper()}{summary[1:]}.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=getattr(command, "ABBREVIATIONS", False),
    )
    if hasattr(command, "REPORT"):
        report.update(command.REPORT, errors=[], warnings=[])
        parser.set_defaults(report=report)
    command.configure(parser)
    options, rest = parser.parse_known_intermixed_args(arguments[1:])
    if hasattr(options, "beam_options"):
        options.beam_options = rest
    elif rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    with showing_log(getattr(options, "quiet", False)):
        return command.run(options) or 0


def _overview() -> str:
    width = max(map(len, COMMANDS))
    lines = [f"  {name:<{width}}  {summary}" for name, (_, summary) in COMMANDS.items()]
    return "\n".join(
        [
            "usage: wordweave COMMAND [options]",
            "\nFind which words of a sentence and its translation correspond.\n\ncommands:",
            *lines,
            "\n`wordweave COMMAND --help` lists a command's options. --debug shows tracebacks.",
        ]
    )


def _explain(error: BaseException) -> tuple[str, int]:
    if isinstance(error, KeyboardInterrupt):
        return "interrupted", 128 + (error.args[0] if error.args[:1] == (signal.SIGTERM,) else 2)
    if isinstance(error, WordweaveError):
        status = {BusyError: BUSY, RunnerError: FAILED}.get(type(error), MISTAKE)
        return f"error: {error}", status
    if isinstance(error, OSError):
        mistakes = FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError
        where = f"{error.filename}: " if error.filename else ""
        return f"error: {where}{error.strerror or error}", MISTAKE if isinstance(
            error, mistakes
        ) else FAILED
    if isinstance(error, MemoryError):
        return "error: out of memory; try fewer --threads, or a smaller --set sample=", FAILED
    return f"internal error: {type(error).__name__}: {error} (--debug shows where)", FAILED


def _terminate(number: int, frame: object) -> None:
    raise KeyboardInterrupt(number)
