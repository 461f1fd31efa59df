"""The drop-in commands: other aligners' flags. dropins/ does their work.

Each class has what the module of another command has.
"""

import os
import shlex
import sys
from collections.abc import Iterable

from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.cli.terminal import Terminal
from wordweave.core.errors import SettingError
from wordweave.core.options import STDIO, CorpusFiles, ReadOptions
from wordweave.pipeline.options import Run

_HEURISTICS = ("intersect", "union", "grow-diag", "grow-diag-final", "grow-diag-final-and")
ONE_INPUT = ("convert", "invert", "display")
ATOOLS_COMMANDS = (*ONE_INPUT, *_HEURISTICS, "fmeasure")


class FastAlign:
    ABBREVIATIONS = True
    _SWITCHES = (
        "-d --favor_diagonal",
        "-o --optimize_tension",
        "-v --variational_bayes",
        "-N --no_null_word",
    )
    _VALUED = (
        "-I --iterations",
        "-a --alpha",
        "-q --p0",
        "-T --diagonal_tension",
        "-m --mean_srclen_multiplier",
        "-t --beam_threshold",
        "-b --thread_buffer_size",
    )

    @classmethod
    def configure(cls, parser: Parser) -> None:
        parser.add_argument(
            "-i", "--input", required=True, metavar="FILE", help="source ||| target; - is stdin"
        )
        parser.add_argument(
            "-r", "--reverse", action="store_true", help="give each source word at most one link"
        )
        parser.add_argument("-s", dest="scores", action="store_true", help="append ||| and a score")
        parser.add_argument(
            "-p",
            "--conditional_probabilities",
            dest="save",
            metavar="TABLE",
            help="write a table, and the model to TABLE.wordweave",
        )
        parser.add_argument(
            "-f", "--force_align", dest="load", metavar="TABLE", help="only align, with this table"
        )
        arguments.add_execution(parser)
        _add_ignored(parser, cls._SWITCHES, cls._VALUED)

    @staticmethod
    def run(options: Options) -> None:
        terminal, execution = Terminal(options.quiet), arguments.execution_of(options)
        if options.load is None:
            from wordweave.dropins.fast_align import fast_align

            corpus = CorpusFiles([options.input], ReadOptions("joint"))
            fast_align(
                Run(corpus, execution, terminal), options.reverse, options.scores, options.save
            )
            return
        if options.save:
            raise SettingError("-f aligns with a table, and -p trains one; give one")
        if others := [*options.beam_options, *(["--runner"] if options.runner else [])]:
            raise SettingError(f"{others[0]}: not an option of -f, which aligns in this process")
        from wordweave.dropins.fast_align import align_with_table

        total = align_with_table(options.load, options.reverse, options.input, terminal)
        print(f"TOTAL LOG PROB {total:g}", file=sys.stderr)


class ForceAlign:
    @staticmethod
    def configure(parser: Parser) -> None:
        parser.add_argument("fwd_params", help="the table of fast_align -p")
        parser.add_argument("fwd_err", help="that run's stderr; not read")
        parser.add_argument("rev_params", help="the table of fast_align -r -p")
        parser.add_argument("rev_err", help="that run's stderr; not read")
        parser.add_argument(
            "heuristic",
            nargs="?",
            choices=_HEURISTICS,
            default=_HEURISTICS[-1],
            metavar="heuristic",
            help=f"{', '.join(_HEURISTICS)}; default: {_HEURISTICS[-1]}",
        )
        parser.epilog = "It answers each `source ||| target` line of stdin with a line of links."

    @staticmethod
    def run(options: Options) -> None:
        from wordweave.dropins.fast_align import force_align

        force_align(options.fwd_params, options.rev_params, options.heuristic, Terminal(quiet=True))


class Atools:
    ABBREVIATIONS = True

    @staticmethod
    def configure(parser: Parser) -> None:
        parser.add_argument("-i", "--input_1", required=True, metavar="A", help="links; - is stdin")
        parser.add_argument(
            "-j", "--input_2", metavar="B", help="with -i - -j -, lines of stdin alternate"
        )
        parser.add_argument(
            "-c",
            "--command",
            required=True,
            choices=ATOOLS_COMMANDS,
            metavar="COMMAND",
            help=", ".join(ATOOLS_COMMANDS),
        )

    @staticmethod
    def run(options: Options) -> None:
        if (options.command in ONE_INPUT) != (options.input_2 is None):
            needs = "one links file; drop -j" if options.input_2 else "two links files; give -j"
            raise SettingError(f"-c {options.command} takes {needs}")
        from wordweave.dropins.atools import atools

        atools(options.command, options.input_1, options.input_2)


