"""The search for the best phrase alignment, held to a slow twin."""

from collections import Counter

import numba
import numpy as np
import pytest

from tests.models.helpers import block, vocabularies, with_trees
from tests.models.tree_phrase import reference
from tests.models.tree_phrase.reference import Example, current, members
from wordweave.core.block import Block
from wordweave.models.counts import ONE
from wordweave.models.syntax.forest import Forest
from wordweave.models.tree_phrase import expectations, relations
from wordweave.models.tree_phrase.alignment import IMPOSSIBLE, PhraseAlignment
from wordweave.models.tree_phrase.labels import LABEL_RELATIONS
from wordweave.models.tree_phrase.search import (
    MARGIN,
    MOVE,
    NEW,
    climb,
    gain,
    list_moves,
    term_score,
)
from wordweave.models.tree_phrase.subtrees import NONE, Inventory

SEEDS = range(60)


@numba.njit
def all_gains(search, moves, gains):
    for term in range(len(search.terms)):
        search.terms[term] = term_score(search, term)
    found, pair = 0, len(search.forest.bounds[0]) - 2
    for word in range(search.forest.bounds[1, 0]):
        found += list_moves(search, pair, word, moves[found:])
    for k in range(found):
        gains[k] = gain(search, pair, moves[k], IMPOSSIBLE)
    return found


def after(search, move):
    pairs = [
        [(members(search, a), members(search, b)) for a, b in half if a != NONE]
        for half in move.reshape(2, 2, 2)
    ]
    return current(search) - set(pairs[0]) | set(pairs[1])


def kind(search, move):
    if move[0] == NONE or move[NEW] == NONE:
        return "add" if move[0] == NONE else "reject"
    sizes = search.subtrees.sizes[move]
    return "extend" if move[2] == NONE and sum(sizes[NEW : NEW + 2]) > sum(sizes[:2]) else "swap"


def test_the_phrases_found_are_the_known_connected_subtrees():
    gapped = 0
    for example in map(Example, SEEDS):
        found = [members(example.search, k) for k in range(len(example.search.subtrees.ids))]
        assert sorted(found) == sorted(example.phrases[0] + example.phrases[1])
        gapped += sum(places[-1] - places[0] >= len(places) for places in found)
    assert gapped > 50


def test_a_word_with_hundreds_of_equal_children_has_few_subtrees():
    pairs = [(" ".join("a" * 500), "b")]
    source, target = block(pairs, vocabularies(pairs))
    forest = Forest.of(Block(with_trees(source, [[-1] + [0] * 499]), target), trees=True)
    assert 501 < len(Inventory(np.zeros((1, 5), np.int64)).find(forest).ids) < 1000


def test_the_start_adopts_correspondences_by_their_geometric_mean():
    for example in map(Example, SEEDS):
        (source, target), ranked = example.sentences, []
        ranked += [(null, (place,), ()) for place, null in enumerate(example.nulls)]
        # Exact ties go to the subtree that was found first.
        found = [members(example.search, k) for k in range(len(example.search.subtrees.ids))]
        for a in (each for each in found if each[0] in source):
            for b in (each for each in found if each[0] in target):
                i, j = (
                    next(p for p in each if example.forest.heads[p] not in each) for each in (a, b)
                )
                skew = abs((i + 0.5) / len(source) - (j - target[0] + 0.5) / len(target))
                ranked.append((example.pair_score(a, b) / len(a + b) - 1e-9 * skew, a, b))
        taken, expected = set(), set()
        for _, a, b in sorted(ranked, key=lambda entry: -entry[0]):
            if taken.isdisjoint(a + b):
                taken.update(a + b)
                expected |= {(a, b)} if b else set()
        assert current(example.search) == expected


