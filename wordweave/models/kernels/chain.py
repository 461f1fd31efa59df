"""Forward-backward for one sentence pair in one direction.

Each of the steps words either jumps to one of the other side's states positions, with weight
jump * odds[step, position], or is NULL and keeps the position. A word has factors of its own for
NULL and for jumps of 0, 1 and -1. Jumps longer than REACH share one weight a direction, so a step
is a band of products and two running sums: linear in the sentence length.
"""

from typing import NamedTuple

import numpy as np

from wordweave.models.kernels.cells import floats, padded
from wordweave.models.kernels.jit import inline, kernel
from wordweave.models.kernels.simd import fma, load, splat, store, sum_down, sum_up, total
from wordweave.models.kernels.vector import LANES

REACH = 8  # distances are clamped to -REACH..REACH
BUCKETS = 2 * REACH + 1
MOVES = 4  # a word's factors: to stay, hop on by one, go back by one, and be NULL


class Chain(NamedTuple):
    """One sentence's jump probabilities, and scratch space.

    Rows marked * begin at LANES + row * (width + LANES), with zeros between them, so that a
    vector can be read a few lanes off either end.
    """

    start: np.ndarray  # [position]
    end: np.ndarray  # [position]
    leave: np.ndarray  # * [bucket, from]
    enter: np.ndarray  # [bucket, to]
    taken: np.ndarray  # [bucket, from], expected jumps over leave
    moves: np.ndarray  # [step, move]
    moved: np.ndarray  # [step, move], the posteriors of the three short jumps and of any link
    alpha: np.ndarray  # * [step, position]
    scale: np.ndarray  # [step], 1 / the sum of the step before
    beta: np.ndarray  # [position]
    ahead: np.ndarray  # * one row: odds * beta
    far: np.ndarray  # [position]


@kernel
def new_chain(length: int, area: int) -> Chain:
    band, lattice = BUCKETS * (length + LANES) + LANES, area + (length + 1) * LANES
    return Chain(
        *(floats(length), floats(length), floats(band), floats(band), floats(band)),
        *(floats(length * MOVES), floats(length * MOVES), floats(lattice)),
        *(floats(length), floats(length), floats(length + 2 * LANES), floats(length)),
    )


@inline
def _moves(chain: Chain, step: int) -> tuple[float, float, float, float]:
    at = np.uint64(step * MOVES)
    row = chain.moves[at:]
    return row[0], row[1], row[2], row[3]


@inline
def forward(chain: Chain, odds: np.ndarray, steps: int, states: int, linked: np.ndarray) -> float:
    """Fill alpha, and linked with its part that is not NULL. Return the weight of all paths.

    alpha[j, i] = scale[j] (odds[j, i] sum_k alpha[j - 1, k] jump[k, i] + null alpha[j - 1, i])
    """
    width = padded(states)
    stride, alpha, enter, far = width + LANES, chain.alpha, chain.enter, chain.far
    mass = splat(0)
    store(alpha, 0, mass)
    store(alpha, stride, mass)
    for i in range(0, width, LANES):
        start = load(chain.start, i)
        link = start * load(odds, i)
        both = fma(start, chain.moves[MOVES - 1], link)
        store(linked, i, link)
        store(alpha, LANES + i, both)
        mass += both
    chain.scale[0] = 1

    for j in range(1, steps):
        before = LANES + (j - 1) * stride
        chain.scale[j] = np.float32(1) / total(mass)
        scale, (stay, hop, back, null) = splat(chain.scale[j]), _moves(chain, j)
        mass = from_left = from_right = splat(0)
        store(alpha, (j + 1) * stride, mass)
        for i in range(width - LANES, -1, -LANES):
            from_right = sum_down(load(enter, i) * load(alpha, before + i + REACH), from_right)
            store(far, i, from_right)
        for i in range(0, width, LANES):
            here, middle = before + i, REACH * width + i
            long_jumps = load(enter, middle + REACH * width) * load(alpha, here - REACH)
            from_left = sum_up(long_jumps, from_left)
            left = load(enter, middle + width) * hop * load(alpha, here - 1)
            right = load(enter, middle - width) * back * load(alpha, here + 1)
            left = fma(load(enter, middle) * stay, load(alpha, here), left)
            for d in range(2, REACH):
                left = fma(load(enter, middle + d * width), load(alpha, here - d), left)
                right = fma(load(enter, middle - d * width), load(alpha, here + d), right)
            arrived = (left + right) + (from_left + load(far, i))
            link = arrived * (scale * load(odds, j * width + i))
            both = fma(load(alpha, here), scale * null, link)
            store(linked, j * width + i, link)
            store(alpha, here + stride, both)
            mass += both
    mass = splat(0)
    for i in range(0, width, LANES):
        mass = fma(load(alpha, LANES + (steps - 1) * stride + i), load(chain.end, i), mass)
    return total(mass)


