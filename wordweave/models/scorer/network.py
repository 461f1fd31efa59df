"""A small dense network, run on tiles of features.

Each feature and unit has a mirror image, for when the sides are swapped. So the kernel works on the
sum and the difference of each such couple, which halves the products. For inputs x and x', and a
unit h that weighs them by w and w':

    even = bias + sum of (x + x') (w + w') / 2        h  = max(even + odd, 0)
    odd  = sum of (x - x') (w - w') / 2               h' = max(even - odd, 0)
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wordweave.models.kernels.bits import get, put
from wordweave.models.kernels.cells import Cells, floats
from wordweave.models.kernels.jit import inline
from wordweave.models.kernels.simd import broadcast, fma, load, maximum, minimum, splat, store
from wordweave.models.kernels.stages import stage
from wordweave.models.kernels.vector import AVX512, LANES
from wordweave.models.scorer.candidates import CELL, Candidates
from wordweave.models.scorer.features import Facts, Feature, Plan, fill_tile, mirrored, new_scratch

_GROUP = 4  # couples of units that are summed side by side


class Network(NamedTuple):
    weights: np.ndarray  # float32; for each layer [group, input couple and bias, even or odd, unit]
    widths: np.ndarray  # int64, in couples: the features, and each hidden layer's units
    couples: np.ndarray  # int64 [couples, 2], of features; one may be its own mirror image
    by_eight: bool = AVX512  # whether the registers hold a group's even and odd sums at once

    @classmethod
    def pack(cls, features: Sequence[Feature], layers: Sequence[np.ndarray]) -> "Network":
        """A layer is [inputs + 1, outputs], with the biases last. All but the last are ReLU.

        A layer's units are the mirror images of themselves in reverse order.
        """
        if any(x.shape[1] % (2 * _GROUP) for x in layers[:-1]):  # the kernel checks no bounds
            raise ValueError("a hidden layer needs a multiple of 8 units")
        swaps = [np.array([features.index(mirrored(each)) for each in features])]
        swaps += [np.arange(x.shape[1])[::-1] for x in layers[:-1]]
        couples = [np.array([(k, x) for k, x in enumerate(swap) if k <= x]) for swap in swaps]
        weights = []
        for layer, swap, inputs in zip(layers, swaps, couples, strict=True):
            if not np.allclose(layer, layer[[*swap, -1], ::-1], atol=0.01):  # fitting rounds
                raise ValueError("a layer has to be its own mirror image")
            weights.append(_folded(layer, *inputs.T).ravel())
        widths = np.array(list(map(len, couples)))
        return cls(np.concatenate(weights, dtype=np.float32), widths, couples[0])

    def score(
        self, cells: Cells, candidates: Candidates, facts: Facts, plan: Plan, out: np.ndarray
    ) -> None:
        """Write each candidate's probability into a matrix, which may be one of the facts."""
        weights, widths, couples, by_eight = self
        cells.apply(_score, *candidates, *facts, *plan, weights, widths, couples, by_eight, out)


