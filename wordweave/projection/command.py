"""Carrying labels, spans or inline tags across a whole corpus, a block at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from typing import Any, TypeVar

import pyarrow as pa

from wordweave.core.block import SIDES
from wordweave.core.errors import InputError, SettingError
from wordweave.core.options import STDIO, CorpusFiles, ReadOptions, check_suffix
from wordweave.core.problems import Problem, describe
from wordweave.core.reporter import Reporter
from wordweave.corpus.batch import Batch
from wordweave.corpus.codes import find_codes
from wordweave.corpus.corpus import FileCorpus, open_corpus
from wordweave.corpus.memory import Pair, batch_of
from wordweave.corpus.records import SAMPLE_RECORDS, ArrivingFields, Record, value_at, whole_record
from wordweave.corpus.stdin import NAME, StreamCorpus, is_json_lines
from wordweave.corpus.tokens import BLANKS
from wordweave.decoding.decoder import Decoder, ModelChoice
from wordweave.decoding.given_pairs import GivenPairs
from wordweave.decoding.in_process import BATCH_PAIRS, decode_batches
from wordweave.decoding.language_check import FIRST_PAIRS, LanguageCheck
from wordweave.decoding.tokenizer import Tokenizer
from wordweave.files.arrow import python_values
from wordweave.files.streams import Input, check_outputs, input_file
from wordweave.models.method import Syntax
from wordweave.projection.labels import are_bio, copy_labels, is_conll, project_bio, read_labels
from wordweave.projection.output import Answer, Projected, answer_writer
from wordweave.projection.spans import (
    given_spans,
    in_shape_of,
    listed_spans,
    place_spans,
    projectors,
    span_field,
)
from wordweave.projection.squad import project_squad
from wordweave.projection.tags import Projectors, Tags, Write, tag_carrier

T = TypeVar("T")

_SAMPLE_SENTENCES = 1000  # by which labels are judged to be BIO or not


@dataclass(frozen=True)
class ProjectOptions:
    """What to project. With neither labels nor spans, it is the source's tags."""

    labels: str | None = None  # a file
    fill: str | None = None  # the label of an unlinked word
    spans: str | None = None  # a field of the records; "" finds it by its name
    report: str | None = None  # a file that lists the changed and the doubtful segments

    def __post_init__(self) -> None:
        if self.labels and self.spans is not None:
            raise SettingError("--labels and --spans each say what to project; give one")
        if self.fill is not None and not (self.labels and len(self.fill.split()) == 1):
            raise SettingError("--fill takes one label without spaces, and needs --labels")
        if self.report and (self.labels or self.spans is not None):
            raise SettingError("--report is about inline tags, not --labels or --spans")


def project(
    named: CorpusFiles, model: ModelChoice, options: ProjectOptions, output: str, reporter: Reporter
) -> Projected:
    """Project a corpus's labels, spans or tags onto its targets, and write them."""
    labels, stream = options.labels, StreamCorpus(named.reading)
    if labels == STDIO and STDIO in named.patterns:
        raise InputError("stdin: one pipe cannot hold both the corpus and the labels")
    if options.report == output == STDIO:
        raise SettingError("stdout: cannot hold both the report and the output")
    may_be_spans = not (labels or options.report)
    if list(named.patterns) == [STDIO] and may_be_spans and _arrives_with_spans(stream, options):
        check_outputs([output], [STDIO])
        return _project_spans([stream], model, options.spans, output, reporter)
    with open_corpus(named, [output, *filter(None, [options.report])], [labels]) as corpus:
        if corpus.side_formats() == ["squad", "squad"] and may_be_spans:
            check_suffix(output, ("json",), "JSON")
            _check_trees(model)
            return project_squad(corpus, Decoder(model), output, reporter)
        if options.spans is not None or (may_be_spans and _has_spans(corpus)):
            return _project_spans(corpus.parts(), model, options.spans, output, reporter)
        decoder, corpus = Decoder(model), corpus.with_unspaced_sides()
        if labels:
            carrier = _Labels(input_file(labels), named.reading.encoding, options.fill)
            return _project_batches(corpus, decoder, carrier, output, reporter)
        tags = tag_carrier(corpus, Tokenizer(corpus.reading, decoder.words), output, options.report)
        return _project_batches(corpus, decoder, tags, output, reporter)


