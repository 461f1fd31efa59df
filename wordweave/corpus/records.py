"""Readers of nested records: JSON Lines, JSON arrays, Parquet and Avro."""

import codecs
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from wordweave.core.block import SIDES
from wordweave.core.errors import InputError
from wordweave.core.options import ReadOptions, format_suffix
from wordweave.core.problems import Problem
from wordweave.corpus.columns import choose, shortened
from wordweave.corpus.headings import heading
from wordweave.corpus.rows import Report, Row
from wordweave.files.streams import Input, seekable
from wordweave.files.text import input_codec, read_lines, utf8_chunks

FieldPath = tuple[str, ...]
Record = dict[str, Any] | Problem

SAMPLE_RECORDS = 100
_MAX_DEPTH = 4
_MISSING = object()
_MAX_ITEM = 8 << 20
_BETWEEN_ITEMS = re.compile(r"[\s,]*")


class _Number(str):
    """A JSON number as it was written, so that an id or a sentence such as 1.10 keeps its form."""


_DECODER = json.JSONDecoder(
    parse_int=_Number, parse_float=_Number, parse_constant=lambda _: None, strict=False
)


def parse_json(line: str | None) -> Record:
    """Parse a line of JSON Lines. The items of an array become fields "1", "2" and so on."""
    if line is None:
        return Problem.LINE_TOO_LONG
    if not line.strip():
        return Problem.BLANK_LINE
    try:
        return _as_record(_DECODER.decode(line.rstrip(", \t\r")))
    except (ValueError, RecursionError):
        return Problem.MALFORMED_ROW


def _as_record(value: Any) -> Record:
    if isinstance(value, list) and not any(isinstance(item, dict) for item in value):
        return {str(number): item for number, item in enumerate(value, 1)}
    return value if isinstance(value, dict) else Problem.MALFORMED_ROW


class ArrivingFields:
    """Detects the source and target fields of records that arrive on a stream."""

    def __init__(self, name: str, options: ReadOptions) -> None:
        self._name, self._options = name, options
        self._paths: list[FieldPath] = []
        self._error: InputError | None = None
        self._seen = 0

    def see(self, records: Sequence[Record]) -> None:
        """Try to detect the fields from these records, unless they are already known."""
        sample = [] if self._paths else [x for x in records if isinstance(x, dict)][:SAMPLE_RECORDS]
        alike: dict[frozenset[FieldPath], list[dict[str, Any]]] = {}
        for record in sample:
            alike.setdefault(frozenset(dict(fields_of(record))), []).append(record)
        for some in [sample, *alike.values()] if sample else ():
            try:
                self._paths = field_paths(self._name, some.__iter__, self._options)
                return
            except InputError as error:
                self._error = self._error or error
        self._seen += len(sample)
        if self._seen >= SAMPLE_RECORDS:
            self.finish()

    def paths(self, record: dict[str, Any]) -> list[FieldPath]:
        """Return a record's source, target and id paths, falling back on those names."""
        paths = self._paths
        found = paths and all(value_at(record, path) is not _MISSING for path in paths[:2])
        if not found:
            named = not self._options.columns and {"source", "target"} <= record.keys()
            paths = [("source",), ("target",)] if named else paths
        return [*paths, ("id",)] if len(paths) == 2 and ("id",) not in paths else paths

    def row(self, line: int, record: Record) -> Row:
        """Convert a record to a Row, which is malformed if the fields are unknown."""
        paths = self.paths(record) if isinstance(record, dict) else []
        usable = record if paths or isinstance(record, Problem) else Problem.MALFORMED_ROW
        return next(record_rows([usable], paths))._replace(line=line)

    def finish(self) -> None:
        """Raise the first detection error if the fields were never found."""
        if self._error and not self._paths:
            raise self._error


def read_json(input: Input, options: ReadOptions, report: Report) -> Iterator[Row]:
    records = partial(json_records, input, options.encoding)
    paths = field_paths(input.name, records, options, report)
    return record_rows(records(), paths, options.verbatim)


def read_parquet(input: Input, options: ReadOptions, report: Report) -> Iterator[Row]:
    paths = field_paths(input.name, lambda: parquet_records(input, None), options, report)
    needed = None if options.verbatim else list(dict.fromkeys(path[0] for path in paths))
    return record_rows(parquet_records(input, needed), paths, options.verbatim)


def read_avro(input: Input, options: ReadOptions, report: Report) -> Iterator[Row]:
    paths = field_paths(input.name, lambda: avro_records(input), options, report)
    return record_rows(avro_records(input), paths, options.verbatim)


def json_records(input: Input, encoding: str | None) -> Iterator[Record]:
    """Yield the records of a JSON Lines file, or of a file that is one JSON array."""
    if is_json_array(input, encoding):
        return map(_as_record, _array_items(input, encoding))
    return map(parse_json, read_lines(input, encoding))


