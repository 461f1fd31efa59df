"""Aligned pairs as records, with the same fields in JSON Lines, Avro and Parquet."""

import json
from collections.abc import Sequence
from functools import cache
from importlib import resources
from itertools import zip_longest
from typing import Any, TypeGuard

import numpy as np
import pyarrow as pa

from wordweave.core.block import SIDES
from wordweave.core.links import Links, pair_of_each
from wordweave.core.metrics import Link
from wordweave.core.problems import Problem, describe
from wordweave.core.vocabulary import normalise
from wordweave.corpus.positions import token_values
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
SUPPORT = [pa.field(f"{side}_support", pa.list_(pa.float64())) for side in SIDES]  # on request


def rounded(values: np.ndarray) -> np.ndarray:
    """Round confidences or scores as every output gives them."""
    return values.astype(np.float64).round(4)


def parse_record(record: Any, confidences: bool) -> PairLinks:
    """Return a record's links. A bad one raises a ValueError whose message is for the user."""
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
    """Return the side and the two tokens where two pairs first differ, or None if they agree."""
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
    """Return a record's field `pair` if it is a number. Others use it for "en-fr" and the like."""
    try:
        return _position(record["pair"]) if "pair" in record else None
    except (ValueError, TypeError, OverflowError):
        return None


def _position(value: Any) -> int:
    """Return a position as an int. Data frames turn whole numbers into 2.0 or "2"."""
    number = int(value)
    if isinstance(value, bool) or number != float(value) or not 0 <= number < 10**9:
        raise ValueError
    return number


def record_table(
    table: pa.Table, links: Links, scores: np.ndarray | None = None, phrases: bool = False
) -> pa.Table:
    """Return aligned pairs as records, with those columns of SCHEMA that they have."""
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
    columns["skipped"] = reasons.take(table["problem"])
    return pa.table(
        columns | {x.name: table[x.name] for x in SUPPORT if x.name in table.column_names}
    )


def with_support(table: pa.Table, support: Sequence[np.ndarray]) -> pa.Table:
    """Add the support of its tokens to a table of Batch.table, given that of its words."""
    for field, side, values in zip(SUPPORT, SIDES, support, strict=True):
        offsets, values = token_values(table, side, values)
        table = table.append_column(field, _lists(offsets, rounded(values)))
    return table


@cache
def avro_schema(support: bool = False) -> Any:
    """Return SCHEMA as Avro has it, with or without SUPPORT."""
    schema = json.loads(resources.files(__package__).joinpath("aligned_pair.avsc").read_bytes())
    kind = {"type": "array", "items": "double"}
    schema["fields"] += ({"name": field.name, "type": kind} for field in SUPPORT if support)
    return schema


def _lists(offsets: np.ndarray, values: Any) -> pa.Array:
    return pa.ListArray.from_arrays(offsets.astype(np.int32), values)


def _phrase_pairs(links: Links) -> pa.Array:
    """Return each pair's connected sets of links, as the positions of their words."""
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
