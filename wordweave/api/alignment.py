"""What an Aligner returns: a pair's links, with its tokens."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

from wordweave.view.drawing import notebook_html


class _Deferred:
    """A field that may be given as a function, which is called when the field is read."""

    def __get__(self, alignment: Any, owner: Any = None) -> float | None:
        value = None if alignment is None else vars(alignment)["score"]
        return value() if callable(value) else value

    def __set__(self, alignment: Any, value: Callable[[], float | None] | float | None) -> None:
        vars(alignment)["score"] = value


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
    score: _Deferred = _Deferred()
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
