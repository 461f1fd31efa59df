from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.cli.terminal import Terminal
from wordweave.core.options import STDIO, CorpusFiles, ReadOptions, check_suffix


def configure(parser: Parser) -> None:
    parser.add_argument("text", metavar="TEXT", help="one sentence per line; - is stdin")
    parser.add_argument(
        "--spacy", metavar="MODEL", required=True, help="an installed spaCy model, or its folder"
    )
    parser.add_argument("-o", "--output", metavar="OUT", default=STDIO, help="default: stdout")
    parser.add_argument("--encoding", help="the input's encoding, such as cp1252; default: UTF-8")
    parser.add_argument(
        "--tokenize", action="store_true", help="read text as raw, even if it looks tokenised"
    )
    arguments.add_execution(parser)


def run(options: Options) -> None:
    check_suffix(options.output, ("conllu",), "conllu")
    terminal, execution = Terminal(options.quiet), arguments.execution_of(options)
    reading = ReadOptions(encoding=options.encoding, tokenize=options.tokenize)
    from wordweave.pipeline.options import Run
    from wordweave.pipeline.parse import parse

    whole = Run(CorpusFiles([options.text], reading), execution, terminal)
    lines = parse(whole, options.spacy, options.output)
    terminal.note(f"parsed {lines:,} lines in {terminal.elapsed()}")