def _folded(layer: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """A layer's part of Network.weights. The last has one unit, and so no odd weights."""
    shares = np.where(one == other, 4, 2)[:, None]
    even = np.vstack([(layer[one] + layer[other]) / shares, layer[-1]])
    if layer.shape[1] == 1:
        return even
    odd = np.vstack([(layer[one] - layer[other]) / 2, 0 * layer[-1]])
    halves = np.stack([even, odd], axis=1)[:, :, : layer.shape[1] // 2]
    return halves.reshape(len(even), 2, -1, _GROUP).transpose(2, 0, 1, 3)


@stage
def _score(
    pairs: np.ndarray,
    places: np.ndarray,
    filled: np.ndarray,
    matrices: tuple[np.ndarray, ...],
    words: np.ndarray,
    spots: np.ndarray,
    reads: np.ndarray,
    features: np.ndarray,
    weights: np.ndarray,
    widths: np.ndarray,
    couples: np.ndarray,
    by_eight: bool,
    out: np.ndarray,
) -> None:
    size, units = filled[0], 0
    for width in widths:
        units += width
    values, found = floats(2 * units * LANES), floats(size + LANES)
    tile = floats(len(features) * LANES)
    plan = Plan(spots, reads, features)
    scratch = new_scratch(plan)
    for at in range(0, size, LANES):
        fill_tile(places, at, matrices, words, plan, scratch, tile)
        for k in range(len(couples)):
            one, other = get(couples, 2 * k) * LANES, get(couples, 2 * k + 1) * LANES
            _store_couple(values, 2 * k * LANES, load(tile, one), load(tile, other))
        store(found, at, _sigmoid(_logits(values, weights, widths, by_eight)))
    for at in range(size):
        put(out, get(places, CELL * places.shape[1] + at), get(found, at))


@inline
def _store_couple(values: np.ndarray, at: int, one: Any, other: Any) -> None:
    store(values, at, one + other)
    store(values, at + LANES, one - other)


@inline
def _logits(values: np.ndarray, weights: np.ndarray, widths: np.ndarray, by_eight: bool) -> Any:
    """`values` begins with the features' couples. Each layer's are written after its inputs."""
    first = w = 0
    for layer in range(len(widths) - 1):
        inputs = get(widths, layer)
        end = first + 2 * inputs * LANES
        for unit in range(0, get(widths, layer + 1), _GROUP):
            if by_eight:
                even, odd = _both_sums(values, first, inputs, weights, w)
            else:
                even = _sums(values, first, inputs, weights, w)
                odd = _sums(values, first + LANES, inputs, weights, w + _GROUP)
            w += 2 * inputs * _GROUP
            _activate(even, odd, weights, w, values, end + 2 * unit * LANES)
            w += 2 * _GROUP
        first = end
    logits = splat(0)
    for k in range(get(widths, len(widths) - 1)):
        logits = fma(load(values, first + 2 * k * LANES), broadcast(weights, w), logits)
        w += 1
    return logits + get(weights, w)


@inline
def _sums(values: np.ndarray, first: int, inputs: int, weights: np.ndarray, w: int) -> Any:
    """A group's even sums, or its odd ones."""
    sums = splat(0), splat(0), splat(0), splat(0)
    for k in range(0, 2 * inputs, 2):
        sums = _add_products(sums, load(values, first + k * LANES), weights, w + k * _GROUP)
    return sums


@inline
def _both_sums(values: np.ndarray, first: int, inputs: int, weights: np.ndarray, w: int) -> Any:
    even = odd = splat(0), splat(0), splat(0), splat(0)
    for k in range(0, 2 * inputs, 2):
        at = first + k * LANES
        even = _add_products(even, load(values, at), weights, w + k * _GROUP)
        odd = _add_products(odd, load(values, at + LANES), weights, w + (k + 1) * _GROUP)
    return even, odd


@inline
def _add_products(sums: Any, x: Any, weights: np.ndarray, at: int) -> Any:
    return (
        fma(x, broadcast(weights, at), sums[0]),
        fma(x, broadcast(weights, at + 1), sums[1]),
        fma(x, broadcast(weights, at + 2), sums[2]),
        fma(x, broadcast(weights, at + 3), sums[3]),
    )


@inline
def _activate(even: Any, odd: Any, biases: np.ndarray, at: int, out: np.ndarray, to: int) -> None:
    for k in range(_GROUP):
        middle = even[k] + broadcast(biases, at + k)
        one, other = maximum(middle + odd[k], 0), maximum(middle - odd[k], 0)
        _store_couple(out, to + 2 * k * LANES, one, other)


@inline
def _sigmoid(x: Any) -> Any:
    """exp(-x) is taken as (1 + y + y^2 / 2)^128, with y = -x / 128."""
    y = minimum(maximum(x, -15), 15) * (-1 / 128)
    power = fma(fma(y, 0.5, 1), y, 1)
    for _ in range(7):
        power *= power
    return 1 / (1 + power)
