"""The outputs of sentence alignment: a part for each document, and then the parts joined."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.corpus.localisation.tmx import tmx_file, tmx_unit
from wordweave.files.arrow import from_bytes, to_bytes
from wordweave.files.spreadsheet import training_cells
from wordweave.files.text_columns import joined_lines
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
_BATCH = 2000


def pairs_part(name: str, documents: Sequence[pa.Table], beads: Sequence[Bead]) -> bytes:
    """The records of two-sided beads, as Arrow."""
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
    """`form` is a side, or joint, tsv, jsonl, avro, parquet or tmx, which needs `languages`."""
    tables: Iterable[pa.Table] = filter(len, map(from_bytes, parts))
    tables = map(_as_cells, tables) if form == "tsv" else tables
    records = (x for table in tables for rows in table.to_batches(_BATCH) for x in rows.to_pylist())
    if form == "parquet":
        import pyarrow.parquet as pq

        with pq.ParquetWriter(
            stream, _SCHEMA, compression="zstd", write_page_checksum=True
        ) as file:
            for table in tables:
                file.write_table(table)
    elif form == "avro":
        import fastavro

        fastavro.writer(stream, _AVRO, records, "deflate")
    elif form == "tmx":
        with tmx_file(stream, languages):
            for record in records:
                notes = {"score": record["score"], "document": record["document"]}
                stream.write(tmx_unit(record["source"], record["target"], languages, None, notes))
    elif form == "joint":
        for table in tables:
            stream.write(joint_lines(*(pc.replace_substring(table[x], "\t", " ") for x in SIDES)))
    else:
        if form == "tsv":
            stream.write("\t".join(_SCHEMA.names).encode() + b"\n")
        for record in records:
            stream.write(_line(form, record).encode() + b"\n")


def joint_lines(source: pa.Array, target: pa.Array) -> bytes:
    """Return `source ||| target` lines. A `|||` inside a text becomes `| | |`."""
    sides = [source, target]
    for _ in range(2):  # one pass turns five bars into `| | |||`
        sides = [pc.replace_substring(side, "|||", "| | |") for side in sides]
    return joined_lines(sides, " ||| ")


def _as_cells(table: pa.Table) -> pa.Table:
    texts = {name: training_cells(table[name].combine_chunks()) for name in (*SIDES, "document")}
    return pa.table({name: texts.get(name, table[name]) for name in table.column_names})


def _line(form: str, record: dict[str, Any]) -> str:
    match form:
        case "jsonl":
            line = json.dumps(record, ensure_ascii=False, separators=(",", ":"))
            for mark in "\x85\u2028\u2029":  # some readers take these for line ends
                line = line.replace(mark, f"\\u{ord(mark):04x}")
            return line
        case "tsv":
            cells = (" ".join(map(str, x)) if isinstance(x, list) else x for x in record.values())
            return "\t".join(map(str, cells))
    return str(record[form])
