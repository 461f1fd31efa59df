"""Forward-backward for one sentence pair in one direction, within a beam.

Each of the steps words either jumps to one of the other side's states positions, with weight
jump * move * odds[step, position], or is NULL and keeps the position. After a step, a handful of
positions hold nearly all the weight. Only those are kept, and paths go on from them alone.
"""

from typing import NamedTuple

import numpy as np

from wordweave.models.kernels.bits import add_to, get, lowest_bit, put
from wordweave.models.kernels.cells import fill, floats, padded
from wordweave.models.kernels.jit import allocating_inline, inline
from wordweave.models.kernels.simd import bitmask, fma, largest, load, maximum, splat, store, where
from wordweave.models.kernels.vector import LANES

REACH = 8  # distances are clamped to -REACH..REACH
BUCKETS = 2 * REACH + 1
MOST_KEPT = 64  # positions a step, which bounds the work on a long pair that nothing fits
_LEAST_BEAM = 1e-30  # so that no kept position is scaled to 0

# A row by distance is three vectors: the value for -REACH in every lane, those for the distances
# above it, and the value for REACH in every lane. So any 16 distances in a row are one load.
ROW = 3 * LANES
MIDDLE = LANES + REACH - 1  # where a row has distance 0


class Chain(NamedTuple):
    """One sentence's jump probabilities, and scratch space. * marks rows by distance."""

    start: np.ndarray  # [position]
    end: np.ndarray  # [position]
    jumps: np.ndarray  # * [from]
    moves: np.ndarray  # * [step], the stepping word's factors
    null: np.ndarray  # [step]
    alpha: np.ndarray  # [step, position], at most 1, and 0 where not kept
    beta: np.ndarray  # [step, position]
    scale: np.ndarray  # [step], what alpha was multiplied by
    bounds: np.ndarray  # [step + 1]: where a step's part of the next two begins
    kept: np.ndarray  # positions
    posteriors: np.ndarray  # that the step's word is linked to that position
    goals: np.ndarray  # one step's likely links, as places in those two
    taken: np.ndarray  # * [from], expected jumps
    moved: np.ndarray  # * [step], the same


@allocating_inline
def new_chain(length: int, area: int) -> Chain:
    """For sentences of up to a padded length, and matrices of up to an area."""
    rows, room = length * ROW, length * (MOST_KEPT + 1)
    margin = REACH * ROW  # the diagonals of taken run so far past either end
    moves = floats(rows)
    fill(moves, rows, 1.0)
    return Chain(
        start=floats(length),
        end=floats(length),
        jumps=floats(rows),
        moves=moves,
        null=floats(length),
        alpha=floats(area),
        beta=floats(area),
        scale=floats(length),
        bounds=np.empty(length + 1, np.int64),
        kept=np.empty(room, np.int64),
        posteriors=floats(room),
        goals=np.empty(MOST_KEPT, np.int64),
        taken=floats(rows + 2 * margin)[margin:],
        moved=floats(rows),
    )


@inline
def place(distance: int) -> int:
    """Where a row has a distance."""
    return MIDDLE + min(max(distance, -REACH), REACH)


@inline
def forward(chain: Chain, odds: np.ndarray, steps: int, states: int, beam: float) -> None:
    """Fill alpha, and keep the positions where it is above the beam.

    alpha[j, i] = scale[j] (odds[j, i] sum_k alpha[j - 1, k] jump[k, i] move[j, i - k]
                            + null[j] alpha[j - 1, i])
    """
    width, alpha, kept = padded(states), chain.alpha, chain.kept
    first = end = 0
    put(chain.bounds, 0, 0)
    for j in range(steps):
        row, peak = j * width, splat(0)
        for i in range(0, width, LANES):
            if j:
                arrived, stayed = splat(0), load(alpha, row - width + i)
                for origin in range(first, end):
                    k = get(kept, origin)
                    at = min(max(MIDDLE + i - k, 0), MIDDLE + REACH)
                    weight = load(chain.jumps, k * ROW + at) * load(chain.moves, j * ROW + at)
                    arrived = fma(weight, get(alpha, row - width + k), arrived)
            else:
                arrived = stayed = load(chain.start, i)
            both = fma(arrived, load(odds, row + i), stayed * get(chain.null, j))
            store(alpha, row + i, both)
            peak = maximum(peak, both)
        top, first = largest(peak), end
        scale, least = np.float32(1) / top, top * np.float32(max(beam, _LEAST_BEAM))
        for i in range(0, width, LANES):
            both = load(alpha, row + i)
            store(alpha, row + i, where(both > least, both * scale, 0))
            store(chain.beta, row + i, splat(0))
            found = bitmask(both > least)
            while found:
                put(kept, end, i + lowest_bit(found))
                found &= found - 1
                end += 1
        if end - first > MOST_KEPT:
            _thin(alpha[row:], kept[first:end])
            end = first + MOST_KEPT
        put(chain.scale, j, scale)
        put(chain.bounds, j + 1, end)


