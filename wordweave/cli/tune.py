import json

from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser


def configure(parser: Parser) -> None:
    arguments.add_corpus(parser)
    parser.add_argument(
        "--model",
        metavar="DIR",
        required=True,
        help="the model; the result is saved as a new version",
    )
    parser.add_argument(
        "--gold", required=True, help="gold links for the first pairs, or a page's download"
    )
    parser.add_argument("--one-based", action="store_true", help="the gold counts from 1")
    parser.add_argument("--reverse", action="store_true", help="the gold has the target first")
    arguments.add_encoder(parser)
    parser.add_argument("--dry-run", action="store_true", help="report, and save nothing")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(options: Options) -> None:
    from wordweave.files.streams import input_file
    from wordweave.formats.links.gold import read_gold
    from wordweave.tuning.command import tune_model
    from wordweave.tuning.fitting import FOLDS

    model = arguments.model_of(options)
    corpus, terminal = arguments.corpus_of(options, model), arguments.terminal_of(options)
    gold = read_gold(input_file(options.gold), options.one_based, options.reverse)
    tuned, version = tune_model(model, corpus, gold, not options.dry_run, terminal)
    decoding = tuned.decoding
    chosen = {"threshold": decoding.threshold, "symmetrize": decoding.symmetrize}
    groups = decoding.conventions.weights if decoding.conventions else {}
    learnt = {name: len(keys) for name, keys in groups.items() if name != "all"}
    if options.json:
        rates = {
            "aer_before": tuned.before,
            "aer_fitted": tuned.fitted,
            "aer_held_out": tuned.held_out,
        }
        found = {"settings": decoding.settings, "conventions": learnt if groups else None}
        print(json.dumps(rates | chosen | found | {"known_pairs": tuned.known, "version": version}))
        return
    changes = [f"{name}={x}" for name, x in (chosen | decoding.settings).items() if x is not None]
    if groups:
        counts = (f"{count} {name}{'s' * (count != 1)}" for name, count in learnt.items())
        changes = [f"your conventions, with weights for {', '.join(counts) or 'all links'}"]
    gain = 100 * (tuned.before - tuned.held_out)
    print(f"AER now     {100 * tuned.before:6.2f}%")
    print(
        f"AER tuned   {100 * tuned.held_out:6.2f}%  {FOLDS}-fold cross-validated; gain {gain:.2f}"
    )
    if tuned.known:
        print(f"known links {tuned.known} pairs were scored without the glossary's copy of theirs")
    print(f"best fit    {' '.join(changes) or 'the defaults'}")
    print(f"saved as version {version}" if version else "nothing was saved")
