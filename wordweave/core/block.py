"""A block of sentence pairs as flat arrays, the form in which methods see text."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

SIDES = ("source", "target")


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

    def select(self, pairs: np.ndarray) -> "Side":
        """Return the sentences at some indices."""
        offsets, tokens = take_ranges(self.offsets, pairs)
        trees = self.trees
        if trees is not None:
            span_offsets, spans = take_ranges(trees.span_offsets, pairs)
            heads, tags, relations = (array[tokens] for array in trees[1:4])
            has_heads = trees.has_heads[pairs]
            trees = Trees(has_heads, heads, tags, relations, span_offsets, trees.spans[spans])
        return Side(self.words.take(tokens), offsets, self.unseen, trees)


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
        return int(self.pair_cells.sum())

    @property
    def pair_cells(self) -> np.ndarray:
        return np.diff(self.source.offsets) * np.diff(self.target.offsets)

    def select(self, pairs: np.ndarray) -> "Block":
        return Block(self.source.select(pairs), self.target.select(pairs))

    def swapped(self) -> "Block":
        """Return the same pairs with source and target exchanged."""
        return Block(self.target, self.source)

    @classmethod
    def join(cls, blocks: Sequence["Block"]) -> "Block":
        """Put one or more blocks without unseen words one after the other."""
        return blocks[0] if len(blocks) == 1 else cls(*map(_join, zip(*blocks, strict=True)))


def take_ranges(offsets: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the new offsets of some ranges, and the indices of what they hold."""
    lengths = np.diff(offsets)[chosen]
    new = np.concatenate([[0], np.cumsum(lengths)])
    indices = np.repeat(offsets[chosen] - new[:-1], lengths)
    indices += np.arange(new[-1])
    return new, indices


def _join(sides: Sequence[Side]) -> Side:
    words = np.concatenate([side.words for side in sides])
    joined = Side(words, _join_offsets([side.offsets for side in sides]))
    if sides[0].trees is None:
        return joined
    parts = zip(Trees._fields, zip(*(side.trees or () for side in sides), strict=True), strict=True)
    arrays = (
        _join_offsets(x) if name == "span_offsets" else np.concatenate(x) for name, x in parts
    )
    return joined._replace(trees=Trees(*arrays))


def _join_offsets(offsets: Sequence[np.ndarray]) -> np.ndarray:
    return np.cumsum(np.concatenate([[0], *map(np.diff, offsets)]))
