import os
import shlex

from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.cli.terminal import Terminal


def configure(parser: Parser) -> None:
    parser.add_argument("folder", metavar="DIR", help="made if it is missing")
    parser.add_argument("--overwrite", action="store_true", help="replace files that are not shims")
    arguments.add_quiet(parser)


def run(options: Options) -> None:
    from wordweave.compat.shims import write_shims

    names = write_shims(options.folder, options.overwrite)
    folder = shlex.quote(os.path.abspath(options.folder))
    Terminal(options.quiet).note(
        f'wrote {", ".join(names)}; to use them: export PATH={folder}:"$PATH" PYTHONPATH={folder}'
    )
