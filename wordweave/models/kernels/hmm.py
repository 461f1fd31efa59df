"""Two hidden Markov models, one a direction, that can hear each other."""

import numpy as np

from wordweave.models.kernels.bits import get, put
from wordweave.models.kernels.cells import Cells, extent, fill, floats, padded, transpose
from wordweave.models.kernels.chain import ROW, Chain, backward, forward, new_chain
from wordweave.models.kernels.jit import inline
from wordweave.models.kernels.simd import load, store
from wordweave.models.kernels.stages import stage
from wordweave.models.kernels.transitions import (
    Jumps,
    count_jumps,
    count_moves,
    set_jumps,
    set_moves,
)
from wordweave.models.kernels.vector import LANES

Both = tuple[np.ndarray, np.ndarray]  # a matrix for each direction

BEAM = 0.1  # it is divided by the sentence length, as the weight of a far jump is


def posteriors(
    cells: Cells,
    odds: Both,
    jumps: tuple[Jumps, Jumps],
    rounds: int = 1,
    null: float = 1.0,
    beam: float = BEAM,
    longer_than: int = 0,
) -> Both:
    """Return a[i, j], that target word j chose source word i, and b[i, j], that i chose j.

    odds is a lexicon's; jumps is the source side's, then the target side's. In each round after
    the first, a direction's odds are multiplied by 2 (0.1 + the other's posterior). A step keeps
    the positions that have over beam / padded(length) of its best one's weight. Only pairs
    with a sentence of over `longer_than` words are computed.
    """
    out = cells.matrix("a"), cells.matrix("b")
    cells.apply(_posteriors, odds, jumps, rounds, null, beam, longer_than, out)
    return out


@stage
def _posteriors(
    pairs: np.ndarray,
    odds: Both,
    jumps: tuple[Jumps, Jumps],
    rounds: int,
    null: float,
    beam: float,
    longer_than: int,
    out: Both,
) -> None:
    length, area = extent(pairs)
    if length <= longer_than:
        return
    chains = new_chain(length, area), new_chain(length, area)
    turned, boosted = floats(area), (floats(area), floats(area))
    for pair in pairs:
        if max(pair.n, pair.m) <= longer_than:
            continue
        lengths, firsts = (pair.n, pair.m), (pair.source, pair.target)
        # A chain wants a row for each step, and the source-side chain steps along the target.
        transpose(odds[0][pair.cell :], pair.n, pair.m, turned)
        plain = turned, odds[1][pair.cell :]
        for done in range(rounds):
            for side in range(2 if done else 0):
                _hear(
                    chains[1 - side], plain[side], lengths[1 - side], lengths[side], boosted[side]
                )
            for side in range(2):
                chain, given = chains[side], boosted[side] if done else plain[side]
                states, steps = lengths[side], lengths[1 - side]
                counting = done == rounds - 1 and len(jumps[side].counts) > 0
                if done == 0:
                    set_jumps(chain, jumps[side], firsts[side], states)
                    set_moves(chain, jumps[1 - side], firsts[1 - side], steps, null)
                if counting:
                    fill(chain.taken, states * ROW, 0.0)
                    fill(chain.moved, steps * ROW, 0.0)
                forward(chain, given, steps, states, beam / padded(states))
                backward(chain, given, steps, states, beam / padded(states), counting)
                if counting:
                    count_jumps(chain, jumps[side], firsts[side], states)
                    count_moves(chain, jumps[1 - side], firsts[1 - side], steps)
        width = padded(pair.m)
        for side in range(2):
            matrix, strides = out[side][pair.cell :], (width, 1) if side else (1, width)
            fill(matrix, pair.n * width, 0.0)
            _spread(chains[side], lengths[1 - side], strides, matrix)


@inline
def _hear(other: Chain, odds: np.ndarray, steps: int, states: int, out: np.ndarray) -> None:
    """out = odds 2 (0.1 + the other's posterior). Its steps are this chain's positions."""
    width = padded(states)
    for at in range(0, steps * width, LANES):
        store(out, at, load(odds, at) * 0.2)
    for i in range(states):
        for entry in range(get(other.bounds, i), get(other.bounds, i + 1)):
            at = get(other.kept, entry) * width + i
            put(out, at, get(odds, at) * (2 * get(other.posteriors, entry) + 0.2))


@inline
def _spread(chain: Chain, steps: int, strides: tuple[int, int], out: np.ndarray) -> None:
    """Write the posteriors into a matrix that has these strides by step and by position."""
    for j in range(steps):
        for entry in range(get(chain.bounds, j), get(chain.bounds, j + 1)):
            at = j * strides[0] + get(chain.kept, entry) * strides[1]
            put(out, at, get(chain.posteriors, entry))
