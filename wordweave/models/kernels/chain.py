"""Forward-backward for one sentence pair in one direction.

Each of the steps words either jumps to one of the other side's states positions, with weight
jump * odds[step, position], or is NULL, with weight null, and keeps the position. Jumps longer
than REACH share one weight a direction, so a step is a band of products and two running sums:
linear in the sentence length.
"""

from typing import NamedTuple

import numpy as np

from wordweave.models.counts import ONE
from wordweave.models.kernels.cells import floats, padded
from wordweave.models.kernels.jit import inline, kernel
from wordweave.models.kernels.simd import (
    fma,
    gather,
    lanes,
    load,
    maximum,
    splat,
    store,
    sum_down,
    sum_up,
    to_float,
    total,
)
from wordweave.models.kernels.vector import LANES

REACH = 8  # distances are clamped to -REACH..REACH
BUCKETS = 2 * REACH + 1


class Jumps(NamedTuple):
    """The jump model of the side whose words are the states."""

    classes: np.ndarray  # int32 [tokens]
    weights: np.ndarray  # float32 [(classes + 1) * BUCKETS]; the last class is the sentence start
    counts: np.ndarray  # int64, like weights, to add expected jumps to; empty for no counting


class Chain(NamedTuple):
    """One sentence's jump probabilities, and scratch space.

    Rows marked * begin at LANES + row * (width + LANES), with zeros between them, so that a
    vector can be read a few lanes off either end.
    """

    start: np.ndarray  # [position]
    leave: np.ndarray  # * [bucket, from]
    enter: np.ndarray  # [bucket, to]
    taken: np.ndarray  # [bucket, from], expected jumps over leave
    alpha: np.ndarray  # * [step, position]
    scale: np.ndarray  # [step], 1 / the sum of the step before
    beta: np.ndarray  # [position]
    ahead: np.ndarray  # * one row: odds * beta
    far: np.ndarray  # [position]


@kernel
def new_chain(length: int, area: int) -> Chain:
    band = BUCKETS * (length + LANES) + LANES
    return Chain(
        floats(length),
        floats(band),
        floats(band),
        floats(band),
        floats(area + (length + 1) * LANES),
        floats(length),
        floats(length),
        floats(length + 2 * LANES),
        floats(length),
    )


