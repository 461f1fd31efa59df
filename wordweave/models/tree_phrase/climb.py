"""Hill-climbing, and the pseudo n-best alignments that it passes."""

import math
from typing import NamedTuple

import numpy as np

from wordweave.models.kernels.jit import inline, kernel
from wordweave.models.tree_phrase.alignment import IMPOSSIBLE
from wordweave.models.tree_phrase.moves import MOVE, NEW, Search, gain, list_moves, play, term_score
from wordweave.models.tree_phrase.subtrees import NONE

_HELPS = 1e-9  # more than rounding can give, so the climb cannot go round in circles
MARGIN = 7.0  # alignments less than e^-7 times as likely as the best are ignored


class Neighbours(NamedTuple):
    """The best alignments that are one move away from each pair's summit."""

    moves: np.ndarray  # int64 [pairs, n - 1, MOVE]
    gains: np.ndarray  # float64 [pairs, n - 1], descending; IMPOSSIBLE where there is no move
    # float64 [places]. At the top of a source phrase, the sum of e^gain over all the moves that
    # break its links.
    rivals: np.ndarray


def climb(search: Search, nbest: int) -> Neighbours:
    """Revise the alignment until no move helps.

    A sweep makes the best move of each source word in turn, if that raises the score.
    """
    forest, long = search.forest, search.subtrees.first_long
    shape = forest.bounds.shape[1] - 1, nbest - 1
    neighbours = Neighbours(
        np.full((*shape, MOVE), NONE), np.full(shape, IMPOSSIBLE), np.zeros(len(forest.keys))
    )
    most_moves = 2 * np.diff(forest.bounds).max(initial=0) + 4 * np.diff(long).max() + 1
    _climb(search, neighbours, np.empty((most_moves, MOVE), np.int64))
    return neighbours


@kernel
def _climb(search: Search, neighbours: Neighbours, moves: np.ndarray) -> None:
    for pair in range(len(neighbours.gains)):
        while _sweep(search, pair, neighbours, moves):
            pass


@inline
def _sweep(search: Search, pair: int, neighbours: Neighbours, moves: np.ndarray) -> bool:
    """Return whether the alignment changed. If not, neighbours is complete."""
    bounds = search.forest.bounds
    for word in range(bounds[0, pair], bounds[0, pair + 1]):
        neighbours.rivals[word] = 0
    for rank in range(neighbours.gains.shape[1]):
        neighbours.gains[pair, rank] = IMPOSSIBLE
    moved, stale = False, True
    for word in range(bounds[0, pair], bounds[0, pair + 1]):
        if stale:
            for side in range(2):
                for term in range(2 * bounds[side, pair], 2 * bounds[side, pair + 1]):
                    search.terms[term] = term_score(search, term)
        best, best_gain = NONE, _HELPS
        for k in range(list_moves(search, pair, word, moves)):
            value = gain(search, pair, moves[k], best_gain if moved else -MARGIN)
            if value > best_gain:
                best, best_gain, moved = k, value, True
            elif value != IMPOSSIBLE and not moved:
                _remember(search, pair, neighbours, moves[k], value)
        stale = best != NONE
        if stale:
            play(search.subtrees, search.alignment, moves[best], np.bool_(False))
    return moved


@inline
def _remember(
    search: Search, pair: int, neighbours: Neighbours, move: np.ndarray, value: float
) -> None:
    sizes, moves, gains = search.subtrees.sizes, neighbours.moves[pair], neighbours.gains[pair]
    alone = move[0] != NONE and move[2] == NONE and move[NEW] != NONE
    extends = alone and sizes[move[NEW]] + sizes[move[NEW + 1]] > sizes[move[0]] + sizes[move[1]]
    for k in range(0, NEW, 2):
        if move[k] != NONE and not extends:
            neighbours.rivals[search.subtrees.tops[move[k]]] += math.exp(value)
    rank = len(gains)
    while rank and gains[rank - 1] < value:
        rank -= 1
    for lower in range(len(gains) - 1, rank - 1, -1):
        gains[lower] = gains[lower - 1] if lower > rank else value
        for k in range(MOVE):
            moves[lower, k] = moves[lower - 1, k] if lower > rank else move[k]
