from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.cli.pictures import add_aligned, open_aligned
from wordweave.core.errors import SettingError
from wordweave.core.options import check_suffix


def configure(parser: Parser) -> None:
    add_aligned(parser)
    parser.add_argument(
        "-o", "--output", required=True, metavar="PAGE", help="the HTML file to write"
    )
    parser.add_argument(
        "--max-pairs",
        type=int,
        default=2000,
        metavar="N",
        help="pairs on the page; default: %(default)s",
    )
    parser.add_argument(
        "--order",
        choices=("worst", "corpus"),
        default="worst",
        help="the order of the pairs, which decides which are kept; default: %(default)s",
    )
    arguments.add_quiet(parser)


def run(options: Options) -> None:
    if options.max_pairs < 1:
        raise SettingError(f"--max-pairs must be at least 1, not {options.max_pairs}")
    check_suffix(options.output, ("html", "htm"), "HTML")
    terminal, worst = arguments.terminal_of(options), options.order == "worst"
    with open_aligned(options, [options.output]) as aligned:
        selection = aligned.select(options.max_pairs, worst, terminal)
    from wordweave.files.streams import output_file
    from wordweave.view.page import web_page

    with output_file(options.output) as stream:
        stream.write(web_page(selection, worst))
    held, which = len(selection.pairs), "worst" if worst else "first"
    which = "" if selection.checked else f"the {which} "  # a download's pairs have their own share
    cut = f"{which}{held:,} of " if held < selection.total else ""
    terminal.note(f"wrote {cut}{selection.total:,} pairs to {options.output}")
