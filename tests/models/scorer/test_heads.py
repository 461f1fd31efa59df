"""The round for dependency trees: its features written out slowly, and when it runs."""

from pathlib import Path

import numpy as np
import pytest

from tests.corpora import PAIRS
from tests.models.helpers import from_matrix, with_trees
from tests.models.scorer.test_kernels import evidence_of, random_pairs
from tests.models.tree_phrase.reference import random_heads
from wordweave import Aligner, Tree
from wordweave.core.block import Block
from wordweave.models.scorer import heads
from wordweave.models.scorer.rounds import shipped
from wordweave.models.syntax.forest import Forest

SAVED = Path(__file__).parents[2] / "store"
PARSED = [(True, True), (False, False), (False, False), (True, False), (True, True)]
HEADS = {"heads": True}


class Words:
    """One side of a pair. None is the root, and the partner of an unlinked word."""

    def __init__(self, given, p):
        self.parsed, self.p, self.all = given is not None, p, range(len(p))
        above = given or [x - 1 for x in self.all]
        self.head = {None: None} | {x: None if y < 0 else y for x, y in enumerate(above)}
        self.weight = {None: 0} | dict(enumerate(p.max(axis=1)))
        self.partner = {None: None} | {x: p[x].argmax() if p[x].any() else None for x in self.all}

    def link(self, x, y):
        return 0 if x is None or y is None else self.p[x, y]

    def children(self, x):
        return [child for child in self.all if self.head[child] == x]

    def upwards(self, x):
        return [x] if x is None else [x, *self.upwards(self.head[x])]

    def distance(self, x, y):
        return len(set(self.upwards(x)) ^ set(self.upwards(y)))


def slow_side(own, other, x, y):
    head, above = own.head[x], other.head[y]

    def near(word):
        return other.weight[word] / max(own.distance(x, other.partner[word]), 1)

    def place(partner):
        if partner is not None and own.head[partner] == x:
            return "children"
        if partner == head:
            return "swapped"
        return "strays" if x not in own.upwards(partner) else partner != x and "descendants"

    def weight(name):
        return sum(other.weight[c] for c in other.children(y) if place(other.partner[c]) == name)

    linked = [word for word in other.all if other.weight[word] > 0.5 and abs(word - y) < 30]
    left = max((word for word in linked if word < y), default=None)
    right = min((word for word in linked if word > y), default=None)
    around = [own.upwards(other.partner[word]) for word in (left, right)]
    common = next(word for word in around[0] if word in around[1])
    ends = sorted([y, y if own.partner[head] is None else own.partner[head]])
    between = [word for word in range(ends[0] + 1, ends[1]) if abs(word - y) < 30]
    foreign = sum(other.weight[w] for w in between if head not in own.upwards(other.partner[w]))
    sisters = [] if above is None else [w for w in other.children(above) if w != y]
    sisters = [w for w in sisters if other.partner[w] != x and own.head[other.partner[w]] == head]
    supports = [
        own.p[x, z] * own.link(head, other.head[z])
        + own.p[x, z] * min(sum(other.weight[c] for c in matched), 3)
        for z in other.all
        for matched in [[c for c in other.children(z) if place(other.partner[c]) == "children"]]
    ]
    return {
        "parsed": own.parsed,
        "leaf": not own.children(x),
        "head gap": 0 if head is None else 1 / abs(head - x),
        "head weight": own.weight[head],
        "head shares": own.link(head, y),
        "child shares": min(own.p[own.children(x), y].sum(), 2),
        "grandparent": own.link(own.head[head], above),
        "head near": near(above),
        "children": min(weight("children"), 3),
        "descendants": min(weight("descendants"), 3),
        "swapped": min(weight("swapped"), 1),
        "strays": min(weight("strays"), 3),
        "sisters": min(sum(other.weight[word] for word in sisters), 3),
        "left near": near(left),
        "right near": near(right),
        "intrudes": common is not None and common not in own.upwards(x),
        "crosses": own.weight[head] * foreign / (foreign + 1),
        "best support": max(supports),
    }


def parsed_run():
    """Evidence, its pairs' heads, their forest, and probabilities."""
    evidence, rng = evidence_of(random_pairs()), np.random.default_rng(1)
    given = [
        [random_heads(rng, size) if has else None for size, has in zip(shape, sides, strict=True)]
        for shape, sides in zip(evidence.cells.pairs[["n", "m"]].tolist(), PARSED, strict=True)
    ]
    block = Block(*map(with_trees, evidence.cells.block, zip(*given, strict=True)))
    return evidence, given, Forest.of(block, trees=True), evidence.matrices["q"].copy()


def test_the_features():
    evidence, given, forest, p = parsed_run()
    state, _ = heads.described(evidence, forest, p, shipped("heads").reader)
    found = dict(zip(state.reader.matrices, state.facts.matrices, strict=True))
    chosen, checked = np.zeros(len(p), np.float32), 0
    chosen[state.candidates.cells] = 1
    for pair in (0, 2, 3, 4):
        own = from_matrix(evidence.cells, p, pair)
        a, b = Words(given[pair][0], own), Words(given[pair][1], own.T)
        for i, j in np.argwhere(from_matrix(evidence.cells, chosen, pair)).tolist():
            expected = {
                "log odds": np.log((own[i, j] + 0.002) / (1.002 - own[i, j])) / 4,
                "both heads": a.link(a.head[i], b.head[j]),
                **{f"{name} a": float(x) for name, x in slow_side(a, b, i, j).items()},
                **{f"{name} b": float(x) for name, x in slow_side(b, a, j, i).items()},
            }
            values = {x: from_matrix(evidence.cells, found[x], pair)[i, j] for x in heads.NAMES}
            assert values == pytest.approx(expected, abs=1e-4)
            checked += 1
    assert checked > 100


def test_only_pairs_with_a_tree_change():
    evidence, _, forest, p = parsed_run()
    p[evidence.cells.pairs["cell"][2]] = 0.5
    before = p.copy()
    heads.rescore(shipped("heads"), evidence, forest, p)
    for pair, sides in enumerate(PARSED):
        old, new = (from_matrix(evidence.cells, x, pair) for x in (before, p))
        assert np.array_equal(old, new) != any(sides)


def trees(pair):
    return [Tree(x, [*range(1, len(x)), -1]) for x in map(str.split, pair)]


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_a_model_from_before_the_setting_ignores_heads_unless_asked(name):
    model = SAVED / name / "model"
    saved, asked = (Aligner.load(model, settings={"scorer": "learned"} | x) for x in ({}, HEADS))
    plain = saved.align(*map(str.split, PAIRS[0])).confidences
    assert saved.align(*trees(PAIRS[0])).confidences == plain
    assert asked.align(*map(str.split, PAIRS[0])).confidences == plain
    assert asked.align(*trees(PAIRS[0])).confidences != plain


def test_a_repeated_pair_is_aligned_by_its_own_trees():
    aligner = Aligner.load(SAVED / "format-2" / "model", settings=HEADS)
    backwards = [Tree(x, [*range(-1, len(x) - 1)]) for x in map(str.split, PAIRS[0])]
    pairs = [trees(PAIRS[0]), backwards]
    alone = [aligner.align(*pair).confidences for pair in pairs]
    assert alone[0] != alone[1]
    assert [x.confidences for x in aligner.align_batch(pairs * 10)] == alone * 10