def _project_batches(
    corpus: FileCorpus,
    decoder: Decoder,
    carrier: "_Labels | Tags",
    output: str,
    reporter: Reporter,
) -> Projected:
    with carrier.writer(output) as write:
        model, pairs = decoder.choice, 0
        batches = _with_trees(model, carrier.batches(corpus, model.block_pairs(BATCH_PAIRS)))
        if decoder.encoder:
            batches = reporter.following("aligning", batches)
        for _, decoded in decode_batches(corpus, batches, decoder, reporter):
            table, links = decoded.as_written()
            write(carrier.answers(table, partial(projectors, decoder, links)))
            pairs += len(table)
        carrier.finish(pairs, reporter)
    return replace(carrier.done, pairs=pairs)


class _Labels:
    """Projects a file of token labels, a batch of pairs at a time."""

    def __init__(self, input: Input, encoding: str | None, fill: str | None) -> None:
        self._input, self._encoding, self._fill = input, encoding, fill
        self._name, self._pairs = input.name, 0
        self._sentences: Iterator[tuple[int, list[str]]] | None = None
        self.done = Projected("labels", "spans dropped for want of a target word")

    def writer(self, output: str) -> AbstractContextManager[Write]:
        return answer_writer(output)

    def batches(self, corpus: FileCorpus, size: int) -> Iterator[Batch]:
        return corpus.read_with(verbatim=True).batches(size)

    def _open(self, sizes: list[int]) -> Iterator[tuple[int, list[str]]]:
        self._conll = is_conll(self._input, self._encoding, sizes[:SAMPLE_RECORDS])
        sentences = read_labels(self._input, self._conll, self._encoding)
        sample = list(islice(sentences, _SAMPLE_SENTENCES))
        if self._fill is None and not are_bio(x for _, labels in sample for x in labels):
            self._fill = "_"
        if self._fill is not None:
            self.done.loss = f"unlinked words that were labelled {self._fill}"
        return chain(sample, sentences)

    def answers(self, table: pa.Table, projectors: Projectors) -> Iterator[Answer]:
        sizes = table["source"].combine_chunks().value_lengths().to_pylist()
        sentences = self._sentences = self._sentences or self._open(sizes)
        carry = project_bio if self._fill is None else partial(copy_labels, fill=self._fill)
        sources, targets = (python_values(table[side].combine_chunks()) for side in SIDES)
        aligned = projectors(zip(sources, targets, strict=True))
        rows = zip(table["source_text"].to_pylist(), sizes, targets, aligned, strict=True)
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

    def finish(self, pairs: int, reporter: Reporter) -> None:
        for line, labels in self._sentences or ():
            if labels:
                raise InputError(
                    f"{self._name}, line {line}: labels past the corpus's {pairs} pairs"
                )


def _project_spans(
    parts: Sequence[FileCorpus | StreamCorpus],
    model: ModelChoice,
    field: str | None,
    output: str,
    reporter: Reporter,
) -> Projected:
    _check_trees(model)
    with answer_writer(output) as write:
        carrier = _Spans(model, parts[0].reading, field, reporter)
        for part in parts:
            for answers in carrier.answers(part.name, part.records(model.block_pairs(BATCH_PAIRS))):
                write(answers)
        carrier.finish()
    return carrier.done