class EflomalAlign:
    ABBREVIATIONS = True
    _VALUED = (
        "-m --model",
        "-M --score-model",
        "-l --length",
        "-1 --ibm1-iters",
        "-2 --hmm-iters",
        "-3 --fert-iters",
        "--null-prior",
        "--n-samplers",
        "--source-prefix",
        "--source-suffix",
        "--target-prefix",
        "--target-suffix",
    )

    @classmethod
    def configure(cls, parser: Parser) -> None:
        _add_eflomal_corpus(parser)
        parser.add_argument(
            "-f", "--forward-links", metavar="FILE", help="one link per target word"
        )
        parser.add_argument(
            "-r", "--reverse-links", metavar="FILE", help="one link per source word"
        )
        parser.add_argument("-F", "--forward-scores", metavar="FILE", help="lower is better")
        parser.add_argument("-R", "--reverse-scores", metavar="FILE", help="lower is better")
        parser.add_argument("-p", "--priors", metavar="FILE", help="word pairs to start from")
        parser.add_argument("--overwrite", action="store_true", help="replace existing links files")
        arguments.add_execution(parser)
        _add_ignored(parser, (), cls._VALUED)

    @staticmethod
    def run(options: Options) -> None:
        corpus, execution = _eflomal_corpus_of(options), arguments.execution_of(options)
        links = options.forward_links, options.reverse_links
        outputs = *links, options.forward_scores, options.reverse_scores
        terminal = Terminal(options.quiet or not options.verbose)
        from wordweave.dropins.eflomal import align_paths

        align_paths(corpus, outputs, options.priors, options.overwrite, execution, terminal)


class EflomalMakepriors:
    ABBREVIATIONS = True

    @staticmethod
    def configure(parser: Parser) -> None:
        _add_eflomal_corpus(parser)
        parser.add_argument(
            "-f", "--forward-alignments", required=True, metavar="FILE", help="links"
        )
        parser.add_argument(
            "-r", "--reverse-alignments", required=True, metavar="FILE", help="may be the same file"
        )
        parser.add_argument("-p", "--priors", default=STDIO, metavar="FILE", help="default: stdout")

    @staticmethod
    def run(options: Options) -> None:
        corpus, terminal = _eflomal_corpus_of(options), Terminal(not options.verbose)
        from wordweave.dropins.eflomal import make_priors

        make_priors(
            corpus, [options.forward_alignments, options.reverse_alignments], options.priors
        )
        terminal.note(f"made priors in {terminal.elapsed()}")


class Shims:
    @staticmethod
    def configure(parser: Parser) -> None:
        parser.add_argument("folder", metavar="DIR", help="made if it is missing")
        parser.add_argument(
            "--overwrite", action="store_true", help="replace files that are not shims"
        )
        arguments.add_quiet(parser)

    @staticmethod
    def run(options: Options) -> None:
        from wordweave.dropins.shims import write_shims

        names = write_shims(options.folder, options.overwrite)
        folder = shlex.quote(os.path.abspath(options.folder))
        export = f'export PATH={folder}:"$PATH" PYTHONPATH={folder}'
        Terminal(options.quiet).note(f"wrote {', '.join(names)}; to use them: {export}")


def _add_ignored(parser: Parser, switches: Iterable[str], valued: Iterable[str]) -> None:
    """Accept the flags that tune another tool's model. Each string holds one flag's spellings."""
    group = parser.add_argument_group("accepted, with no effect")
    group.conflict_handler = "resolve"  # the original's -q wins over ours
    for flags in switches:
        group.add_argument(*flags.split(), action="store_true")
    for flags in valued:
        group.add_argument(*flags.split(), metavar="X")


def _add_eflomal_corpus(parser: Parser) -> None:
    parser.add_argument("-s", "--source", metavar="FILE", help="the source side")
    parser.add_argument("-t", "--target", metavar="FILE", help="the target side")
    parser.add_argument("-i", "--input", metavar="FILE", help="lines of source ||| target")
    parser.add_argument("-v", "--verbose", action="store_true", help="show progress")


def _eflomal_corpus_of(options: Options) -> list[str]:
    if not options.input and not (options.source and options.target):
        raise SettingError("give the corpus with -s and -t, or with -i")
    return [options.input] if options.input else [options.source, options.target]
