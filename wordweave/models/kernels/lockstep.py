"""Forward-backward for 16 sentence pairs at once, a pair in each lane.

The model is chain.py's. Here every position is computed, which takes more arithmetic but no
branch, and is faster for all but long sentences. The forward pass still zeroes what falls out of
the beam. No lane sees another, and padding only adds zeros, so a pair's result does not depend on
its neighbours. The time does: it is that of the longest sentences among the 16.
"""

from typing import Any

import numpy as np

from wordweave.models.kernels import hmm
from wordweave.models.kernels.bits import put
from wordweave.models.kernels.cells import Cells, extent, fill, floats, padded, transpose_tile
from wordweave.models.kernels.chain import REACH
from wordweave.models.kernels.jit import inline
from wordweave.models.kernels.lattice import (
    FAR_RIGHT,
    MARGIN,
    STAY,
    TILE,
    Lattice,
    Sentences,
    new_lattice,
    read_side,
    set_jumps,
    set_moves,
)
from wordweave.models.kernels.simd import fma, load, maximum, splat, store, where
from wordweave.models.kernels.stages import PAIR, stage
from wordweave.models.kernels.transitions import Jumps
from wordweave.models.kernels.vector import LANES

LONGEST = 80  # words; longer pairs are too few to fill the lanes


def posteriors(
    cells: Cells,
    odds: hmm.Both,
    jumps: tuple[Jumps, Jumps],
    null: float = 1.0,
    beam: float = hmm.BEAM,
) -> hmm.Both:
    """As one round of hmm.posteriors, without counting jumps. These need arrivals and moves."""
    out = cells.matrix("a"), cells.matrix("b")
    if cells.longest > LONGEST:
        hmm.posteriors(cells, odds, jumps, 1, null, beam, longer_than=LONGEST)
    cells.apply(_posteriors, odds, jumps, null, beam, out)
    return out


@stage
def _posteriors(
    run: np.ndarray,
    odds: hmm.Both,
    jumps: tuple[Jumps, Jumps],
    null: float,
    beam: float,
    out: hmm.Both,
) -> None:
    pairs, count = np.empty(len(run), PAIR), 0
    for pair in run:
        pairs[count] = pair
        count += 0 < max(pair.n, pair.m) <= LONGEST
    pairs = pairs[:count]
    length = extent(pairs)[0]
    lattice, tile, row = new_lattice(length), floats(TILE), (length + LANES) * LANES
    cells, classes = floats(length * row), np.empty((2, row), np.int32)
    sides = Sentences(floats(LANES), classes[0]), Sentences(floats(LANES), classes[1])
    for first in range(0, len(pairs), LANES):
        group, n, m = pairs[first : first + LANES], 0, 0
        for pair in group:
            n, m = max(n, pair.n), max(m, pair.m)
        even = n + (n & 1), m + (m & 1)  # positions are taken two at a time
        pitch = (even[1] + 1) * LANES  # odd, or a column would fall into few cache sets
        for side in range(2):
            read_side(group, side, jumps[side], even[side], sides[side])
        for side in range(2):
            steps, states = n if side else m, even[side]
            strides = (pitch, LANES) if side else (LANES, pitch)
            set_jumps(lattice, jumps[side], sides[side], states)
            set_moves(lattice, jumps[1 - side], sides[1 - side], steps, null)
            store(lattice.beam, 0, splat(0))
            for lane, pair in enumerate(group):
                put(lattice.beam, lane, beam / padded(pair.m if side else pair.n))
            _to_lanes(group, odds[side], n if side else states, m, tile, cells, pitch)
            _forward(lattice, cells, strides, steps, states)
            _backward(lattice, cells, strides, steps, states)
            _from_lanes(group, cells, pitch, n, m, tile, out[side])


@inline
def _to_lanes(
    group: np.ndarray,
    matrix: np.ndarray,
    n: int,
    m: int,
    tile: np.ndarray,
    out: np.ndarray,
    pitch: int,
) -> None:
    """out [i, j] gets the pairs' cells. A row spills into the next, which is written later."""
    fill(tile, TILE, 0.0)
    for i in range(n):
        for j in range(0, m, LANES):
            for lane, pair in enumerate(group):
                inside, at = i < pair.n and j < pair.m, pair.cell + i * padded(pair.m) + j
                store(tile, lane * LANES, load(matrix, at) if inside else splat(0))
            transpose_tile(tile, 0, LANES, LANES, out, i * pitch + j * LANES, LANES)


@inline
def _from_lanes(
    group: np.ndarray,
    cells: np.ndarray,
    pitch: int,
    n: int,
    m: int,
    tile: np.ndarray,
    matrix: np.ndarray,
) -> None:
    for i in range(n):
        for j in range(0, m, LANES):
            transpose_tile(cells, i * pitch + j * LANES, LANES, m - j, tile, 0, LANES)
            for lane, pair in enumerate(group):
                if i < pair.n and j < pair.m:
                    store(matrix, pair.cell + i * padded(pair.m) + j, load(tile, lane * LANES))


@inline
def _moves(lattice: Lattice, step: int) -> tuple[Any, Any, Any, Any]:
    moves, at = lattice.moves, 4 * step * LANES
    stay, hop = load(moves, at), load(moves, at + LANES)
    return stay, hop, load(moves, at + 2 * LANES), load(moves, at + 3 * LANES)