@inline
def _thin(alpha: np.ndarray, kept: np.ndarray) -> None:
    """Move the best MOST_KEPT positions, to within a factor of 2, to the front. Drop the others."""
    level, above, near = 2.0, 0, 0
    while near < MOST_KEPT:
        level, above, near = level / 2, near, 0
        for at in range(len(kept)):
            near += get(alpha, get(kept, at)) > level / 2
    size, spare = 0, MOST_KEPT - above
    for at in range(len(kept)):
        k = get(kept, at)
        doubtful = level / 2 < get(alpha, k) <= level
        spare -= doubtful
        if get(alpha, k) > level or (doubtful and spare >= 0):
            put(kept, size, k)
            size += 1
        else:
            put(alpha, k, 0)


@inline
def backward(
    chain: Chain, odds: np.ndarray, steps: int, states: int, beam: float, counting: bool
) -> None:
    """Fill beta and the posteriors. If counting, also add the expected jumps to taken and moved.

    beta[j - 1, k] = scale[j] (sum_i jump[k, i] move[j, i - k] odds[j, i] beta[j, i]
                               + null[j] beta[j, k])

    The sum runs over the links whose posterior is above the beam, which stand in for all.
    """
    width, alpha, beta, kept = padded(states), chain.alpha, chain.beta, chain.kept
    first, end = get(chain.bounds, steps - 1), get(chain.bounds, steps)
    row, mass = (steps - 1) * width, np.float32(0)
    for entry in range(first, end):
        mass += get(alpha, row + get(kept, entry)) * get(chain.end, get(kept, entry))
    for entry in range(first, end):
        put(beta, row + get(kept, entry), get(chain.end, get(kept, entry)) / mass)

    for j in range(steps - 1, 0, -1):
        row, before, scale = j * width, (j - 1) * width, get(chain.scale, j)
        null, goals = scale * get(chain.null, j), 0
        links = followed = np.float32(0)
        for entry in range(first, end):
            i = get(kept, entry)
            linked = max(get(alpha, row + i) - null * get(alpha, before + i), np.float32(0))
            posterior = linked * get(beta, row + i)
            put(chain.posteriors, entry, posterior)
            put(beta, before + i, null * get(beta, row + i))
            put(chain.goals, goals, entry)
            goals += posterior > np.float32(beam)
            links += posterior
        for goal in range(goals):
            followed += get(chain.posteriors, get(chain.goals, goal))
        first, end = get(chain.bounds, j - 1), first
        for goal in range(goals):
            i = get(kept, get(chain.goals, goal))
            ahead = get(beta, row + i) * get(odds, row + i) * scale * (links / followed)
            for origin in range(first, end):
                k = get(kept, origin)
                at = place(i - k)
                onward = get(chain.jumps, k * ROW + at) * get(chain.moves, j * ROW + at) * ahead
                add_to(beta, before + k, onward)
                if counting:
                    add_to(chain.taken, k * ROW + at, get(alpha, before + k) * onward)
                    add_to(chain.moved, j * ROW + at, get(alpha, before + k) * onward)
    for entry in range(end):
        i = get(kept, entry)
        linked = get(chain.start, i) * get(odds, i) * get(chain.scale, 0)
        put(chain.posteriors, entry, linked * get(beta, i))
