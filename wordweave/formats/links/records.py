"""Aligned pairs as records, with the same fields in JSON Lines, Avro and Parquet."""

import io
import json
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import resources
from itertools import pairwise, repeat, zip_longest
from typing import Any, BinaryIO, TypeGuard

import numpy as np
import pyarrow as pa

from wordweave.core.block import SIDES
from wordweave.core.links import Links, pair_of_each
from wordweave.core.metrics import Link
from wordweave.core.problems import Problem, describe
from wordweave.core.vocabulary import normalise
from wordweave.files.arrow import from_bytes, to_bytes
from wordweave.formats.links.pharaoh import PairLinks, Tokens

_POSITIONS = pa.list_(pa.int32())
SCHEMA = pa.schema(
    {
        "id": pa.string(),
        "source": pa.list_(pa.string()),
        "target": pa.list_(pa.string()),
        "source_offsets": pa.list_(_POSITIONS),
        "target_offsets": pa.list_(_POSITIONS),
        "links": pa.list_(_POSITIONS),
        "confidences": pa.list_(pa.float64()),
        "score": pa.float64(),
        "phrases": pa.list_(pa.struct({"source": _POSITIONS, "target": _POSITIONS})),
        "skipped": pa.string(),
    }
)
_PAIRS_AT_ONCE = 1024  # Python objects are many times the size of their arrays
_ENCODER = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"))
# Every part ends its blocks with the same marker, so that parts can follow one header.
_AVRO_MARKER = bytes.fromhex("9df1c0a7ff3e8b52e6c1740db9fe28a3")


def rounded(values: np.ndarray) -> np.ndarray:
    """Confidences and scores as every output gives them."""
    return values.astype(np.float64).round(4)


def parse_record(record: Any, confidences: bool) -> PairLinks:
    """Raises a ValueError whose message is for the user."""
    links = _links(record, "links")
    values = record.get("confidences") if confidences else None
    if values is not None:
        numbers = isinstance(values, list) and all(type(x) in (int, float) for x in values)
        if not numbers or len(values) != len(links) or not all(0 <= x <= 1 for x in values):
            raise ValueError('"confidences" needs a number from 0 to 1 for each link')
    source, target = map(record.get, SIDES)
    tokens = (source, target) if _are_tokens(source) and _are_tokens(target) else None
    if record.get("possible") is None:
        return PairLinks(links, values, None, tokens, _pair_number(record))
    possible = [link for link in _links(record, "possible") if link not in links]
    values = values and values + [1.0] * len(possible)
    return PairLinks(links + possible, values, links, tokens, _pair_number(record))


def difference(own: Tokens, other: Tokens) -> tuple[str, str, str] | None:
    """The side of the first tokens that are different words, and both as a message has them."""
    for side, ours, theirs in zip(SIDES, own, other, strict=True):
        for both in zip_longest(ours, theirs, fillvalue="") if ours != theirs else ():
            if normalise(both[0]) != normalise(both[1]):
                first, second = (repr(token[:40]) if token else "nothing" for token in both)
                return side, first, second
    return None


def _links(record: Any, field: str) -> list[Link]:
    try:
        links = [(i, j) for i, j in record[field]]
        if all(type(x) is int and 0 <= x < 10**9 for link in links for x in link):
            return links
        return [(_position(i), _position(j)) for i, j in links]
    except (ValueError, TypeError, KeyError, OverflowError):
        raise ValueError(f'not a record with "{field}": [[0, 0], [1, 2]]') from None


def _are_tokens(value: Any) -> TypeGuard[list[str]]:
    return isinstance(value, list) and set(map(type, value)) <= {str}


def _pair_number(record: Any) -> int | None:
    """Other programs' records may have another use for the field, such as "en-fr"."""
    try:
        return _position(record["pair"]) if "pair" in record else None
    except (ValueError, TypeError, OverflowError):
        return None


def _position(value: Any) -> int:
    """Data frames turn whole numbers into 2.0 or "2"."""
    number = int(value)
    if isinstance(value, bool) or number != float(value) or not 0 <= number < 10**9:
        raise ValueError
    return number


def record_table(
    table: pa.Table, links: Links, scores: np.ndarray | None = None, phrases: bool = False
) -> pa.Table:
    """Those columns of SCHEMA that a block has."""
    if len(table) != len(links.offsets) - 1:
        raise ValueError(f"{len(table)} pairs, but links for {len(links.offsets) - 1}")
    columns = {name: table[name] for name in SCHEMA.names if name in table.column_names}
    ends = np.stack([links.source, links.target], axis=1).ravel()
    columns["links"] = _lists(links.offsets, pa.FixedSizeListArray.from_arrays(ends, 2))
    columns["confidences"] = _lists(links.offsets, rounded(links.confidence))
    if scores is not None:
        columns["score"] = pa.array(rounded(scores), mask=np.isnan(scores))
    if phrases:
        columns["phrases"] = _phrase_pairs(links)
    reasons = pa.array([describe(each) if each.skips else None for each in Problem], pa.string())
    return pa.table(columns | {"skipped": reasons.take(table["problem"])})