@inline
def _near_jumps(
    values: np.ndarray, at: int, by: int, jumps: np.ndarray, jump: int, jump_by: int, moves: Any
) -> tuple[Any, Any]:
    """The sum of values[at + d by] jumps[jump + d jump_by] move[d], for d from -7 to 7.

    Also the same for the next position. Loads set the pace, and the two sums share their values.
    """
    sums = splat(0), splat(0)
    for d in range(-REACH + 1, -1):
        sums = _add_jump(sums, values, at + d * by, jumps, jump + d * jump_by, splat(1))
    for d, move in ((-1, moves[2]), (0, moves[0]), (1, moves[1])):
        sums = _add_jump(sums, values, at + d * by, jumps, jump + d * jump_by, move)
    for d in range(2, REACH):
        sums = _add_jump(sums, values, at + d * by, jumps, jump + d * jump_by, splat(1))
    return sums


@inline
def _add_jump(
    sums: Any, values: np.ndarray, at: int, jumps: np.ndarray, jump: int, move: Any
) -> tuple[Any, Any]:
    return (
        fma(load(values, at) * move, load(jumps, jump), sums[0]),
        fma(load(values, at + LANES) * move, load(jumps, jump + TILE), sums[1]),
    )


@inline
def _forward(
    lattice: Lattice, odds: np.ndarray, strides: tuple[int, int], steps: int, states: int
) -> None:
    """As chain.forward. Far jumps weigh the same to every position, so they are running sums."""
    alpha, jumps, width = lattice.alpha, lattice.jumps, states * LANES
    for j in range(steps):
        before, moves = MARGIN + j * (width + MARGIN), _moves(lattice, j)
        row, far, peak = before + width + MARGIN, splat(0), splat(0)
        for at in range(width + MARGIN - LANES, MARGIN - LANES, -LANES):
            far = fma(load(alpha, before + at), load(lattice.far_left, at), far)
            store(alpha, row + at - MARGIN, far)
        far = splat(0)
        for first in range(0, states, 2):
            at, jump, near = first * LANES, (REACH + first) * TILE + STAY, (far, far)
            if j:
                near = _near_jumps(alpha, before + at, -LANES, jumps, jump, LANES - TILE, moves)
            for second in range(2):
                i, at = first + second, (first + second) * LANES
                arrived = stayed = load(alpha, before + at)
                if j:
                    origin = load(alpha, before + at - MARGIN)
                    far = fma(origin, load(jumps, i * TILE + FAR_RIGHT), far)
                    arrived = near[second] + (far + load(alpha, row + at))
                both = fma(arrived, load(odds, j * strides[0] + i * strides[1]), stayed * moves[3])
                store(alpha, row + at, both)
                peak = maximum(peak, both)
        live = load(lattice.steps, 0) > j
        scale, least = where(live, 1 / peak, 1), where(live, peak * load(lattice.beam, 0), 0)
        store(lattice.scale, j * LANES, scale)
        for at in range(row, row + width, LANES):
            store(alpha, at, where(load(alpha, at) > least, load(alpha, at) * scale, 0))
        for at in range(row + width, row + width + MARGIN, LANES):
            store(alpha, at, splat(0))


@inline
def _backward(
    lattice: Lattice, odds: np.ndarray, strides: tuple[int, int], steps: int, states: int
) -> None:
    """As chain.backward, over all the kept positions. Posteriors take the place of the odds."""
    alpha, beta, ahead, jumps = lattice.alpha, lattice.beta, lattice.ahead, lattice.jumps
    width, mass = states * LANES, splat(0)
    for at in range(0, width, LANES):
        last = load(alpha, MARGIN + steps * (width + MARGIN) + at)
        mass = fma(last, load(lattice.end, at), mass)
    for at in range(0, width, LANES):
        store(beta, at, load(lattice.end, at) / mass)
    for j in range(steps - 1, -1, -1):
        before, moves = MARGIN + j * (width + MARGIN), _moves(lattice, j)
        scale, far = load(lattice.scale, j * LANES), splat(0)
        row, null = before + width + MARGIN, scale * moves[3]
        for i in range(states - 1, -1, -1):
            at, cell = i * LANES, j * strides[0] + i * strides[1]
            kept = load(alpha, row + at)
            after = where(kept > 0, load(beta, at), 0)
            onward = after * load(odds, cell) * scale
            far += onward
            store(ahead, MARGIN + at, onward)
            store(lattice.beyond, at, far)
            store(beta, at, after * null)
            store(odds, cell, maximum(kept - null * load(alpha, before + at), 0) * after)
        far = splat(0)
        for first in range(0, states if j else 0, 2):
            at, jump = MARGIN + first * LANES, (REACH + first) * TILE + STAY
            near = _near_jumps(ahead, at, LANES, jumps, jump, LANES, moves)
            for second in range(2):
                at, tile = (first + second) * LANES, (REACH + first + second) * TILE
                far += load(ahead, at)
                total = fma(far, load(lattice.far_left, at), load(beta, at))
                total = fma(load(lattice.beyond, at + MARGIN), load(jumps, tile + FAR_RIGHT), total)
                store(beta, at, total + near[second])
