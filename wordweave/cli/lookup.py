import os
import sys

from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.core.errors import SettingError
from wordweave.core.options import STDIO
from wordweave.models.settings import SpaSettings


def configure(parser: Parser) -> None:
    parser.add_argument("fragment", metavar="FRAGMENT", help="a source word or phrase, in quotes")
    arguments.add_corpus(parser)
    arguments.add_model(parser)
    parser.add_argument(
        "--gap", type=int, default=0, metavar="N", help="let a translation skip up to N words, once"
    )
    parser.add_argument(
        "--limit", type=int, default=10, metavar="N", help="translations to list; default: 10"
    )
    parser.add_argument(
        "--examples", type=int, default=2, metavar="N", help="examples per translation; default: 2"
    )
    parser.add_argument("--json", action="store_true", help="print JSON, with every line number")


def run(options: Options) -> None:
    if options.limit < 1 or options.examples < 0:
        raise SettingError("--limit must be at least 1, and --examples at least 0")
    settings, model = SpaSettings.parse({"gap": options.gap}), arguments.model_of(options)
    from wordweave.corpus.corpus import open_corpus
    from wordweave.files.streams import output_file
    from wordweave.lookup.candidates import find_candidates
    from wordweave.lookup.concordance import as_json, as_text, look_up

    with open_corpus(arguments.corpus_of(options, model)) as corpus:
        candidates, terminal = (
            find_candidates(options.fragment, corpus.with_unspaced_sides()),
            arguments.terminal_of(options),
        )
        found = look_up(candidates, model, settings, options.examples, terminal)
    if options.json:
        with output_file(STDIO) as stream:
            stream.write(as_json(found, options.limit).encode(errors="backslashreplace"))
        return
    styled = sys.stdout.isatty() and not os.getenv("NO_COLOR") and os.getenv("TERM") != "dumb"
    sys.stdout.buffer.write(as_text(found, options.limit, styled).encode(errors="backslashreplace"))
