"""Carrying inline tags across a corpus: into lines of text, or into a TMX or XLIFF file."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import islice

import pyarrow as pa

from wordweave.core.block import SIDES
from wordweave.core.errors import SettingError
from wordweave.core.options import XLIFF_SUFFIXES, format_suffix
from wordweave.core.reporter import Reporter
from wordweave.corpus.batch import Batch
from wordweave.corpus.corpus import FileCorpus
from wordweave.corpus.localisation.document import Document, has_inline_elements
from wordweave.decoding.tokenizer import Tokenizer
from wordweave.files.streams import output_file
from wordweave.projection.output import Answer, Projected, answer_writer
from wordweave.projection.projector import Projector
from wordweave.projection.report import Change, Changes
from wordweave.projection.tagged_pair import Texts, tagged_pairs

Write = Callable[[Iterable[Answer]], None]
# Gives a Projector for each pair of a batch, from the pairs' tokens.
Projectors = Callable[[Iterable[tuple[list[str], list[str]]]], Iterator[Projector]]

_WHOLE_FILES = dict.fromkeys(XLIFF_SUFFIXES, "xliff") | {".tmx": "tmx"}
_LINES = (".txt", ".jsonl", ".ndjson", ".parquet", ".avro")


def tag_carrier(
    corpus: FileCorpus, tokenizer: Tokenizer, output: str, report: str | None
) -> "Tags":
    """Return what projects a corpus's tags: into its own TMX or XLIFF file, or into lines."""
    format, reading, suffix = corpus.format(), corpus.reading, format_suffix(output)
    if _WHOLE_FILES.get(suffix, format) != format:
        raise SettingError(f"{output}: project writes such a file only from one of the same kind")
    if format not in ("tmx", "xliff") or not (
        format == "xliff"
        or suffix == ".tmx"
        or has_inline_elements(corpus.inputs()[0], reading, format)
    ):
        # In a translator's file, the tags that a target has were put there on purpose.
        return Tags(tokenizer, Changes(report), anew=format not in ("tmx", "po", "mo"))
    if suffix not in _LINES and len(corpus.bitexts) > 1:
        raise SettingError("project rewrites one file at a time; for several, write .jsonl or .txt")
    return _FileTags(tokenizer, Changes(report), format, rewrites=suffix not in _LINES)


class Tags:
    """Projects the source's inline tags, a batch of pairs at a time."""

    def __init__(self, tokenizer: Tokenizer, changes: Changes, anew: bool) -> None:
        self._tokenizer, self._changes, self._anew = tokenizer, changes, anew
        self._tagged = self._unpaired = self._first_unpaired = 0
        self.done = Projected("tags", "spans left empty for want of a target word")

    @contextmanager
    def writer(self, output: str) -> Iterator[Write]:
        with self._changes.writing(), self._writer(output) as write:
            yield write

    def _writer(self, output: str) -> AbstractContextManager[Write]:
        return answer_writer(output)

    def batches(self, corpus: FileCorpus, size: int) -> Iterator[Batch]:
        """Yield a corpus's pairs without their tags. `answers` is for the last batch."""
        for raw in corpus.batches(size):
            sources, targets, problems = raw.texts()
            texts = list(map(Texts, sources.to_pylist(), targets.to_pylist()))
            ids = raw.raw["id"].to_pylist() if "id" in raw.raw.column_names else [None] * len(raw)
            yield self._batch(raw.file, raw.raw["line"], problems, ids, texts)

    def _batch(
        self,
        file: str,
        lines: Iterable[int],
        problems: Iterable[int],
        ids: list[str | None],
        texts: list[Texts],
    ) -> Batch:
        pairs = tagged_pairs(texts, self._tokenizer, self._anew)
        self._file, self._ids, self._pairs = file, ids, pairs
        columns = {"line": lines, "problem": pa.array(problems, pa.uint8())}
        for side, words in zip(SIDES, zip(*(x.tokens for x in pairs), strict=True), strict=True):
            columns[f"{side}_words"] = pa.array(words, pa.list_(pa.string()))
        return Batch(pa.table(columns), file=file)

    def answers(self, table: pa.Table, projectors: Projectors) -> Iterator[Answer]:
        aligned = projectors(pair.tokens for pair in self._pairs)
        rows = zip(table["line"].to_pylist(), self._ids, self._pairs, aligned, strict=True)
        changes = []
        for line, id, pair, projector in rows:
            self._tagged += pair.tagged
            self._unpaired += pair.unpaired
            self._first_unpaired = self._first_unpaired or pair.unpaired * line
            text, lost, doubts = pair.carry(projector)
            changes.append(Change(self._file, line, id, *pair.texts[:2], text, doubts))
            self.done.lost += lost
            yield Answer({"target": text}, text.replace("\r", " ").replace("\n", " "))
        self._changes.add(changes)

    def finish(self, pairs: int, reporter: Reporter) -> None:
        warning = None
        if self._unpaired:
            warning = (
                f"{self._unpaired:,} source sentence{'s' * (self._unpaired > 1)} with a tag that "
                f"has no partner (first on line {self._first_unpaired})"
            )
        elif not self._tagged:
            warning = (
                "the source has no tags such as <b>; for labels or spans, give --labels or --spans"
            )
        if warning:
            reporter.warn_of_input(warning)
        self._changes.tell(reporter)


class _FileTags(Tags):
    """A translator's tags stay where they are. Only those that a target lacks are placed."""

    def __init__(self, tokenizer: Tokenizer, changes: Changes, format: str, rewrites: bool) -> None:
        super().__init__(tokenizer, changes, anew=False)
        self._format, self._rewrites = format, rewrites

    def _writer(self, output: str) -> AbstractContextManager[Write]:
        return self._rewriter(output) if self._rewrites else answer_writer(output)

    def batches(self, corpus: FileCorpus, size: int) -> Iterator[Batch]:
        for part in corpus.parts():
            self._document = Document(part.inputs()[0], corpus.reading, self._format)
            segments = self._document.segments()
            while some := list(islice(segments, size)):
                self._segments = some
                texts = [Texts(x.source, x.target, x.xml, x.final, x.elsewhere) for x in some]
                lines, problems = [x.line for x in some], [x.problem for x in some]
                yield self._batch(part.name, lines, problems, [x.id for x in some], texts)

    @contextmanager
    def _rewriter(self, output: str) -> Iterator[Write]:
        def replace(answers: Iterable[Answer]) -> None:
            for answer, segment in zip(answers, self._segments, strict=True):
                self._document.replace(segment, answer.record["target"])

        with output_file(output) as out:
            yield replace
            for chunk in self._document.chunks():
                out.write(chunk)
