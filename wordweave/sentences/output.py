"""The outputs of sentence alignment: a part for each document, and then the parts joined."""

from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.corpus.repeats import Repeats
from wordweave.corpus.write import (
    AvroWriter,
    JointWriter,
    JsonLinesWriter,
    ParquetWriter,
    SideWriter,
    TmxWriter,
    TsvWriter,
    Writer,
)
from wordweave.files.arrow import from_bytes, to_bytes
from wordweave.sentences.beads import Bead
from wordweave.sentences.documents import joined
from wordweave.sentences.review.page import write_page
from wordweave.sentences.review.workbook import write_workbook

_FIELDS = {
    "source": (pa.string(), "string"),
    "target": (pa.string(), "string"),
    "score": (pa.float64(), "double"),
    "document": (pa.string(), "string"),
    **{f"{x}_lines": (pa.list_(pa.int64()), {"type": "array", "items": "long"}) for x in SIDES},
}
_TIMES = {
    f"{x}_{end}": (pa.float64(), ["null", "double"]) for x in SIDES for end in ("start", "end")
}


class Contents(NamedTuple):
    """What an output file holds."""

    form: str  # a side, or joint, tsv, jsonl, avro, parquet, tmx, xlsx or html
    languages: Sequence[str] = ()
    timed: bool = False  # whether records have the times of subtitles
    drop: Sequence[str] = ()  # as Repeats takes it


def records_part(name: str, documents: Sequence[pa.Table], beads: Sequence[Bead]) -> bytes:
    """Return the records of a document's beads that have any text, as serialised Arrow."""
    columns: dict[str, Any] = {"score": [x.score for x in beads], "document": [name] * len(beads)}
    for k, (side, document) in enumerate(zip(SIDES, documents, strict=True)):
        text, first, last, _, starts, ends = (column.to_pylist() for column in document.columns)
        sides = [bead.target if k else bead.source for bead in beads]
        columns[side] = [joined(text[n] for n in numbers) for numbers in sides]
        columns[f"{side}_lines"] = [
            sorted({line for n in numbers for line in range(first[n], last[n] + 1)})
            for numbers in sides
        ]
        columns[f"{side}_start"] = [starts[numbers[0]] if numbers else None for numbers in sides]
        columns[f"{side}_end"] = [ends[numbers[-1]] if numbers else None for numbers in sides]
    table = pa.table(columns, schema=_schema(_FIELDS | _TIMES))
    return to_bytes(table.filter((pc.field("source") != "") | (pc.field("target") != "")))


def join_parts(
    contents: Contents, parts: Iterable[bytes], stream: BinaryIO, pairs_before: int
) -> None:
    """Write a file from the documents' parts: sections of a page, or else records."""
    if contents.form == "html":
        write_page(parts, stream)
        return
    fields = _FIELDS | (_TIMES if contents.timed else {})
    tables = map(from_bytes, parts)
    if contents.form == "xlsx":
        write_workbook(tables, list(fields), contents.languages, stream)
        return
    avro = {"type": "record", "name": "SentencePair", "namespace": "wordweave"}
    avro_fields = [{"name": name, "type": kind} for name, (_, kind) in fields.items()]
    writers: dict[str, Writer] = {
        **{side: SideWriter(side) for side in SIDES},
        "joint": JointWriter(),
        "tsv": TsvWriter(list(fields)),
        "jsonl": JsonLinesWriter(),
        "avro": AvroWriter({**avro, "fields": avro_fields}),
        "parquet": ParquetWriter(_schema(fields)),
        "tmx": TmxWriter(contents.languages),
    }
    columns = [name for name in fields if contents.form != "tmx" or not name.endswith("_lines")]
    if contents.drop:
        tables = map(Repeats(contents.drop).kept, tables)
    writers[contents.form].write((table.select(columns) for table in tables), stream)


def _schema(fields: dict[str, Any]) -> pa.Schema:
    return pa.schema({name: kind for name, (kind, _) in fields.items()})
