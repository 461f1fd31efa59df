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
from wordweave.corpus.repeats import Repeats
from wordweave.files.arrow import from_bytes
from wordweave.files.streams import check_outputs
from wordweave.pipeline.options import Run
from wordweave.pipeline.outputs import output_files, write_files
from wordweave.pipeline.workspace import Workspace, workspace
from wordweave.sentences.aligner import SentenceAligner
from wordweave.sentences.alignment import ROUNDS, SAMPLE_PAIRS
from wordweave.sentences.output import Contents, join_parts
from wordweave.sentences.readers.document import Reading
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
    reading: Reading,
    min_score: float = 0,
    languages: str | None = None,
    drop: Sequence[str] = (),
) -> Paired:
    """Pair the sentences of documents, and write the pairs or the beads.

    `outputs` is one file, or one for each side. For beads of many documents it is a folder.
    """
    beads, model = format == "beads", aligner.model.folder if aligner.model else None
    with workspace(run, [] if beads else outputs, [model]) as space:
        paths = _bead_files(space, outputs[0]) if beads else outputs
        codes = _languages(space, format, languages)
        documents = Documents(f"{space.folder}/documents")
        sizes, timed = _read(space, aligner, documents, reading)
        if aligner.model:
            longest = int(sizes.argmax())
            aligner.check_languages(
                space.corpus.parts()[longest].name, documents.sentences(longest)
            )
        _learn(space, documents, sizes, aligner)
        tasks = [(k, [x.name for x in sides]) for k, sides in enumerate(space.corpus.bitexts)]
        transform = AlignDocuments(aligner, documents, ROUNDS, min_score, format)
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
                join = partial(join_parts, Contents(form, codes, timed, drop))
                joined += output_files(written, [path], join)
        write_files(space, joined)
        if drop or format == "tmx":
            _note_repeats(space, written, drop)
    totals = np.sum([(part.lines, *part.summary[:2]) for part in written], axis=0)
    return Paired(len(written), *totals.tolist())


def _languages(space: Workspace, format: str, given: str | None) -> Sequence[str]:
    """Return the codes that TMX needs, and that a workbook keeps if they are known."""
    if format == "tmx" or (format == "xlsx" and given):
        return space.corpus.languages_for(format.upper(), given)
    return (space.corpus.languages() or ()) if format == "xlsx" else ()


def _read(
    space: Workspace, aligner: SentenceAligner, documents: Documents, reading: Reading
) -> tuple[np.ndarray, bool]:
    """Read the documents. Return the size of the shorter in each pair, and if any has times."""
    tasks = [
        (k, *side) for k, bitext in enumerate(space.corpus.bitexts) for side in enumerate(bitext)
    ]
    transform = ReadDocuments(aligner, documents, reading)
    sizes = np.zeros((len(space.corpus.bitexts), 2), np.int64)
    found = space.run("reading", transform, tasks).of(Size)
    for number, side, sentences, _ in found:
        sizes[number, side] = sentences
    if not sizes.all(axis=1).any():
        raise InputError(
            f"{space.corpus.bitexts[0][int(sizes[0].argmin())].name}: there is no text"
        )
    return sizes.min(axis=1), any(size.timed for size in found)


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


def _note_repeats(space: Workspace, written: Sequence[Written], drop: Sequence[str]) -> None:
    """Count the identical and repeated pairs here, as a worker may have written the file."""
    repeats = Repeats(drop)
    for part in written:
        repeats.kept(from_bytes(files.read(part.paths[0])))
    for line in repeats.summary():
        space.reporter.note(line)


def _warn(space: Workspace, written: Sequence[Written]) -> None:
    warnings = [
        f"{files.name}: {part.summary.warning}"
        for files, part in zip(space.corpus.parts(), written, strict=True)
        if part.summary.warning
    ]
    space.reporter.warn_of_input(*warnings[:_MOST_WARNINGS])
    if more := len(warnings[_MOST_WARNINGS:]):
        space.reporter.warn(f"and {more:,} more; check that the documents are paired as you meant")
