"""A block of sentence pairs as flat arrays, the form in which methods see text."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Trees(NamedTuple):
    """The syntax of one side of a block. Per-token arrays run parallel to Side.words."""

    has_heads: np.ndarray  # bool [pairs], whether the sentence has a dependency tree
    heads: np.ndarray  # int32 [tokens], position in the sentence; -1 for a root or no tree
    tags: np.ndarray  # int32 [tokens], label ids; -1 for none or unseen
    relations: np.ndarray  # int32 [tokens], likewise
    span_offsets: np.ndarray  # int64 [pairs + 1], each sentence's rows of spans
    spans: np.ndarray  # int32 [constituents, 2], start and end (exclusive)


class Side(NamedTuple):
    """One language of a block. Sentence p is words[offsets[p]:offsets[p + 1]]."""

    words: np.ndarray  # int32 [tokens], vocabulary ids
    offsets: np.ndarray  # int64 [pairs + 1], from 0
    unseen: Sequence[str] = ()  # the text of ids past the vocabulary's end
    trees: Trees | None = None


class Block(NamedTuple):
    """Sentence pairs. A pair has words on both sides, or on neither if it was skipped."""

    source: Side
    target: Side

    @property
    def pairs(self) -> int:
        return len(self.source.offsets) - 1

    @property
    def cells(self) -> int:
        """The number of source word by target word combinations, which sets the cost."""
        return int(np.diff(self.source.offsets) @ np.diff(self.target.offsets))
