"""Options that several commands share, and the values that they stand for."""

import argparse
import dataclasses
import os
import sys
import textwrap
from typing import TYPE_CHECKING, Any

from wordweave.cli.terminal import Terminal
from wordweave.core.errors import SettingError
from wordweave.core.options import (
    FORMATS,
    OUTPUT_FORMATS,
    RAW_SIDES,
    RULES,
    STDIO,
    SUBWORDS,
    CorpusFiles,
    Output,
    ReadOptions,
    check_suffix,
    format_suffix,
)
from wordweave.encoder.checkpoint import Checkpoint, find_checkpoint
from wordweave.models import registry
from wordweave.pipeline.options import MAX_WORDS, Execution, Hints, Run, Training

if TYPE_CHECKING:
    from wordweave.decoding.decoder import ModelChoice
    from wordweave.store.manifest import Manifest

Parser = argparse.ArgumentParser
Options = argparse.Namespace
_FEW_PAIRS = 1000
_TRAINING_ONLY = ("method", "keep_case", "max_words", "validate", "start_from", "overwrite")


def add_corpus_files(parser: Parser, required: bool = True) -> "argparse._ActionsContainer":
    """Add the options that say which pairs are read, and return their group."""
    meaning = "the source file, or a file with both sides; - is stdin"
    parser.add_argument("source", metavar="SRC", nargs=None if required else "?", help=meaning)
    parser.add_argument("target", metavar="TGT", nargs="?", help="the target file; quote any glob")
    group = parser.add_argument_group("reading")
    group.add_argument("--input-format", choices=FORMATS, metavar="F", help=", ".join(FORMATS))
    group.add_argument(
        "--columns", metavar="SRC,TGT[,ID]", help="the fields to read from a file with both sides"
    )
    group.add_argument(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether a table's first row names its columns; default: detect it",
    )
    group.add_argument(
        "--key",
        nargs="?",
        const="1",
        metavar="FIELD",
        help="join SRC and TGT by this field, and not line by line; default: the first column",
    )
    add_encoding(group)
    group.add_argument("--strict", action="store_true", help="make every warning an error")
    return group


def add_corpus(parser: Parser, required: bool = True) -> None:
    """Add the options that say which pairs are read, and how a model sees their words."""
    group = add_corpus_files(parser, required)
    group.add_argument(
        "--tokenize",
        action="store_true",
        help="let positions count ICU's words and punctuation; default: what spaces separate",
    )
    group.add_argument(
        "--raw",
        choices=RAW_SIDES,
        metavar="SIDES",
        help=f"the sides that are raw text: {', '.join(RAW_SIDES)}; default: as the model's were, "
        "or in training, detect them",
    )
    add_language_check(group)


def add_encoding(parser: "argparse._ActionsContainer") -> None:
    meaning = "such as cp1252, or one for each file, as in utf-8,cp1252; default: UTF-8"
    parser.add_argument("--encoding", metavar="NAME[,NAME]", help=meaning)


def add_language_check(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--no-language-check",
        dest="check_languages",
        action="store_false",
        help="use a model even on text that is not in its languages",
    )


def add_subwords(parser: Parser) -> None:
    meaning = f"{' or '.join(SUBWORDS)}: the input is subword pieces; align whole words"
    parser.add_argument("--subwords", choices=SUBWORDS, metavar="KIND", help=meaning)


def corpus_of(options: Options, model: "ModelChoice | None" = None) -> CorpusFiles:
    """Return the corpus that the options name, to be read as a model's own corpus was."""
    columns = tuple(map(str.strip, options.columns.split(","))) if options.columns else None
    subwords = getattr(options, "subwords", None)
    key, patterns = options.key, [x for x in (options.source, options.target) if x is not None]
    if key is not None and len(patterns) == 1 and os.path.isfile(key):  # --key SRC TGT
        key, patterns = "1", [key, *patterns]
    if key is not None and (len(patterns) != 2 or not key):
        raise SettingError("--key joins a source and a target file: write SRC TGT --key [FIELD]")
    reading = ReadOptions(
        format=options.input_format,
        columns=columns,
        encoding=options.encoding,
        tokenize=getattr(options, "tokenize", False),
        raw_given=getattr(options, "raw", None),
        subwords=subwords,
        key=key,
        header=options.header,
    )
    return CorpusFiles(patterns, model.reading(reading) if model else reading)


def _use_buckets(options: Options) -> None:
    """Apply the bucket options, for a model that is opened before a runner is chosen."""
    from wordweave.files import buckets

    buckets.use_s3(buckets.s3_settings_from(getattr(options, "beam_options", ())))


