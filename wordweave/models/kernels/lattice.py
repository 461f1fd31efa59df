"""The lattices of 16 sentence pairs, a pair in each lane, and their transition weights.

The weights are those of transitions.py. An array's elements are vectors, so an index is a multiple
of LANES. Past a pair's end, a position has no weight and a step changes nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from wordweave.models.kernels.bits import get, put
from wordweave.models.kernels.cells import fill, floats, transpose_tile
from wordweave.models.kernels.chain import BUCKETS, REACH
from wordweave.models.kernels.jit import allocating_inline, inline
from wordweave.models.kernels.simd import (
    STRIP,
    gather,
    gather_strip,
    lanes,
    load,
    maximum,
    splat,
    store,
    where,
)
from wordweave.models.kernels.transitions import ARRIVAL, MOVES, Jumps
from wordweave.models.kernels.vector import LANES

TILE = LANES * LANES
MARGIN = REACH * LANES  # zeros on either side of a row of positions
STAY = (REACH - 1) * LANES  # where a tile of jumps has distance 0
FAR_RIGHT = TILE - LANES


class Sentences(NamedTuple):
    """One side of the pairs."""

    lengths: np.ndarray  # one vector
    classes: np.ndarray  # int32 [1 + position], from the sentence start on


class Lattice(NamedTuple):
    """One direction of the pairs."""

    steps: np.ndarray  # how many each pair has
    beam: np.ndarray  # each pair's
    jumps: np.ndarray  # [REACH + from, the distances -7 to 7, then any further right]
    far_left: np.ndarray  # [from]
    end: np.ndarray  # [position]
    moves: np.ndarray  # [step, factor]: for the distances 0, 1 and -1, and for NULL
    alpha: np.ndarray  # [1 + step, position], between margins; the first row is the start
    scale: np.ndarray  # [step], what alpha was multiplied by
    beta: np.ndarray  # [position]
    ahead: np.ndarray  # [position], between margins: scale odds beta
    beyond: np.ndarray  # [position], the sum of ahead from there on
    offsets: np.ndarray  # int32, one vector of scratch space
    rows: np.ndarray  # a tile, likewise


@allocating_inline
def new_lattice(length: int) -> Lattice:
    """For sentences of up to a padded length."""
    row = length * LANES + 2 * MARGIN
    jumps = floats(row * LANES)
    fill(jumps, row * LANES, 0.0)
    return Lattice(
        steps=floats(LANES),
        beam=floats(LANES),
        jumps=jumps,
        far_left=floats(row),
        end=floats(row),
        moves=floats(MOVES * row),
        alpha=floats((length + 1) * row),
        scale=floats(row),
        beta=floats(row),
        ahead=floats(row),
        beyond=floats(row),
        offsets=np.empty(LANES, np.int32),
        rows=floats(TILE),
    )


@inline
def read_side(group: np.ndarray, side: int, jumps: Jumps, longest: int, out: Sentences) -> None:
    store(out.lengths, 0, splat(0))
    for at in range(0, (longest + 1) * LANES, LANES):
        store(out.classes, at, (lanes() & 0) + (len(jumps.weights) // BUCKETS - 1))
    for lane, pair in enumerate(group):
        first, length = (pair.target, pair.m) if side else (pair.source, pair.n)
        put(out.lengths, lane, length)
        for k in range(length):
            put(out.classes, (k + 1) * LANES + lane, get(jumps.classes, first + k))


@inline
def set_jumps(lattice: Lattice, jumps: Jumps, sentences: Sentences, states: int) -> None:
    """Normalise each sentence's jumps over its positions."""
    classes, lengths, rows = sentences.classes, load(sentences.lengths, 0), lattice.rows
    for array in (lattice.far_left, lattice.alpha, lattice.ahead, lattice.beyond):
        fill(array, states * LANES + 2 * MARGIN, 0.0)
    for i in range(states):
        for lane in range(LANES):
            here, before = get(classes, (i + 1) * LANES + lane), get(classes, i * LANES + lane)
            factors = load(jumps.arrivals, here * ARRIVAL)
            store(rows, lane * LANES, factors * load(jumps.arrivals, before * ARRIVAL + LANES))
        # Distance d of this position belongs to the tile of position i - d.
        first = (i + 2 * REACH - 1) * TILE
        transpose_tile(rows, 0, LANES, LANES, lattice.jumps, first, LANES - TILE)
    for k in range(states):
        store(lattice.offsets, 0, load(classes, (k + 1) * LANES) * BUCKETS)
        for d in range(0, LANES, STRIP):
            gather_strip(jumps.weights, 1 + d, lattice.offsets, 0, rows, d * LANES)
        left = gather(jumps.weights, 0, lattice.offsets, 0) if k >= REACH else splat(0)
        tile, right = (REACH + k) * TILE, load(rows, FAR_RIGHT)
        mass = left + where(lengths > k + REACH, right, 0)
        for d in range(LANES - 1):
            goal, weight = k + d - REACH + 1, load(lattice.jumps, tile + d * LANES)
            weight = where(lengths > goal, weight * load(rows, d * LANES), 0)
            store(rows, d * LANES, weight if goal >= 0 else splat(0))
            mass += load(rows, d * LANES)
        scale = where(lengths > k, 1 / mass, 0)
        for at in range(0, FAR_RIGHT, LANES):
            store(lattice.jumps, tile + at, load(rows, at) * scale)
        # An end bucket is spread evenly over the positions that it covers.
        store(lattice.jumps, tile + FAR_RIGHT, right * scale / maximum(lengths - (k + REACH), 1))
        store(lattice.far_left, k * LANES, left * scale / max(k - REACH + 1, 1))
    _set_ends(lattice, jumps, lengths, states)


@inline
def _set_ends(lattice: Lattice, jumps: Jumps, lengths: Any, states: int) -> None:
    opening, mass = len(jumps.weights) - REACH, splat(0)
    for i in range(REACH):
        mass += where(lengths > i, get(jumps.weights, opening + i), 0)
    for i in range(states):
        shares = maximum(lengths - (REACH - 1), 1) if i >= REACH - 1 else splat(1)
        start = get(jumps.weights, opening + min(i, REACH - 1)) / (mass * shares)
        early = lengths - i
        store(lattice.alpha, MARGIN + i * LANES, where(early > 0, start, 0))
        store(lattice.end, i * LANES, where(early > 0, 1 + jumps.ending / (early * early), 0))


@inline
def set_moves(
    lattice: Lattice, stepping: Jumps, sentences: Sentences, steps: int, null: float
) -> None:
    lengths = load(sentences.lengths, 0)
    store(lattice.steps, 0, lengths)
    for j in range(steps):
        at = MOVES * j * LANES
        store(lattice.offsets, 0, load(sentences.classes, (j + 1) * LANES) * MOVES)
        gather_strip(stepping.moves, 0, lattice.offsets, 0, lattice.moves, at)
        at += (MOVES - 1) * LANES
        store(lattice.moves, at, where(lengths > j, load(lattice.moves, at) * null, 1))
