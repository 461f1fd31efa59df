from wordweave.cli.arguments import Options, Parser
from wordweave.core.errors import InputError
from wordweave.core.options import RULES, STDIO, check_suffix


def configure(parser: Parser) -> None:
    parser.add_argument("forward", metavar="FWD", help="forward links, source first; - is stdin")
    parser.add_argument("reverse", metavar="REV", help="reverse links, also source first")
    parser.add_argument(
        "--rule",
        choices=RULES,
        default="grow-diag-final-and",
        metavar="RULE",
        help=f"{', '.join(RULES)}; default: %(default)s",
    )
    parser.add_argument("-o", "--output", default=STDIO, metavar="LINKS", help="default: stdout")


def run(options: Options) -> None:
    from wordweave.files.streams import (
        check_outputs,
        display_name,
        input_file,
        is_pipe,
        output_file,
    )
    from wordweave.formats.links.pharaoh import write_links
    from wordweave.formats.links.read import LinkReader, side_by_side
    from wordweave.models.symmetrize import symmetrize

    forward, reverse, output = options.forward, options.reverse, options.output
    if forward == reverse and is_pipe(forward):
        raise InputError(f"{display_name(forward)}: one pipe cannot be both directions")
    check_suffix(output, usual="i-j lines")
    check_outputs([output], [forward, reverse])
    readers = LinkReader(input_file(forward)), LinkReader(input_file(reverse))
    with output_file(output) as stream:
        for both in side_by_side(*readers):
            stream.write(write_links(symmetrize(*both, options.rule)))
