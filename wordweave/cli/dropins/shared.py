"""Options that several drop-ins have."""

from collections.abc import Iterable

from wordweave.cli.arguments import Options, Parser
from wordweave.core.errors import SettingError


def add_ignored(parser: Parser, switches: Iterable[str], valued: Iterable[str]) -> None:
    """Accept the flags that tune another tool's model. Each string holds one flag's spellings."""
    group = parser.add_argument_group("accepted, with no effect")
    group.conflict_handler = "resolve"  # the original's -q wins over ours
    for flags in switches:
        group.add_argument(*flags.split(), action="store_true")
    for flags in valued:
        group.add_argument(*flags.split(), metavar="X")


def add_eflomal_corpus(parser: Parser) -> None:
    parser.add_argument("-s", "--source", metavar="FILE", help="the source side")
    parser.add_argument("-t", "--target", metavar="FILE", help="the target side")
    parser.add_argument("-i", "--input", metavar="FILE", help="lines of source ||| target")
    parser.add_argument("-v", "--verbose", action="store_true", help="show progress")


def eflomal_corpus_of(options: Options) -> list[str]:
    if not options.input and not (options.source and options.target):
        raise SettingError("give the corpus with -s and -t, or with -i")
    return [options.input] if options.input else [options.source, options.target]
