from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.core.errors import SettingError
from wordweave.core.options import STDIO

_CHECKS = "mismatch", "truncation", "language", "number"


def configure(parser: Parser) -> None:
    arguments.add_corpus(parser)
    arguments.add_subwords(parser)
    arguments.add_model(parser)
    arguments.add_encoder(parser)
    group = parser.add_argument_group(
        "filtering",
        "An output is two files, one per side, or one: text, .tsv, .csv, .tmx, .jsonl, .avro or "
        ".parquet. The last five keep other fields, and give each rejected pair's reason.",
    )
    group.add_argument(
        "-o", "--output", nargs="+", metavar="FILE", help="the kept pairs; default: stdout"
    )
    group.add_argument("--rejected", nargs="+", metavar="FILE", help="the rejected pairs")
    group.add_argument(
        "--min-score",
        type=float,
        metavar="S",
        help="reject pairs that score less, from 0 to 1, in place of the default checks",
    )
    group.add_argument(
        "--checks",
        metavar="NAME,...",
        help=f"all, or some of {', '.join(_CHECKS)}; default: all, or none with --min-score",
    )
    group.add_argument(
        "--keep-copies", action="store_true", help="keep pairs whose target copies the source"
    )
    group.add_argument(
        "--verbatim",
        action="store_true",
        help="in TSV and CSV, do not escape text that looks like a spreadsheet formula",
    )
    arguments.add_languages(parser)
    arguments.add_execution(parser)


def run(options: Options) -> None:
    terminal = arguments.terminal_of(options)
    kept, rejected = options.output or [STDIO], options.rejected or []
    if max(len(kept), len(rejected)) > 2:
        raise SettingError("-o and --rejected each take one file, or a source and a target file")
    if [*kept, *rejected].count(STDIO) > 1:
        raise SettingError("only one output can go to stdout; name the kept pairs' file with -o")
    if options.min_score is not None and not 0 <= options.min_score <= 1:
        raise SettingError(f"--min-score must be from 0 to 1, not {options.min_score}")
    checks = _checks(options)
    model = arguments.model_of(options)
    from wordweave.pipeline.filter import filter_corpus

    job, least = arguments.run_of(options, model), options.min_score or 0
    counts, fitting = filter_corpus(
        job, model, kept, rejected, checks, least, options.languages, options.verbatim
    )
    phrases = {
        "score": f"under --min-score {least:g}",
        "mismatch": "as mismatched",
        "truncation": "as truncated",
        "language": "for their language",
        "number": "for a changed number",
        "copy": "as copies",
        "unusable": "as unusable",
    }
    *first, last = (f"{counts[x]:,} {phrase}" for x, phrase in phrases.items() if x in counts)
    summary = (
        f"kept {counts['kept']:,} of {sum(counts.values()):,} pairs in {terminal.elapsed()}; "
        f"rejected {', '.join(first)}{' and ' * bool(first)}{last}"
    )
    if fitting is not None and options.min_score is None:
        summary += (
            f"; a fixed threshold would be --min-score {fitting:g}, which 1% of mismatches reach"
        )
    terminal.note(summary)


def _checks(options: Options) -> list[str]:
    given = options.checks
    if given is None:
        given = "all" if options.min_score is None else ""
    names = list(_CHECKS) if given == "all" else given.replace(",", " ").split()
    if unknown := [name for name in names if name not in _CHECKS]:
        raise SettingError(f"--checks {unknown[0]}: give all, or some of {', '.join(_CHECKS)}")
    return (
        names + ["score"] * (options.min_score is not None) + ["copy"] * (not options.keep_copies)
    )
