"""Writing pairs and records: a Writer for each format.

Workers turn tables into parts, and the parts are then joined into a file. Nothing is held but one
part, and the same tables always give the same bytes.
"""

import io
import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import TYPE_CHECKING, Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.files.arrow import conformed, from_bytes, python_values, to_bytes
from wordweave.files.spreadsheet import csv_cells, quoted, training_cells
from wordweave.files.text_columns import (
    concatenated,
    joined_lines,
    json_objects,
    json_values,
    with_plain_line_ends,
)

if TYPE_CHECKING:
    from wordweave.corpus.localisation.tmx import Header

Record = dict[str, Any]

_ROWS_AT_ONCE = 1024  # Python objects are many times the size of their arrays
_COMPACT = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"))
_NEGATIVE_NUMBER = r"^-[0-9.]+$"
# Every part ends its blocks with the same marker, so that parts can follow one header.
_AVRO_MARKER = bytes.fromhex("9df1c0a7ff3e8b52e6c1740db9fe28a3")


class Writer(ABC):
    """Writes tables in one format. A table of pairs has the text columns `source` and `target`."""

    @abstractmethod
    def part(self, table: pa.Table) -> bytes:
        """Return a table's share of a file."""

    def header(self) -> bytes:
        """Return what comes before the first part."""
        return b""

    def join(self, parts: Iterable[bytes], stream: BinaryIO, pairs_before: int = 0) -> None:
        """Write a whole file from its parts."""
        stream.write(self.header())
        stream.writelines(parts)

    def write(self, tables: Iterable[pa.Table], stream: BinaryIO) -> None:
        """Write a whole file from its tables."""
        self.join(map(self.part, tables), stream)


@dataclass(frozen=True)
class SideWriter(Writer):
    """One side's text, a sentence a line. If `numbered`, a line opens with its id and a TAB."""

    side: str
    numbered: bool = False

    def part(self, table: pa.Table) -> bytes:
        return joined_lines([_numbered(table, table[self.side], self.numbered)], "")


@dataclass(frozen=True)
class JointWriter(Writer):
    """Lines of `source ||| target`. A `|||` inside a text becomes `| | |`."""

    numbered: bool = False

    def part(self, table: pa.Table) -> bytes:
        sides = [one_cell(table[side]) for side in SIDES]
        for _ in range(2):  # one pass turns five bars into `| | |||`
            sides = [pc.replace_substring(side, "|||", "| | |") for side in sides]
        return joined_lines([_numbered(table, sides[0], self.numbered), sides[1]], " ||| ")


@dataclass(frozen=True)
class TsvWriter(Writer):
    """TAB-separated cells that are never quoted, under a header if `names` are given.

    Unless `verbatim`, text that a spreadsheet would run as a formula is guarded.
    """

    names: Sequence[str] = ()
    verbatim: bool = False

    def header(self) -> bytes:
        return "\t".join(self.names).encode() + b"\n" if self.names else b""

    def part(self, table: pa.Table) -> bytes:
        return joined_lines([self._cells(x.combine_chunks()) for x in table.columns], "\t")

    def _cells(self, column: pa.Array) -> pa.Array:
        if pa.types.is_string(column.type):
            return one_cell(column) if self.verbatim else training_cells(one_cell(column))
        lists = (x if isinstance(x, list) else [x] * (x is not None) for x in python_values(column))
        return pa.array([" ".join(map(str, values)) for values in lists], pa.string())


@dataclass(frozen=True)
class CsvWriter(Writer):
    """CSV for a spreadsheet. Unless `verbatim`, text that would run as a formula is guarded."""

    names: Sequence[str]
    verbatim: bool = False

    def header(self) -> bytes:
        names = ",".join(self._cells(pa.array(self.names)).to_pylist())
        return f"\ufeff{names}\n".encode()  # without the mark, Excel does not take it for UTF-8

    def part(self, table: pa.Table) -> bytes:
        texts = (x.combine_chunks().cast(pa.string()).fill_null("") for x in table.columns)
        return joined_lines(list(map(self._cells, texts)), ",")

    def _cells(self, texts: pa.Array) -> pa.Array:
        if self.verbatim:
            return quoted(texts, ',;"\t\r\n')
        is_number = pc.match_substring_regex(texts, _NEGATIVE_NUMBER)
        return pc.if_else(is_number, texts, csv_cells(texts))


class JsonLinesWriter(Writer):
    """A JSON object for each row. Of null fields, only `score` is written."""

    def part(self, table: pa.Table, extras: Iterable[Record] | None = None) -> bytes:
        """Return a table's share of a file. `extras` has more fields for each row."""
        fields = {name: json_values(table[name].combine_chunks()) for name in table.column_names}
        if "score" in fields:
            fields["score"] = fields["score"].fill_null("null")
        ends = [
            b"," + json_lines([each], _COMPACT)[1:] if each else b"}\n" for each in extras or ()
        ]
        return concatenated(json_objects(fields, pa.array(ends, pa.string()) if ends else "}\n"))