def add_languages(parser: Parser) -> None:
    meaning = "the language codes for TMX output, such as en,pt-BR; default: those of the input"
    parser.add_argument("--languages", metavar="SRC,TGT", help=meaning)


def add_drop(parser: "argparse._ActionsContainer") -> None:
    def kinds(text: str) -> list[str]:
        if not set(given := text.split(",")) <= {"identical", "repeated"}:
            raise argparse.ArgumentTypeError("choose identical, repeated or identical,repeated")
        return given

    meaning = "leave out pairs whose sides are `identical`, that are `repeated`, or both"
    parser.add_argument(
        "--drop", type=kinds, action="extend", default=[], metavar="KIND[,KIND]", help=meaning
    )


def add_quiet(parser: Parser) -> None:
    parser.add_argument("-q", "--quiet", action="store_true", help="show only warnings and errors")


def add_execution(parser: Parser) -> None:
    add_quiet(parser)
    group = parser.add_argument_group("running", "Beam's own --name=value options are passed on.")
    group.add_argument(
        "--threads", type=int, metavar="N", help="threads per worker; default: the available cores"
    )
    group.add_argument(
        "--shard-size",
        type=int,
        metavar="N",
        help="pairs per unit of work; default: 10,000, or more in a bucket",
    )
    group.add_argument("--work-dir", metavar="DIR", help="the folder for temporary files")
    group.add_argument(
        "--runner",
        help="direct (the default), dask, flink, dataflow, portable or prism",
    )
    parser.set_defaults(beam_options=[])


def execution_of(options: Options) -> Execution:
    names = ("threads", "shard_size", "work_dir", "runner", "beam_options")
    return Execution(**{name: getattr(options, name) for name in names})


def terminal_of(options: Options) -> Terminal:
    """Return the reporter that a command's --quiet and --strict ask for."""
    return Terminal(getattr(options, "quiet", False), getattr(options, "strict", False))


def run_of(options: Options, model: "ModelChoice | None" = None) -> Run:
    return Run(corpus_of(options, model), execution_of(options), terminal_of(options))


def add_output(parser: Parser, meaning: str) -> None:
    group = parser.add_argument_group("writing")
    group.add_argument("-o", "--output", metavar="LINKS", help=meaning)
    formats = f"{', '.join(OUTPUT_FORMATS)}; default: from the suffix of -o, or links"
    group.add_argument("--format", choices=OUTPUT_FORMATS, metavar="F", help=formats)
    group.add_argument("--output-shards", type=int, metavar="N", help="write N numbered files")
    meaning = "add to records each token's probability of being translated"
    group.add_argument("--support", action="store_true", help=meaning)


def output_format(options: Options, formats: tuple[str, ...]) -> str:
    """Return --format, or else the format that the suffix of -o names, or else the first one."""
    if options.format is None:
        check_suffix(options.output, formats[1:])
    suffix = format_suffix(options.output).removeprefix(".")
    return options.format or (suffix if suffix in formats else formats[0])


def output_of(options: Options) -> Output:
    output = Output(options.output or STDIO, options.format, options.output_shards, options.support)
    if output.path == STDIO and output.format in ("avro", "parquet") and sys.stdout.isatty():
        raise SettingError(f"--format {output.format} is not text; name a file with -o")
    return output


def add_decoding(parser: Parser) -> None:
    group = parser.add_argument_group("choosing links")
    group.add_argument(
        "--threshold", type=float, metavar="P", help="the confidence that a link must exceed"
    )
    group.add_argument("--symmetrize", choices=RULES, metavar="RULE", help=", ".join(RULES))
    group.add_argument(
        "--glossary", metavar="FILE", help="known translations: source TAB target [TAB weight]"
    )
    group.add_argument(
        "--known-links", metavar="FILE", help="known links for the corpus's first pairs"
    )
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a method setting; see --list-settings",
    )


def add_encoder(parser: Parser) -> None:
    group = parser.add_argument_group("a pretrained encoder (the extra `neural`)")
    group.add_argument(
        "--encoder",
        metavar="NAME",
        help="labse, minilm, a Hugging Face Hub name, a folder or none; default: the model's own",
    )
    group.add_argument("--device", help="cpu, cuda, cuda:N or mps; default: a GPU if there is one")


def encoder_of(options: Options) -> Checkpoint | None:
    name = getattr(options, "encoder", None)
    return None if name is None else find_checkpoint(name)


