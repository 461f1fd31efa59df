"""Transforms for sentence alignment. After reading, a pair of documents goes by its number."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import apache_beam as beam
from apache_beam.utils.shared import Shared

from wordweave import files
from wordweave.corpus.sources import Source
from wordweave.sentences import alignment
from wordweave.sentences.aligner import Document, SentenceAligner, warning
from wordweave.sentences.alignment import LanguagePairModel, Sample
from wordweave.sentences.bead_files import write_beads
from wordweave.sentences.beads import sure_beads
from wordweave.sentences.output import records_part
from wordweave.sentences.readers.document import Reading, read_document
from wordweave.sentences.review.page import page_part
from wordweave.sentences.review.words import WordLinker
from wordweave.sentences.scratch import Documents
from wordweave.transforms.align import Written
from wordweave.transforms.metrics import tally
from wordweave.transforms.parallel import ParallelDo
from wordweave.transforms.shuffle import listed


class Size(NamedTuple):
    """The number of sentences in one document."""

    number: int
    side: int
    sentences: int  # that are not blank
    timed: bool  # whether they are subtitles


@dataclass(eq=False)
class ReadDocuments(beam.PTransform):
    """Reads and saves each (number, side, Source), with any vectors, and outputs its Size."""

    aligner: SentenceAligner
    documents: Documents
    reading: Reading = field(default_factory=Reading)

    def expand(self, sources: beam.PCollection) -> beam.PCollection:
        return sources | ParallelDo(_Read(self.aligner, self.documents, self.reading))


@dataclass
class _Read(beam.DoFn):
    aligner: SentenceAligner
    documents: Documents
    reading: Reading

    def process(self, task: tuple[int, int, Source]) -> Iterator[Size]:
        number, side, source = task
        document = self.aligner.document(read_document(source.input(), self.reading))
        self.documents.save(number, side, *document)
        yield Size(number, side, document.text.size, document.text.times is not None)


@dataclass(eq=False)
class LearnFromDrafts(beam.PTransform):
    """Runs one round: drafts each (number, most pairs), and learns from its confident pairs.

    It saves the drafts, a lexicon and a length model, and outputs the number of pairs learnt from.

    Args:
        documents: Has the lexicons and drafts of the earlier rounds.
        round: From 1.
    """

    documents: Documents
    round: int

    def expand(self, tasks: beam.PCollection) -> beam.PCollection:
        return (
            tasks
            | "Draft" >> ParallelDo(_Draft(self.documents, self.round))
            | "Pool" >> beam.GroupByKey()
            | "Learn" >> ParallelDo(_Learn(self.documents, self.round), split=listed)
        )


@dataclass
class _Draft(beam.DoFn):
    documents: Documents
    round: int
    shared: Shared = field(default_factory=Shared)

    def process(self, task: tuple[int, int]) -> Iterator[tuple[str, tuple[int, Sample]]]:
        (number, most), documents, last = task, self.documents, self.round - 1
        knowledge = self.shared.acquire(lambda: _model_of(documents, last))
        texts = documents.texts(number)
        path = alignment.draft(texts, knowledge, documents.draft(last, number))
        documents.save_draft(self.round, number, path)
        tally(int(path.shapes.all(axis=1).sum()))
        yield "samples", (number, alignment.sample(texts, path, most))


@dataclass
class _Learn(beam.DoFn):
    documents: Documents
    round: int

    def process(self, group: tuple[str, list[tuple[int, Sample]]]) -> Iterator[int]:
        samples = [sample for _, sample in sorted(group[1], key=lambda each: each[0])]
        self.documents.save_model(self.round, *alignment.learn(samples, self.round))
        yield sum(sample.terms.pairs for sample in samples)


class DocumentSummary(NamedTuple):
    """The counts of untranslated sentences in a pair of documents, and any warning."""

    source_alone: int  # sentences that are not blank
    target_alone: int
    warning: str | None


@dataclass(eq=False)
class AlignDocuments(beam.PTransform):
    """Aligns each (number, names), and outputs a Written whose summary is a DocumentSummary.

    Args:
        aligner: Has the encoder, if any.
        documents: Has the lexicons and drafts up to `round`.
        round: The last that has been run.
        min_score: A bead under it is written as sentences without a translation.
        format: That of the output, which decides what the part holds.
    """

    aligner: SentenceAligner
    documents: Documents
    round: int
    min_score: float = 0
    format: str = "joint"

    def expand(self, tasks: beam.PCollection) -> beam.PCollection:
        settings = self.aligner, self.documents, self.round, self.min_score, self.format
        return tasks | ParallelDo(_Align(*settings))


@dataclass
class _Align(beam.DoFn):
    aligner: SentenceAligner
    documents: Documents
    round: int
    min_score: float
    format: str
    shared: Shared = field(default_factory=Shared)

    def process(self, task: tuple[int, list[str]]) -> Iterator[Written]:
        (number, names), documents = task, self.documents
        knowledge = self.shared.acquire(lambda: _model_of(documents, self.round))
        tables, texts = documents.sentences(number), documents.texts(number)
        both = list(map(Document, tables, texts))
        draft = documents.draft(self.round, number) if texts[0].size and texts[1].size else None
        beads = self.aligner.beads(both, knowledge, draft)
        message, beads = warning(both, beads), list(sure_beads(beads, self.min_score))
        pairs = [bead for bead in beads if bead.source and bead.target]
        path, key = f"{documents.folder}/parts/{number}", f"{number:09d}"
        if self.format == "beads":
            part = write_beads(beads)
        elif self.format == "html":
            linker = WordLinker(*texts, [knowledge.trained, knowledge.learnt])
            part = page_part(names, tables, beads, linker)
        else:
            part = records_part(names[0], tables, beads if self.format == "xlsx" else pairs)
        files.write(path, part)
        alone = (
            texts[0].size - sum(len(bead.source) for bead in pairs),
            texts[1].size - sum(len(bead.target) for bead in pairs),
        )
        tally(len(pairs))
        yield Written(key, len(pairs), 0, [path], DocumentSummary(*alone, message))


def _model_of(documents: Documents, round: int) -> LanguagePairModel:
    trained, _ = documents.model(0)
    return (
        LanguagePairModel(trained, *documents.model(round)) if round else LanguagePairModel(trained)
    )
