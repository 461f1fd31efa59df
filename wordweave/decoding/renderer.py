"""From a decoded block to the bytes of an output, in jobs and when streaming."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import pyarrow as pa

from wordweave.core.block import Block
from wordweave.core.links import Links
from wordweave.corpus.subwords import over_pieces
from wordweave.decoding.decoder import Decoder
from wordweave.formats.links.write import FORMATS, Aligned


class Decoded(NamedTuple):
    table: pa.Table  # of RawBlock.table; normalised if the shards keep no text
    block: Block
    links: Links  # between whole words, also where the text is in subword pieces
    decoder: Decoder


class Render(Protocol):
    """Gives a block's bytes for each of a command's outputs, and a summary for the launcher."""

    def __call__(self, decoded: Decoded) -> tuple[list[bytes], Any]: ...


@dataclass(frozen=True)
class InFormat:
    name: str

    def __call__(self, decoded: Decoded) -> tuple[list[bytes], None]:
        (table, block, links, decoder), format = decoded, FORMATS[self.name]
        scores = decoder.scores(block, links) if format.structured else None
        aligned = Aligned(*over_pieces(table, links), scores, decoder.method.ALIGNS_PHRASES)
        return [format.part(aligned)], None
