"""Training and updating, for callers in Python."""

import inspect
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, Union

import apache_beam as beam

from wordweave import files
from wordweave.api.aligner import Aligner, Glossary
from wordweave.core.errors import SettingError
from wordweave.core.options import RAW_SIDES, CorpusFiles, Output, ReadOptions
from wordweave.core.reporter import Reporter
from wordweave.corpus.memory import NAME, MemoryCorpus
from wordweave.encoder.checkpoint import find_checkpoint
from wordweave.formats.glossary import given_entries
from wordweave.models.registry import DEFAULT
from wordweave.pipeline.new_model import train as train_model
from wordweave.pipeline.options import (
    MAX_WORDS,
    Execution,
    Hints,
    Run,
    Training,
    UpdateReport,
    Updating,
)
from wordweave.pipeline.update.run import update as update_model
from wordweave.store.copies import TemporaryModel

Path = str | os.PathLike[str]
Source = Union[Path, Iterable[Any], beam.PTransform]  # noqa: UP007


def train(
    source: Source,
    target: Path | Iterable[Any] | None = None,
    model: Path | None = None,
    *,
    method: str = DEFAULT,
    settings: Mapping[str, Any] | None = None,
    threshold: float | None = None,
    symmetrize: str | None = None,
    keep_case: bool = False,
    max_words: int = MAX_WORDS,
    glossary: Glossary | None = None,
    known_links: Path | None = None,
    validate: Path | None = None,
    start_from: Path | None = None,
    overwrite: bool = False,
    input_format: str | None = None,
    columns: Sequence[str] | None = None,
    header: bool | None = None,
    key: str | None = None,
    encoding: str | None = None,
    tokenize: bool | None = None,
    subwords: str | None = None,
    strict: bool = False,
    threads: int | None = None,
    shard_size: int | None = None,
    work_dir: Path | None = None,
    runner: str | None = None,
    beam_options: Sequence[str] = (),
    encoder: Path | None = None,
    device: str | None = None,
    languages: Sequence[str] | None = None,
    check_languages: bool = True,
    raw: str | None = None,
) -> Aligner:
    """Train a model on a parallel corpus, as `wordweave train` does.

    Args:
        source: The pairs: an iterable of (source, target) or of dicts, or a table from pandas,
            Arrow or Hugging Face datasets. A sentence is a string or a list of tokens. Or the path
            or glob of a file with both sides. With `target`, the source sentences or their file.
            Or a root PTransform of Beam whose elements are pairs, dicts or Rows.
        target: The target sentences or their file, or None if `source` has both sides.
        model: The folder to save the model in. With None, it lasts as long as the returned
            object, whose `save` can keep it.
        method: The name of the alignment method.
        settings: The method's settings by name, as for `--set`.
        threshold: The confidence that a link must exceed. Saved as the model's default.
        symmetrize: A symmetrisation rule to use instead of a threshold. Also saved.
        keep_case: Whether words that differ in letter case are different words.
        max_words: The vocabulary size of each side.
        glossary: Known translations: a dict, rows of source, target and an optional weight, or
            a file of such rows.
        known_links: A file of known links for the first pairs of the corpus.
        validate: A file of gold links for the first pairs, for early stopping.
        start_from: A saved model of the same languages to build on.
        overwrite: Whether to replace a different model in the folder.
        input_format: The corpus format, as for `--input-format`. None detects it.
        columns: The source, target and optionally id fields of a table or a file.
        header: Whether a CSV or TSV file's first row names its columns. None detects it.
        key: The field by which to join a source and a target file; "1" is the first column.
        encoding: The encoding of files without a byte-order mark. None means UTF-8.
        tokenize: True splits all text with ICU, and the positions in `known_links` and `validate`
            count those tokens. False splits it at spaces only. None means True for strings in
            memory; in files and Beam sources, raw text is then detected,
            and positions count space-separated words.
        subwords: "sentencepiece" or "bpe", if the tokens are subword pieces.
        strict: Whether warnings about the corpus are errors.
        threads: Threads for each worker. None uses the available cores.
        shard_size: The number of pairs in a unit of work. None means 10,000, or more in a bucket.
        work_dir: The folder for temporary files.
        runner: The Beam runner, as for `--runner`. None runs locally.
        beam_options: Beam pipeline options, each as "--name=value".
        encoder: "labse", "minilm", a Hugging Face Hub name or a folder. The model remembers it.
            Needs the `neural` extra.
        device: Where the encoder runs, such as "cpu" or "cuda:1". None prefers a GPU.
        languages: The codes of the source and the target for the model to record, such as
            ["en", "pt-BR"]. None takes those that the files name.
        check_languages: Whether to refuse a `start_from` model of other languages than the corpus.
        raw: The sides that are raw text: "both", "source", "target" or "none". None detects them.

    Returns:
        The trained model, loaded.

    Raises:
        InputError: The pairs or an input file are missing or unusable.
        TypeError: A pair is not two strings or lists of tokens.
        SettingError: An argument or a setting is invalid.
        ModelError: The folder holds a different model, or `start_from` or the encoder cannot be
            loaded.
        WordweaveError: Another run is writing to the folder, or a Beam job failed.
    """
    options = SimpleNamespace(**locals())
    training, home = _training(options), TemporaryModel() if model is None else None
    saved = home.folder if home else _text(model)
    with _run(options) as run:
        train_model(run, training, saved)
    aligner = Aligner.load(saved, device=device)
    aligner._home = home
    return aligner


