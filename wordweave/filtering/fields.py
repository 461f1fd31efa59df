"""The other fields of the input's records, which the filter carries into its outputs."""

import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import repeat
from math import isfinite
from typing import Any

import pyarrow as pa

from wordweave.corpus.write import (
    as_text,
)
from wordweave.formats.links import records

Fields = dict[str, Any]

_OWN = {*records.SCHEMA.names, "reason"}
_SURROGATE = re.compile(r"[\ud800-\udfff]")
_AVRO_TYPES = {pa.bool_(): "boolean", pa.int64(): "long", pa.float64(): "double"}


def other_fields(table: pa.Table) -> list[Fields]:
    """Return each row's other fields, under names that the output does not use itself."""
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


def schema_of(rows: Sequence[Fields]) -> pa.Schema:
    """Return the types of some rows' fields. A field whose values have no one type is text."""
    found = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        found[name] = pa.string()
        with suppress(pa.ArrowException, OverflowError, UnicodeError):
            kind = pa.array([row.get(name) for row in rows]).type
            if "struct<>" not in str(kind):  # which Parquet cannot hold
                found[name] = kind
    return pa.schema(found)


def merged_schema(schemas: Iterable[pa.Schema]) -> pa.Schema:
    """Return a schema for the fields of all some others. A field whose types clash is text."""
    found: dict[str, pa.Field] = {}
    for field in (field for schema in schemas for field in schema):
        both = [pa.schema([each]) for each in (found.get(field.name, field), field)]
        try:
            found[field.name] = pa.unify_schemas(both, promote_options="permissive")[0]
        except pa.ArrowException:
            found[field.name] = field.with_type(pa.string())
    return pa.schema(found.values())


def _parsed(text: str) -> Fields:
    """Parse JSON, and replace what no output can hold: half a surrogate pair, and 1e999."""
    fields: Fields = json.loads(text, parse_float=lambda x: float(x) if isfinite(float(x)) else x)
    if "\\ud" in text:
        fields = json.loads(_SURROGATE.sub("\ufffd", json.dumps(fields, ensure_ascii=False)))
    return fields


def with_fields(table: pa.Table, fields: pa.Schema) -> pa.Table:
    """Replace a table's column `extras`, of JSON objects, by a column for each field."""
    rows = [json.loads(text) for text in table["extras"].to_pylist()]
    table = table.drop_columns("extras")
    for field in fields:
        values = [row.get(field.name) for row in rows]
        if field.type == pa.string():
            values = list(map(as_text, values))
        elif field.type == pa.float64():  # Arrow refuses to round a large integer
            values = [None if value is None else float(value) for value in values]
        table = table.append_column(field, pa.array(values, field.type))
    return table


def for_avro(fields: pa.Schema) -> tuple[pa.Schema, Any]:
    """Return the fields in types that Avro has, and the Avro schema of records with them."""
    plain = pa.schema({x.name: x.type if x.type in _AVRO_TYPES else pa.string() for x in fields})
    listed = list(records.avro_schema()["fields"])
    for field in plain:
        name = re.sub(r"(?a)\W|^(?=\d|$)", "_", field.name)  # all that Avro allows
        while any(name == each["name"] for each in listed):
            name += "_"
        kind = _AVRO_TYPES.get(field.type, "string")
        listed.append({"name": name, "type": ["null", kind], "default": None})
    return plain, records.avro_schema() | {"fields": listed}
