from wordweave.cli.arguments import Options, Parser
from wordweave.cli.terminal import Terminal
from wordweave.compat.names import HEURISTICS

_DEFAULT = "grow-diag-final-and"


def configure(parser: Parser) -> None:
    parser.add_argument("fwd_params", help="the table of fast_align -p")
    parser.add_argument("fwd_err", help="that run's stderr; not read")
    parser.add_argument("rev_params", help="the table of fast_align -r -p")
    parser.add_argument("rev_err", help="that run's stderr; not read")
    parser.add_argument(
        "heuristic",
        nargs="?",
        choices=HEURISTICS,
        default=_DEFAULT,
        metavar="heuristic",
        help=f"{', '.join(HEURISTICS)}; default: {_DEFAULT}",
    )
    parser.epilog = "It answers each `source ||| target` line of stdin with a line of links."


def run(options: Options) -> None:
    from wordweave.compat.forced import force_align

    force_align(options.fwd_params, options.rev_params, options.heuristic, Terminal(quiet=True))
