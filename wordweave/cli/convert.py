from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.core.options import STDIO

_FORMATS = ("joint", "tsv", "csv", "jsonl", "tmx")


def configure(parser: Parser) -> None:
    arguments.add_corpus_files(parser)
    group = parser.add_argument_group("writing")
    group.add_argument("-o", "--output", metavar="FILE", default=STDIO, help="default: stdout")
    formats = f"{', '.join(_FORMATS)}; default: from the suffix of -o, or joint"
    group.add_argument("--format", choices=_FORMATS, metavar="F", help=formats)
    arguments.add_drop(group)
    arguments.add_languages(parser)
    arguments.add_quiet(parser)


def run(options: Options) -> None:
    format = arguments.output_format(options, _FORMATS)
    corpus, terminal = arguments.corpus_of(options), arguments.terminal_of(options)
    from wordweave.corpus.convert import convert

    pairs = convert(corpus, options.output, format, options.languages, options.drop, terminal)
    terminal.note(f"wrote {pairs:,} pair{'s' * (pairs != 1)} in {terminal.elapsed()}")
