"""Belief propagation over one-to-one alignments.

The model gives a set of links, at most one a word, the product of their weights w. See
Cromières and Kurohashi, "An Alignment Algorithm Using Belief Propagation and a Structure-Based
Distortion Model".
"""

import numpy as np

from wordweave.models.kernels.cells import Cells, extent, fill, floats, padded
from wordweave.models.kernels.jit import kernel
from wordweave.models.kernels.simd import load, maximum, splat, sqrt, store, total
from wordweave.models.kernels.vector import LANES


def link_weights(cells: Cells, forward: np.ndarray, reverse: np.ndarray) -> np.ndarray:
    """w = sqrt(forward / n * reverse / m), from a lexicon's odds in the two directions."""
    weights = cells.matrix("weights")
    _link_weights(cells.pairs, forward, reverse, weights)
    return weights


def beliefs(cells: Cells, weights: np.ndarray, sweeps: int) -> np.ndarray:
    """The approximate probability of each link."""
    out = cells.matrix("beliefs")
    _beliefs(cells.pairs, weights, sweeps, out)
    return out


@kernel
def _link_weights(
    pairs: np.ndarray, forward: np.ndarray, reverse: np.ndarray, out: np.ndarray
) -> None:
    for pair in pairs:
        scale = splat(1) / (pair.n * pair.m)
        for at in range(pair.cell, pair.cell + pair.n * padded(pair.m), LANES):
            store(out, at, sqrt(load(forward, at) * scale * load(reverse, at)))


@kernel
def _beliefs(pairs: np.ndarray, weights: np.ndarray, sweeps: int, out: np.ndarray) -> None:
    """Start from mu = 1, and repeat

        nu[i, j] = w[i, j] / (1 + sum over j' != j of w[i, j'] mu[i, j'])
        mu[i, j] = 1 / (1 + sum over i' != i of nu[i', j])

    The belief is nu[i, j] / (1 + sum over i' of nu[i', j]). A sum without one term is the
    whole sum less that term; rounding can take that below 1, hence the clamps.
    """
    length, _ = extent(pairs)
    offers, columns, next_columns = floats(length), floats(length), floats(length)
    for pair in pairs:
        n, width = pair.n, padded(pair.m)
        w, nu = weights[pair.cell :], out[pair.cell :]
        fill(nu, n * width, 0.0)
        fill(columns, width, 1.0)
        for _ in range(sweeps):
            fill(next_columns, width, 1.0)
            for i in range(n):
                row = i * width
                offered = splat(0)
                for j in range(0, width, LANES):
                    offer = load(w, row + j) / maximum(load(columns, j) - load(nu, row + j), 1)
                    store(offers, j, offer)
                    offered += offer
                row_sum = splat(total(offered)) + 1
                for j in range(0, width, LANES):
                    message = load(w, row + j) / maximum(row_sum - load(offers, j), 1)
                    store(nu, row + j, message)
                    store(next_columns, j, load(next_columns, j) + message)
            columns, next_columns = next_columns, columns
        for j in range(0, width, LANES):
            scale = 1 / load(columns, j)
            for at in range(j, n * width, width):
                store(nu, at, load(nu, at) * scale)
