from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.core.options import STDIO, XLIFF_SUFFIXES, check_suffix

_RECORDS = "jsonl", "ndjson", "parquet"
_DOCUMENTS = "tmx", "xml", *(suffix[1:] for suffix in XLIFF_SUFFIXES)


def configure(parser: Parser) -> None:
    arguments.add_corpus(parser)
    arguments.add_model(parser, required=False)
    arguments.add_encoder(parser)
    parser.add_argument(
        "--labels",
        metavar="FILE",
        help="a label for each source token, one line per sentence or as CoNLL columns: BIO, or "
        "any others; without this or spans, the source's inline tags are projected",
    )
    parser.add_argument(
        "--fill",
        metavar="LABEL",
        help="the label of an unlinked word, and never read labels as BIO; default: _",
    )
    parser.add_argument(
        "--spans",
        metavar="FIELD",
        nargs="?",
        const="",
        help="the records' field of character spans; default: spans, entities, ents or answers",
    )
    meaning = "records if it ends in .jsonl or .parquet, or the new TMX, XLIFF or SQuAD file"
    parser.add_argument("-o", "--output", metavar="FILE", default=STDIO, help=meaning)
    meaning = "list, as TSV, the segments whose tags were changed or are doubtful"
    parser.add_argument("--report", metavar="FILE", help=meaning)
    arguments.add_quiet(parser)


def run(options: Options) -> None:
    # CoNLL's columns are separated by TABs, and only tags are projected within a document.
    others = ("tsv",) if options.labels else _DOCUMENTS if options.spans is None else ()
    check_suffix(options.output, (*_RECORDS, "json", *others))
    if options.report:
        check_suffix(options.report, ("tsv",), "TSV")
    terminal = arguments.terminal_of(options)
    from wordweave.projection.command import ProjectOptions, project

    wanted = ProjectOptions(options.labels, options.fill, options.spans, options.report)
    model = arguments.model_of(options)
    done = project(arguments.corpus_of(options, model), model, wanted, options.output, terminal)
    lost = f"; {done.loss}: {done.lost:,}" if done.lost else ""
    terminal.note(f"carried the {done.what} of {done.pairs:,} pairs in {terminal.elapsed()}{lost}")
