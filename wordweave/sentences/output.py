"""The outputs of sentence alignment: a part for each document, and then the parts joined."""

from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

import pyarrow as pa

from wordweave.core.block import SIDES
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

_SCHEMA = pa.schema(
    {
        "source": pa.string(),
        "target": pa.string(),
        "score": pa.float64(),
        "document": pa.string(),
        "source_lines": pa.list_(pa.int64()),
        "target_lines": pa.list_(pa.int64()),
    }
)
_LINES = {"type": "array", "items": "long"}
_AVRO_TYPES = "string", "string", "double", "string", _LINES, _LINES
_AVRO = {
    "type": "record",
    "name": "SentencePair",
    "namespace": "wordweave",
    "fields": [{"name": x, "type": y} for x, y in zip(_SCHEMA.names, _AVRO_TYPES, strict=True)],
}


def pairs_part(name: str, documents: Sequence[pa.Table], beads: Sequence[Bead]) -> bytes:
    """Return the records of a document's two-sided beads, as serialised Arrow."""
    columns: dict[str, Any] = {"score": [x.score for x in beads], "document": [name] * len(beads)}
    for k, (side, document) in enumerate(zip(SIDES, documents, strict=True)):
        text, first, last = (document[x].to_pylist() for x in ("text", "first_line", "last_line"))
        sides = [bead.target if k else bead.source for bead in beads]
        columns[side] = [joined(text[n] for n in numbers) for numbers in sides]
        columns[f"{side}_lines"] = [
            sorted({line for n in numbers for line in range(first[n], last[n] + 1)})
            for numbers in sides
        ]
    return to_bytes(pa.table(columns, schema=_SCHEMA))


def join_pairs(
    form: str, languages: Sequence[str], parts: Iterable[bytes], stream: BinaryIO, pairs_before: int
) -> None:
    """Write a file of one side, or in the format joint, tsv, jsonl, avro, parquet or tmx."""
    writers: dict[str, Writer] = {
        **{side: SideWriter(side) for side in SIDES},
        "joint": JointWriter(),
        "tsv": TsvWriter(_SCHEMA.names),
        "jsonl": JsonLinesWriter(),
        "avro": AvroWriter(_AVRO),
        "parquet": ParquetWriter(_SCHEMA),
        "tmx": TmxWriter(languages),
    }
    columns = [*SIDES, "score", "document"] if form == "tmx" else _SCHEMA.names
    writers[form].write((from_bytes(part).select(columns) for part in parts), stream)
