"""Self-attention over concatenated sentences, without padding.

torch takes one call for each length, and on a sentence that costs more than the arithmetic.
"""

from typing import Any

import numpy as np

from wordweave.models.kernels.bits import get
from wordweave.models.kernels.jit import inline, kernel
from wordweave.models.kernels.simd import fma, load, maximum, splat, store
from wordweave.models.kernels.vector import LANES

_AT_ONCE = 4  # sums in flight, which hides the latency of each addition


@kernel
def attend(projected: np.ndarray, offsets: np.ndarray, heads: int, out: np.ndarray) -> None:
    """Compute out[i] = sum_j softmax_j(q[i] . k[j] / sqrt(size)) v[j] for each head and sentence.

    projected  float32 [pieces * 3 * width], each piece's queries, keys and values
    offsets    int64 [sentences + 1]
    out        float32 [pieces * width]; a head's size is width / heads, a multiple of 16
    """
    width = len(out) // offsets[-1]
    size, stride = width // heads, 3 * width
    queries = np.zeros(size * LANES, np.float32)  # a lane for each of 16 pieces
    weights = np.empty((np.diff(offsets).max() + _AT_ONCE) * LANES, np.float32)
    for sentence in range(len(offsets) - 1):
        start, length = offsets[sentence], offsets[sentence + 1] - offsets[sentence]
        for head in range(0, width, size):
            first = start * stride + head
            for i in range(0, length, LANES):
                rows = min(LANES, length - i)
                for row in range(rows):
                    for d in range(size):
                        value = get(projected, first + (i + row) * stride + d)
                        queries[np.uint64(d * LANES + row)] = value
                _score(queries, projected, first + width, stride, length, size, weights)
                _softmax(weights, length, np.float32(size**-0.5))
                for d in range(0, size, LANES):
                    values, to = first + 2 * width + d, (start + i) * width + head + d
                    _mix(weights, projected, values, stride, length, rows, out, to, width)


@inline
def _score(
    queries: np.ndarray,
    keys: np.ndarray,
    first: int,
    stride: int,
    length: int,
    size: int,
    weights: np.ndarray,
) -> None:
    last = first + (length - 1) * stride
    for j in range(0, length, _AT_ONCE):
        at = first + j * stride
        second, third, fourth = (
            min(at + stride, last),
            min(at + 2 * stride, last),
            min(at + 3 * stride, last),
        )
        a = b = c = d = splat(0)
        for k in range(size):
            query = load(queries, k * LANES)
            a, b = fma(query, get(keys, at + k), a), fma(query, get(keys, second + k), b)
            c, d = fma(query, get(keys, third + k), c), fma(query, get(keys, fourth + k), d)
        store(weights, j * LANES, a)
        store(weights, (j + 1) * LANES, b)
        store(weights, (j + 2) * LANES, c)
        store(weights, (j + 3) * LANES, d)


@inline
def _softmax(weights: np.ndarray, length: int, scale: np.float32) -> None:
    highest, total = load(weights, 0), splat(0)
    for at in range(0, length * LANES, LANES):
        highest = maximum(highest, load(weights, at))
    for at in range(0, length * LANES, LANES):
        weight = _exp((load(weights, at) - highest) * scale)
        store(weights, at, weight)
        total += weight
    share = 1 / total
    for at in range(0, length * LANES, LANES):
        store(weights, at, load(weights, at) * share)


@inline
def _exp(x: Any) -> Any:
    """Approximate exp(x) for x <= 0, within 2e-6: the series of exp(x / 16), squared four times."""
    y, power = maximum(x, -20) * (1 / 16), splat(1 / 720)
    for factor in (1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
        power = fma(power, y, factor)
    for _ in range(4):
        power *= power
    return power


@inline
def _mix(
    weights: np.ndarray,
    values: np.ndarray,
    first: int,
    stride: int,
    length: int,
    rows: int,
    out: np.ndarray,
    to: int,
    width: int,
) -> None:
    for row in range(0, rows, _AT_ONCE):
        a = b = c = d = splat(0)
        for j in range(length):
            value, at = load(values, first + j * stride), j * LANES + row
            a, b = fma(value, get(weights, at), a), fma(value, get(weights, at + 1), b)
            c, d = fma(value, get(weights, at + 2), c), fma(value, get(weights, at + 3), d)
        # Backwards, so that the last row's own sum replaces those of the rows past it.
        store(out, to + min(row + 3, rows - 1) * width, d)
        store(out, to + min(row + 2, rows - 1) * width, c)
        store(out, to + min(row + 1, rows - 1) * width, b)
        store(out, to + row * width, a)
