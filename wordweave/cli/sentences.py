import sys

from wordweave.cli import arguments
from wordweave.cli.arguments import Options, Parser
from wordweave.core.errors import SettingError
from wordweave.core.options import (
    DOCUMENT_FORMATS,
    SIDE_SUFFIXES,
    STDIO,
    CorpusFiles,
    ReadOptions,
    check_suffix,
    format_suffix,
)
from wordweave.pipeline.options import Run

_COMPLETE = ("html", "xlsx", "beads")  # these have the unpaired sentences too
_FORMATS = ("joint", "tsv", "jsonl", "avro", "parquet", "tmx", *_COMPLETE)


def configure(parser: Parser) -> None:
    meaning = "a document: text, HTML, Markdown, DOCX, EPUB, SRT or WebVTT; or a quoted glob"
    parser.add_argument("source", metavar="SRC", help=meaning)
    parser.add_argument("target", metavar="TGT", help="its translation; globs are paired by name")
    group = parser.add_argument_group("reading")
    formats = f"{', '.join(DOCUMENT_FORMATS)}; default: detect it"
    group.add_argument("--input-format", choices=DOCUMENT_FORMATS, metavar="F", help=formats)
    group.add_argument(
        "--split",
        action="store_true",
        help="find the sentences of plain text or subtitles; default: a line or a cue is one",
    )
    group.add_argument(
        "--tokenize", action="store_true", help="read text as raw, even if it looks tokenised"
    )
    arguments.add_encoding(group)
    group.add_argument("--strict", action="store_true", help="make every warning an error")
    arguments.add_language_check(group)
    group = parser.add_argument_group("writing")
    group.add_argument(
        "-o",
        "--output",
        nargs="+",
        metavar="FILE",
        help="one file, one for each side, or a folder for many documents' beads; default: stdout",
    )
    formats = f"{', '.join(_FORMATS)}; default: from the suffix of -o, or joint"
    group.add_argument("--format", choices=_FORMATS, metavar="F", help=formats)
    group.add_argument(
        "--min-score", type=float, default=0, metavar="S", help="leave pairs under it unpaired"
    )
    arguments.add_drop(group)
    arguments.add_languages(parser)
    arguments.add_model(parser, required=False)
    arguments.add_encoder(parser)
    arguments.add_execution(parser)


def run(options: Options) -> None:
    terminal, outputs = arguments.terminal_of(options), options.output or [STDIO]
    format = _format(outputs, options.format)
    if not 0 <= options.min_score <= 1:
        raise SettingError(f"--min-score must be from 0 to 1, not {options.min_score}")
    if options.drop and format in _COMPLETE:
        raise SettingError(f"--drop does not apply to {format}, which has every sentence")
    if options.model is None and options.version is not None:
        raise SettingError("--version chooses among the versions of a --model")
    encoder, execution = arguments.encoder_of(options), arguments.execution_of(options)
    # The encoder is not the model's concern here, so it goes with any method.
    plain = Options(**vars(options) | {"encoder": None, "device": None})
    model = arguments.model_of(plain) if options.model else None
    from wordweave.pipeline.sentences import align_documents
    from wordweave.sentences.aligner import SentenceAligner
    from wordweave.sentences.readers.document import Reading

    aligner = SentenceAligner.choose(
        options.tokenize or options.split or None, model, encoder, options.device
    )
    reading = Reading(options.encoding, options.split, options.input_format)
    corpus = CorpusFiles([options.source, options.target], ReadOptions(encoding=options.encoding))
    whole = Run(corpus, execution, terminal)
    done = align_documents(
        whole, aligner, outputs, format, reading, options.min_score, options.languages, options.drop
    )
    terminal.note(
        f"found {done.pairs:,} pairs in {terminal.elapsed()}; {done.source_alone:,} source and "
        f"{done.target_alone:,} target sentences have no translation"
    )
    if (done.source_alone or done.target_alone) and format not in _COMPLETE:
        terminal.note("to see those too, write a file that ends in .html or .xlsx")


def _format(outputs: list[str], given: str | None) -> str:
    if len(outputs) > 2 or outputs.count(STDIO) > 1:
        raise SettingError("-o takes one file, or a source and a target file")
    suffixes = [format_suffix(path).removeprefix(".") for path in outputs]
    format = given or next((suffix for suffix in suffixes if suffix in _FORMATS), None)
    if len(outputs) == 2 and format:
        raise SettingError(f"{format} holds both sides; give -o one file, or two text files")
    for path in outputs if given is None else ():
        if len(outputs) == 2:
            check_suffix(path, SIDE_SUFFIXES, "two text files")
        else:
            check_suffix(path, _FORMATS[1:])
    if outputs == [STDIO] and format in ("avro", "parquet", "xlsx") and sys.stdout.isatty():
        raise SettingError(f"--format {format} is not text; name a file with -o")
    return format or "joint"
