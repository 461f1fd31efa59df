"""Hill-climbing by the four ways to revise an alignment, and the pseudo n-best that it passes.

A move is a row of 8 subtrees: two correspondences (source, target) that go, and from NEW on two
that come. Those that it does not need are NONE.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from wordweave.core.problems import MAX_TOKENS
from wordweave.models.kernels.bits import get, put
from wordweave.models.kernels.jit import inline, kernel
from wordweave.models.syntax.forest import Forest, is_under
from wordweave.models.tree_phrase.alignment import (
    IMPOSSIBLE,
    LogScores,
    PhraseAlignment,
    assign,
    pair_score,
)
from wordweave.models.tree_phrase.labels import kind_column
from wordweave.models.tree_phrase.relations import relation, table_row
from wordweave.models.tree_phrase.subtrees import NONE, Subtrees, member

NEW, MOVE = 4, 8


class Search(NamedTuple):
    forest: Forest
    subtrees: Subtrees
    scores: LogScores
    alignment: PhraseAlignment
    terms: np.ndarray  # float64 [2 * places], the alignment's log relation probabilities
    changed: np.ndarray  # int64 [2 * places + 1], room for the terms that a move changes
    listed: np.ndarray  # int8 [2 * places], 1 for the terms that are among them
    stirred: np.ndarray  # int8 [places], 1 for a word near a move, until its own are tried

    @classmethod
    def of(
        cls, forest: Forest, subtrees: Subtrees, scores: LogScores, start: PhraseAlignment
    ) -> "Search":
        terms = 2 * len(forest.keys)
        room = np.zeros(terms), np.zeros(terms + 1, np.int64), np.zeros(terms, np.int8)
        return cls(forest, subtrees, scores, start, *room, np.zeros(terms // 2, np.int8))


@inline
def list_moves(search: Search, pair: int, word: int, out: np.ndarray) -> int:
    """Write the moves that belong to a source word, and return their number.

    Every move of a pair belongs to just one word.
    """
    subtrees, alignment, bounds = search.subtrees, search.alignment, search.forest.bounds
    images, found = alignment.images, 0
    if images[word] == NONE:
        for other in range(bounds[1, pair], bounds[1, pair + 1]):
            if images[other] == NONE:  # add
                found = _write(out, found, (NONE, NONE, NONE, NONE, word, other, NONE, NONE))
        return found
    if alignment.nodes[word] != word:
        return 0
    a, b = alignment.subtrees[word], alignment.subtrees[images[word]]
    found = _write(out, found, (a, b, NONE, NONE, NONE, NONE, NONE, NONE))  # reject
    for other in range(word + 1, bounds[0, pair + 1]):
        if images[other] != NONE and alignment.nodes[other] == other:  # swap
            c, d = alignment.subtrees[other], alignment.subtrees[images[other]]
            found = _write(out, found, (a, b, c, d, a, d, c, b))
    for side in range(2):
        own = b if side else a
        if subtrees.sizes[own] == 1:  # swap with a word whose partner is NULL
            for other in range(bounds[side, pair], bounds[side, pair + 1]):
                if images[other] == NONE:
                    c, d = (a, other) if side else (other, b)
                    found = _write(out, found, (a, b, NONE, NONE, c, d, NONE, NONE))
        for upwards in range(2):  # extend
            top = search.forest.heads[subtrees.tops[own]] if upwards else subtrees.tops[own]
            for other in range(subtrees.first_long[top], subtrees.first_long[top + 1]):
                if _extends(subtrees, alignment, own, other):
                    c, d = (a, other) if side else (other, b)
                    found = _write(out, found, (a, b, NONE, NONE, c, d, NONE, NONE))
    return found


@inline
def _write(out: np.ndarray, row: int, move: tuple[int, ...]) -> int:
    out[row, 0], out[row, 1], out[row, 2], out[row, 3] = move[:NEW]
    out[row, 4], out[row, 5], out[row, 6], out[row, 7] = move[NEW:]
    return row + 1


@inline
def _extends(subtrees: Subtrees, alignment: PhraseAlignment, own: int, other: int) -> bool:
    """Whether other is own and one word that is aligned to NULL."""
    if subtrees.sizes[other] != subtrees.sizes[own] + 1:
        return False
    shared = free = 0
    for k in range(subtrees.sizes[other]):
        word = subtrees.places[other, k]
        shared += alignment.subtrees[word] == own
        free += alignment.images[word] == NONE
    return shared == subtrees.sizes[own] and free == 1


@inline
def play(subtrees: Subtrees, alignment: PhraseAlignment, move: np.ndarray, back: np.bool_) -> None:
    """Make a move, or take it back. numba would compile it again for each literal bool."""
    for step in range(MOVE):
        k = step ^ NEW if back else step
        if get(move, k) != NONE:
            assign(subtrees, alignment, get(move, k), NONE if step < NEW else get(move, k ^ 1))


@inline
def term_score(search: Search, term: int) -> float:
    found = relation(search.forest, search.subtrees, search.alignment, term)
    if found == NONE:
        return 0.0
    scores, row = search.scores, table_row(search.forest, term)
    score, label = scores.relations[row, found], get(search.forest.labels, term >> 1)
    if 0 <= label < len(scores.labels):
        return min(score + scores.labels[label, row, kind_column(found)], 0.0)
    return score


@inline
def gain(search: Search, pair: int, move: np.ndarray, floor: float) -> float:
    """What a move adds to the log of equation 4, or IMPOSSIBLE if that cannot reach floor."""
    subtrees, scores = search.subtrees, search.scores
    total = 0.0
    for k in range(MOVE - 2, -1, -2):
        if get(move, k) != NONE:
            score = pair_score(subtrees, scores, get(move, k), get(move, k + 1))
            if score == IMPOSSIBLE:
                return IMPOSSIBLE
            odds = score - get(scores.nulls, get(move, k)) - get(scores.nulls, get(move, k + 1))
            total += odds if k >= NEW else -odds
    count = _list_changed(search, pair, move)
    for k in range(count):
        total -= get(search.terms, get(search.changed, k))
        put(search.listed, get(search.changed, k), 0)
    if total < floor:
        return IMPOSSIBLE
    play(subtrees, search.alignment, move, np.bool_(False))
    # No term is positive, so a total under the floor stays there.
    while count and total >= floor:
        count -= 1
        total += term_score(search, get(search.changed, count))
    play(subtrees, search.alignment, move, np.bool_(True))
    return total if total >= floor else IMPOSSIBLE


@inline
def _list_changed(search: Search, pair: int, move: np.ndarray) -> int:
    """The terms of the words that move, and those whose paths a phrase shortens."""
    forest, subtrees = search.forest, search.subtrees
    first, count = forest.first_child, 0
    for k in range(MOVE):
        subtree = get(move, k)
        if subtree == NONE or (k >= NEW and _among(move, subtree, 0)):
            continue
        reshaped = not _among(move, subtree, NEW if k < NEW else 0)
        for number in range(get(subtrees.sizes, subtree)):
            word = member(subtrees, subtree, number)
            count = _note(search, _note(search, count, 2 * word), 2 * word + 1)
            for at in range(get(first, word), get(first, word + 1)):
                child = get(forest.children, at)
                count = _note(search, count, 2 * child)
                for below in range(get(first, child), get(first, child + 1)):
                    count = _note(search, count, 2 * get(forest.children, below) + 1)
            if reshaped and word != get(subtrees.tops, subtree):
                count = _note_crossing(search, count, pair, 1 - (k & 1), word)
    return count


@inline
def _among(move: np.ndarray, subtree: int, at: int) -> bool:
    return subtree in (get(move, at), get(move, at + 1), get(move, at + 2), get(move, at + 3))


@inline
def _note(search: Search, count: int, term: int) -> int:
    put(search.changed, count, term)
    count += 1 - get(search.listed, term)
    put(search.listed, term, 1)
    return count


@inline
def _note_crossing(search: Search, count: int, pair: int, side: int, lower: int) -> int:
    """Note a side's terms whose paths, on the other side, take the edge from lower to its head."""
    forest, images = search.forest, search.alignment.images
    for word in range(forest.bounds[side, pair], forest.bounds[side, pair + 1]):
        if get(images, word) != NONE:
            ancestor, inside = word, is_under(forest, get(images, word), lower)
            for term in range(2 * word, 2 * word + 2):
                ancestor = get(forest.heads, ancestor)
                linked = ancestor < len(images) and get(images, ancestor) != NONE
                if linked and is_under(forest, get(images, ancestor), lower) != inside:
                    count = _note(search, count, term)
    return count


