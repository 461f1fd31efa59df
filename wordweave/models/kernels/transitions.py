"""One sentence's jump probabilities from a jump model, and its expected jumps back into counts.

A jump's weight is a product: one factor by distance and the class of the word jumped from, and,
in the default method, two by distance and the classes of the word arrived at and the one before it.
"""

from typing import NamedTuple

import numpy as np

from wordweave.models.counts import ONE
from wordweave.models.kernels.cells import padded
from wordweave.models.kernels.chain import BUCKETS, MOVES, REACH, Chain
from wordweave.models.kernels.jit import inline
from wordweave.models.kernels.simd import (
    add_rounded,
    gather,
    lanes,
    load,
    maximum,
    splat,
    store,
    to_float,
)
from wordweave.models.kernels.vector import LANES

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
    return jumps.classes[first + position - 1] if position else len(jumps.weights) // BUCKETS - 1


@inline
def set_jumps(chain: Chain, jumps: Jumps, first: int, states: int) -> None:
    """Normalise the jumps of the sentence that begins at token first over its positions."""
    width = padded(states)
    stride, leave, arriving = width + LANES, chain.leave, len(jumps.arrivals) > 0
    for i in range(states if arriving else 0):
        here = load(jumps.arrivals, jumps.classes[first + i] * ARRIVAL)
        before = load(jumps.arrivals, _class_before(jumps, first, i) * ARRIVAL + LANES)
        store(chain.taken, i * LANES, here * before)
    for bucket in range(BUCKETS + 1):
        store(leave, bucket * stride, splat(0))
    for k in range(0, width, LANES):
        origin = lanes() + k
        live = origin < states
        rows = gather(jumps.classes, first, origin, live) * BUCKETS
        mass = splat(1e-30)
        for bucket in range(BUCKETS):
            goal = origin + (bucket - REACH)
            possible = live & (goal >= 0) & (goal < states)
            weight = gather(jumps.weights, bucket, rows, possible)
            if arriving and 0 < bucket < BUCKETS - 1:
                weight *= gather(chain.taken, bucket - 1, goal * LANES, possible)
            mass += weight
            # An end bucket is spread evenly over the positions that it covers.
            if bucket == 0:
                weight /= maximum(to_float(goal + 1), 1)
            elif bucket == BUCKETS - 1:
                weight /= maximum(to_float(states - goal), 1)
            store(leave, LANES + bucket * stride + k, weight)
        scale = 1 / mass
        for bucket in range(BUCKETS):
            at = LANES + bucket * stride + k
            store(leave, at, load(leave, at) * scale)
        early = maximum(to_float(states - origin), 1)
        store(chain.end, k, 1 + jumps.ending / (early * early))
    for bucket in range(BUCKETS):
        for i in range(0, width, LANES):
            origins = LANES + bucket * stride + i - (bucket - REACH)
            store(chain.enter, bucket * width + i, load(leave, origins))

    opening = jumps.weights[len(jumps.weights) - REACH :]
    opening_mass = np.float32(0)
    for i in range(min(states, REACH)):
        opening_mass += opening[i]
    for i in range(width):
        share = 1 / (states - REACH + 1) if i >= REACH - 1 else 1.0
        chain.start[i] = opening[min(i, REACH - 1)] * share / opening_mass if i < states else 0


@inline
def set_moves(chain: Chain, stepping: Jumps, first: int, steps: int, null: float) -> None:
    for j in range(steps):
        row = stepping.classes[first + j] * MOVES
        for move in range(MOVES):
            factor = stepping.moves[row + move] if len(stepping.moves) else 1
            chain.moves[j * MOVES + move] = factor * null if move == MOVES - 1 else factor


@inline
def count_jumps(chain: Chain, jumps: Jumps, first: int, states: int) -> None:
    """Add the expected jumps that backward found to the counts."""
    width = padded(states)
    stride, counts, taken = width + LANES, jumps.counts, chain.taken
    for k in range(0, width, LANES):
        departures = splat(0)
        for bucket in range(BUCKETS):
            at = bucket * width + k
            jumped = load(taken, at) * load(chain.leave, LANES + bucket * stride + k) * ONE
            store(taken, at, jumped)
            departures += jumped
        store(chain.far, k, departures)
    opening, last = len(counts) - REACH, (BUCKETS - 1) * width
    for k in range(states):
        row = jumps.classes[first + k] * BUCKETS
        add_rounded(counts, row, gather(taken, k, lanes() * width, True))
        counts[row + BUCKETS - 1] += np.int64(taken[last + k] + 0.5)
        posterior = chain.alpha[LANES + k] * chain.beta[k]
        counts[opening + min(k, REACH - 1)] += np.int64(posterior * ONE + 0.5)
    if len(jumps.arrival_counts):
        _count_arrivals(chain, jumps, first, states)


@inline
def _count_arrivals(chain: Chain, jumps: Jumps, first: int, states: int) -> None:
    """Count the jumps taken, and those that the prior offered, over the factor being estimated."""
    width, bucket = padded(states), lanes() + 1
    for i in range(states):
        origin = (i + REACH) - bucket
        live = (origin >= 0) & (origin < states) & (bucket < BUCKETS - 1)
        taken = gather(chain.taken, 0, bucket * width + origin, live)
        offered = gather(chain.enter, i, bucket * width, live) * gather(chain.far, 0, origin, live)
        for role in range(2):
            row = _class_before(jumps, first, i) if role else jumps.classes[first + i]
            factor, at = load(jumps.arrivals, row * ARRIVAL + role * LANES), 2 * row * ARRIVAL
            add_rounded(jumps.arrival_counts, at + role * LANES, taken)
            add_rounded(jumps.arrival_counts, at + role * LANES + ARRIVAL, offered / factor)


@inline
def count_moves(chain: Chain, stepping: Jumps, first: int, steps: int) -> None:
    for j in range(1, steps if len(stepping.move_counts) else 0):
        row = stepping.classes[first + j] * MOVES
        for move in range(MOVES):
            stepping.move_counts[row + move] += np.int64(chain.moved[j * MOVES + move] * ONE + 0.5)