def is_json_array(input: Input, encoding: str | None) -> bool:
    """Return whether a file is one JSON array, rather than JSON Lines of arrays."""
    head = input.head.decode(input_codec(input, encoding), "replace").lstrip("\ufeff \t\r\n")
    if not re.match(r"\[\s*(\{\s*\"|\[\s*\"|\]\s*$)", head):
        return False
    line, _, rest = head.partition("\n")
    first = parse_json(line)
    if not isinstance(first, dict):
        return True
    is_pair = len(first) == 2 and format_suffix(input.name) != ".json"
    return not (rest.strip() or is_pair)


def _array_items(input: Input, encoding: str | None) -> Iterator[Any]:
    """Decode an item at a time, so that the array need not fit in memory."""
    chunks = codecs.iterdecode(utf8_chunks(input, encoding), "utf-8-sig")
    text, at, count, opened = "", 0, 0, False
    while True:
        at = _BETWEEN_ITEMS.match(text, at).end()  # type: ignore[union-attr]
        if not opened and text.startswith("[", at):
            at, opened = at + 1, True
            continue
        if text.startswith("]", at):
            if any(part.strip() for part in chain([text[at + 1 :]], chunks)):
                raise InputError(f"{input.name}: has more text after the end of its JSON array")
            return
        try:
            item, end = _DECODER.raw_decode(text, at)
            if end < len(text):  # or a number might go on
                at, count = end, count + 1
                yield item
                continue
            cause = "it ends too early"
        except (ValueError, RecursionError) as error:
            cause = getattr(error, "msg", "nested too deeply")
        if len(text) - at > _MAX_ITEM:
            cause = f"{cause}, or an item over the limit of {_MAX_ITEM >> 20} MB"
        elif (more := next(chunks, None)) is not None:
            text, at = text[at:] + more, 0
            continue
        elif input.unfinished:
            return input.unfinished()
        raise InputError(
            f"{input.name}, item {count + 1}: the JSON array is cut off or not valid ({cause})"
        )


def parquet_records(input: Input, columns: list[str] | None) -> Iterator[Record]:
    """Yield a Parquet file's rows as dicts, with some columns or all."""
    import pyarrow.parquet as pq

    with seekable(input) as stream:
        try:
            file = pq.ParquetFile(
                stream, buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True
            )
            size = SAMPLE_RECORDS if columns is None else 1024
            count = 0
            for batch in file.iter_batches(size, columns=columns, use_threads=False):
                count += len(batch)
                yield from batch.to_pylist()
            if count != file.metadata.num_rows:  # pyarrow passes over some damaged pages
                raise ValueError(f"{count} of its {file.metadata.num_rows} rows are there")
        except (pa.ArrowException, OSError, ValueError) as error:
            raise _unreadable(input.name, "Parquet", error) from error


def avro_records(input: Input) -> Iterator[Record]:
    """Yield an Avro file's records as dicts."""
    import fastavro

    with seekable(input) as stream:
        try:
            for record in fastavro.reader(stream):
                yield record if isinstance(record, dict) else Problem.MALFORMED_ROW
        except Exception as error:  # damage surfaces as any error of fastavro or of its codecs
            raise _unreadable(input.name, "Avro", error) from error


def _unreadable(name: str, format: str, error: Exception) -> InputError:
    detail = "".join(c for c in " ".join(str(error).split()) if c.isprintable())[:150]
    return InputError(
        f"{name}: cannot be read as {format} ({detail or 'it ends too early'}); "
        "if it is cut off or damaged, copy or download it again"
    )


def field_paths(
    name: str,
    records: Callable[[], Iterable[Record]],
    options: ReadOptions,
    report: Report | None = None,
) -> list[FieldPath]:
    """Return the paths of the source, the target and any id, detected from the first records."""
    samples = field_samples(records())
    if not samples:
        if any(record is not Problem.BLANK_LINE for record in records()):
            raise InputError(
                f"{name}: holds no record with fields; JSON needs one whole object on each line, "
                "under 1 MB, or one array of objects (jq .data takes an array out of an object)"
            )
        return []
    paths = list(samples)
    names = [".".join(path) for path in paths]
    nested = _lists_of_pairs(records())
    try:
        choice = choose(name, names, options.columns, list(samples.values()), report or Report())
    except InputError:
        if nested:
            raise _nested_error(name, nested[0]) from None
        raise
    sides = [paths[position] for position in choice[:2]]
    if nested and (set(sides) & set(nested) or not (options.columns or _name_sides(sides))):
        raise _nested_error(name, nested[0])
    return [paths[position] for position in choice if position is not None]


def _lists_of_pairs(records: Iterable[Record]) -> list[FieldPath]:
    """Return the fields of the first record that list records with a source and a target."""
    first = next((x for x in records if isinstance(x, dict)), {})
    return [
        path
        for path, value in fields_of(first)
        if isinstance(value, list)
        and value
        and isinstance(value[0], dict)
        and _name_sides(dict(fields_of(value[0])))
    ]


def _name_sides(paths: Iterable[FieldPath]) -> bool:
    """Return whether at least two fields are named as a source, a target or a language."""
    headings = filter(None, (heading(path[-1]) for path in paths))
    return sum(bool(x.language or x.role in SIDES) for x in headings) >= 2


