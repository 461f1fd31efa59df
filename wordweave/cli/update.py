import dataclasses

from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.cli.info import describe
from wordweave.cli.terminal import Terminal
from wordweave.core.errors import SettingError
from wordweave.core.options import STDIO
from wordweave.pipeline.options import Run, UpdateReport, Updating

REFUSED, LEFT_OUT = 4, 5
REPORT = dataclasses.asdict(UpdateReport())


def configure(parser: Parser) -> None:
    arguments.add_corpus(parser)
    parser.add_argument(
        "--model",
        metavar="DIR",
        required=True,
        help="the model; trained from scratch if it is missing",
    )
    group = parser.add_argument_group("updating")
    group.add_argument("--full", action="store_true", help="retrain on the whole corpus")
    group.add_argument(
        "--validate", metavar="GOLD", help="refuse a version with a worse AER on these links"
    )
    group.add_argument(
        "--tolerance",
        type=float,
        default=Updating.tolerance,
        metavar="POINTS",
        help="the rise in AER that is allowed; default: %(default)s",
    )
    group.add_argument(
        "--allow-shrink", action="store_true", help="accept that much of the corpus was removed"
    )
    group.add_argument(
        "--no-gate", action="store_true", help="refuse no version, and leave out no readable file"
    )
    group.add_argument(
        "--relearn", action="store_true", help="also learn the pairs that a rollback holds back"
    )
    group.add_argument("--keep", type=int, metavar="N", help="remove all but the newest N versions")
    group.add_argument("--json", action="store_true", help="print what happened as JSON")
    arguments.add_output(parser, "the file for the links of the new pairs")
    arguments.add_training(parser, updating=True)
    arguments.add_execution(parser)


def run(options: Options) -> int:
    terminal = Terminal(options.quiet, options.strict, options.report["warnings"])
    training, given = arguments.training_of(options), arguments.given_training_options(options)
    updating = Updating(
        full=options.full,
        gate=not options.no_gate,
        tolerance=options.tolerance,
        keep=options.keep,
        allow_shrink=options.allow_shrink,
        relearn=options.relearn,
        given=given,
    )
    output = arguments.output_of(options) if options.output else None
    if options.json and options.output == STDIO:
        raise SettingError("--json and -o - would both write to stdout; give -o a file")
    whole = Run(arguments.corpus_of(options), arguments.execution_of(options), terminal)
    from wordweave.pipeline.update.run import update

    report = UpdateReport()
    try:
        update(whole, training, updating, options.model, output, report)
    finally:
        left_out = [each._asdict() for each in report.left_out]
        options.report.update(dataclasses.asdict(report), left_out=left_out)
    _summarise(report, terminal)
    return REFUSED if report.status == "refused" else LEFT_OUT if report.left_out else 0


def _summarise(report: UpdateReport, terminal: Terminal) -> None:
    stays = f"version {report.current} stays current" if report.current else "none is current"
    if report.held_pairs:
        terminal.warn(
            f"{report.held_pairs:,} pairs are held back, as the version that learnt them was "
            "rolled back; remove them, or give --relearn"
        )
    if report.health:
        terminal.note(f"new pairs: {describe(report.health)}")
    if report.health and report.previous_health:
        terminal.note(f"the version before: {describe(report.previous_health)}")
    if report.waiting:
        terminal.note("some text is unfinished; it is used once it is whole, or stays unchanged")
    if report.status == "refused":
        terminal.warn(f"version {report.version} is kept, but {stays}: {report.reason}")
    elif report.status == "unchanged" and report.reason:
        terminal.warn(f"{stays}: {report.reason}; to learn it again, give --relearn")
    elif report.status == "unchanged":
        terminal.note(f"nothing {'else ' * bool(report.left_out)}is new; {stays}")
    elif report.status != "waiting":
        terminal.note(
            f"{report.status} in {terminal.elapsed()}: version {report.current} is current, "
            f"with {report.pairs:,} pairs, {report.new_pairs:,} of them new"
        )
