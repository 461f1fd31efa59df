"""The formats that aligned pairs are written in: a part for each block, then the parts joined."""

from collections.abc import Callable, Iterable
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa

from wordweave.core.links import Links
from wordweave.formats.links import write_links
from wordweave.formats.records import write_jsonl


class Aligned(NamedTuple):
    table: pa.Table  # of RawBlock.table; its tokens are normalised unless the format is structured
    links: Links
    scores: np.ndarray | None  # for a structured format; NaN for a skipped pair
    phrases: bool  # whether each connected set of links is a phrase pair


def concatenate(parts: Iterable[bytes], stream: BinaryIO, pairs_before: int) -> None:
    for part in parts:
        stream.write(part)


class OutputFormat(NamedTuple):
    part: Callable[[Aligned], bytes]
    join: Callable[[Iterable[bytes], BinaryIO, int], None] = concatenate
    structured: bool = True


def _links(aligned: Aligned) -> bytes:
    return write_links(aligned.links)


def _jsonl(aligned: Aligned) -> bytes:
    return write_jsonl(aligned.table, aligned.links)


FORMATS = {"links": OutputFormat(_links, structured=False), "jsonl": OutputFormat(_jsonl)}
