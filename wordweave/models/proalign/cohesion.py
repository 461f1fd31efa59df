"""The cohesion constraint: phrases that are apart in the source tree stay apart in the target.

spans[i] holds source word i's head span, which is the one target position that it is linked to,
and its phrase span, the interval that covers the links of its subtree. Roots modify nothing, so
they do not constrain each other, and a sentence without a tree is not constrained at all.
"""

from typing import NamedTuple

import numpy as np

from wordweave.core.limits import MAX_TOKENS
from wordweave.models.kernels.jit import inline

HEAD, LOW, HIGH = 0, 1, 2
NONE = -1


class Tree(NamedTuple):
    """int32 [words] each, NONE where there is no such word."""

    heads: np.ndarray
    children: np.ndarray  # a word's first modifier
    siblings: np.ndarray  # the next modifier of the same head


@inline
def plant(tree: Tree, spans: np.ndarray) -> None:
    """Derive a tree's modifiers from its heads, and start it without links."""
    for word in range(len(tree.heads)):
        tree.children[word] = tree.siblings[word] = NONE
        spans[word, HEAD], spans[word, LOW], spans[word, HIGH] = NONE, MAX_TOKENS, NONE
    for word in range(len(tree.heads)):
        head = tree.heads[word]
        if head != NONE:
            tree.siblings[word], tree.children[head] = tree.children[head], word


@inline
def allows(tree: Tree, spans: np.ndarray, word: int, position: int) -> bool:
    """Whether cohesive links stay so when an unlinked word takes a free target position."""
    if _meets_modifier(tree, spans, word, NONE, position, position):
        return False
    while tree.heads[word] != NONE:
        # A span that does not grow meets nothing new, and neither do those above it.
        if spans[word, LOW] <= position <= spans[word, HIGH]:
            return True
        low, high = min(spans[word, LOW], position), max(spans[word, HIGH], position)
        head = tree.heads[word]
        if low <= spans[head, HEAD] <= high or _meets_modifier(tree, spans, head, word, low, high):
            return False
        word = head
    return True


@inline
def move(tree: Tree, spans: np.ndarray, word: int, position: int) -> None:
    """Link a word to a position, or to NONE, and update the spans above it."""
    spans[word, HEAD] = position
    while word != NONE:
        high = spans[word, HEAD]
        low = MAX_TOKENS if high == NONE else high
        child = tree.children[word]
        while child != NONE:
            low, high = min(low, spans[child, LOW]), max(high, spans[child, HIGH])
            child = tree.siblings[child]
        if low == spans[word, LOW] and high == spans[word, HIGH]:
            return
        spans[word, LOW], spans[word, HIGH] = low, high
        word = tree.heads[word]


@inline
def _meets_modifier(
    tree: Tree, spans: np.ndarray, head: int, but: int, low: int, high: int
) -> bool:
    child = tree.children[head]
    while child != NONE:
        if child != but and spans[child, LOW] <= high and low <= spans[child, HIGH]:
            return True
        child = tree.siblings[child]
    return False
