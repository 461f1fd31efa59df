"""Carrying inline tags across a corpus: into lines of text, or into a TMX or XLIFF file."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import islice

import pyarrow as pa

from wordweave.core.block import SIDES
from wordweave.core.errors import InputError, SettingError
from wordweave.core.options import XLIFF_SUFFIXES, ReadOptions, format_suffix
from wordweave.core.reporter import Reporter
from wordweave.corpus.blocks import RawBlock
from wordweave.corpus.localisation.document import Document, has_inline_elements
from wordweave.corpus.read import detect_both, read_blocks
from wordweave.corpus.sources import Bitext
from wordweave.files.streams import Input, output_file
from wordweave.projection.output import Answer, Projected, answer_writer
from wordweave.projection.projector import Projector
from wordweave.projection.tagged_pair import TaggedPair

Write = Callable[[Iterable[Answer]], None]

_WHOLE_FILES = dict.fromkeys(XLIFF_SUFFIXES, "xliff") | {".tmx": "tmx"}
_LINES = (".txt", ".jsonl", ".ndjson", ".parquet", ".avro")
_ONE_LINE = str.maketrans("\r\n", "  ")


def tag_carrier(parts: Sequence[Bitext], reading: ReadOptions, output: str) -> "Tags":
    first, suffix = parts[0][0].input(), format_suffix(output)
    format = (reading.format or detect_both(first, reading)) if len(parts[0]) == 1 else ""
    if _WHOLE_FILES.get(suffix, format) != format:
        raise SettingError(f"{output}: project writes such a file only from one of the same kind")
    if format not in ("tmx", "xliff") or not (
        format == "xliff" or suffix == ".tmx" or has_inline_elements(first, reading, format)
    ):
        return Tags(reading)
    if suffix not in _LINES and len(parts) > 1:
        raise SettingError("project rewrites one file at a time; for several, write .jsonl or .txt")
    return _FileTags(reading, format, rewrites=suffix not in _LINES)


class Tags:
    def __init__(self, reading: ReadOptions) -> None:
        self._reading = reading
        self._tagged = self._unpaired = self._first_unpaired = 0
        self.done = Projected("tags", "spans left empty for want of a target word")

    def writer(self, output: str) -> AbstractContextManager[Write]:
        return answer_writer(output)

    def blocks(self, inputs: Sequence[Input], size: int) -> Iterator[RawBlock]:
        """Blocks without their tags."""
        for raw in read_blocks(inputs, self._reading, size):
            sources, targets, problems = raw.texts()
            pairs = zip(sources.to_pylist(), targets.to_pylist(), strict=True)
            yield self._block(raw.raw["line"], problems, [self._pair(*x) for x in pairs])

    def _pair(self, source: str, target: str, xml: bool = False, anew: bool = True) -> TaggedPair:
        reading = self._reading
        return TaggedPair(source, target, reading.tokenize, reading.placeholders, xml, anew)

    def _block(
        self, lines: Iterable[int], problems: Iterable[int], pairs: list[TaggedPair]
    ) -> RawBlock:
        self._pairs, columns = pairs, {"line": lines, "problem": pa.array(problems, pa.uint8())}
        for side, words in zip(SIDES, zip(*(x.tokens for x in pairs), strict=True), strict=True):
            columns[f"{side}_words"] = pa.array(words, pa.list_(pa.string()))
        return RawBlock(pa.table(columns))

    def answers(self, table: pa.Table, projectors: Iterator[Projector]) -> Iterator[Answer]:
        rows = zip(table["line"].to_pylist(), self._pairs, projectors, strict=True)
        for line, pair, projector in rows:
            self._tagged += pair.tagged
            self._unpaired += pair.unpaired
            self._first_unpaired = self._first_unpaired or pair.unpaired * line
            text, lost = pair.carry(projector)
            self.done.lost += lost
            yield Answer({"target": text}, text.translate(_ONE_LINE))

    def finish(self, pairs: int, reporter: Reporter, strict: bool) -> None:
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
        if warning and strict:
            raise InputError(f"{warning} (an error under --strict)")
        if warning:
            reporter.warn(warning)


class _FileTags(Tags):
    """A translator's tags stay where they are. Only those that a target lacks are placed."""

    def __init__(self, reading: ReadOptions, format: str, rewrites: bool) -> None:
        super().__init__(reading)
        self._format, self._rewrites = format, rewrites

    def writer(self, output: str) -> AbstractContextManager[Write]:
        return self._rewriter(output) if self._rewrites else answer_writer(output)

    def blocks(self, inputs: Sequence[Input], size: int) -> Iterator[RawBlock]:
        self._document = Document(inputs[0], self._reading, self._format)
        segments = self._document.segments()
        while block := list(islice(segments, size)):
            self._segments = block
            pairs = [self._pair(x.source, x.target, x.xml, anew=False) for x in block]
            yield self._block([x.line for x in block], [x.problem for x in block], pairs)

    @contextmanager
    def _rewriter(self, output: str) -> Iterator[Write]:
        def replace(answers: Iterable[Answer]) -> None:
            for answer, segment in zip(answers, self._segments, strict=True):
                self._document.replace(segment, answer.record["target"])

        with output_file(output) as out:
            yield replace
            for chunk in self._document.chunks():
                out.write(chunk)