@dataclass(frozen=True)
class TmxWriter(Writer):
    """A translation memory. Columns other than the sides, `id` and `unit` become properties.

    A row with a `unit`, the XML that it was read from, is copied with its new properties.
    """

    languages: Sequence[str]
    described: "Header | None" = None  # what the header of the copied units said

    def part(self, table: pa.Table, extras: Iterable[Record] | None = None) -> bytes:
        """Return a table's share of a file. `extras` has more properties for each row."""
        from wordweave.corpus.localisation.tmx import copied_unit, tmx_unit

        units = []
        for row, more in zip(_rows(table), repeat({}) if extras is None else extras, strict=False):
            source, target, id, unit = (row.pop(name, None) for name in (*SIDES, "id", "unit"))
            properties = {name: as_text(value) for name, value in (row | more).items()}
            if unit:
                units.append(copied_unit(unit, properties))
            else:
                units.append(tmx_unit(source, target, self.languages, id, properties))
        return b"".join(units)

    def join(self, parts: Iterable[bytes], stream: BinaryIO, pairs_before: int = 0) -> None:
        from wordweave.corpus.localisation.tmx import tmx_file

        with tmx_file(stream, self.languages, self.described):
            stream.writelines(parts)


@dataclass(frozen=True)
class AvroWriter(Writer):
    """An Avro file with the given schema."""

    schema: Any

    def header(self) -> bytes:
        return self._file([])

    def part(self, table: pa.Table) -> bytes:
        return self._file([table]).removeprefix(self.header())

    def write(self, tables: Iterable[pa.Table], stream: BinaryIO) -> None:
        import fastavro

        rows = (row for table in tables for row in _rows(table))
        options: dict[str, Any] = {"sync_interval": 1 << 18, "codec_compression_level": 1}
        fastavro.writer(stream, self.schema, rows, "deflate", sync_marker=_AVRO_MARKER, **options)

    def _file(self, tables: Iterable[pa.Table]) -> bytes:
        file = io.BytesIO()
        self.write(tables, file)
        return file.getvalue()


@dataclass(frozen=True)
class ParquetWriter(Writer):
    """A Parquet file with a row group for each table. A column that a table lacks is null.

    The columns named in `tokens` are lists of strings that come dictionary-encoded. They stay so,
    which spares the one thread that joins the parts from encoding them again.
    """

    schema: pa.Schema
    tokens: Sequence[str] = ()

    def part(self, table: pa.Table) -> bytes:
        return to_bytes(conformed(table, self._encoded()))

    def join(self, parts: Iterable[bytes], stream: BinaryIO, pairs_before: int = 0) -> None:
        self.write(map(from_bytes, parts), stream)

    def write(self, tables: Iterable[pa.Table], stream: BinaryIO) -> None:
        import pyarrow.parquet as pq

        schema = self._encoded()
        with pq.ParquetWriter(
            stream,
            schema,
            compression="zstd",
            write_page_checksum=True,
            write_statistics=[x.name for x in schema if not pa.types.is_nested(x.type)],
            store_schema=not self.tokens,  # or readers would give dictionaries back
        ) as file:
            for table in filter(len, tables):
                file.write_table(conformed(table, schema))

    def _encoded(self) -> pa.Schema:
        schema, kind = self.schema, pa.list_(pa.dictionary(pa.int32(), pa.string()))
        for name in self.tokens:
            schema = schema.set(schema.get_field_index(name), pa.field(name, kind))
        return schema


def json_lines(records: Iterable[Record], encoder: json.JSONEncoder) -> bytes:
    """Return a line of JSON for each record."""
    text = "".join(encoder.encode(record) + "\n" for record in records)
    return with_plain_line_ends(text).encode(errors="backslashreplace")


def one_cell(text: pa.Array) -> pa.Array:
    """Return texts without TABs, and without spaces at their ends."""
    return pc.ascii_trim(pc.replace_substring(text, "\t", " "), " ")


def as_text(value: Any) -> str | None:
    """Return a string or None as it is, and any other value as JSON."""
    if value is None or isinstance(value, str):
        return value
    return json.dumps(value, ensure_ascii=False)


def _numbered(table: pa.Table, texts: pa.Array, wanted: bool) -> pa.Array:
    if not wanted or "id" not in table.column_names:
        return texts
    return pc.coalesce(pc.binary_join_element_wise(table["id"], texts, "\t"), texts)


def _rows(table: pa.Table) -> Iterator[Record]:
    names = table.column_names
    for batch in table.to_batches(_ROWS_AT_ONCE):
        for row in zip(*map(python_values, batch.columns), strict=True):
            yield dict(zip(names, row, strict=True))
