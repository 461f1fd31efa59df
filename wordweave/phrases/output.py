"""Phrase tables as Moses text or Parquet: a part for each range of phrases, then the whole."""

from collections.abc import Callable, Iterable
from typing import BinaryIO, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from wordweave.corpus.write import ParquetWriter
from wordweave.files.arrow import to_bytes
from wordweave.formats.links.write import concatenate

_SCORES = [
    "source_given_target",
    "lexical_source_given_target",
    "target_given_source",
    "lexical_target_given_source",
]
_COUNTS = ["target_count", "source_count", "count"]
SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("source", "target")),
        *((name, pa.float32()) for name in _SCORES),
        ("links", pa.string()),
        *((name, pa.float64()) for name in _COUNTS),
    ]
)
_BARS = " ||| "
# These would split fields, factors, words or lines. Moses's tokeniser escapes the bar alike.
_ESCAPES = {ord(c): f"&#{ord(c)};" for c in "| \t\n\r"}


def escaped(words: Iterable[str]) -> pa.Array:
    """Escape the bars and whitespace in words, which would break a Moses table."""
    return pa.array([word.translate(_ESCAPES) for word in words], pa.string())


def sort_keys(phrases: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Return keys that sort phrases in the byte order of a Moses table's lines."""
    return pc.binary_join_element_wise(phrases, "", _BARS)


def _sorted(table: pa.Table) -> pa.Table:
    keys = pc.binary_join_element_wise(table["source"], table["target"], "", _BARS)
    rows = table.select(SCHEMA.names).cast(SCHEMA)
    return rows.take(pc.sort_indices(keys.combine_chunks()))


def _moses(table: pa.Table) -> bytes:
    rows = _sorted(table)
    scores, counts = (
        pc.binary_join_element_wise(*(_numerals(rows[name]) for name in names), " ")
        for names in (_SCORES, _COUNTS)
    )
    fields = rows["source"], rows["target"], scores, rows["links"], counts, "|||\n"
    lines = pc.binary_join_element_wise(*fields, _BARS).combine_chunks()
    size = pc.sum(pc.binary_length(lines), min_count=0).as_py()
    return lines.buffers()[2][:size].to_pybytes() if size else b""


def _numerals(numbers: pa.ChunkedArray) -> pa.Array:
    """Format numbers as text, each distinct one only once, which is faster."""
    distinct = numbers.combine_chunks().dictionary_encode()
    return distinct.dictionary.cast(pa.string()).take(distinct.indices)


def _arrow(table: pa.Table) -> bytes:
    return to_bytes(_sorted(table))


class TableFormat(NamedTuple):
    """An output format: how to serialise one part of the table, and how to join the parts."""

    part: Callable[[pa.Table], bytes]  # from rows in any order, with at least SCHEMA's columns
    join: Callable[[Iterable[bytes], BinaryIO, int], None]


TABLE_FORMATS = {
    "moses": TableFormat(_moses, concatenate),
    "parquet": TableFormat(_arrow, ParquetWriter(SCHEMA).join),
}