@inline
def set_jumps(chain: Chain, jumps: Jumps, first: int, states: int) -> None:
    """Normalise the jumps of the sentence that begins at token first over its positions."""
    width = padded(states)
    stride, leave = width + LANES, chain.leave
    for bucket in range(BUCKETS + 1):
        store(leave, bucket * stride, splat(0))
    for k in range(0, width, LANES):
        origin = lanes() + k
        live = origin < states
        rows = gather(jumps.classes, first, origin, live) * BUCKETS
        mass = splat(1e-30)
        for bucket in range(BUCKETS):
            goal = origin + (bucket - REACH)
            weight = gather(jumps.weights, bucket, rows, live & (goal >= 0) & (goal < states))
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
def forward(
    chain: Chain, odds: np.ndarray, null: float, steps: int, states: int, linked: np.ndarray
) -> float:
    """Fill alpha, and linked with its part that is not NULL. Return the last step's sum.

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
        both = fma(start, null, link)
        store(linked, i, link)
        store(alpha, LANES + i, both)
        mass += both
    chain.scale[0] = 1

    for j in range(1, steps):
        before = LANES + (j - 1) * stride
        chain.scale[j] = np.float32(1) / total(mass)
        scale = splat(chain.scale[j])
        mass = from_left = from_right = splat(0)
        store(alpha, (j + 1) * stride, mass)
        for i in range(width - LANES, -1, -LANES):
            from_right = sum_down(load(enter, i) * load(alpha, before + i + REACH), from_right)
            store(far, i, from_right)
        for i in range(0, width, LANES):
            here, middle = before + i, REACH * width + i
            long_jumps = load(enter, middle + REACH * width) * load(alpha, here - REACH)
            from_left = sum_up(long_jumps, from_left)
            left, right = load(enter, middle) * load(alpha, here), splat(0)
            for d in range(1, REACH):
                left = fma(load(enter, middle + d * width), load(alpha, here - d), left)
                right = fma(load(enter, middle - d * width), load(alpha, here + d), right)
            arrived = (left + right) + (from_left + load(far, i))
            link = arrived * (scale * load(odds, j * width + i))
            both = fma(load(alpha, here), scale * null, link)
            store(linked, j * width + i, link)
            store(alpha, here + stride, both)
            mass += both
    return total(mass)


@inline
def backward(
    chain: Chain,
    odds: np.ndarray,
    null: float,
    steps: int,
    states: int,
    mass: float,
    counting: bool,
    linked: np.ndarray,
) -> None:
    """Turn linked into posteriors, given forward's mass. If counting, also fill taken.

    beta[j - 1, k] = scale[j] (sum_i jump[k, i] odds[j, i] beta[j, i] + null beta[j, k])
    """
    width = padded(states)
    stride, leave, taken = width + LANES, chain.leave, chain.taken
    beta, ahead, far = chain.beta, chain.ahead, chain.far
    store(ahead, 0, splat(0))
    store(ahead, stride, splat(0))
    for i in range(0, width, LANES):
        store(beta, i, 1 / splat(mass))
    if counting:
        for at in range(0, BUCKETS * width, LANES):
            store(taken, at, splat(0))

    for j in range(steps - 1, -1, -1):
        scale = splat(chain.scale[j])
        for i in range(0, width, LANES):
            at = j * width + i
            store(ahead, LANES + i, load(beta, i) * (scale * load(odds, at)))
            store(linked, at, load(linked, at) * load(beta, i))
        if j == 0:
            break
        to_left = to_right = splat(0)
        for k in range(width - LANES, -1, -LANES):
            to_right = sum_down(load(ahead, LANES + k + REACH), to_right)
            store(far, k, to_right)
        for k in range(0, width, LANES):
            here, middle = LANES + k, LANES + REACH * stride + k
            to_left, to_right = sum_up(load(ahead, here - REACH), to_left), load(far, k)
            left, right = load(leave, middle) * load(ahead, here), load(beta, k) * (scale * null)
            for d in range(1, REACH):
                left = fma(load(leave, middle - d * stride), load(ahead, here - d), left)
                right = fma(load(leave, middle + d * stride), load(ahead, here + d), right)
            left = fma(load(leave, middle - REACH * stride), to_left, left)
            right = fma(load(leave, middle + REACH * stride), to_right, right)
            store(beta, k, left + right)
            if counting:
                alpha = load(chain.alpha, here + (j - 1) * stride)
                last = (BUCKETS - 1) * width + k
                store(taken, k, fma(alpha, to_left, load(taken, k)))
                store(taken, last, fma(alpha, to_right, load(taken, last)))
                for bucket in range(1, BUCKETS - 1):
                    at = bucket * width + k
                    goal = load(ahead, here + bucket - REACH)
                    store(taken, at, fma(alpha, goal, load(taken, at)))


@inline
def count_jumps(chain: Chain, jumps: Jumps, first: int, states: int) -> None:
    """Add the expected jumps that backward found to jumps.counts."""
    width = padded(states)
    stride, counts = width + LANES, jumps.counts
    for bucket in range(BUCKETS):
        for k in range(0, width, LANES):
            at, jump = bucket * width + k, load(chain.leave, LANES + bucket * stride + k)
            store(chain.taken, at, fma(load(chain.taken, at) * jump, ONE, 0.5))
    opening = len(counts) - REACH
    for k in range(states):
        row = np.uint64(jumps.classes[first + k] * BUCKETS)
        for bucket in range(BUCKETS):
            counts[row + np.uint64(bucket)] += np.int64(chain.taken[np.uint64(bucket * width + k)])
        posterior = chain.alpha[LANES + k] * chain.beta[k]
        counts[opening + min(k, REACH - 1)] += np.int64(posterior * ONE + 0.5)
