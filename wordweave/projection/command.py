"""Carrying labels, spans or inline tags across a whole corpus, a block at a time."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice, pairwise
from typing import Any

import pyarrow as pa

from wordweave import files
from wordweave.api.aligner import Aligner
from wordweave.api.alignment import Alignment
from wordweave.core.block import SIDES
from wordweave.core.errors import InputError, SettingError
from wordweave.core.links import Links
from wordweave.core.options import STDIO, ReadOptions
from wordweave.core.problems import Problem, describe
from wordweave.core.reporter import Reporter
from wordweave.corpus.blocks import Checker, RawBlock
from wordweave.corpus.codes import find_codes
from wordweave.corpus.read import check_options, detect_both, read_blocks
from wordweave.corpus.records import (
    SAMPLE_RECORDS,
    ArrivingFields,
    Record,
    parquet_records,
    value_at,
)
from wordweave.corpus.sources import Bitext, find_files, names_of, spool_pipes
from wordweave.corpus.stdin import NAME, arriving_texts, is_json_lines, read_ahead
from wordweave.corpus.tokens import BLANKS
from wordweave.decoding.decoder import Decoder, ModelChoice
from wordweave.decoding.language_check import LanguageCheck
from wordweave.decoding.tokenizer import Tokenizer, misfit
from wordweave.files.streams import Input, check_outputs, input_file, open_pipe
from wordweave.files.text import read_lines
from wordweave.models.method import Syntax
from wordweave.pipeline.options import CorpusFiles
from wordweave.projection.labels import carry_labels, copy_labels, is_conll, mark_spans, read_labels
from wordweave.projection.output import Answer, Projected, answer_writer
from wordweave.projection.projector import Projector
from wordweave.projection.spans import (
    carry_spans,
    given_spans,
    in_shape_of,
    listed_spans,
    projector_of,
    span_field,
)
from wordweave.projection.tags import Tags, Write, tag_carrier

_BLOCK_PAIRS = 2000
_SAMPLE_SENTENCES = 1000  # by which labels are judged to be BIO or not


@dataclass(frozen=True)
class Cargo:
    """What to project. With neither labels nor spans, it is the source's tags."""

    labels: str | None = None  # a file
    fill: str | None = None  # the label of an unlinked word
    spans: str | None = None  # a field of the records; "" finds it by its name

    def __post_init__(self) -> None:
        if self.labels and self.spans is not None:
            raise SettingError("--labels and --spans each say what to project; give one")
        if self.fill is not None and not (self.labels and len(self.fill.split()) == 1):
            raise SettingError("--fill takes one label without spaces, and needs --labels")


def project(
    corpus: CorpusFiles, model: ModelChoice, cargo: Cargo, output: str, reporter: Reporter
) -> Projected:
    parts, reading, labels = find_files(corpus.patterns), corpus.reading, cargo.labels
    read = [source.path for part in parts for source in part]
    if labels == STDIO and STDIO in read:
        raise InputError("stdin: one pipe cannot hold both the corpus and the labels")
    check_options(reading, len(corpus.patterns))
    check_outputs([output], [*read, *filter(None, [labels])])
    if read == [STDIO] and not labels and _arrives_with_spans(reading, cargo):
        arrivals = (list(map(_record, lines)) for lines in arriving_texts(read_ahead(STDIO)))
        return _project_spans([(NAME, arrivals)], corpus, model, cargo, output, reporter)
    with files.temporary_folder() as folder:
        parts = spool_pipes(parts, folder)
        if cargo.spans is None and (labels or not _has_spans(parts[0], reading)):
            carrier = (
                _Labels(input_file(labels), reading, cargo.fill)
                if labels
                else tag_carrier(parts, reading, output)
            )
            return _project_blocks(parts, corpus, model, carrier, output, reporter)
        size = model.block_pairs(_BLOCK_PAIRS)
        records = [(part[0].name, _batches(_records(part, reading), size)) for part in parts]
        return _project_spans(records, corpus, model, cargo, output, reporter)


def _project_blocks(
    parts: list[Bitext],
    corpus: CorpusFiles,
    model: ModelChoice,
    carrier: "_Labels | Tags",
    output: str,
    reporter: Reporter,
) -> Projected:
    checker = Checker(corpus.strict, partial(misfit, model, corpus.reading, joins=False))
    with carrier.writer(output) as write:
        decoder = Decoder(model)
        LanguageCheck(model, decoder.words).files(parts, corpus.reading)
        for part in parts:
            inputs = [source.input() for source in part]
            blocks = carrier.blocks(inputs, model.block_pairs(_BLOCK_PAIRS))
            for raw in reporter.following("aligning", blocks) if decoder.encoder else blocks:
                table = raw.table()
                _check_trees(model, table.column_names)
                checker.see(part[0].name, table)
                links = decoder.links(decoder.block(table))
                write(carrier.answers(table, _projectors(decoder, table, links)))
        for line in checker.summary():
            reporter.note(line)
        for warning in checker.finish(names_of(parts)):
            reporter.warn(warning)
        carrier.finish(checker.lines, reporter, corpus.strict)
    return replace(carrier.done, pairs=checker.lines)


