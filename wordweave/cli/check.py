import dataclasses

from wordweave.checking.findings import KINDS, THRESHOLD
from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.core.errors import SettingError
from wordweave.core.options import STDIO
from wordweave.pipeline.options import Training

FOUND = 4  # the exit status if there are findings
_FORMATS = "text", "jsonl", "html"


def configure(parser: Parser) -> None:
    arguments.add_corpus(parser)
    parser.add_argument("more", metavar="FILE", nargs="*", help="more files that have both sides")
    arguments.add_model(parser, required=False)
    arguments.add_encoder(parser)
    group = parser.add_argument_group("checking")
    group.add_argument(
        "--checks", metavar="KIND,...", help=f"some of {', '.join(KINDS)}; default: all"
    )
    group.add_argument(
        "--min-probability",
        type=float,
        default=THRESHOLD,
        metavar="P",
        help="of an omission or an addition; default: %(default)s",
    )
    group.add_argument("--glossary", metavar="FILE", help="terms and their allowed translations")
    group.add_argument(
        "--baseline", metavar="FILE", help="leave out the findings that this JSON Lines report has"
    )
    group.add_argument("-o", "--output", default=STDIO, metavar="FILE", help="default: stdout")
    group.add_argument("--format", choices=_FORMATS, help="default: from the suffix of -o, or text")
    arguments.add_execution(parser)
    parser.epilog = (
        "With neither --model nor --encoder, it first trains on the corpus.\n"
        f"It exits with {FOUND} if there are findings."
    )


def run(options: Options) -> int:
    from wordweave.checking.checker import Checks
    from wordweave.corpus.corpus import each_has_both_sides

    format = arguments.output_format(options, _FORMATS)
    kinds = options.checks.replace(",", " ").split() if options.checks else KINDS
    checks = Checks(kinds, options.min_probability)
    if options.checks and "term" in kinds and not options.glossary:
        raise SettingError("--checks term needs a --glossary")
    model = None
    if options.model or options.version is not None or options.encoder not in (None, "none"):
        model = arguments.model_of(options)
    job = arguments.run_of(options, model)
    names = [*job.corpus.patterns, *options.more]
    if options.more or (len(names) == 2 and each_has_both_sides(job.corpus)):
        job = job._replace(
            corpus=dataclasses.replace(job.corpus, patterns=names[:1], more=names[1:])
        )
    from wordweave.pipeline.check import Request, check

    request = Request(checks, options.glossary, options.baseline, options.output, format)
    counted, pairs = check(job, model or Training(), request)
    listed = ", ".join(f"{counted.findings[x]:,} {x}" for x in KINDS if counted.findings[x])
    summary = f"{counted.pairs:,} of {pairs:,} pairs have findings" + f": {listed}" * bool(listed)
    job.reporter.note(summary + f"; the baseline has {counted.known:,} more" * bool(counted.known))
    return FOUND if counted.pairs else 0
