"""The options that `show` and `view` share."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.core.errors import SettingError
from wordweave.core.options import STDIO

if TYPE_CHECKING:
    from wordweave.view.pairs import AlignedCorpus


def add_aligned(parser: Parser) -> None:
    arguments.add_corpus(parser)
    parser.add_argument("--links", help="the corpus's links, in any format; confidences shade them")
    arguments.add_model(parser, required=False)
    arguments.add_encoder(parser)
    group = parser.add_argument_group("comparing")
    group.add_argument(
        "--gold", help="gold links (i-j is sure, i?j possible), or a page's download to continue"
    )
    group.add_argument("--one-based", action="store_true", help="the gold counts from 1")
    group.add_argument("--reverse", action="store_true", help="the gold has the target first")


@contextmanager
def open_aligned(options: Options, outputs: Sequence[str] = ()) -> Iterator["AlignedCorpus"]:
    """Open the corpus, the links or the model, and the gold that the options name."""
    if (options.links is None) == (options.model is None and options.encoder is None):
        raise SettingError("give the links with --links, or a --model or --encoder to make them")
    if options.version is not None and options.model is None:
        raise SettingError("--version chooses among the versions of a --model")
    if (options.one_based or options.reverse) and options.gold is None:
        raise SettingError("--one-based and --reverse describe a --gold file")
    if [options.source, options.target, options.links, options.gold].count(STDIO) > 1:
        raise SettingError("only one input can be stdin")
    from wordweave.corpus.corpus import open_corpus
    from wordweave.files.streams import display_name, input_file
    from wordweave.formats.links.gold import read_gold
    from wordweave.view.pairs import AlignedCorpus

    gold = options.gold and read_gold(input_file(options.gold), options.one_based, options.reverse)
    model = arguments.model_of(options) if options.links is None else None
    named = arguments.corpus_of(options, model)
    title = " – ".join(os.path.basename(display_name(x)) for x in named.patterns)
    with open_corpus(named, outputs, [options.links, options.gold]) as corpus:
        yield AlignedCorpus(
            corpus.with_unspaced_sides(), title, model or options.links, gold or None
        )