_HELPS = 1e-9  # more than rounding can give, so the climb cannot go round in circles
_LONG = 512  # source words
MARGIN = 7.0  # alignments less than e^-7 times as likely as the best are ignored


class Neighbours(NamedTuple):
    """The best alignments that are one move away from each pair's summit."""

    moves: np.ndarray  # int64 [pairs, n - 1, MOVE]
    gains: np.ndarray  # float64 [pairs, n - 1], descending; IMPOSSIBLE where there is no move
    # float64 [places]. At the top of a source phrase, the sum of e^gain over all the moves that
    # break its links.
    rivals: np.ndarray


def climb(search: Search, nbest: int, longest: int = MAX_TOKENS, long: int = _LONG) -> Neighbours:
    """Revise the alignment until no move helps. A pair with a longer side stays as it is.

    A sweep makes the best move of each source word in turn, if that raises the score. Past `long`
    source words, sweeps of just the words near the last moves come between the whole ones.
    """
    forest, phrases = search.forest, search.subtrees.first_long
    shape = forest.bounds.shape[1] - 1, nbest - 1
    neighbours = Neighbours(
        np.full((*shape, MOVE), NONE), np.full(shape, IMPOSSIBLE), np.zeros(len(forest.keys))
    )
    most_moves = 2 * np.diff(forest.bounds).max(initial=0) + 4 * np.diff(phrases).max() + 1
    pairs = np.flatnonzero(np.diff(forest.bounds).max(axis=0) <= longest)
    _climb(search, pairs, long, neighbours, np.empty((most_moves, MOVE), np.int64))
    return neighbours


