"""The monolink factor graph: variables on two sides, each choosing an opposite one or none.

Every message and belief is scaled so that choosing none has the value 1. A side's matrices
have a row for each of its variables and a column for each opposite one, padded as in cells.py.
"""

from typing import Any, NamedTuple

import numpy as np

from wordweave.models.kernels.bits import lowest_bit
from wordweave.models.kernels.cells import floats, padded, transpose
from wordweave.models.kernels.jit import inline, kernel
from wordweave.models.kernels.simd import (
    bitmask,
    fma,
    lanes,
    largest,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    total,
    where,
)
from wordweave.models.kernels.vector import LANES


class Rule(NamedTuple):
    """How messages are passed."""

    sweeps: int
    damping: float
    best: bool  # max-product: every sum becomes a maximum


class Variables(NamedTuple):
    """One side of a graph. Its unnormalised beliefs are field * heard."""

    rows: int
    columns: int
    prior: np.ndarray  # the square root of each link's weight; the other side has the other root
    field: np.ndarray  # prior times the messages from outside this graph
    heard: np.ndarray  # the messages from the other side
    sent: np.ndarray  # the messages to it


Graph = tuple[Variables, Variables]


@kernel
def new_graph(weights: np.ndarray, n: int, m: int) -> Graph:
    """The graph of an n by m matrix of link weights, before any variable has met a rival."""
    size = padded(n) * padded(m)
    memory = floats(8 * size).reshape(8, size)
    source = Variables(n, m, memory[0], memory[1], memory[2], memory[3])
    target = Variables(m, n, memory[4], memory[5], memory[6], memory[7])
    for at in range(0, n * padded(m), LANES):
        store(source.prior, at, sqrt(load(weights, at)))
    transpose(source.prior, n, m, target.prior)
    for side in (source, target):
        for at in range(0, side.rows * padded(side.columns), LANES):
            for matrix in (side.field, side.heard, side.sent):
                store(matrix, at, load(side.prior, at))
    return source, target


@inline
def join(a: Any, b: Any, best: bool) -> Any:
    """The sum of two vectors, or under max-product their maximum."""
    return maximum(a, b) if best else a + b


@inline
def join_lanes(a: Any, best: bool) -> Any:
    """The join of all lanes and of 1, for choosing none, in every lane."""
    return splat(max(largest(a), np.float32(1)) if best else total(a) + np.float32(1))


@inline
def _strongest(side: Variables, row: int, best: bool) -> tuple[Any, Any]:
    """A variable's largest belief in a link, and the join of all its other beliefs.

    Weights reach 1e9, so in float32 the second could not be had as the whole less the first.
    """
    tops = rest = splat(0)
    for at in range(row, row + padded(side.columns), LANES):
        belief = load(side.field, at) * load(side.heard, at)
        tops, rest = maximum(tops, belief), join(rest, minimum(tops, belief), best)
    top = splat(largest(tops))
    others = where(lanes() == lowest_bit(bitmask(tops >= top)), 0, tops)
    return top, join_lanes(join(rest, others, best), best)


@inline
def send(side: Variables, other: Variables, damping: float, best: bool) -> None:
    """new[i, j] = field[i, j] / (1 + sum over j' != j of field[i, j'] heard[i, j'])

    sent = damping * sent + (1 - damping) * new, and the other side hears it.
    """
    width = padded(side.columns)
    for i in range(side.rows):
        top, rest = _strongest(side, i * width, best)
        whole = join(top, rest, best)
        for at in range(i * width, (i + 1) * width, LANES):
            field = load(side.field, at)
            belief = field * load(side.heard, at)
            rivals = where(belief >= top, rest, whole if best else whole - belief)
            store(side.sent, at, fma(load(side.sent, at), damping, field * (1 - damping) / rivals))
    transpose(side.sent, side.rows, side.columns, other.heard)


@kernel
def write_beliefs(graph: Graph, best: bool, out: np.ndarray) -> None:
    """The mean of the two sides' normalised beliefs. This uses up the graph."""
    for side in graph:
        width = padded(side.columns)
        for i in range(side.rows):
            top, rest = _strongest(side, i * width, best)
            scale = 0.5 / join(top, rest, best)
            for at in range(i * width, (i + 1) * width, LANES):
                store(side.sent, at, load(side.field, at) * load(side.heard, at) * scale)
    source, target = graph
    transpose(target.sent, target.rows, target.columns, source.heard)
    for at in range(0, source.rows * padded(source.columns), LANES):
        store(out, at, load(source.sent, at) + load(source.heard, at))


@kernel
def propagate(pairs: np.ndarray, weights: np.ndarray, rule: Rule, out: np.ndarray) -> None:
    """Fill out with each link's belief. The first sweep has nothing to be damped towards."""
    for pair in pairs:
        graph = new_graph(weights[pair.cell :], pair.n, pair.m)
        for sweep in range(rule.sweeps):
            for side in range(2):
                send(graph[side], graph[1 - side], rule.damping if sweep else 0.0, rule.best)
        write_beliefs(graph, rule.best, out[pair.cell :])
