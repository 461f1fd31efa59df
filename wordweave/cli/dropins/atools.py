from wordweave.cli.arguments import Options, Parser
from wordweave.compat.names import ATOOLS_COMMANDS

ABBREVIATIONS = True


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


def run(options: Options) -> None:
    from wordweave.compat.atools import atools

    atools(options.command, options.input_1, options.input_2)