@kernel
def _climb(
    search: Search, pairs: np.ndarray, long: int, neighbours: Neighbours, moves: np.ndarray
) -> None:
    bounds = search.forest.bounds
    for pair in pairs:
        for side in range(2):
            for term in range(2 * bounds[side, pair], 2 * bounds[side, pair + 1]):
                search.terms[term] = term_score(search, term)
        whole: Any = np.bool_(True)
        while True:
            moved = _sweep(search, pair, neighbours, moves, whole)
            if whole and not moved:
                break
            whole = not moved or bounds[0, pair + 1] - bounds[0, pair] <= long


@inline
def _sweep(
    search: Search, pair: int, neighbours: Neighbours, moves: np.ndarray, whole: np.bool_
) -> bool:
    """Return whether the alignment changed. If a whole sweep leaves it, neighbours is complete."""
    bounds = search.forest.bounds
    for word in range(bounds[0, pair], bounds[0, pair + 1]):
        neighbours.rivals[word] = 0
    for rank in range(neighbours.gains.shape[1]):
        neighbours.gains[pair, rank] = IMPOSSIBLE
    moved = False
    for word in range(bounds[0, pair], bounds[0, pair + 1]):
        if not (whole or search.stirred[word]):
            continue
        best, best_gain, search.stirred[word] = NONE, _HELPS, 0
        for k in range(list_moves(search, pair, word, moves)):
            # Most moves fail here, on a row of the lexicon that is in the cache.
            source, target = get(moves, k * MOVE + NEW), get(moves, k * MOVE + NEW + 1)
            if source != NONE and (
                pair_score(search.subtrees, search.scores, source, target) == IMPOSSIBLE
            ):
                continue
            value = gain(search, pair, moves[k], best_gain if moved else -MARGIN)
            if value > best_gain:
                best, best_gain, moved = k, value, True
            elif value != IMPOSSIBLE and not moved:
                _remember(search, pair, neighbours, moves[k], value)
        if best != NONE:
            _adopt(search, pair, moves[best])
    return moved


@inline
def _adopt(search: Search, pair: int, move: np.ndarray) -> None:
    """Make a move, and score again the terms that it changes."""
    count = _list_changed(search, pair, move)
    play(search.subtrees, search.alignment, move, np.bool_(False))
    for k in range(count):
        term = get(search.changed, k)
        put(search.terms, term, term_score(search, term))
        put(search.listed, term, 0)
        for word in (
            get(search.alignment.nodes, term >> 1),
            get(search.alignment.images, term >> 1),
        ):
            if word != NONE:
                put(search.stirred, word, 1)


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