class _Labels:
    def __init__(self, input: Input, reading: ReadOptions, fill: str | None) -> None:
        self._input, self._encoding, self._fill = input, reading.encoding, fill
        self._name, self._pairs, self._reading = input.name, 0, replace(reading, verbatim=True)
        self._sentences: Iterator[tuple[int, list[str]]] | None = None
        self.done = Projected("labels", "spans dropped for want of a target word")

    def writer(self, output: str) -> AbstractContextManager[Write]:
        return answer_writer(output)

    def blocks(self, inputs: Sequence[Input], size: int) -> Iterator[RawBlock]:
        return read_blocks(inputs, self._reading, size)

    def _open(self, sizes: list[int]) -> Iterator[tuple[int, list[str]]]:
        self._conll = is_conll(self._input, self._encoding, sizes[:SAMPLE_RECORDS])
        sentences = read_labels(self._input, self._conll, self._encoding)
        sample = list(islice(sentences, _SAMPLE_SENTENCES))
        if self._fill is None and not mark_spans(x for _, labels in sample for x in labels):
            self._fill = "_"
        if self._fill is not None:
            self.done.loss = f"unlinked words that were labelled {self._fill}"
        return chain(sample, sentences)

    def answers(self, table: pa.Table, projectors: Iterator[Projector]) -> Iterator[Answer]:
        sizes = table["source"].combine_chunks().value_lengths().to_pylist()
        sentences = self._sentences = self._sentences or self._open(sizes)
        carry = carry_labels if self._fill is None else partial(copy_labels, fill=self._fill)
        targets = table["target"].cast(pa.list_(pa.string())).to_pylist()
        rows = zip(table["source_text"].to_pylist(), sizes, targets, projectors, strict=True)
        for text, size, target, projector in rows:
            if self._conll and not text.strip(BLANKS):  # that layout has no empty sentence
                yield Answer({"target": [], "labels": []}, "")
                continue
            line, labels = next(sentences, (0, []))
            if not line:
                raise InputError(
                    f"{self._name}: has labels for {self._pairs} sentences, but the corpus has more"
                )
            self._pairs += 1
            try:
                carried = carry(labels if size else [], (size, len(target)), projector)
            except InputError as error:
                raise InputError(f"{self._name}, line {line}: {error}") from None
            self.done.lost += carried.lost
            written = " ".join(carried.labels)
            if self._conll:
                cells = zip(target, carried.labels, strict=True)
                written = "".join(f"{'_'.join(x.split()) or '_'}\t{label}\n" for x, label in cells)
            yield Answer({"target": target, "labels": carried.labels}, written)

    def finish(self, pairs: int, reporter: Reporter, strict: bool) -> None:
        for line, labels in self._sentences or ():
            if labels:
                raise InputError(
                    f"{self._name}, line {line}: labels past the corpus's {pairs} pairs"
                )


def _project_spans(
    inputs: Iterable[tuple[str, Iterable[list[Record]]]],
    corpus: CorpusFiles,
    model: ModelChoice,
    cargo: Cargo,
    output: str,
    reporter: Reporter,
) -> Projected:
    _check_trees(model)
    with answer_writer(output) as write:
        carrier = _Spans(model, corpus, cargo.spans)
        for name, batches in inputs:
            for answers in carrier.answers(name, batches):
                write(answers)
        carrier.finish(reporter)
    return carrier.done


