from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.cli.terminal import Terminal


def configure(parser: Parser) -> None:
    parser.add_argument("model", metavar="DIR", help="a saved model")
    meaning = "any kept version, even a refused one; default: the one before the current"
    parser.add_argument("--version", type=int, metavar="N", help=meaning)
    arguments.add_quiet(parser)


def run(options: Options) -> None:
    from wordweave.store.folder import roll_back

    Terminal(options.quiet).note(f"version {roll_back(options.model, options.version)} is current")
