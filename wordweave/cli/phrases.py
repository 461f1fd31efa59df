import math

from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.cli.terminal import Terminal
from wordweave.core.errors import SettingError
from wordweave.core.options import STDIO, check_suffix, format_suffix

_MAX_LENGTH = 20


def configure(parser: Parser) -> None:
    arguments.add_corpus(parser, required=False)  # --model needs no corpus
    parser.add_argument("--links", metavar="LINKS", help="the corpus's links, from any aligner")
    arguments.add_model(parser, required=False)
    group = parser.add_argument_group("writing")
    group.add_argument("-o", "--output", metavar="OUT", default=STDIO, help="default: stdout")
    group.add_argument(
        "--format", choices=("moses", "parquet"), help="default: from the suffix of -o, or moses"
    )
    group.add_argument(
        "--max-length", type=int, default=7, metavar="N", help="maximum phrase length; default: 7"
    )
    group.add_argument(
        "--min-count",
        type=float,
        default=0,
        metavar="N",
        help="omit phrase pairs seen fewer than N times",
    )
    arguments.add_execution(parser)


def run(options: Options) -> None:
    _check(options)
    terminal, output = Terminal(options.quiet), options.output
    if options.format is None:
        check_suffix(output, ("parquet",), "a Moses table")
    format = options.format or ("parquet" if format_suffix(output) == ".parquet" else "moses")
    wanted = output, format, options.max_length, options.min_count
    if options.model is None:
        from wordweave.pipeline.phrases import write_phrase_table

        rows = write_phrase_table(arguments.run_of(options), options.links, *wanted)
    else:
        from wordweave.phrases.learned import write_learned_phrases

        rows = write_learned_phrases(arguments.model_of(options), *wanted)
    terminal.note(f"wrote {rows:,} phrase pairs in {terminal.elapsed()}")


def _check(options: Options) -> None:
    given = [value is not None for value in (options.source, options.links, options.model)]
    if given not in ([True, True, False], [False, False, True]):
        raise SettingError(
            "give a corpus and its --links, or only the --model that tree-phrase trained"
        )
    if options.model is None and options.version is not None:
        raise SettingError("--version chooses among the versions of a --model")
    if options.model is not None and options.beam_options:
        raise SettingError(f"unrecognized arguments: {' '.join(options.beam_options)}")
    if options.links == STDIO and STDIO in (options.source, options.target):
        raise SettingError("stdin cannot be both the corpus and the links; give one as a file")
    if not 1 <= options.max_length <= _MAX_LENGTH:
        raise SettingError(f"--max-length must be from 1 to {_MAX_LENGTH}")
    if not 0 <= options.min_count < math.inf:
        raise SettingError(f"--min-count must be a number of at least 0, not {options.min_count}")
