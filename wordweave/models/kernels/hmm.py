"""Two hidden Markov models, one a direction, that can hear each other."""

import numpy as np

from wordweave.models.kernels.cells import Cells, extent, floats, padded, transpose
from wordweave.models.kernels.chain import backward, forward, new_chain
from wordweave.models.kernels.jit import kernel
from wordweave.models.kernels.simd import fma, load, store
from wordweave.models.kernels.transitions import (
    Jumps,
    count_jumps,
    count_moves,
    set_jumps,
    set_moves,
)
from wordweave.models.kernels.vector import LANES

Both = tuple[np.ndarray, np.ndarray]  # a matrix for each direction


def posteriors(
    cells: Cells, odds: Both, jumps: tuple[Jumps, Jumps], rounds: int = 1, null: float = 1.0
) -> Both:
    """Return a[i, j], that target word j chose source word i, and b[i, j], that i chose j.

    odds is a lexicon's; jumps is the source side's, then the target side's. In each round after
    the first, a direction's odds are multiplied by 2 (0.1 + the other's posterior).
    """
    out = cells.matrix("a"), cells.matrix("b")
    _posteriors(cells.pairs, odds, jumps, rounds, null, out)
    return out


@kernel
def _posteriors(
    pairs: np.ndarray, odds: Both, jumps: tuple[Jumps, Jumps], rounds: int, null: float, out: Both
) -> None:
    length, area = extent(pairs)
    chains = new_chain(length, area), new_chain(length, area)
    boosted, turned, found = (floats(area), floats(area)), floats(area), floats(area)
    for pair in pairs:
        if pair.n == 0:
            continue
        n, m, cell = pair.n, pair.m, pair.cell
        a, b = out[0][cell:], out[1][cell:]
        lengths, firsts = (n, m), (pair.source, pair.target)
        for side in range(2):
            set_jumps(chains[side], jumps[side], firsts[side], lengths[side])
            set_moves(chains[side], jumps[1 - side], firsts[1 - side], lengths[1 - side], null)
        now = odds[0][cell:], odds[1][cell:]
        for done in range(rounds):
            if done:
                for at in range(0, n * padded(m), LANES):
                    store(boosted[0], at, load(odds[0], cell + at) * fma(load(b, at), 2, 0.2))
                    store(boosted[1], at, load(odds[1], cell + at) * fma(load(a, at), 2, 0.2))
                now = boosted
            # A chain wants a row for each step, and the source-side chain steps along the target.
            transpose(now[0], n, m, turned)
            given, results = (turned, now[1]), (found, b)
            for side in range(2):
                counting = done == rounds - 1 and len(jumps[side].counts) > 0
                states, steps = lengths[side], lengths[1 - side]
                chain = chains[side]
                mass = forward(chain, given[side], steps, states, results[side])
                backward(chain, given[side], steps, states, mass, counting, results[side])
                if counting:
                    count_jumps(chain, jumps[side], firsts[side], states)
                    count_moves(chain, jumps[1 - side], firsts[1 - side], steps)
            transpose(found, m, n, a)
