"""One more round of scoring, for pairs with a dependency tree: how a link fits its words' trees.

A word's partner is its most probable link so far, and its weight is that link's probability.
"""

from typing import NamedTuple

import numpy as np

from wordweave.models.kernels.cells import padded
from wordweave.models.kernels.jit import inline, kernel
from wordweave.models.scorer.candidates import CELL, COLUMN, ROW
from wordweave.models.scorer.rounds import Evidence, Reader, Scorer, State
from wordweave.models.syntax.forest import OTHER_TREE, OWN_TREE, Forest, is_under

CONVENTION = "content"  # of the trees that the weights were fitted on

# Of a link (x, y). "a" after a name takes x from the source, and "b" from the target.
ONE_SIDED = (
    "parsed",  # x's sentence has a tree
    "leaf",
    "head gap",  # 1 / the distance from x to its head
    "head weight",
    "head shares",  # p(x's head, y)
    "child shares",  # the sum of p(a child of x, y)
    "grandparent",  # p(x's grandparent, y's head)
    "head near",  # the nearness of x to the partner of y's head
    # The weights of y's children, by where their partners are: at a child of x, lower under x, at
    # x's head, or elsewhere.
    "children",
    "descendants",
    "swapped",
    "strays",
    "sisters",  # the weights of y's sisters whose partners are x's sisters
    "left near",  # the nearness of x to the partner of the nearest linked word before y
    "right near",
    "intrudes",  # those two partners have a phrase in common that x is outside of
    "crosses",  # the weights between y and the partner of x's head that leave that head's phrase
    "best support",  # the highest p (both heads + children) of any link of x
)
NAMES = ("log odds", "both heads", *(f"{x} {side}" for side in "ab" for x in ONE_SIDED))

_CHILDREN, _BEST = ONE_SIDED.index("children"), ONE_SIDED.index("best support")
_SIDES = 2, 2 + len(ONE_SIDED)  # where they begin in NAMES
_LINKED = 0.5  # a weight
_REACH = 30  # words, in a search along the sentence


class _Pair(NamedTuple):
    """One pair's links so far, seen from the side of x."""

    forest: Forest
    p: np.ndarray
    origin: int  # p(x, y) is p[origin + x * strides[0] + y * strides[1]]
    strides: tuple[int, int]
    first: int  # the places of y's sentence
    end: int
    partners: np.ndarray  # int64 [places + 1]
    weights: np.ndarray  # float32 [places + 1]


def rescore(scorer: Scorer, evidence: Evidence, forest: Forest, p: np.ndarray) -> None:
    """Change the matrix p in place, for the pairs that have a tree on either side."""
    state, parsed = described(evidence, forest, p, scorer.reader)
    scorer.advance(state)
    cells = state.candidates.cells[parsed]
    p[cells] = state.p[cells]


def described(
    evidence: Evidence, forest: Forest, p: np.ndarray, reader: Reader
) -> tuple[State, np.ndarray]:
    """A state that has NAMES at its candidates, and which of these are of pairs with a tree."""
    cells = evidence.cells.apart("heads ")
    size = len(NAMES) * cells.size
    out = cells._replace(size=size).matrix("features")[:size].reshape(len(NAMES), -1)
    matrices = {**evidence.matrices, "q": p, **dict(zip(NAMES, out, strict=True))}
    state = State(
        evidence._replace(cells=cells, matrices=matrices, proposers=(*evidence.proposers, "q")),
        reader,
        wide=False,
    )
    parsed = np.zeros(state.candidates.size, bool)
    _describe(cells.pairs, state.candidates.places, state.candidates.size, forest, p, out, parsed)
    return state, parsed


@kernel
def _describe(
    pairs: np.ndarray,
    places: np.ndarray,
    size: int,
    forest: Forest,
    p: np.ndarray,
    out: np.ndarray,
    parsed: np.ndarray,
) -> None:
    root, end = len(forest.keys), 0
    partners, weights = np.empty(root + 1, np.int64), np.empty(root + 1, np.float32)
    supports = np.empty(root, np.float32)
    partners[root], weights[root] = root, 0
    for pair in pairs:
        source, target, width = pair.source, forest.bounds[1, 0] + pair.target, padded(pair.m)
        origin, first = pair.cell - source * width - target, end
        views = (
            _Pair(forest, p, origin, (width, 1), target, target + pair.m, partners, weights),
            _Pair(forest, p, origin, (1, width), source, source + pair.n, partners, weights),
        )
        for view in views:
            for word in range(view.first, view.end):
                partners[word], weights[word], supports[word] = root, 0, 0
        while end < size and places[CELL, end] < pair.cell + pair.n * width:
            cell, link = (
                places[CELL, end],
                (source + places[ROW, end], target + places[COLUMN, end]),
            )
            for side in range(2):
                if p[cell] > weights[link[side]]:
                    partners[link[side]], weights[link[side]] = link[1 - side], p[cell]
            parsed[end] = forest.contexts[source] & (OWN_TREE | OTHER_TREE) != 0
            end += 1
        for at in range(first, end):
            cell, link = places[CELL, at], (source + places[ROW, at], target + places[COLUMN, at])
            out[0, cell] = np.log((p[cell] + 0.002) / (1.002 - p[cell])) / 4
            out[1, cell] = _p(views[0], forest.heads[link[0]], forest.heads[link[1]])
            for side in range(2):
                x, y, own = link[side], link[1 - side], out[_SIDES[side] :, cell]
                _describe_side(views[side], x, y, own)
                supports[x] = max(supports[x], p[cell] * (out[1, cell] + own[_CHILDREN]))
        for at in range(first, end):
            out[_SIDES[0] + _BEST, places[CELL, at]] = supports[source + places[ROW, at]]
            out[_SIDES[1] + _BEST, places[CELL, at]] = supports[target + places[COLUMN, at]]


