"""Link probabilities when every word chooses on its own, wherever the other word stands."""

import numpy as np

from wordweave.models.kernels.cells import Cells, padded
from wordweave.models.kernels.jit import kernel
from wordweave.models.kernels.simd import load, splat, store, total
from wordweave.models.kernels.vector import LANES


def posteriors(
    cells: Cells, odds: tuple[np.ndarray, np.ndarray], null: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """a = forward / (null + its column's sum) and b = reverse / (null + its row's sum)."""
    a, b = cells.matrix("a"), cells.matrix("b")
    _posteriors(cells.pairs, *odds, null, a, b)
    return a, b


@kernel
def _posteriors(
    pairs: np.ndarray,
    forward: np.ndarray,
    reverse: np.ndarray,
    null: float,
    a: np.ndarray,
    b: np.ndarray,
) -> None:
    floor = max(null, 1e-30)
    for pair in pairs:
        width = padded(pair.m)
        end = pair.cell + pair.n * width
        for column in range(pair.cell, pair.cell + width, LANES):
            mass = splat(floor)
            for at in range(column, end, width):
                mass += load(forward, at)
            for at in range(column, end, width):
                store(a, at, load(forward, at) / mass)
        for i in range(pair.n):
            row, mass = pair.cell + i * width, splat(0)
            for at in range(row, row + width, LANES):
                mass += load(reverse, at)
            mass = splat(total(mass)) + floor
            for at in range(row, row + width, LANES):
                store(b, at, load(reverse, at) / mass)
