"""The formats that aligned pairs are written in: a part for each block, then the parts joined."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.links import Links
from wordweave.core.options import Output
from wordweave.corpus.positions import without_inner_spaces
from wordweave.corpus.write import AvroWriter, JsonLinesWriter, ParquetWriter, TsvWriter, Writer
from wordweave.formats.links.numbered import a3_part, join_a3, join_naacl, naacl_part
from wordweave.formats.links.pharaoh import write_links
from wordweave.formats.links.records import SCHEMA, SUPPORT, avro_schema, record_table


class Aligned(NamedTuple):
    """A batch of pairs with their links, ready to be written."""

    table: pa.Table  # of Batch.table; its tokens are normalised unless the format is structured
    links: Links
    scores: np.ndarray | None  # for a structured format; NaN for a skipped pair
    phrases: bool  # whether each connected set of links is a phrase pair


def concatenate(parts: Iterable[bytes], stream: BinaryIO, pairs_before: int) -> None:
    """Join the parts of a format that has neither a header nor a footer."""
    for part in parts:
        stream.write(part)


class OutputFormat(NamedTuple):
    """How a format makes a part of each batch, and joins the parts into a file."""

    part: Callable[[Aligned], bytes]
    join: Callable[[Iterable[bytes], BinaryIO, int], None] = concatenate
    structured: bool = True  # whether it needs the tokens as written, and scores
    binary: bool = False


def _links(aligned: Aligned) -> bytes:
    return write_links(aligned.links)


def _records(writer: Writer, aligned: Aligned) -> bytes:
    return writer.part(record_table(*aligned))


def _as_records(writer: Writer, binary: bool) -> OutputFormat:
    return OutputFormat(partial(_records, writer), writer.join, binary=binary)


def _tsv(aligned: Aligned) -> bytes:
    """Return lines of source, target and links, as translation systems train on them."""
    table, links = without_inner_spaces(aligned.table.select(SIDES), aligned.links)
    texts = [pc.binary_join(table[side].cast(pa.list_(pa.string())), " ") for side in SIDES]
    lines = pc.split_pattern(pa.array([write_links(links).decode()]), "\n").values[:-1]
    return TsvWriter().part(pa.table([*texts, lines], [*SIDES, "links"]))


def _a3(aligned: Aligned) -> bytes:
    assert aligned.scores is not None
    return a3_part(aligned.table, aligned.links, aligned.scores)


def _naacl(aligned: Aligned) -> bytes:
    return naacl_part(aligned.links)


FORMATS = {
    "links": OutputFormat(_links, structured=False),
    "jsonl": _as_records(JsonLinesWriter(), binary=False),
    "tsv": OutputFormat(_tsv),
    "avro": _as_records(AvroWriter(avro_schema()), binary=True),
    "parquet": _as_records(ParquetWriter(SCHEMA, SIDES), binary=True),
    "a3": OutputFormat(_a3, join_a3),
    "naacl": OutputFormat(_naacl, join_naacl, structured=False),
}
_WITH_SUPPORT = FORMATS | {
    "avro": _as_records(AvroWriter(avro_schema(support=True)), binary=True),
    "parquet": _as_records(ParquetWriter(pa.schema([*SCHEMA, *SUPPORT]), SIDES), binary=True),
}


def format_of(output: Output) -> OutputFormat:
    return (_WITH_SUPPORT if output.support else FORMATS)[output.format_name]