class _Spans:
    """Projects the spans of records. A bad record gets its error, and stops no other."""

    def __init__(
        self, model: ModelChoice, reading: ReadOptions, field: str | None, reporter: Reporter
    ) -> None:
        decoder = self._decoder = Decoder(model)
        self._reading, self._field, self._reporter = reading, field, reporter
        self._tokenizer = Tokenizer(replace(reading, subwords=model.subwords), decoder.words)
        self._languages = LanguageCheck(model, decoder.words)
        self._bad, self._first_error, self._found = 0, "", False
        self.done = Projected("spans", "spans dropped for want of a target word")

    def answers(self, name: str, batches: Iterable[list[Record]]) -> Iterator[list[Answer]]:
        fields, line = ArrivingFields(name, self._reading), 0
        for records in batches:
            good = [x for x in records if isinstance(x, dict)]
            self._field = self._field or next(filter(None, map(span_field, good)), None)
            self._found |= any(self._field in record for record in good)
            fields.see([{k: x[k] for k in x if k != self._field} for x in good[:SAMPLE_RECORDS]])
            answers = [dict(x) if isinstance(x, dict) else {} for x in records]
            errors = self._project(name, records, fields, answers)
            for row, error in sorted(errors.items()):
                answers[row]["error"] = error
                self._fail(f"{name}, line {line + row + 1}: {error}")
            line += len(records)
            self.done.pairs += len(records)
            yield [Answer(answer) for answer in answers]
        fields.finish()

    def _project(
        self, name: str, records: list[Record], fields: ArrivingFields, answers: list[Any]
    ) -> dict[int, str]:
        """Add the projected spans to some records' answers. Return the errors of the others."""
        errors: dict[int, str] = {}
        pairs = _attempted(lambda row: _sides(records[row], fields), range(len(records)), errors)
        try:
            given = GivenPairs(self._tokenizer, list(pairs.values()))
        except (InputError, TypeError):
            usable = _attempted(lambda row: self._tokenizer.pair(*pairs[row]), pairs, errors)
            pairs = {row: pairs[row] for row in usable}
            given = GivenPairs(self._tokenizer, list(pairs.values()))
        if not pairs:
            return errors
        sources, targets = given.sentences(0), given.sentences(1)
        tokens = [(x.tree.words, y.tree.words) for x, y in zip(sources, targets, strict=True)]
        if self.done.pairs < FIRST_PAIRS:
            self._languages.arriving(name, batch_of(tokens).table())
        aligned = projectors(self._decoder, self._decoder.links(given.block(self._decoder)), tokens)
        for row, source, target, projector in zip(pairs, sources, targets, aligned, strict=True):
            answer, field = answers[row], self._field
            try:
                spans = given_spans(listed_spans(answer.get(field or "")), source)
            except (InputError, TypeError) as error:
                errors[row] = str(error)
                continue
            found = place_spans(spans, source, target, projector)
            self.done.lost += len(spans) - len(found)
            if field:
                shaped = in_shape_of(answer.get(field), found)
                answer[f"target_{field}"], answer[f"dropped_{field}"] = shaped
        return errors

    def _fail(self, error: str) -> None:
        if self._reporter.strict:
            self._reporter.warn_of_input(error)
        self._bad, self._first_error = self._bad + 1, self._first_error or error

    def finish(self) -> None:
        if self._bad == self.done.pairs:
            raise InputError(f"no usable record: {self._first_error or 'there is no text'}")
        if not self._found:
            wanted = repr(self._field) if self._field else "of spans; name it with --spans FIELD"
            raise InputError(f"no record has a field {wanted}")
        if self._bad:
            self._reporter.warn(
                f'{self._bad:,} record{"s" * (self._bad > 1)} answered with an "error" '
                f"(the first is {self._first_error})"
            )


def _sides(record: Record, fields: ArrivingFields) -> Pair:
    """Return a record's source and target."""
    if isinstance(record, Problem):
        raise InputError(describe(record))
    sides = [value_at(record, path, None) for path in fields.paths(record)[:2]]
    if not sides or None in sides:
        raise InputError("the source or the target is missing")
    return sides[0], sides[1]


def _attempted(
    step: Callable[[int], T], rows: Iterable[int], errors: dict[int, str]
) -> dict[int, T]:
    """Return a step's result for each row. Those that it refuses go into `errors` instead."""
    results = {}
    for row in rows:
        try:
            results[row] = step(row)
        except (InputError, TypeError) as error:
            errors[row] = str(error)
    return results


def _has_spans(corpus: FileCorpus) -> bool:
    try:
        return _look_like_spans(next(corpus.records(SAMPLE_RECORDS), []), corpus.reading)
    except SettingError:
        return False


def _arrives_with_spans(stream: StreamCorpus, options: ProjectOptions) -> bool:
    line = stream.first_line()
    first = whole_record(line.decode("utf-8-sig", "replace"))
    return is_json_lines(line, stream.reading) and (
        options.spans is not None or _look_like_spans([first], stream.reading)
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


def _with_trees(model: ModelChoice, batches: Iterable[Batch]) -> Iterator[Batch]:
    """Yield the batches, and refuse one that lacks trees which the model needs."""
    for batch in batches:
        _check_trees(model, batch.raw.column_names)
        yield batch


def _check_trees(model: ModelChoice, columns: Iterable[str] = ()) -> None:
    needed = model.method().syntax() in (Syntax.SOURCE, Syntax.EITHER_SIDE)
    if needed and not any(name.endswith("_heads") for name in columns):
        raise InputError(
            f"the method {model.manifest.recipe.method} needs trees, and these sentences have "
            "none; project with a model of the default method"
        )
