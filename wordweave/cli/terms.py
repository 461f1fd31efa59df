from typing import TYPE_CHECKING

from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.cli.check import FOUND
from wordweave.core.errors import SettingError
from wordweave.core.options import STDIO, check_suffix, format_suffix
from wordweave.pipeline.options import Training

if TYPE_CHECKING:
    from wordweave.decoding.decoder import ModelChoice


def configure(parser: Parser) -> None:
    arguments.add_corpus(parser, required=False)  # --check may have taken it
    parser.add_argument(
        "--check",
        nargs="?",
        const="",
        metavar="GLOSSARY",
        help="list the segments that depart from a TSV, CSV or TBX glossary; without one, the "
        f"terms that have several translations. Exits with {FOUND} if there are any",
    )
    arguments.add_model(parser, required=False)
    arguments.add_encoder(parser)
    group = parser.add_argument_group("writing")
    group.add_argument("-o", "--output", default=STDIO, metavar="FILE", help="default: stdout")
    group.add_argument(
        "--format",
        choices=("tsv", "tbx", "text"),
        help="default: from the suffix of -o, or tsv for terms and text for --check",
    )
    group.add_argument(
        "--languages", metavar="SRC,TGT", help="the language codes in TBX; default: the corpus's"
    )
    group.add_argument(
        "--min-count",
        type=int,
        default=3,
        metavar="N",
        help="omit terms that have their translation fewer than N times; default: %(default)s",
    )
    group.add_argument("--top", type=int, metavar="N", help="list only the first N")
    arguments.add_execution(parser)
    parser.epilog = "Without --model, it trains on the corpus as raw text, and keeps no model."


def run(options: Options) -> int:
    if options.source is None and options.check:  # --check CORPUS
        options.source, options.check = options.check, ""
    if options.source is None:
        raise SettingError("give a corpus: a file with both sides, or a source and a target file")
    if options.min_count < 1 or (options.top is not None and options.top < 1):
        raise SettingError("--min-count and --top must be at least 1")
    if options.check == STDIO and STDIO in (options.source, options.target):
        raise SettingError("stdin cannot be both the corpus and the glossary; give one as a file")
    check, format = options.check is not None, _format(options)
    model = _model(options)
    if isinstance(model, Training):
        options.tokenize = True  # the result has no positions, and terms are best found in words
    from wordweave.pipeline.terms import find_terms
    from wordweave.terms.command import Request

    request = Request(
        output=options.output,
        format=format,
        check=check,
        glossary=options.check or None,
        languages=options.languages,
        min_count=options.min_count,
        top=options.top,
    )
    run = arguments.run_of(options, None if isinstance(model, Training) else model)
    count = find_terms(run, model, request)
    if check:
        return FOUND if count else 0
    if not count:
        run.reporter.warn("found no terms; try a lower --min-count, or more text")
    elif options.output != STDIO:
        run.reporter.note(f"wrote {count:,} terms to {options.output}")
    return 0


def _format(options: Options) -> str:
    formats = ("tsv", "tbx") if options.check is None else ("text", "tsv")
    suffix = format_suffix(options.output).removeprefix(".")
    if options.format is None:
        check_suffix(options.output, [x for x in formats if x != "text"], formats[0])
    format = options.format or (suffix if suffix in formats else formats[0])
    if format not in formats:
        subject = "a term base" if options.check is None else "the report of --check"
        raise SettingError(f"{subject} is written as {' or '.join(formats)}, not {format}")
    return format


def _model(options: Options) -> "ModelChoice | Training":
    if options.model is None:
        if options.version is not None:
            raise SettingError("--version chooses among the versions of a --model")
        return Training(encoder=arguments.encoder_of(options), device=options.device)
    if options.beam_options:
        raise SettingError(f"unrecognized arguments: {' '.join(options.beam_options)}")
    return arguments.model_of(options)
