"""The outputs of the filter: a part for each block, and then the parts joined.

A table's columns are known only when all blocks are done, so its parts are Arrow, with the
input's other fields as JSON.
"""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import repeat
from math import isfinite
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.options import SIDE_SUFFIXES, check_suffix, format_suffix
from wordweave.corpus.localisation.tmx import copied_unit, tmx_file, tmx_unit
from wordweave.files.arrow import from_bytes, to_bytes
from wordweave.files.spreadsheet import csv_cells, guarded, is_prose, quoted, training_cells
from wordweave.files.text_columns import joined_lines
from wordweave.formats.links import records
from wordweave.formats.links.write import Aligned
from wordweave.sentences.output import joint_lines

_RECORDS = "jsonl", "avro", "parquet"
_WITH_FIELDS = *_RECORDS, "csv", "tmx"
_TEXTS = [f"{side}_text" for side in SIDES]
_OWN = {*records.SCHEMA.names, "reason"}
_NUMBER = r"^-[0-9.]+$"
_SURROGATE = re.compile(r"[\ud800-\udfff]")
_AVRO_TYPES = {pa.bool_(): "boolean", pa.int64(): "long", pa.float64(): "double"}

Fields = dict[str, Any]


class Judged(NamedTuple):
    aligned: Aligned  # its table has the unsplit text
    reasons: list[str | None]
    fields: list[Fields]

    def select(self, rows: np.ndarray) -> "Judged":
        table, links, scores, phrases = self.aligned
        assert scores is not None
        aligned = Aligned(table.take(rows), links.select(rows), scores[rows], phrases)
        return Judged(aligned, [self.reasons[k] for k in rows], [self.fields[k] for k in rows])

    def texts(self) -> list[pa.Array]:
        """As the cells of one line."""
        sides = (self.aligned.table[f"{side}_text"].combine_chunks() for side in SIDES)
        return [pc.ascii_trim(pc.replace_substring(text, "\t", " "), " ") for text in sides]

    def extras(self) -> Iterator[Fields]:
        for reason, fields in zip(self.reasons, self.fields, strict=True):
            yield {"reason": reason, **fields} if reason else fields

    def with_texts(self) -> "Judged":
        """A record has only tokens, so add the text that was tokenised, or that gave none."""
        table, _, scores, _ = self.aligned
        assert scores is not None
        rows = np.flatnonzero(np.isnan(scores) | ("source_offsets" in table.column_names))
        fields = list(self.fields)
        for row, texts in zip(rows, table.select(_TEXTS).take(rows).to_pylist(), strict=True):
            fields[row] = {name: text for name, text in texts.items() if text} | fields[row]
        return self._replace(fields=fields)


class File(NamedTuple):
    path: str
    kept: bool  # whether it gets the kept pairs, or the rejected
    form: str  # a side, "joint", "tsv" or one of _WITH_FIELDS
    languages: Sequence[str] = ()  # for TMX
    verbatim: bool = False  # whether a table's cells go without the guard against formulas
    numbered: bool = False  # whether lines of text open with their id and a TAB, as the input's do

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
        if self.form in SIDES:
            return joined_lines(
                [self._numbered(pairs, pairs.aligned.table[f"{self.form}_text"])], ""
            )
        if self.form == "joint":
            source, target = pairs.texts()
            return joint_lines(self._numbered(pairs, source), target)
        if self.form == "tsv":
            cells = [x if self.verbatim else training_cells(x) for x in pairs.texts()]
            return joined_lines(cells, "\t")
        if self.form == "jsonl":
            return records.write_jsonl(*pairs.aligned, extras=pairs.extras())
        table = from_bytes(records.parquet_part(records.record_table(*pairs.aligned)))
        if self.form in ("csv", "tmx"):
            texts = [pairs.aligned.table[f"{side}_text"] for side in SIDES]
            table = pa.table([table["id"], *texts, table["score"]], ["id", *SIDES, "score"])
        if self.form == "tmx":
            given = pairs.aligned.table
            units = given["unit"].to_pylist() if "unit" in given.column_names else repeat(None)
            return b"".join(map(self._unit, table.to_pylist(), pairs.extras(), units))
        extras = pa.array(map(json.dumps, pairs.extras()), pa.string())
        return to_bytes(table.append_column("extras", extras))

    def guarded(self, pairs: Judged) -> int:
        """How many sentences get an apostrophe."""
        texts = pairs.texts() if self.form in ("tsv", "csv") and not self.verbatim else []
        spaced = sum(is_prose(text).true_count for text in texts) if self.form == "tsv" else 0
        return sum(pc.not_equal(guarded(text), text).true_count for text in texts) - spaced

    def join(self, fields: pa.Schema, parts: Iterable[bytes], stream: BinaryIO, _: int) -> None:
        if not self.kept:
            fields = fields.insert(0, pa.field("reason", pa.string()))
        if self.form == "csv":
            _join_csv(fields, parts, stream, self.verbatim)
        elif self.form == "parquet":
            tables = (to_bytes(_widened(from_bytes(part), fields), False) for part in parts)
            records.join_parquet(tables, stream, 0, pa.unify_schemas([records.SCHEMA, fields]))
        elif self.form == "avro":
            _join_avro(fields, parts, stream)
        elif self.form == "tmx":
            with tmx_file(stream, self.languages):
                stream.writelines(parts)
        else:
            stream.writelines(parts)

    def _numbered(self, pairs: Judged, texts: pa.Array) -> pa.Array:
        table = pairs.aligned.table
        if not self.numbered or "id" not in table.column_names:
            return texts
        return pc.coalesce(pc.binary_join_element_wise(table["id"], texts, "\t"), texts)

    def _unit(self, row: Fields, extras: Fields, unit: str | None) -> bytes:
        values = {"score": row["score"], "reason": None, **extras}
        properties = {name: _text(value) for name, value in values.items()}
        if unit:
            return copied_unit(unit, properties)
        return tmx_unit(row["source"], row["target"], self.languages, row["id"], properties)


