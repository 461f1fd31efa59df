"""The outputs of the filter: a part for each batch, and then the parts joined.

A table's columns are known only when all batches are done, so its parts are Arrow, with the
input's other fields as JSON.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.options import SIDE_SUFFIXES, check_suffix, format_suffix
from wordweave.corpus.localisation.tmx import Header
from wordweave.corpus.write import (
    AvroWriter,
    CsvWriter,
    JointWriter,
    JsonLinesWriter,
    ParquetWriter,
    SideWriter,
    TmxWriter,
    TsvWriter,
    one_cell,
)
from wordweave.files.arrow import conformed, from_bytes, to_bytes
from wordweave.files.spreadsheet import guarded, is_prose
from wordweave.filtering.fields import Fields, for_avro, with_fields
from wordweave.formats.links import records
from wordweave.formats.links.write import Aligned

_RECORDS = "jsonl", "avro", "parquet"
_WITH_FIELDS = *_RECORDS, "csv", "tmx"
_CSV_COLUMNS = pa.schema(
    {"id": pa.string(), "source": pa.string(), "target": pa.string(), "score": pa.float64()}
)
_TEXTS = [f"{side}_text" for side in SIDES]


class Judged(NamedTuple):
    """Aligned pairs, each with its reason for rejection or None, and its other fields."""

    aligned: Aligned  # its table has the unsplit text
    reasons: list[str | None]
    fields: list[Fields]

    def select(self, rows: np.ndarray) -> "Judged":
        """Return the pairs in some rows."""
        table, links, scores, phrases = self.aligned
        assert scores is not None
        aligned = Aligned(table.take(rows), links.select(rows), scores[rows], phrases)
        return Judged(aligned, [self.reasons[k] for k in rows], [self.fields[k] for k in rows])

    def texts(self) -> pa.Table:
        """Return all these pairs' original text and scores, with any ids and TMX units."""
        table, _, scores, _ = self.aligned
        assert scores is not None
        columns = {side: table[f"{side}_text"] for side in SIDES}
        columns["score"] = pa.array(records.rounded(scores), mask=np.isnan(scores))
        return pa.table(columns | {x: table[x] for x in ("id", "unit") if x in table.column_names})

    def extras(self) -> Iterator[Fields]:
        """Yield each pair's other fields, after its reason if it has one."""
        for reason, fields in zip(self.reasons, self.fields, strict=True):
            yield {"reason": reason, **fields} if reason else fields

    def with_texts(self) -> "Judged":
        """Add the original text as fields, where a record's tokens do not show it."""
        table, _, scores, _ = self.aligned
        assert scores is not None
        rows = np.flatnonzero(np.isnan(scores) | ("source_offsets" in table.column_names))
        fields = list(self.fields)
        for row, texts in zip(rows, table.select(_TEXTS).take(rows).to_pylist(), strict=True):
            fields[row] = {name: text for name, text in texts.items() if text} | fields[row]
        return self._replace(fields=fields)


class File(NamedTuple):
    """One of the filter's output files."""

    path: str
    kept: bool  # whether it gets the kept pairs, or the rejected
    form: str  # a side, "joint", "tsv" or one of _WITH_FIELDS
    languages: Sequence[str] = ()  # for TMX
    verbatim: bool = False  # whether a table's cells go without the guard against formulas
    numbered: bool = False  # whether lines of text open with their id and a TAB, as the input's do
    header: Header | None = None  # of the input, if both are TMX

    @property
    def has_fields(self) -> bool:
        return self.form in _WITH_FIELDS

    @property
    def has_ids(self) -> bool:
        return self.has_fields or (self.numbered and self.form != "tsv")

    @property
    def has_records(self) -> bool:
        return self.form in _RECORDS

    def part(self, pairs: Judged) -> bytes:
        """Return this file's share of some pairs."""
        texts, aligned = pairs.texts(), pairs.aligned
        if self.form in SIDES:
            return SideWriter(self.form, self.numbered).part(texts)
        if self.form == "joint":
            return JointWriter(self.numbered).part(texts)
        if self.form == "tsv":
            return TsvWriter(verbatim=self.verbatim).part(texts.select(SIDES))
        if self.form == "jsonl":
            return JsonLinesWriter().part(records.record_table(*aligned), pairs.extras())
        if self.form == "tmx":
            # A null reason removes the one that an earlier run left in a unit.
            extras = ({"reason": None} | each for each in pairs.extras())
            return TmxWriter(self.languages).part(texts, extras)
        if self.form == "csv":
            table = conformed(texts, _CSV_COLUMNS)
        else:
            table = conformed(records.record_table(*aligned), records.SCHEMA)
        as_json = pa.array(map(json.dumps, pairs.extras()), pa.string())
        return to_bytes(table.append_column("extras", as_json))

    def guarded(self, pairs: Judged) -> int:
        """Count the sentences that get an apostrophe, so that a spreadsheet does not run them."""
        if self.verbatim or self.form not in ("tsv", "csv"):
            return 0
        texts = [one_cell(side.combine_chunks()) for side in pairs.texts().select(SIDES).columns]
        spaced = sum(is_prose(text).true_count for text in texts) if self.form == "tsv" else 0
        return sum(pc.not_equal(guarded(text), text).true_count for text in texts) - spaced

    def join(self, fields: pa.Schema, parts: Iterable[bytes], stream: BinaryIO, _: int) -> None:
        """Write the file from its parts, given the other fields that any of them has."""
        if not self.kept:
            fields = fields.insert(0, pa.field("reason", pa.string()))
        tables = map(from_bytes, parts)
        if self.form == "csv":
            texts = pa.schema(dict.fromkeys(fields.names, pa.string()))
            csv = CsvWriter(_CSV_COLUMNS.names + fields.names, self.verbatim)
            csv.write((with_fields(table, texts) for table in tables), stream)
        elif self.form == "parquet":
            parquet = ParquetWriter(pa.unify_schemas([records.SCHEMA, fields]))
            parquet.write((with_fields(table, fields) for table in tables), stream)
        elif self.form == "avro":
            plain, schema = for_avro(fields)
            names = [field["name"] for field in schema["fields"]]
            renamed = (with_fields(table, plain).rename_columns(names) for table in tables)
            AvroWriter(schema).write(renamed, stream)
        elif self.form == "tmx":
            TmxWriter(self.languages, self.header).join(parts, stream)
        else:
            stream.writelines(parts)


def files(paths: Sequence[str], kept: bool, verbatim: bool) -> list[File]:
    """Return the Files of -o or --rejected, in the formats that their suffixes name."""
    forms = [format_suffix(path).removeprefix(".") for path in paths]
    for path in paths:
        if len(paths) == 2:
            check_suffix(path, SIDE_SUFFIXES, "two text files")
        else:
            check_suffix(path, ("tsv", *_WITH_FIELDS))
    if len(paths) == 2:
        return [File(path, kept, side) for path, side in zip(paths, SIDES, strict=True)]
    return [
        File(path, kept, form if form in (*_WITH_FIELDS, "tsv") else "joint", verbatim=verbatim)
        for path, form in zip(paths, forms, strict=True)
    ]
