"""What `project` writes for each pair: text, or a record in JSON Lines or Parquet."""

import json
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa

from wordweave.core.errors import InputError
from wordweave.core.options import check_suffix, format_suffix
from wordweave.corpus.write import ParquetWriter, json_lines
from wordweave.files.streams import is_pipe, output_file

_ENCODER = json.JSONEncoder(ensure_ascii=False, default=str)


class Answer(NamedTuple):
    """What was projected onto one pair, as a record and as text."""

    record: dict[str, Any]
    text: str | None = None  # without its line end; None if only the record can say it


@dataclass
class Projected:
    """The totals of a projection, for its closing message."""

    what: str
    loss: str  # what `lost` counts
    pairs: int = 0
    lost: int = 0


@contextmanager
def answer_writer(path: str) -> Iterator[Callable[[Iterable[Answer]], None]]:
    """Give a function that writes some answers to a path, in the format of its suffix."""
    suffix = format_suffix(path)
    check_suffix(path, ("tsv", "jsonl", "ndjson", "parquet"))  # CoNLL's columns have TABs

    def write(answers: Iterable[Answer]) -> None:
        for as_record, run in groupby(answers, lambda x: is_json or x.text is None):
            if as_record:
                out.write(json_lines((answer.record for answer in run), _ENCODER))
            else:
                out.write("".join(f"{x.text}\n" for x in run).encode(errors="backslashreplace"))
        if is_pipe(path):
            out.flush()

    is_json = suffix in (".jsonl", ".ndjson")
    with output_file(path) as out:
        if suffix == ".parquet":
            with _parquet_writer(path, out) as write_parquet:
                yield write_parquet
        else:
            yield write


@contextmanager
def _parquet_writer(path: str, out: BinaryIO) -> Iterator[Callable[[Iterable[Answer]], None]]:
    """Keep the records in a temporary file until all are there, and their schema is known."""
    schemas: list[pa.Schema] = []

    def write(answers: Iterable[Answer]) -> None:
        records = [answer.record for answer in answers]
        names = dict.fromkeys(name for record in records for name in record)
        table = pa.table({name: [_keyed(x.get(name)) for x in records] for name in names})
        schemas.append(table.schema)
        pickle.dump(table, spool)

    try:
        with tempfile.TemporaryFile() as spool:
            yield write
            spool.seek(0)
            schema = pa.unify_schemas([pa.schema([]), *schemas], promote_options="permissive")
            ParquetWriter(schema).write((pickle.load(spool) for _ in schemas), out)
    except (pa.ArrowException, OverflowError, UnicodeError) as error:
        raise InputError(
            f"{path}: the records do not fit one Parquet schema ({str(error)[:100]}); write .jsonl"
        ) from None


def _keyed(value: Any) -> Any:
    """Turn spaCy's [start, end, label] spans into dicts, as a list in Parquet has one type."""
    rows = value if isinstance(value, list) else []
    if rows and all(isinstance(x, list) and list(map(type, x)) == [int, int, str] for x in rows):
        return [dict(zip(("start", "end", "label"), row, strict=True)) for row in rows]
    return value
