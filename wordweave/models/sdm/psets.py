"""P-sets: the sets of positions that a sentence's structure holds together."""

from typing import NamedTuple

import numpy as np

from wordweave.core.block import Side, Trees
from wordweave.models.kernels.jit import kernel

_NONE = -1


class PSets(NamedTuple):
    """The P-sets of one sentence. A membership is one position in one P-set."""

    size: int
    words: np.ndarray  # int64 [memberships], the position
    sets: np.ndarray  # int64 [memberships], the P-set
    # int64 [positions + P-sets]: the number in this array of the next larger P-set around each,
    # or the array's length. It comes later than what it holds. Empty for adjacent positions.
    parents: np.ndarray


class Structure(NamedTuple):
    """What P-sets are made from on one side of a block, as in Trees."""

    has_heads: np.ndarray
    heads: np.ndarray
    span_offsets: np.ndarray
    spans: np.ndarray

    @classmethod
    def of(cls, side: Side, trees: Trees | None) -> "Structure":
        """Without trees, every sentence falls back on adjacency."""
        if trees is None:
            pairs = len(side.offsets) - 1
            spans = np.zeros(pairs + 1, np.int64), np.zeros((0, 2), np.int32)
            return cls(np.zeros(pairs, bool), np.zeros(0, np.int32), *spans)
        return cls(trees.has_heads, trees.heads, trees.span_offsets, trees.spans)


@kernel
def sentence_psets(structure: Structure, pair: int, first: int, length: int, room: int) -> PSets:
    """From constituents, else from dependencies, else from adjacency.

    The sentence's tokens begin at first. A tree gets at most room memberships.
    """
    spans = structure.spans[structure.span_offsets[pair] : structure.span_offsets[pair + 1]]
    if len(spans):
        return _nested(_constituents(spans, length), length, room)
    if structure.has_heads[pair]:
        return _nested(_subtrees(structure.heads[first : first + length]), length, room)
    size = max(length - 1, 0)
    words, sets = np.empty(2 * size, np.int64), np.empty(2 * size, np.int64)
    for member in range(2 * size):
        words[member], sets[member] = (member + 1) // 2, member // 2
    return PSets(size, words, sets, words[:0])


@kernel
def _subtrees(heads: np.ndarray) -> np.ndarray:
    """Parents of the words, then of each word's subtree, which need not be contiguous."""
    length = len(heads)
    parents = np.empty(2 * length, np.int64)
    for word in range(length):
        parents[word] = length + word
        parents[length + word] = _NONE if heads[word] < 0 else length + heads[word]
    return parents


@kernel
def _constituents(spans: np.ndarray, length: int) -> np.ndarray:
    """Parents of the words, then of the spans, which are distinct and come outermost first."""
    parents = np.full(length + len(spans), _NONE)
    for span in range(len(spans)):
        parents[length + span] = parents[spans[span, 0]]
        for word in range(spans[span, 0], spans[span, 1]):
            parents[word] = length + span
    return parents


@kernel
def _nested(tree: np.ndarray, length: int, room: int) -> PSets:
    """The nodes of two words or more as P-sets, smallest first, for as long as there is room."""
    sizes = np.zeros(len(tree), np.int64)
    for word in range(length):
        node = tree[word]
        while node != _NONE:
            sizes[node] += 1
            node = tree[node]
    numbers = np.full(len(tree), _NONE)
    size = members = 0
    for wanted in range(2, length + 1):
        for node in range(length, len(tree)):
            if sizes[node] == wanted and members + wanted <= room:
                numbers[node] = size
                size, members = size + 1, members + wanted

    words, sets = np.empty(members, np.int64), np.empty(members, np.int64)
    parents = np.full(length + size, length + size)
    member = 0
    for word in range(length):
        inner, node = word, tree[word]
        while node != _NONE:
            if numbers[node] != _NONE:
                words[member], sets[member] = word, numbers[node]
                parents[inner] = length + numbers[node]
                inner, member = parents[inner], member + 1
            node = tree[node]
    return PSets(size, words, sets, parents)