@inline
def _describe_side(pair: _Pair, x: int, y: int, out: np.ndarray) -> None:
    """ONE_SIDED, but for the last."""
    forest, partners, weights = pair.forest, pair.partners, pair.weights
    heads, first, root = forest.heads, forest.first_child, len(forest.keys)
    shares = children = descendants = swapped = strays = sisters = 0.0
    for at in range(first[x], first[x + 1]):
        shares += _p(pair, forest.children[at], y)
    for at in range(first[y], first[y + 1]):
        partner, weight = partners[forest.children[at]], weights[forest.children[at]]
        if heads[partner] == x:
            children += weight
        elif partner == heads[x]:
            swapped += weight
        elif not is_under(forest, partner, x):
            strays += weight
        elif partner != x:
            descendants += weight
    for at in range(first[heads[y]], first[heads[y] + 1] if heads[y] != root else 0):
        sister = forest.children[at]
        if sister != y and partners[sister] != x and heads[partners[sister]] == heads[x]:
            sisters += weights[sister]
    left, right = _linked_beside(pair, y, -1), _linked_beside(pair, y, 1)
    common, _ = _meeting(forest, partners[left], partners[right])

    out[0] = forest.contexts[x] & OWN_TREE != 0
    out[1] = first[x] == first[x + 1]
    out[2] = 0 if heads[x] == root else 1 / abs(heads[x] - x)
    out[3], out[4], out[5] = weights[heads[x]], _p(pair, heads[x], y), min(shares, 2)
    out[6], out[7] = _p(pair, heads[heads[x]], heads[y]), _nearness(pair, x, heads[y])
    out[8], out[9] = min(children, 3), min(descendants, 3)
    out[10], out[11], out[12] = min(swapped, 1), min(strays, 3), min(sisters, 3)
    out[13], out[14] = _nearness(pair, x, left), _nearness(pair, x, right)
    out[15] = common != root and not is_under(forest, x, common)
    out[16] = _crossed(pair, heads[x], y)


@inline
def _p(pair: _Pair, x: int, y: int) -> float:
    if max(x, y) == len(pair.forest.keys):
        return 0.0
    return pair.p[pair.origin + x * pair.strides[0] + y * pair.strides[1]]


@inline
def _linked_beside(pair: _Pair, y: int, step: int) -> int:
    """The nearest linked word in one direction, or else the root."""
    for word in range(y + step, y + step * _REACH, step):
        if pair.first <= word < pair.end and pair.weights[word] > _LINKED:
            return word
    return len(pair.forest.keys)


@inline
def _meeting(forest: Forest, one: int, other: int) -> tuple[int, int]:
    """Two words' lowest common ancestor, and the length of the path between them."""
    steps = 0
    while one != other:
        if forest.depths[one] < forest.depths[other]:
            one, other = other, one
        one, steps = forest.heads[one], steps + 1
    return one, steps


@inline
def _nearness(pair: _Pair, x: int, word: int) -> float:
    """A word's weight, divided by the length of the path from its partner to x."""
    return pair.weights[word] / max(_meeting(pair.forest, x, pair.partners[word])[1], 1)


@inline
def _crossed(pair: _Pair, head: int, y: int) -> float:
    """From 0, if the link keeps the head's phrase together, towards 1."""
    if pair.weights[head] == 0:
        return 0.0
    foreign, step = 0.0, 1 if pair.partners[head] > y else -1
    for word in range(y + step, y + step * min(abs(pair.partners[head] - y), _REACH), step):
        if not is_under(pair.forest, pair.partners[word], head):
            foreign += pair.weights[word]
    return pair.weights[head] * foreign / (foreign + 1)