def suggest_encoder(options: Options, manifest: "Manifest", terminal: Terminal) -> None:
    pairs = manifest.corpus.pairs + manifest.recipe.prior_pairs
    undecided = not (options.encoder or manifest.decoding.encoder)
    if pairs < _FEW_PAIRS and undecided and manifest.recipe.method == registry.DEFAULT:
        terminal.note(
            f"the model learnt from only {pairs} pair{'s' * (pairs != 1)}; for better links, add "
            "a pretrained encoder with --encoder labse or --encoder minilm"
        )


def hints_of(options: Options) -> Hints:
    return Hints(options.glossary, options.known_links)


def add_training(parser: Parser, updating: bool = False) -> None:
    add_subwords(parser)
    add_decoding(parser)
    add_encoder(parser)
    group = parser.add_argument_group("training")
    methods = f"{', '.join(registry.METHODS)}; default: {registry.DEFAULT}"
    group.add_argument("--method", metavar="NAME", help=methods)
    group.add_argument(
        "--list-settings",
        action=_ListSettings,
        nargs="?",
        choices=registry.METHODS,
        metavar="METHOD",
        help="list what --set takes for a method, or for each, and exit",
    )
    group.add_argument(
        "--keep-case", action="store_true", help="make the vocabulary case-sensitive"
    )
    group.add_argument(
        "--max-words",
        type=int,
        metavar="N",
        help=f"vocabulary size per side; default: {MAX_WORDS:,}",
    )
    group.add_argument(
        "--start-from", metavar="DIR", help="build on this model of the same languages"
    )
    group.add_argument(
        "--languages",
        metavar="SRC,TGT",
        help="the language codes that the model records; default: those that the files name",
    )
    if not updating:
        group.add_argument(
            "--validate", metavar="GOLD", help="stop when the AER on these links gets worse"
        )
        group.add_argument(
            "--overwrite", action="store_true", help="replace a different model in the folder"
        )


def training_of(options: Options) -> Training:
    training = Training(
        settings=_settings(options),
        threshold=options.threshold,
        symmetrize=options.symmetrize,
        hints=hints_of(options),
        device=options.device,
        languages=options.languages and options.languages.split(","),
        check_languages=options.check_languages,
        **{name: getattr(options, name) for name in given_training_options(options)},
    )
    registry.settings_type(training.method).parse(training.settings)  # fail before the slow imports
    return dataclasses.replace(training, encoder=encoder_of(options))


def add_model(parser: Parser, required: bool = True) -> None:
    parser.add_argument("--model", metavar="DIR", required=required, help="a saved model")
    parser.add_argument(
        "--version", type=int, metavar="N", help="the model version; default: the current one"
    )
    parser.add_argument(
        "--reverse-model", action="store_true", help="use the model from its target to its source"
    )


def model_of(options: Options) -> "ModelChoice":
    """Return the saved model, with whichever options of add_decoding the command has."""
    from wordweave.decoding.decoder import choose_model
    from wordweave.store.manifest import Decoding

    _use_buckets(options)
    decoding = Decoding(encoder=encoder_of(options))
    if hasattr(options, "symmetrize"):
        decoding = Decoding(
            options.threshold, options.symmetrize, _settings(options), decoding.encoder
        )
    version, device = (getattr(options, name, None) for name in ("version", "device"))
    model = choose_model(
        options.model,
        version,
        decoding,
        device,
        reverse=getattr(options, "reverse_model", False),
        check_languages=getattr(options, "check_languages", True),
    )
    return dataclasses.replace(model, raw_given=getattr(options, "raw", None))


def refuse_training_options(options: Options) -> None:
    for name in given_training_options(options):
        flag = "--" + name.replace("_", "-")
        raise SettingError(f"{flag} is for training, and --model aligns with a trained model")


def given_training_options(options: Options) -> list[str]:
    values = {name: getattr(options, name, None) for name in _TRAINING_ONLY}
    return [name for name, value in values.items() if value is not None and value is not False]


def _settings(options: Options) -> dict[str, str]:
    for item in options.set:
        if "=" not in item:
            raise SettingError(f"--set {item}: write NAME=VALUE")
    pairs = (item.partition("=") for item in options.set)
    return {name.strip().replace("-", "_"): value for name, _, value in pairs}


class _ListSettings(argparse.Action):
    """Prints the settings of one method, or of all, and exits."""

    def __call__(self, parser: Parser, options: Options, method: Any, flag: Any = None) -> None:
        for name in [method] if method else registry.METHODS:
            settings = registry.settings_type(name)
            print(f"{name} (threshold {settings.THRESHOLD})")
            for setting, meaning in settings.describe():
                print(textwrap.fill(f"  {setting:<23} {meaning}", 100, subsequent_indent=" " * 26))
        parser.exit()
