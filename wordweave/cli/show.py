import os
import shutil
import sys

from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.cli.pictures import add_aligned, open_aligned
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
    with open_aligned(options) as aligned:
        pair = aligned.one(options.pair, arguments.terminal_of(options))
    from wordweave.view.grid import draw

    colour = sys.stdout.isatty() and not os.getenv("NO_COLOR") and os.getenv("TERM") != "dumb"
    sys.stdout.buffer.write(
        draw(pair, shutil.get_terminal_size((120, 24)).columns, colour).encode()
    )
