import json
from typing import TYPE_CHECKING

from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.core.errors import InputError, SettingError
from wordweave.core.options import STDIO

if TYPE_CHECKING:
    from wordweave.files.streams import Input
    from wordweave.formats.links.gold import GoldLinks


def configure(parser: Parser) -> None:
    parser.add_argument(
        "links",
        metavar="LINKS",
        help="the links to score, from the first pair on, or beads; - is stdin",
    )
    arguments.add_corpus(parser, required=False)
    parser.epilog = (
        "SRC and TGT are the corpus of the links. Give it if the links have no tokens, and pairs\n"
        "have moved since the gold was downloaded from a page."
    )
    parser.add_argument(
        "--gold", required=True, help="gold links (i-j is sure, i?j possible), or beads"
    )
    parser.add_argument("--one-based", action="store_true", help="the gold counts from 1")
    parser.add_argument("--reverse", action="store_true", help="the gold has the target first")
    parser.add_argument("--json", action="store_true", help="print the scores as JSON, from 0 to 1")


def run(options: Options) -> None:
    from wordweave.files.streams import input_file
    from wordweave.formats.links.gold import read_gold
    from wordweave.sentences.bead_files import has_beads

    if [options.links, options.source, options.target, options.gold].count(STDIO) > 1:
        raise SettingError("only one input can be stdin")
    golds = _inputs(options.gold)
    if has_beads(golds[0]):
        if options.source:
            raise SettingError("beads are scored without a corpus; quote any glob")
        _score_beads(options, golds)
        return
    if len(golds) > 1:
        raise InputError(f"{options.gold} names {len(golds)} files; gold links are one file")
    gold = read_gold(golds[0], options.one_based, options.reverse)
    if options.source:
        gold = _found_in_corpus(gold, options)
    gold, links = gold.links_in(input_file(options.links))
    terminal = arguments.terminal_of(options)
    terminal.warn_of_input(*gold.gone_warnings())
    scores = gold.score(links)
    if hint := gold.hint(links):
        terminal.warn_of_input(hint)
    if options.json:
        print(json.dumps(scores._asdict()))
        return
    print(f"pairs      {scores.pairs:6}")
    for name, value in zip(("precision", "recall", "F1", "AER"), scores[1:], strict=True):
        print(f"{name:<11}{100 * value:6.2f}%")


def _found_in_corpus(gold: "GoldLinks", options: Options) -> "GoldLinks":
    from wordweave.corpus.corpus import open_corpus

    with open_corpus(arguments.corpus_of(options)) as corpus:
        return gold.text(corpus.with_unspaced_sides().head(gold.reach))[0]


def _score_beads(options: Options, golds: list["Input"]) -> None:
    from wordweave.sentences.bead_files import read_beads
    from wordweave.sentences.beads import score_beads

    if len(guesses := _inputs(options.links)) != len(golds):
        raise InputError(
            f"{options.links} names {len(guesses)} but {options.gold} names {len(golds)}; "
            "each file of beads needs one of gold"
        )
    scores = score_beads(
        (read_beads(guess), read_beads(gold, options.one_based, options.reverse))
        for guess, gold in zip(guesses, golds, strict=True)
    )
    if options.json:
        print(json.dumps(scores._asdict()))
        return
    print(f"beads      {scores.beads:6}\n{'strict':>18}{'lax':>9}")
    for name, strict, lax in zip(
        ("precision", "recall", "F1"), scores[1:4], scores[4:], strict=True
    ):
        print(f"{name:<11}{100 * strict:6.2f}%{100 * lax:8.2f}%")


def _inputs(pattern: str) -> list["Input"]:
    from wordweave import files
    from wordweave.files.streams import input_file, is_pipe

    paths = [] if is_pipe(pattern) else list(files.match(pattern))
    return [input_file(path) for path in paths or [pattern]]