@pytest.mark.slow
def test_a_moves_gain_equals_a_rescoring_from_scratch():
    kinds = Counter()
    for example in map(Example, SEEDS):
        search = example.search
        for _ in ("at the start", "at the summit"):
            before, moves, gains = current(search), np.zeros((500, MOVE), np.int64), np.zeros(500)
            found = all_gains(search, moves, gains)
            assert current(search) == before
            reached = []
            for move, value in zip(moves[:found], gains[:found], strict=True):
                expected = example.score(after(search, move)) - example.score(before)
                assert value == pytest.approx(max(expected, IMPOSSIBLE), abs=1e-9)
                if value != IMPOSSIBLE:
                    reached.append(after(search, move))
                    kinds[kind(search, move)] += 1
            assert Counter(reached) == Counter(example.neighbours(before))
            climb(search, 1)
    assert min(kinds[name] for name in ("swap", "extend", "add", "reject")) > 20


@pytest.mark.parametrize("long", [0, 512])
def test_the_climb_never_lowers_the_score_and_ends_where_no_move_helps(long):
    raised = 0
    for example in map(Example, SEEDS):
        empty = example.search._replace(alignment=PhraseAlignment.empty(len(example.forest.keys)))
        for search in (example.search, empty):
            start = example.score(current(search))
            climb(search, 1, long=long)
            end = example.score(current(search))
            assert end >= start
            assert all(example.score(x) <= end + 1e-8 for x in example.neighbours(current(search)))
            raised += end > start
    assert raised > len(SEEDS)


def test_a_pair_over_the_limit_is_not_climbed():
    example = Example(SEEDS[0])
    search = example.search._replace(alignment=PhraseAlignment.empty(len(example.forest.keys)))
    longest = np.diff(example.forest.bounds).max()
    assert (climb(search, 3, longest - 1).gains == IMPOSSIBLE).all()
    assert (search.alignment.images == NONE).all()
    climb(search, 3, longest)
    assert (search.alignment.images != NONE).any()


def test_the_n_best_alignments_share_a_pairs_counts_by_their_probability():
    for example in map(Example, SEEDS):
        search = example.search
        neighbours = climb(search, 4)
        summit = current(search)
        scores = [
            example.score(each) - example.score(summit) for each in example.neighbours(summit)
        ]
        best = sorted((score for score in scores if score >= -MARGIN), reverse=True)[:3]
        assert neighbours.gains[0] == pytest.approx(best + [IMPOSSIBLE] * (3 - len(best)))

        alignments = [summit, *(after(search, move) for move in neighbours.moves[0, : len(best)])]
        odds = np.exp([example.score(each) for each in alignments])
        pairs, dense, by_label = Counter(), np.zeros(relations.SHAPE), 0 * example.labels
        for alignment, share in zip(alignments, odds / odds.sum(), strict=True):
            pairs.update(dict.fromkeys(alignment, share))
            for label, row, column in reference.terms(example.forest, alignment):
                dense[row, column] += share
                if 0 <= label < reference.LABELS:
                    by_label[label, row, reference.kind_column(column)] += share
        nbest, counted = (neighbours.moves, expectations.shares(neighbours)), Counter()
        for (a, b), count in zip(*expectations.correspondences(search, *nbest), strict=True):
            counted[members(search, a), members(search, b)] += count / ONE
        assert counted == pytest.approx(pairs, abs=1e-6)
        tables = expectations.relation_counts(search, *nbest, True)
        assert (LABEL_RELATIONS in tables) == by_label.any()
        expected = {relations.RELATIONS: dense, LABEL_RELATIONS: np.vstack(by_label)}
        for name, table in tables.items():
            found = table.to_dense(*expected[name].shape)[:, :, 0]
            np.testing.assert_allclose(found, expected[name], atol=1e-5)


def test_each_null_word_is_proposed_to_each_aligned_phrase_next_to_it():
    total = 0
    for example in map(Example, SEEDS):
        alignment, expected = current(example.search), []
        for pair in alignment:
            for side in (0, 1):
                for place in example.free(alignment, side):
                    grown = tuple(sorted((*pair[side], place)))
                    if len(grown) <= 3 and reference.connected(example.forest, grown):
                        expected.append((pair[0], grown) if side else (grown, pair[1]))
        proposed = expectations.proposals(example.search, 3)
        found = [tuple(tuple(side[side != NONE]) for side in each) for each in proposed]
        assert sorted(found) == sorted(expected)
        total += len(found)
    assert total > 30