def _nested_error(name: str, path: FieldPath) -> InputError:
    field = shortened(".".join(path))
    return InputError(
        f"{name}: its pairs are nested in the list {field!r}; write one to a line, "
        f"as jq -c '.. | .{shortened(path[-1])}? | arrays[]' does"
    )


def field_samples(records: Iterable[Record]) -> dict[FieldPath, list[str]]:
    """Return the fields of the first records in order, each with the texts that it holds."""
    order: list[FieldPath] = []
    samples: dict[FieldPath, list[str]] = {}
    for record in islice((x for x in records if isinstance(x, dict)), SAMPLE_RECORDS):
        fields = dict(fields_of(record))
        # A source that the first record lacks must still come before its target.
        if not fields.keys() <= samples.keys():
            order = _merged(order, list(fields))
        for path, value in fields.items():
            texts = samples.setdefault(path, [])
            if type(value) in (str, bytes, list):
                text = _sentence(value) or ""
                texts.append(text if isinstance(text, str) else " ".join(text))
    return {path: samples[path] for path in order}


def _merged(known: list[FieldPath], paths: list[FieldPath]) -> list[FieldPath]:
    """Add a record's new fields to the known ones, each before the known one that follows it."""
    before: dict[FieldPath, list[FieldPath]] = {path: [] for path in known}
    new: list[FieldPath] = []
    for path in paths:
        if path in before:
            before[path], new = new, []
        else:
            new.append(path)
    return [each for path in known for each in (*before[path], path)] + new


def fields_of(record: dict[str, Any], above: FieldPath = ()) -> Iterator[tuple[FieldPath, Any]]:
    """Yield the path and value of each leaf field of a nested record."""
    for key, value in record.items():
        nested = _mapping(value)
        if nested is not None and len(above) < _MAX_DEPTH:
            yield from fields_of(nested, (*above, str(key)))
        elif value is not None or key != "translation":  # a null group is not a field
            yield (*above, str(key)), value


def _mapping(value: Any) -> dict[str, Any] | None:
    if isinstance(value, list) and value and isinstance(value[0], tuple):  # an Arrow map
        return dict(value)
    return value if isinstance(value, dict) else None


def record_rows(
    records: Iterable[Record], paths: list[FieldPath], with_fields: bool = False
) -> Iterator[Row]:
    """Convert records to Rows. `with_fields` keeps the other fields as JSON."""
    for number, record in enumerate(records, 1):
        if isinstance(record, Problem):
            yield Row(number, record)
            continue
        source, target, key, *_ = chain((value_at(record, path) for path in paths), [None])
        id = None if key is None or key is _MISSING else str(key)
        source, target = _sentence(source), _sentence(target)
        if source is None or target is None:
            row, sides = Row(number, Problem.MALFORMED_ROW, id=id), []
        else:
            row, sides = Row(number, Problem.NONE, source, target, id), paths[:2]
        if with_fields and (others := _without(record, sides)):
            try:
                row = row._replace(fields=_as_json(others))
            except RecursionError:
                row = row._replace(problem=Problem.MALFORMED_ROW)
        yield row


def whole_record(line: str | None) -> Record:
    """Parse a JSON line with numbers as numbers, for a record that will be written back."""
    if line is None or not line.strip():
        return Problem.LINE_TOO_LONG if line is None else Problem.BLANK_LINE
    try:
        value = json.loads(line.rstrip(", \t"), strict=False)
    except (ValueError, RecursionError):
        return Problem.MALFORMED_ROW
    return value if isinstance(value, dict) else Problem.MALFORMED_ROW


def _without(record: dict[str, Any], paths: Sequence[FieldPath]) -> dict[str, Any]:
    """Return a record without some fields, and without the groups that held only those."""
    kept = {}
    for key, value in record.items():
        inner = [path[1:] for path in paths if path[0] == key]
        if not inner:
            kept[key] = value
        elif all(inner) and (rest := _without(_mapping(value) or {}, inner)):
            kept[key] = rest
    return kept


def _as_json(value: Any) -> str:
    """Serialise a value as JSON, keeping each number as it was written."""
    if (fields := _mapping(value)) is not None:
        items = (f"{json.dumps(str(key))}:{_as_json(each)}" for key, each in fields.items())
        return "{" + ",".join(items) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_as_json, value)) + "]"
    if isinstance(value, float) and not math.isfinite(value):
        return "null"
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    return value if isinstance(value, _Number) else json.dumps(value, default=str)


def value_at(value: Any, path: FieldPath, missing: Any = _MISSING) -> Any:
    """Return the value at a path in a nested record, or `missing`."""
    for key in path:
        fields = _mapping(value)
        if fields is None or key not in fields:
            return missing
        value = fields[key]
    return value


def _sentence(value: Any) -> str | list[str] | None:
    """Return a field's text or tokens, or None if it holds neither."""
    if value is None:
        return ""
    if isinstance(value, bytes):  # some writers do not mark their strings as such
        try:
            return value.decode()
        except UnicodeDecodeError:
            return None
    if isinstance(value, list):
        return value if all(isinstance(token, str) and token for token in value) else None
    return value if isinstance(value, str) else None