def update(
    source: Source,
    target: Path | Iterable[Any] | None = None,
    model: Path | None = None,
    *,
    full: bool = False,
    gate: bool = True,
    tolerance: float = Updating.tolerance,
    allow_shrink: bool = False,
    relearn: bool = False,
    keep: int | None = None,
    output: Path | None = None,
    **options: Any,
) -> UpdateReport:
    """Bring a model up to date with its corpus, as `wordweave update` does.

    Args:
        source: The whole corpus as it is today, in any form that `train` takes.
        target: The target sentences or their file, or None if `source` has both sides.
        model: The model's folder. A missing model is trained from scratch.
        full: Whether to retrain on the whole corpus.
        gate: Whether to refuse a worse version, and to leave out bad files.
        tolerance: The rise in AER on `validate` that is allowed, in points.
        allow_shrink: Whether to accept that much of the corpus was removed.
        relearn: Whether to learn the pairs that a rollback holds back.
        keep: How many versions to keep. None keeps them all.
        output: A file for the links of the new pairs. Its suffix gives the format.
        options: Any other argument of `train`, except `overwrite`.

    Returns:
        What happened. A refused version is no error, so check `status`.

    Raises:
        InputError: The pairs or an input file are missing or unusable.
        TypeError: A pair is not two strings or lists of tokens.
        SettingError: An argument or a setting is invalid.
        ModelError: The model is damaged, or was trained with other settings.
        WordweaveError: Another run is writing to the folder, or a Beam job failed.
    """
    if model is None:
        raise SettingError("update needs the model's folder, as model=")
    if "overwrite" in options:
        raise SettingError("update has no overwrite; full=True trains the model again")
    bound = inspect.signature(train).bind(source, target, model, **options)
    bound.apply_defaults()
    given, report = SimpleNamespace(**bound.arguments), UpdateReport()
    updating = Updating(
        full=full,
        gate=gate,
        tolerance=tolerance,
        keep=keep,
        allow_shrink=allow_shrink,
        relearn=relearn,
        given=[name for name in options if hasattr(Training, name)],
    )
    training, links = _training(given), None if output is None else Output(os.fspath(output))
    with _run(given) as run:
        if run.source is not None and links and links.is_bare:
            raise SettingError(
                f"{links.path}: a Beam source has no order, so its links need their words; "
                "write .jsonl, .parquet or .tsv"
            )
        update_model(run, training, updating, os.fspath(model), links, report)
    if report.status == "refused":
        run.reporter.warn(f"version {report.version} was refused: {report.reason}")
    return report


