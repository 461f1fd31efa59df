"""From a decoded block to the bytes of an output, in jobs and when streaming."""

from dataclasses import dataclass
from typing import Any, Protocol

from wordweave.decoding.decoder import Decoded
from wordweave.formats.links.write import FORMATS, Aligned


class Render(Protocol):
    """Gives a block's bytes for each of a command's outputs, and a summary for the launcher."""

    def __call__(self, decoded: Decoded) -> tuple[list[bytes], Any]: ...


@dataclass(frozen=True)
class InFormat:
    """Renders links in one of the output formats, by its name."""

    name: str

    def __call__(self, decoded: Decoded) -> tuple[list[bytes], None]:
        (_, block, links, decoder), format = decoded, FORMATS[self.name]
        scores = decoder.scores(block, links) if format.structured else None
        aligned = Aligned(*decoded.as_written(), scores, decoder.method.ALIGNS_PHRASES)
        return [format.part(aligned)], None