class _Spans:
    """A bad record is answered with its error, and costs no other its answer."""

    def __init__(self, model: ModelChoice, corpus: CorpusFiles, field: str | None) -> None:
        decoder = self._decoder = Decoder(model)
        self._aligner, self._corpus, self._field = Aligner(decoder), corpus, field
        self._tokenizer = Tokenizer(model, decoder.words, corpus.reading.tokenize)
        self._bad, self._first_error, self._found = 0, "", False
        self.done = Projected("spans", "spans dropped for want of a target word")

    def answers(self, name: str, batches: Iterable[list[Record]]) -> Iterator[list[Answer]]:
        fields, line = ArrivingFields(name, self._corpus.reading), 0
        for records in batches:
            good = [x for x in records if isinstance(x, dict)]
            self._field = self._field or next(filter(None, map(span_field, good)), None)
            self._found |= any(self._field in record for record in good)
            fields.see([{k: x[k] for k in x if k != self._field} for x in good])
            answers, work = [], list[tuple[Any, ...]]()
            for record in records:
                line += 1
                answer = dict(record) if isinstance(record, dict) else {}
                answers.append(Answer(answer))
                try:
                    work.append((answer, *self._request(record, fields)))
                except (InputError, TypeError) as error:
                    answer["error"] = str(error)
                    self._fail(f"{name}, line {line}: {error}")
            alignments = self._aligner.align_batch((x.tree, y.tree) for _, _, x, y in work)
            for (answer, *request), alignment in zip(work, alignments, strict=True):
                spans, source, target = request
                projector, field = projector_of(self._decoder, alignment), self._field
                found = carry_spans(spans, source, target, projector)
                self.done.lost += len(spans) - len(found)
                if field:
                    shaped = in_shape_of(answer.get(field), found)
                    answer[f"target_{field}"], answer[f"dropped_{field}"] = shaped
            self.done.pairs += len(records)
            yield answers
        fields.finish()

    def _request(self, record: Record, fields: ArrivingFields) -> tuple[Any, ...]:
        if isinstance(record, Problem):
            raise InputError(describe(record))
        sides = [value_at(record, path, None) for path in fields.paths(record)[:2]]
        if not sides or None in sides:
            raise InputError("the source or the target is missing")
        source, target = self._tokenizer.pair(*sides)
        return given_spans(listed_spans(record.get(self._field or "")), source), source, target

    def _fail(self, error: str) -> None:
        if self._corpus.strict:
            raise InputError(f"{error} (an error under --strict)")
        self._bad, self._first_error = self._bad + 1, self._first_error or error

    def finish(self, reporter: Reporter) -> None:
        if self._bad == self.done.pairs:
            raise InputError(f"no usable record: {self._first_error or 'there is no text'}")
        if not self._found:
            wanted = repr(self._field) if self._field else "of spans; name it with --spans FIELD"
            raise InputError(f"no record has a field {wanted}")
        if self._bad:
            reporter.warn(
                f'{self._bad:,} record{"s" * (self._bad > 1)} answered with an "error" '
                f"(the first is {self._first_error})"
            )


def _record(line: str | None) -> Record:
    """Unlike a corpus's reader, this keeps numbers as numbers: they are written back."""
    if line is None or not line.strip():
        return Problem.LINE_TOO_LONG if line is None else Problem.BLANK_LINE
    try:
        value = json.loads(line.rstrip(", \t"), strict=False)
    except (ValueError, RecursionError):
        return Problem.MALFORMED_ROW
    return value if isinstance(value, dict) else Problem.MALFORMED_ROW


def _records(part: Bitext, reading: ReadOptions) -> Iterator[Record]:
    input = part[0].input()
    format = (reading.format or detect_both(input, reading)) if len(part) == 1 else None
    if format not in ("jsonl", "parquet"):
        raise SettingError("--spans reads one JSON Lines or Parquet file that has both sides")
    if format == "parquet":
        return parquet_records(input, None)
    return map(_record, read_lines(input, reading.encoding))


def _batches(records: Iterator[Record], size: int) -> Iterator[list[Record]]:
    return iter(lambda: list(islice(records, size)), [])


def _has_spans(part: Bitext, reading: ReadOptions) -> bool:
    try:
        return _look_like_spans(list(islice(_records(part, reading), SAMPLE_RECORDS)), reading)
    except SettingError:
        return False


def _arrives_with_spans(reading: ReadOptions, cargo: Cargo) -> bool:
    with open_pipe(STDIO) as pipe:
        line = pipe.peek_line()
    first = _record(line.decode("utf-8-sig", "replace"))
    return is_json_lines(line, reading) and (
        cargo.spans is not None or _look_like_spans([first], reading)
    )


def _look_like_spans(records: list[Record], reading: ReadOptions) -> bool:
    """Records with both spans and tags have their tags projected, unless --spans is given."""
    good = [record for record in records if isinstance(record, dict)]
    if not any(map(span_field, good)):
        return False
    fields = ArrivingFields(NAME, reading)
    with suppress(InputError):  # reading the records says what is wrong
        fields.see([{k: x[k] for k in x if k != span_field(x)} for x in good])
    sources = (value_at(x, path, None) for x in good for path in fields.paths(x)[:1])
    return not any(find_codes(str(source)) for source in sources)


def _projectors(decoder: Decoder, table: pa.Table, links: Links) -> Iterator[Projector]:
    confidences = links.confidence.tolist()
    tokens = (table[side].cast(pa.list_(pa.string())).to_pylist() for side in SIDES)
    for found, (start, stop), *pair in zip(
        links.lists(), pairwise(links.offsets), *tokens, strict=True
    ):
        yield projector_of(decoder, Alignment(found, confidences[start:stop], None, *pair))


def _check_trees(model: ModelChoice, columns: Iterable[str] = ()) -> None:
    needed = model.method().syntax() in (Syntax.SOURCE, Syntax.EITHER_SIDE)
    if needed and not any(name.endswith("_heads") for name in columns):
        raise InputError(
            f"the method {model.manifest.recipe.method} needs trees, and these sentences have "
            "none; project with a model of the default method"
        )