def _training(given: SimpleNamespace) -> Training:
    """Return what the arguments of `train` ask to be trained."""
    if isinstance(given.start_from, Aligner):
        raise SettingError("start_from is a model's folder; keep the aligner in one with its save")
    hints, languages = Hints(known_links=_text(given.known_links)), given.languages
    if isinstance(given.glossary, str | os.PathLike):
        hints = replace(hints, glossary=os.fspath(given.glossary))
    elif given.glossary is not None:
        hints = replace(hints, entries=given_entries(given.glossary))
    return Training(
        method=given.method,
        settings=given.settings or {},
        keep_case=given.keep_case,
        max_words=given.max_words,
        threshold=given.threshold,
        symmetrize=given.symmetrize,
        hints=hints,
        validate=_text(given.validate),
        start_from=_text(given.start_from),
        overwrite=given.overwrite,
        encoder=None if given.encoder is None else find_checkpoint(given.encoder),
        device=given.device,
        languages=languages.split(",") if isinstance(languages, str) else languages,
        check_languages=given.check_languages,
    )


@contextmanager
def _run(given: SimpleNamespace) -> Iterator[Run]:
    """Give the corpus and the runner that the arguments of `train` name."""
    if given.raw not in (None, *RAW_SIDES):
        raise SettingError(f"raw must be one of {', '.join(RAW_SIDES)}, not {given.raw!r}")
    if isinstance(given.columns, str):
        raise SettingError('columns is a list of two names, such as ["en", "fr"]')
    source, target, reporter = given.source, given.target, Reporter(given.strict)
    execution = Execution(
        given.threads, given.shard_size, _text(given.work_dir), given.runner, given.beam_options
    )
    reading = ReadOptions(
        format=given.input_format,
        columns=tuple(map(str, given.columns)) if given.columns else None,
        encoding=given.encoding,
        tokenize=bool(given.tokenize),
        raw_given=given.raw or ("none" if given.tokenize is False else None),
        subwords=given.subwords,
        key=None if given.key is None else str(given.key),
        header=given.header,
    )
    paths = [os.fspath(x) for x in (source, target) if isinstance(x, str | os.PathLike)]
    if len(paths) == 1 + (target is not None):
        yield Run(CorpusFiles(paths, reading), execution, reporter)
        return
    if paths:
        raise SettingError(
            "give both sides as paths, or both in memory; a model's folder is model="
        )
    if reading.format or reading.encoding or reading.key or reading.header is not None:
        raise SettingError(
            "input_format, header, key and encoding are for files, not pairs in memory"
        )
    reading = replace(reading, format="jsonl")
    if isinstance(source, beam.PTransform | beam.PCollection):
        _check_beam_source(given)
        yield Run(CorpusFiles([], reading), execution, reporter, source)
        return
    with files.temporary_folder(execution.work_dir) as folder:
        has_text = MemoryCorpus(source, given.columns, target).save(path := f"{folder}/pairs.jsonl")
        if given.tokenize is None:
            reading = replace(reading, tokenize=has_text and reading.raw_given is None)
        yield Run(CorpusFiles([path], replace(reading, columns=None), [NAME]), execution, reporter)


def _check_beam_source(given: SimpleNamespace) -> None:
    if isinstance(given.source, beam.PCollection):
        raise SettingError(
            "training runs pipelines of its own; give the PTransform that makes this PCollection, "
            "such as ReadFromParquet(path) | beam.Map(clean)"
        )
    if given.target is not None:
        raise SettingError("a Beam source has both sides; choose its fields with columns=")
    if given.known_links or given.validate:
        raise SettingError("known_links and validate go by line, and a Beam source has no order")


def _text(path: Path | None) -> str | None:
    return None if path is None else os.fspath(path)