def write_jsonl(
    table: pa.Table,
    links: Links,
    scores: np.ndarray | None = None,
    phrases: bool = False,
    extras: Iterable[dict[str, Any]] | None = None,
) -> bytes:
    """Return a JSON object for each row of a block's table. Of null fields, only `score` stays."""
    records = (
        {k: v for k, v in record.items() if v is not None or k == "score"}
        for record in _records(record_table(table, links, scores, phrases))
    )
    rows = zip(records, repeat({}) if extras is None else extras, strict=False)
    text = "".join(_ENCODER.encode(record | more) + "\n" for record, more in rows)
    # JSON allows these raw, but str.splitlines and some editors take them for line ends.
    for mark in "\x85\u2028\u2029":
        text = text.replace(mark, f"\\u{ord(mark):04x}")
    return text.encode()


def avro_part(records: pa.Table) -> bytes:
    """Avro blocks without the file's header."""
    return _avro_file(_records(records)).removeprefix(_avro_file([]))


def join_avro(parts: Iterable[bytes], stream: BinaryIO, pairs_before: int) -> None:
    stream.write(_avro_file([]))
    stream.writelines(parts)


def parquet_part(records: pa.Table) -> bytes:
    columns = [
        records[name].cast(kind) if name in records.column_names else pa.nulls(len(records), kind)
        for name, kind in zip(SCHEMA.names, SCHEMA.types, strict=True)
    ]
    return to_bytes(pa.table(columns, schema=SCHEMA))


def join_parquet(
    parts: Iterable[bytes], stream: BinaryIO, pairs_before: int, schema: pa.Schema = SCHEMA
) -> None:
    import pyarrow.parquet as pq

    with pq.ParquetWriter(stream, schema, compression="zstd", write_page_checksum=True) as writer:
        for table in filter(len, map(from_bytes, parts)):
            writer.write_table(table)


@cache
def avro_schema() -> Any:
    return json.loads(resources.files(__package__).joinpath("aligned_pair.avsc").read_bytes())


def write_avro(stream: BinaryIO, schema: Any, records: Iterable[dict[str, Any]]) -> None:
    import fastavro

    options: dict[str, Any] = {"sync_interval": 1 << 18, "codec_compression_level": 1}
    fastavro.writer(stream, schema, records, "deflate", sync_marker=_AVRO_MARKER, **options)


def _avro_file(records: Iterable[dict[str, Any]]) -> bytes:
    file = io.BytesIO()
    write_avro(file, avro_schema(), records)
    return file.getvalue()


def _lists(offsets: np.ndarray, values: Any) -> pa.Array:
    return pa.ListArray.from_arrays(offsets.astype(np.int32), values)


def _phrase_pairs(links: Links) -> pa.Array:
    """Each pair's connected sets of links, as the positions of their words."""
    pair = pair_of_each(links)
    sides = [
        (positions, *np.unique(pair << 32 | positions, return_index=True, return_inverse=True)[1:])
        for positions in (links.source, links.target)
    ]
    # Every link takes the lowest number among the links that share a word with it.
    group, before = np.arange(len(pair)), np.zeros(0, np.int64)
    while not np.array_equal(group, before):
        before = group
        for _, firsts, word in sides:
            lowest = group[firsts]
            np.minimum.at(lowest, word, group)
            group = lowest[word]
    leaders, columns = np.unique(group), []
    for positions, firsts, _ in sides:
        ordered = firsts[np.argsort(group[firsts], kind="stable")]
        bounds = np.append(np.searchsorted(group[ordered], leaders), len(ordered))
        columns.append(_lists(bounds, positions[ordered]))
    phrases = pa.StructArray.from_arrays(columns, ["source", "target"])
    return _lists(np.searchsorted(leaders, links.offsets), phrases)


def _records(table: pa.Table) -> Iterator[dict[str, Any]]:
    names = table.column_names
    for batch in table.to_batches(_PAIRS_AT_ONCE):
        for row in zip(*map(_values, batch.columns), strict=True):
            yield dict(zip(names, row, strict=True))


def _values(column: pa.Array) -> list[Any]:
    if not pa.types.is_list(column.type) or pa.types.is_struct(column.type.value_type):
        return list(column.to_pylist())
    # Converting the flat values and slicing them is several times faster than to_pylist.
    flat = column.flatten()
    if pa.types.is_fixed_size_list(flat.type):
        values = flat.flatten().to_numpy().reshape(-1, 2).tolist()
    else:
        plain = flat.dictionary_decode() if pa.types.is_dictionary(flat.type) else flat
        values = plain.to_numpy(zero_copy_only=False).tolist()
    ends = (column.offsets.to_numpy() - column.offsets[0].as_py()).tolist()
    return [values[start:stop] for start, stop in pairwise(ends)]