def files(paths: Sequence[str], kept: bool, verbatim: bool) -> list[File]:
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


def other_fields(table: pa.Table) -> list[Fields]:
    """Each row's, under names that the output does not use itself."""
    if "fields" not in table.column_names:
        return [{}] * len(table)
    rows = []
    ids = table["id"].to_pylist() if "id" in table.column_names else repeat(None)
    for text, id in zip(table["fields"].to_pylist(), ids, strict=False):
        fields, renamed = _parsed(text or "{}"), {}
        aligned_before = {"links", "confidences"} <= fields.keys()
        for name, value in fields.items():
            if name == "id" and (value is None or str(value).strip() == id):
                continue
            if name in _OWN and aligned_before and name != "id":
                continue
            while name in _OWN or name in renamed:
                name = f"input_{name}"
            renamed[name] = value
        rows.append(renamed)
    return rows


def types(rows: Sequence[Fields]) -> pa.Schema:
    """A field whose values have no one type is text."""
    found = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        found[name] = pa.string()
        with suppress(pa.ArrowException, OverflowError, UnicodeError):
            kind = pa.array([row.get(name) for row in rows]).type
            if "struct<>" not in str(kind):  # which Parquet cannot hold
                found[name] = kind
    return pa.schema(found)


def merged(schemas: Iterable[pa.Schema]) -> pa.Schema:
    found: dict[str, pa.Field] = {}
    for field in (field for schema in schemas for field in schema):
        both = [pa.schema([each]) for each in (found.get(field.name, field), field)]
        try:
            found[field.name] = pa.unify_schemas(both, promote_options="permissive")[0]
        except pa.ArrowException:
            found[field.name] = field.with_type(pa.string())
    return pa.schema(found.values())


def _parsed(text: str) -> Fields:
    """JSON can spell what no output can hold: half a surrogate pair, and 1e999."""
    fields: Fields = json.loads(text, parse_float=lambda x: float(x) if isfinite(float(x)) else x)
    if "\\ud" in text:
        fields = json.loads(_SURROGATE.sub("\ufffd", json.dumps(fields, ensure_ascii=False)))
    return fields


def _text(value: Any) -> str | None:
    return (
        value if value is None or isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    )


def _widened(table: pa.Table, fields: pa.Schema) -> pa.Table:
    rows = [json.loads(text) for text in table["extras"].to_pylist()]
    table = table.drop_columns("extras")
    for field in fields:
        values = [row.get(field.name) for row in rows]
        if field.type == pa.string():
            values = list(map(_text, values))
        elif field.type == pa.float64():  # Arrow refuses to round a large integer
            values = [None if value is None else float(value) for value in values]
        table = table.append_column(field, pa.array(values, field.type))
    return table


def _join_csv(fields: pa.Schema, parts: Iterable[bytes], stream: BinaryIO, verbatim: bool) -> None:
    names = ["id", *SIDES, "score", *fields.names]
    header = ",".join(_cells(pa.array(names), verbatim).to_pylist())
    stream.write(f"\ufeff{header}\n".encode())  # without the mark, Excel does not take it for UTF-8
    texts = pa.schema(dict.fromkeys(fields.names, pa.string()))
    for part in parts:
        table = _widened(from_bytes(part), texts)
        columns = (x.combine_chunks().cast(pa.string()).fill_null("") for x in table.columns)
        stream.write(joined_lines([_cells(column, verbatim) for column in columns], ","))


def _cells(texts: pa.Array, verbatim: bool) -> pa.Array:
    if verbatim:
        return quoted(texts, ',;"\t\r\n')
    # A number needs no guard.
    return pc.if_else(pc.match_substring_regex(texts, _NUMBER), texts, csv_cells(texts))


def _join_avro(fields: pa.Schema, parts: Iterable[bytes], stream: BinaryIO) -> None:
    plain = pa.schema({x.name: x.type if x.type in _AVRO_TYPES else pa.string() for x in fields})
    names = list(records.SCHEMA.names)
    schema = records.avro_schema() | {"fields": list(records.avro_schema()["fields"])}
    for field in plain:
        name = re.sub(r"(?a)\W|^(?=\d|$)", "_", field.name)  # all that Avro allows
        while name in names:
            name += "_"
        names.append(name)
        kind = _AVRO_TYPES.get(field.type, "string")
        schema["fields"].append({"name": name, "type": ["null", kind], "default": None})
    tables = (_widened(from_bytes(part), plain).rename_columns(names) for part in parts)
    rows = (
        row for table in tables for batch in table.to_batches(1024) for row in batch.to_pylist()
    )
    records.write_avro(stream, schema, rows)
