"""What an Aligner returns: a pair's links, with its tokens."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from itertools import pairwise
from typing import Any

from wordweave.core.block import SIDES
from wordweave.decoding.decoder import Decoder
from wordweave.decoding.given_pairs import GivenPairs
from wordweave.view.drawing import notebook_html

Column = Callable[[], list[Any]]  # makes one field of every pair in a batch


@dataclass(frozen=True)
class Alignment:
    """The word alignment of one sentence pair. It draws itself in a notebook.

    Attributes:
        links: Sorted (source, target) token positions, counted from 0.
        confidences: The confidence of each link, from 0 to 1.
        score: The pair score, from 0 to 1, or None if a side is empty. Computed on first use.
        source_tokens: The tokens that the links' first positions count.
        target_tokens: Those of the second positions.
        source_offsets: Each token's [start, end) in the source string. None if tokens were given.
        target_offsets: The same for the target.
    """

    links: list[tuple[int, int]]
    confidences: list[float]
    score: float | None = None
    source_tokens: list[str] = field(default_factory=list, repr=False, compare=False)
    target_tokens: list[str] = field(default_factory=list, repr=False, compare=False)
    source_offsets: list[tuple[int, int]] | None = field(default=None, repr=False, compare=False)
    target_offsets: list[tuple[int, int]] | None = field(default=None, repr=False, compare=False)

    @property
    def word_pairs(self) -> list[tuple[str, str]]:
        """The source and the target token of each link."""
        return [(self.source_tokens[i], self.target_tokens[j]) for i, j in self.links]

    def _repr_html_(self) -> str | None:
        if not (self.source_tokens or self.target_tokens):
            return None
        confidences = dict(zip(self.links, self.confidences, strict=True))
        return notebook_html(self.source_tokens, self.target_tokens, confidences)

    def __reduce__(self) -> tuple[Any, ...]:
        return Alignment, tuple(getattr(self, each.name) for each in fields(self))


class _Batch(dict[str, list[Any]]):
    """The fields of many alignments. Python's objects cost more than aligning does, so each
    field is made when it is first read.
    """

    def __init__(self, columns: Mapping[str, Column]) -> None:
        self._columns = columns

    def __missing__(self, name: str) -> list[Any]:
        return self.setdefault(name, self._columns[name]())


class _FromBatch:
    """Reads a field that an Alignment was not given from its batch."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, alignment: Any, owner: Any = None) -> Any:
        return self if alignment is None else alignment._batch[self._name][alignment._row]


for _field in fields(Alignment):
    setattr(Alignment, _field.name, _FromBatch(_field.name))


def alignments(decoder: Decoder, pairs: GivenPairs) -> list[Alignment]:
    """Align some pairs."""
    block = pairs.block(decoder)
    links = decoder.links(block)

    def confidences() -> list[list[float]]:
        values = links.confidence.tolist()
        return [values[start:stop] for start, stop in pairwise(links.offsets.tolist())]

    def scores() -> list[float | None]:
        return [None if math.isnan(x) else x for x in decoder.scores(block, links).tolist()]

    columns: dict[str, Column] = {"links": links.lists, "confidences": confidences, "score": scores}
    for number, side in enumerate(SIDES):
        columns[f"{side}_tokens"] = partial(pairs.tokens, number)
        columns[f"{side}_offsets"] = partial(pairs.offsets, number)
    batch, found = _Batch(columns), [object.__new__(Alignment) for _ in range(block.pairs)]
    for row, alignment in enumerate(found):
        object.__setattr__(alignment, "_batch", batch)
        object.__setattr__(alignment, "_row", row)
    return found
