"""Training, for callers in Python."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from wordweave import files
from wordweave.api.aligner import Aligner, Glossary
from wordweave.core.errors import SettingError
from wordweave.core.options import RAW_SIDES, CorpusFiles, ReadOptions
from wordweave.core.reporter import Reporter
from wordweave.corpus.memory import NAME, MemoryCorpus
from wordweave.encoder.checkpoint import find_checkpoint
from wordweave.formats.glossary import given_entries
from wordweave.models.registry import DEFAULT
from wordweave.pipeline.new_model import train as train_model
from wordweave.pipeline.options import MAX_WORDS, SHARD_SIZE, Execution, Hints, Run, Training
from wordweave.store.copies import TemporaryModel

Path = str | os.PathLike[str]


def train(
    source: Path | Iterable[Any],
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
    shard_size: int = SHARD_SIZE,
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
            memory; in files, raw text is then detected, and positions count space-separated words.
        subwords: "sentencepiece" or "bpe", if the tokens are subword pieces.
        strict: Whether warnings about the corpus are errors.
        threads: Threads for each worker. None uses the available cores.
        shard_size: The number of pairs in a unit of work.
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
    if isinstance(start_from, Aligner):
        raise SettingError("start_from is a model's folder; keep the aligner in one with its save")
    if raw not in (None, *RAW_SIDES):
        raise SettingError(f"raw must be one of {', '.join(RAW_SIDES)}, not {raw!r}")
    raw = raw or ("none" if tokenize is False else None)
    execution = Execution(threads, shard_size, _text(work_dir), runner, beam_options)
    hints = Hints(known_links=_text(known_links))
    if isinstance(glossary, str | os.PathLike):
        hints = replace(hints, glossary=os.fspath(glossary))
    elif glossary is not None:
        hints = replace(hints, entries=given_entries(glossary))
    training = Training(
        method=method,
        settings=settings or {},
        keep_case=keep_case,
        max_words=max_words,
        threshold=threshold,
        symmetrize=symmetrize,
        hints=hints,
        validate=_text(validate),
        start_from=_text(start_from),
        overwrite=overwrite,
        encoder=None if encoder is None else find_checkpoint(encoder),
        device=device,
        languages=languages.split(",") if isinstance(languages, str) else languages,
        check_languages=check_languages,
    )
    paths = [os.fspath(x) for x in (source, target) if isinstance(x, str | os.PathLike)]
    if paths and len(paths) != 1 + (target is not None):
        raise SettingError(
            "give both sides as paths, or both in memory; a model's folder is model="
        )
    with ExitStack() as cleanup:
        if paths:
            fields = tuple(columns) if columns else None
            reading = ReadOptions(
                format=input_format,
                columns=fields,
                encoding=encoding,
                tokenize=bool(tokenize),
                raw_given=raw,
                subwords=subwords,
                key=None if key is None else str(key),
                header=header,
            )
            corpus = CorpusFiles(paths, reading)
        else:
            if input_format or encoding or key or header is not None:
                raise SettingError(
                    "input_format, header, key and encoding are for files, not pairs in memory"
                )
            folder = cleanup.enter_context(files.temporary_folder(execution.work_dir))
            has_text = MemoryCorpus(source, columns, target).save(path := f"{folder}/pairs.jsonl")
            counted = has_text and raw is None if tokenize is None else tokenize
            reading = ReadOptions("jsonl", tokenize=counted, raw_given=raw, subwords=subwords)
            corpus = CorpusFiles([path], reading, [NAME])
        home = TemporaryModel() if model is None else None
        saved = home.folder if home else _text(model)
        train_model(Run(corpus, execution, Reporter(strict)), training, saved)
    aligner = Aligner.load(saved, device=device)
    aligner._home = home
    return aligner


def _text(path: Path | None) -> str | None:
    return None if path is None else os.fspath(path)
