"""From a decoded block to the bytes of an output, in jobs and when streaming."""

from dataclasses import dataclass
from typing import Any, Protocol

from wordweave.core.options import Output
from wordweave.decoding.decoder import Decoded
from wordweave.formats.links.records import with_support
from wordweave.formats.links.write import Aligned, format_of


class Render(Protocol):
    """Gives a block's bytes for each of a command's outputs, and a summary for the launcher."""

    def __call__(self, decoded: Decoded) -> tuple[list[bytes], Any]: ...


@dataclass(frozen=True)
class InFormat:
    """Renders links in an output's format."""

    output: Output

    def __call__(self, decoded: Decoded) -> tuple[list[bytes], None]:
        (table, block, links, decoder), format = decoded, format_of(self.output)
        if self.output.support:
            decoded = decoded._replace(table=with_support(table, decoder.support(block)))
        scores = decoder.scores(block, links) if format.structured else None
        aligned = Aligned(*decoded.as_written(), scores, decoder.method.ALIGNS_PHRASES)
        return [format.part(aligned)], None
