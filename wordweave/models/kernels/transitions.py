"""One sentence's jump probabilities from a jump model, and its expected jumps back into counts.

A jump's weight is a product: one factor by distance and the class of the word jumped from, and,
in the default method, two by distance and the classes of the word arrived at and the one before it.
"""

from typing import NamedTuple

import numpy as np

from wordweave.models.counts import ONE, fixed_point
from wordweave.models.kernels.bits import add_to, get, put
from wordweave.models.kernels.chain import BUCKETS, MIDDLE, REACH, ROW, Chain
from wordweave.models.kernels.jit import inline
from wordweave.models.kernels.simd import (
    add_rounded,
    lanes,
    load,
    splat,
    store,
    strided,
    to_float,
    total,
    where,
)
from wordweave.models.kernels.vector import LANES

MOVES = 4  # a word's factors: to stay, hop on by one, go back by one, and be NULL
ARRIVAL = 2 * LANES  # a class's factors: as the word arrived at, and as the one before it
_NO_WEIGHTS, _NO_COUNTS = np.empty(0, np.float32), np.empty(0, np.int64)


class Jumps(NamedTuple):
    """One side's jump model. The last class is the sentence start. Empty arrays are not used."""

    classes: np.ndarray  # int32 [tokens]
    weights: np.ndarray  # float32 [classes * BUCKETS]
    counts: np.ndarray  # int64, like weights, to add expected jumps to
    arrivals: np.ndarray = _NO_WEIGHTS  # float32 [classes * ARRIVAL], a lane for each inner bucket
    arrival_counts: np.ndarray = _NO_COUNTS  # int64 [classes, 2, ARRIVAL], flat: taken and offered
    moves: np.ndarray = _NO_WEIGHTS  # float32 [classes * MOVES], for when this side's words step
    move_counts: np.ndarray = _NO_COUNTS  # int64, like moves: stay, hop, back, and any link
    ending: float = 0.0  # a path that ends d words early has weight 1 + ending / (1 + d)^2


@inline
def _class_before(jumps: Jumps, first: int, position: int) -> int:
    if position:
        return get(jumps.classes, first + position - 1)
    return len(jumps.weights) // BUCKETS - 1


@inline
def set_jumps(chain: Chain, jumps: Jumps, first: int, states: int) -> None:
    """Normalise the jumps of the sentence that begins at token first over its positions."""
    arriving, inner = len(jumps.arrivals) > 0, lanes() < LANES - 1
    for i in range(states if arriving else 0):
        here = load(jumps.arrivals, get(jumps.classes, first + i) * ARRIVAL)
        before = load(jumps.arrivals, _class_before(jumps, first, i) * ARRIVAL + LANES)
        store(chain.taken, (i + REACH - 1) * LANES, here * before)
    for k in range(states):
        row, goals = get(jumps.classes, first + k) * BUCKETS, lanes() + (k - REACH + 1)
        band = load(jumps.weights, row + 1)
        if arriving:
            band *= where(inner, strided(chain.taken, k * LANES, LANES + 1), 1)
        band = where((goals >= 0) & (goals < states), band, 0)
        far_left = get(jumps.weights, row) if k >= REACH else np.float32(0)
        scale = np.float32(1) / (total(band) + far_left)
        # An end bucket is spread evenly over the positions that it covers.
        left = far_left * scale / np.float32(max(k - REACH + 1, 1))
        far_right = get(jumps.weights, row + BUCKETS - 1)
        right = far_right * scale / np.float32(max(states - k - REACH, 1))
        store(chain.jumps, k * ROW, splat(left))
        store(chain.jumps, k * ROW + LANES, where(inner, band * scale, right))
        store(chain.jumps, k * ROW + 2 * LANES, splat(right))

    opening, mass = len(jumps.weights) - REACH, np.float32(0)
    for i in range(min(states, REACH)):
        mass += get(jumps.weights, opening + i)
    far = get(jumps.weights, opening + REACH - 1) / (mass * max(states - REACH + 1, 1))
    for i in range(0, states, LANES):
        early = to_float((states - i) - lanes())
        store(chain.start, i, where(early > 0, far, 0))
        store(chain.end, i, 1 + jumps.ending / (early * early))
    for i in range(min(states, REACH - 1)):
        put(chain.start, i, get(jumps.weights, opening + i) / mass)


@inline
def set_moves(chain: Chain, stepping: Jumps, first: int, steps: int, null: float) -> None:
    for j in range(steps):
        put(chain.null, j, null)
        if len(stepping.moves):
            row, middle = get(stepping.classes, first + j) * MOVES, j * ROW + MIDDLE
            put(chain.moves, middle, get(stepping.moves, row))
            put(chain.moves, middle + 1, get(stepping.moves, row + 1))
            put(chain.moves, middle - 1, get(stepping.moves, row + 2))
            put(chain.null, j, get(stepping.moves, row + 3) * null)


@inline
def _count(counts: np.ndarray, at: int, expected: float) -> None:
    add_to(counts, at, fixed_point(expected))


@inline
def count_moves(chain: Chain, stepping: Jumps, first: int, steps: int) -> None:
    counts, moved = stepping.move_counts, chain.moved
    for j in range(1, steps if len(counts) else 0):
        row, middle = get(stepping.classes, first + j) * MOVES, j * ROW + MIDDLE
        _count(counts, row, get(moved, middle))
        _count(counts, row + 1, get(moved, middle + 1))
        _count(counts, row + 2, get(moved, middle - 1))
        _count(counts, row + 3, total(load(moved, j * ROW + LANES)) + get(moved, middle - REACH))


@inline
def count_jumps(chain: Chain, jumps: Jumps, first: int, states: int) -> None:
    """Add the expected jumps that backward found to the counts."""
    counts, taken = jumps.counts, chain.taken
    for k in range(states):
        row, at = get(jumps.classes, first + k) * BUCKETS, k * ROW + LANES
        band, far_left = load(taken, at), get(taken, at - 1)
        _count(counts, row, far_left)
        add_rounded(counts, row + 1, band * ONE)
        # What the prior would have made of as many jumps goes into the row's free last vector.
        store(taken, at + LANES, load(chain.jumps, at) * (total(band) + far_left))
    for goal in range(get(chain.bounds, 1)):
        i = get(chain.kept, goal)
        posterior = get(chain.alpha, i) * get(chain.beta, i)
        _count(counts, len(counts) - REACH + min(i, REACH - 1), posterior)
    if len(jumps.arrival_counts):
        _count_arrivals(chain, jumps, first, states)


@inline
def _count_arrivals(chain: Chain, jumps: Jumps, first: int, states: int) -> None:
    """Count the jumps taken, and those that the prior offered, over the factor being estimated."""
    for i in range(states):
        origins, at = (i + REACH - 1) - lanes(), (i + REACH - 1) * ROW + LANES
        live = (origins >= 0) & (origins < states) & (lanes() < LANES - 1)
        taken = where(live, strided(chain.taken, at, 1 - ROW), 0) * ONE
        offered = where(live, strided(chain.taken, at + LANES, 1 - ROW), 0) * ONE
        for role in range(2):
            row = _class_before(jumps, first, i) if role else get(jumps.classes, first + i)
            factor, at = load(jumps.arrivals, row * ARRIVAL + role * LANES), 2 * row * ARRIVAL
            add_rounded(jumps.arrival_counts, at + role * LANES, taken)
            add_rounded(jumps.arrival_counts, at + role * LANES + ARRIVAL, offered / factor)
