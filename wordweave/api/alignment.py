"""What an Aligner returns: a pair's links, with its tokens."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from wordweave.core.block import SIDES
from wordweave.decoding.decoder import Decoder
from wordweave.decoding.given_pairs import GivenPairs
from wordweave.view.drawing import notebook_html

Column = Callable[[], list[Any]]  # makes one field of every pair in a batch

_SUPPORT = {"source_support", "target_support"}


def _nothing() -> None:
    """Return None, as a field's default. A plain default would keep `__getattr__` from running."""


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
        source_support: For each source token, the probability that the target translates it.
            Computed on first use. None in a copy that was pickled before that.
        target_support: The same for the target.
    """

    links: list[tuple[int, int]]
    confidences: list[float]
    score: float | None = field(default_factory=_nothing)
    source_tokens: list[str] = field(default_factory=list, repr=False, compare=False)
    target_tokens: list[str] = field(default_factory=list, repr=False, compare=False)
    source_offsets: list[tuple[int, int]] | None = field(
        default_factory=_nothing, repr=False, compare=False
    )
    target_offsets: list[tuple[int, int]] | None = field(
        default_factory=_nothing, repr=False, compare=False
    )

    source_support: list[float] | None = field(default_factory=_nothing, repr=False, compare=False)
    target_support: list[float] | None = field(default_factory=_nothing, repr=False, compare=False)

    @property
    def word_pairs(self) -> list[tuple[str, str]]:
        """The source and the target token of each link."""
        return [(self.source_tokens[i], self.target_tokens[j]) for i, j in self.links]

    def _repr_html_(self) -> str | None:
        if not (self.source_tokens or self.target_tokens):
            return None
        confidences = dict(zip(self.links, self.confidences, strict=True))
        return notebook_html(self.source_tokens, self.target_tokens, confidences)

    if not TYPE_CHECKING:  # or a type checker would allow any name

        def __getattr__(self, name: str) -> Any:
            """Return a field that was not set, from the lazily filled batch of this alignment."""
            if name not in self.__dataclass_fields__:
                raise AttributeError(f"'Alignment' object has no attribute {name!r}")
            return self._batch[name][self._row]

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the fields, but not the support unless it is known: it costs a second aligning."""
        names, batch = [each.name for each in fields(self)], vars(self).get("_batch")
        if batch is not None and not batch.keys() & _SUPPORT:
            names = names[: -len(_SUPPORT)]
        return Alignment, tuple(getattr(self, name) for name in names)


class _Batch(dict[str, list[Any]]):
    """The fields of many alignments, each made when it is first read.

    Python's objects cost more than aligning does, and few callers want them all.
    """

    def __init__(self, columns: Mapping[str, Column]) -> None:
        self._columns = columns

    def __missing__(self, name: str) -> list[Any]:
        return self.setdefault(name, self._columns[name]())


def alignments(decoder: Decoder, pairs: GivenPairs) -> list[Alignment]:
    """Align some pairs."""
    block = pairs.block(decoder)
    links = decoder.links(block)

    def confidences() -> list[list[float]]:
        values = links.confidence.tolist()
        return [values[start:stop] for start, stop in pairwise(links.offsets.tolist())]

    def scores() -> list[float | None]:
        return [None if math.isnan(x) else x for x in decoder.scores(block, links).tolist()]

    both_supports = cache(partial(decoder.support, block))

    def support(side: int) -> list[list[float]]:
        """A side whose other side is empty has no words in the block, and no support."""
        values, ends = both_supports()[side].tolist(), pairwise(block[side].offsets.tolist())
        rows = zip(ends, batch[f"{SIDES[side]}_tokens"], strict=True)
        return [values[start:stop] or [0.0] * len(tokens) for (start, stop), tokens in rows]

    columns: dict[str, Column] = {"links": links.lists, "confidences": confidences, "score": scores}
    for number, side in enumerate(SIDES):
        columns[f"{side}_tokens"] = partial(pairs.tokens, number)
        columns[f"{side}_offsets"] = partial(pairs.offsets, number)
        columns[f"{side}_support"] = partial(support, number)
    batch, found = _Batch(columns), [object.__new__(Alignment) for _ in range(block.pairs)]
    for row, alignment in enumerate(found):
        object.__setattr__(alignment, "_batch", batch)
        object.__setattr__(alignment, "_row", row)
    return found
