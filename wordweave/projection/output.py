"""What `project` writes for each pair: text, or a record in JSON Lines or Parquet."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa

from wordweave.core.errors import InputError
from wordweave.core.options import check_suffix, format_suffix
from wordweave.files.streams import is_pipe, output_file

# JSON allows these raw, but str.splitlines and some editors take them for line ends.
_LINE_ENDS = {ord(mark): f"\\u{ord(mark):04x}" for mark in "\x85\u2028\u2029"}


class Answer(NamedTuple):
    record: dict[str, Any]
    text: str | None = None  # without its line end; None if only the record can say it


@dataclass
class Projected:
    what: str
    loss: str  # what `lost` counts
    pairs: int = 0
    lost: int = 0


@contextmanager
def answer_writer(path: str) -> Iterator[Callable[[Iterable[Answer]], None]]:
    """The suffix chooses the format. Parquet is written at the end, when its schema is known."""
    suffix, held = format_suffix(path), list[dict[str, Any]]()
    check_suffix(path, ("tsv", "jsonl", "ndjson", "parquet"))  # CoNLL's columns have TABs

    def write(answers: Iterable[Answer]) -> None:
        if suffix == ".parquet":
            held.extend(answer.record for answer in answers)
            return
        records = suffix in (".jsonl", ".ndjson")
        lines = (_json(x.record) if records or x.text is None else x.text for x in answers)
        out.write("".join(f"{line}\n" for line in lines).encode(errors="backslashreplace"))
        if is_pipe(path):
            out.flush()

    with output_file(path) as out:
        yield write
        if suffix == ".parquet":
            out.write(_parquet(path, held))


def _json(record: dict[str, Any]) -> str:
    return json.dumps(record, ensure_ascii=False, default=str).translate(_LINE_ENDS)


def _parquet(path: str, records: list[dict[str, Any]]) -> bytes:
    import pyarrow.parquet as pq

    names, sink = dict.fromkeys(name for x in records for name in x), pa.BufferOutputStream()
    try:
        columns = {name: [_keyed(record.get(name)) for record in records] for name in names}
        pq.write_table(pa.table(columns), sink, compression="zstd")
    except (pa.ArrowException, OverflowError, UnicodeError) as error:
        raise InputError(
            f"{path}: the records do not fit one Parquet schema ({str(error)[:100]}); write .jsonl"
        ) from None
    return bytes(sink.getvalue())


def _keyed(value: Any) -> Any:
    """A list in Parquet has one type, so spaCy's [start, end, label] gets those keys."""
    rows = value if isinstance(value, list) else []
    if rows and all(isinstance(x, list) and list(map(type, x)) == [int, int, str] for x in rows):
        return [dict(zip(("start", "end", "label"), row, strict=True)) for row in rows]
    return value
