import os
import shutil
import sys

from wordweave.cli.arguments import Options, Parser
from wordweave.cli.pictures import add_aligned, aligned_of
from wordweave.cli.terminal import Terminal
from wordweave.core.errors import SettingError


def configure(parser: Parser) -> None:
    add_aligned(parser)
    parser.add_argument(
        "--pair",
        type=int,
        default=1,
        metavar="N",
        help="the pair to draw, counted from 1; default: 1",
    )


def run(options: Options) -> None:
    if options.pair < 1:
        raise SettingError(f"--pair counts from 1, so there is no pair {options.pair}")
    pair = aligned_of(options).one(options.pair, Terminal(quiet=False))
    from wordweave.view.grid import draw

    colour = sys.stdout.isatty() and not os.getenv("NO_COLOR") and os.getenv("TERM") != "dumb"
    sys.stdout.buffer.write(
        draw(pair, shutil.get_terminal_size((120, 24)).columns, colour).encode()
    )
