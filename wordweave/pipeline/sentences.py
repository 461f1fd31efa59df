"""From pairs of documents to pairs of sentences: read, learn in a few rounds, align and write."""

import os
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from wordweave import files
from wordweave.core.block import SIDES
from wordweave.core.errors import InputError, RunnerError, SettingError
from wordweave.core.options import STDIO
from wordweave.files.streams import check_outputs
from wordweave.pipeline.options import Run
from wordweave.pipeline.outputs import output_files, write_files
from wordweave.pipeline.workspace import Workspace, workspace
from wordweave.sentences.aligner import SentenceAligner
from wordweave.sentences.alignment import ROUNDS, SAMPLE_PAIRS
from wordweave.sentences.output import join_pairs
from wordweave.sentences.scratch import Documents
from wordweave.transforms.align import OutputFile, Written
from wordweave.transforms.sentences import AlignDocuments, LearnFromDrafts, ReadDocuments, Size

_MOST_WARNINGS = 10


class Paired(NamedTuple):
    """The numbers of documents, of sentence pairs, and of sentences without a translation."""

    documents: int
    pairs: int
    source_alone: int
    target_alone: int


def align_documents(
    run: Run,
    aligner: SentenceAligner,
    outputs: Sequence[str],
    format: str,
    split: bool = False,
    min_score: float = 0,
    languages: str | None = None,
) -> Paired:
    """Pair the sentences of documents, and write the pairs or the beads.

    `outputs` is one file, or one for each side. For beads of many documents it is a folder.
    """
    beads, model = format == "beads", aligner.model.folder if aligner.model else None
    with workspace(run, [] if beads else outputs, [model]) as space:
        paths = _bead_files(space, outputs[0]) if beads else outputs
        codes = space.corpus.languages_for("TMX", languages) if format == "tmx" else ()
        documents = Documents(f"{space.folder}/documents")
        sizes = _read(space, aligner, documents, split)
        if aligner.model:
            longest = int(sizes.argmax())
            aligner.check_languages(
                space.corpus.parts()[longest].name, documents.sentences(longest)
            )
        _learn(space, documents, sizes, aligner)
        tasks = [(number, source.name) for number, (source, _) in enumerate(space.corpus.bitexts)]
        transform = AlignDocuments(aligner, documents, ROUNDS, min_score, beads)
        written = space.run("aligning", transform, tasks).of(Written)
        if [int(part.key) for part in written] != list(range(len(tasks))):
            raise RunnerError("aligning lost or repeated a document; run it again")
        _warn(space, written)
        joined: list[OutputFile] = []
        if beads:
            for path, part in zip(paths, written, strict=True):
                joined += output_files([part], [path])
        else:
            for path, form in zip(paths, SIDES if len(paths) == 2 else [format], strict=True):
                joined += output_files(written, [path], partial(join_pairs, form, codes))
        write_files(space, joined)
    totals = np.sum([(part.lines, *part.summary[:2]) for part in written], axis=0)
    return Paired(len(written), *totals.tolist())


def _read(
    space: Workspace, aligner: SentenceAligner, documents: Documents, split: bool
) -> np.ndarray:
    """Read the documents, and return the sentence count of the shorter one in each pair."""
    tasks = [
        (k, *side) for k, bitext in enumerate(space.corpus.bitexts) for side in enumerate(bitext)
    ]
    transform = ReadDocuments(aligner, documents, space.corpus.reading.encoding, split)
    sizes = np.zeros((len(space.corpus.bitexts), 2), np.int64)
    for number, side, sentences in space.run("reading", transform, tasks).of(Size):
        sizes[number, side] = sentences
    if not sizes.all(axis=1).any():
        raise InputError(
            f"{space.corpus.bitexts[0][int(sizes[0].argmin())].name}: there is no text"
        )
    return sizes.min(axis=1)


def _learn(
    space: Workspace, documents: Documents, sizes: np.ndarray, aligner: SentenceAligner
) -> None:
    space.call("loading the lexicon", partial(_save_lexicon, documents), aligner)
    shares = -(-sizes * SAMPLE_PAIRS // sizes.sum())
    tasks = [(number, most) for number, most in enumerate(shares.tolist()) if most]
    for round in range(1, ROUNDS + 1):
        space.run(f"learning {round}/{ROUNDS}", LearnFromDrafts(documents, round), tasks)


def _save_lexicon(documents: Documents, aligner: SentenceAligner) -> None:
    documents.save_model(0, aligner.lexicon(), None)


def _bead_files(space: Workspace, output: str) -> list[str]:
    """Return a file for each document's beads, named after its source."""
    if len(space.corpus.bitexts) == 1 and not (os.path.isdir(output) or output.endswith("/")):
        paths = [output]
    elif output == STDIO or os.path.isfile(output):
        raise SettingError("the beads of several documents go into a folder; name one with -o")
    else:
        paths = [source.path for source, _ in space.corpus.bitexts]
        shared = os.path.commonpath([os.path.dirname(path) for path in paths])
        names = [os.path.relpath(path, shared).replace("/", "_") for path in paths]
        stems = [os.path.splitext(name)[0] for name in names]
        names = stems if len(set(stems)) == len(stems) else names
        paths = [f"{output.rstrip('/')}/{name}.beads" for name in names]
        if not files.is_remote(output):
            os.makedirs(output, exist_ok=True)
    check_outputs(paths, [source.path for bitext in space.corpus.bitexts for source in bitext])
    return paths


def _warn(space: Workspace, written: Sequence[Written]) -> None:
    warnings = [
        f"{files.name}: {part.summary.warning}"
        for files, part in zip(space.corpus.parts(), written, strict=True)
        if part.summary.warning
    ]
    space.reporter.warn_of_input(*warnings[:_MOST_WARNINGS])
    if more := len(warnings[_MOST_WARNINGS:]):
        space.reporter.warn(f"and {more:,} more; check that the documents are paired as you meant")
