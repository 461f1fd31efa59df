from functools import partial

from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.core.errors import SettingError
from wordweave.core.options import STDIO, check_suffix

_FORMATS = ("tsv", "parquet", "moses", "marian")


def configure(parser: Parser) -> None:
    arguments.add_corpus(parser, required=False)
    arguments.add_subwords(parser)
    arguments.add_model(parser)
    parser.add_argument(
        "-o", "--output", default=STDIO, metavar="FILE", help="for moses, a prefix; default: stdout"
    )
    formats = f"{', '.join(_FORMATS)}; default: from the suffix of -o, or tsv"
    parser.add_argument("--format", choices=_FORMATS, metavar="F", help=formats)
    parser.add_argument(
        "--min-count",
        type=float,
        default=0.5,
        metavar="N",
        help="omit word pairs linked fewer than N times; default: %(default)s",
    )
    parser.add_argument(
        "--top", type=int, metavar="N", help="keep the N best translations of each word"
    )
    parser.add_argument(
        "--verbatim",
        action="store_true",
        help="in TSV, do not escape words that look like spreadsheet formulas",
    )
    arguments.add_execution(parser)


def run(options: Options) -> None:
    from wordweave.lexicon.export import Export, write_lexicon

    if options.format is None:
        check_suffix(options.output, ("tsv", "parquet"), "TSV")
    export = Export(
        options.output, options.format, options.min_count, options.top, options.verbatim
    )
    model, terminal, count = arguments.model_of(options), arguments.terminal_of(options), None
    if options.source is not None:
        from wordweave.pipeline.lexicon import corpus_lexicon

        count = partial(corpus_lexicon, arguments.run_of(options, model), model, export.paths())
    elif options.beam_options:
        raise SettingError(f"unrecognized arguments: {' '.join(options.beam_options)}")
    elif options.subwords or options.tokenize:
        raise SettingError("--subwords and --tokenize describe a corpus; give one as SRC [TGT]")
    elif model.subwords and export.format_name in ("marian", "moses"):
        terminal.warn(
            "the model holds whole words; for a table of pieces, give the corpus too, "
            f"with --subwords {model.subwords}"
        )
    entries = write_lexicon(model, export, count)
    if not entries:
        terminal.warn("the lexicon is empty; try a lower --min-count")
    elif options.output != STDIO:
        terminal.note(f"wrote {entries:,} entries to {' and '.join(export.paths())}")
