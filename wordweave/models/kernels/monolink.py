"""Belief propagation over one-to-one alignments.

The model gives a set of links, at most one a word, the product of their weights w. See
Cromières and Kurohashi, "An Alignment Algorithm Using Belief Propagation and a Structure-Based
Distortion Model".
"""

import numpy as np

from wordweave.models.kernels.bits import put
from wordweave.models.kernels.cells import Cells, extent, fill, floats, padded
from wordweave.models.kernels.simd import broadcast, load, maximum, splat, sqrt, store, total
from wordweave.models.kernels.stages import stage
from wordweave.models.kernels.vector import LANES


def link_weights(cells: Cells, forward: np.ndarray, reverse: np.ndarray) -> np.ndarray:
    """w = sqrt(forward / n * reverse / m), from a lexicon's odds in the two directions."""
    weights = cells.matrix("weights")
    cells.apply(_link_weights, forward, reverse, weights)
    return weights


def beliefs(cells: Cells, weights: np.ndarray, sweeps: int) -> np.ndarray:
    """The approximate probability of each link."""
    out = cells.matrix("beliefs")
    cells.apply(_beliefs, weights, sweeps, out)
    return out


@stage
def _link_weights(
    pairs: np.ndarray, forward: np.ndarray, reverse: np.ndarray, out: np.ndarray
) -> None:
    for pair in pairs:
        scale = splat(1) / (pair.n * pair.m)
        for at in range(pair.cell, pair.cell + pair.n * padded(pair.m), LANES):
            store(out, at, sqrt(load(forward, at) * scale * load(reverse, at)))


@stage
def _beliefs(pairs: np.ndarray, weights: np.ndarray, sweeps: int, out: np.ndarray) -> None:
    """Start from mu = 1, and repeat

        nu[i, j] = w[i, j] / (1 + sum over j' != j of w[i, j'] mu[i, j'])
        mu[i, j] = 1 / (1 + sum over i' != i of nu[i', j])

    The belief is nu[i, j] / (1 + sum over i' of nu[i', j]). A sum without one term is the
    whole sum less that term; rounding can take that below 1, hence the clamps.
    """
    length, area = extent(pairs)
    offers, rows, columns = floats(area), floats(length), floats(length)
    for pair in pairs:
        n, width = pair.n, padded(pair.m)
        w, nu = weights[pair.cell :], out[pair.cell :]
        fill(nu, n * width, 0.0)
        fill(columns, width, 1.0)
        for _ in range(sweeps):
            # All the rows' sums come first, or each row's divisions would wait for its sum.
            for i in range(n):
                offered = splat(0)
                for j in range(0, width, LANES):
                    at = i * width + j
                    offer = load(w, at) / maximum(load(columns, j) - load(nu, at), 1)
                    store(offers, at, offer)
                    offered += offer
                put(rows, i, total(offered) + np.float32(1))
            for j in range(0, width, LANES):
                column = splat(1)
                for i in range(n):
                    at = i * width + j
                    message = load(w, at) / maximum(broadcast(rows, i) - load(offers, at), 1)
                    store(nu, at, message)
                    column += message
                store(columns, j, column)
        for j in range(0, width, LANES):
            scale = 1 / load(columns, j)
            for at in range(j, n * width, width):
                store(nu, at, load(nu, at) * scale)