@inline
def backward(
    chain: Chain,
    odds: np.ndarray,
    steps: int,
    states: int,
    mass: float,
    counting: bool,
    linked: np.ndarray,
) -> None:
    """Turn linked into posteriors, given forward's mass. If counting, also fill taken and moved.

    beta[j - 1, k] = scale[j] (sum_i jump[k, i] odds[j, i] beta[j, i] + null beta[j, k])
    """
    width = padded(states)
    stride, leave, taken = width + LANES, chain.leave, chain.taken
    beta, ahead, far = chain.beta, chain.ahead, chain.far
    store(ahead, 0, splat(0))
    store(ahead, stride, splat(0))
    for i in range(0, width, LANES):
        store(beta, i, load(chain.end, i) / mass)
    if counting:
        for at in range(0, BUCKETS * width, LANES):
            store(taken, at, splat(0))

    for j in range(steps - 1, -1, -1):
        scale, (stay, hop, back, null) = splat(chain.scale[j]), _moves(chain, j)
        to_left = to_right = stayed = hopped = backed = links = splat(0)
        for i in range(0, width, LANES):
            at = j * width + i
            posterior = load(linked, at) * load(beta, i)
            store(ahead, LANES + i, load(beta, i) * (scale * load(odds, at)))
            store(linked, at, posterior)
            links += posterior
        if j == 0:
            break
        for k in range(width - LANES, -1, -LANES):
            to_right = sum_down(load(ahead, LANES + k + REACH), to_right)
            store(far, k, to_right)
        for k in range(0, width, LANES):
            here, middle = LANES + k, LANES + REACH * stride + k
            to_left, to_right = sum_up(load(ahead, here - REACH), to_left), load(far, k)
            near = (
                load(ahead, here - 1) * back,
                load(ahead, here) * stay,
                load(ahead, here + 1) * hop,
            )
            backing, staying = load(leave, middle - stride) * near[0], load(leave, middle) * near[1]
            hopping = load(leave, middle + stride) * near[2]
            left, right = backing + staying, fma(load(beta, k), scale * null, hopping)
            for d in range(2, REACH):
                left = fma(load(leave, middle - d * stride), load(ahead, here - d), left)
                right = fma(load(leave, middle + d * stride), load(ahead, here + d), right)
            left = fma(load(leave, middle - REACH * stride), to_left, left)
            right = fma(load(leave, middle + REACH * stride), to_right, right)
            store(beta, k, left + right)
            if counting:
                alpha = load(chain.alpha, here + (j - 1) * stride)
                stayed, hopped = fma(alpha, staying, stayed), fma(alpha, hopping, hopped)
                backed = fma(alpha, backing, backed)
                last = (BUCKETS - 1) * width + k
                store(taken, k, fma(alpha, to_left, load(taken, k)))
                store(taken, last, fma(alpha, to_right, load(taken, last)))
                for d in range(1 - REACH, REACH):
                    at = (REACH + d) * width + k
                    goal = near[d + 1] if -1 <= d <= 1 else load(ahead, here + d)
                    store(taken, at, fma(alpha, goal, load(taken, at)))
        if counting:
            row = chain.moved[j * MOVES :]
            row[0], row[1], row[2], row[3] = (
                total(stayed),
                total(hopped),
                total(backed),
                total(links),
            )
