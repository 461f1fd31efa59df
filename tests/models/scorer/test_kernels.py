"""The scorer's kernels against their formulas, written out slowly."""

from itertools import product

import numpy as np
import pytest

from tests.models.helpers import from_matrix
from wordweave.core.block import Block, Side
from wordweave.models.joint.fusion import fused, laid_out
from wordweave.models.kernels.cells import runs
from wordweave.models.scorer import candidates
from wordweave.models.scorer.features import Facts, Feature, compiled
from wordweave.models.scorer.network import Network
from wordweave.models.scorer.rounds import PEAK, UNSETTLED, Evidence, State, shipped
from wordweave.models.scorer.words import TRAITS, TokenTraits
from wordweave.models.similarities import VIEWS, Similarities

SHAPES = [(3, 4), (0, 0), (1, 1), (18, 5), (6, 33)]
CORPUS = 500


def run_of(shapes):
    lengths = np.array(shapes).T
    sides = (Side(np.zeros(sum(x), np.int32), np.cumsum([0, *x])) for x in lengths)
    return next(runs(Block(*sides)))


def matrix_of(cells, name, parts):
    matrix = cells.matrix(name)
    matrix[:] = np.nan  # kernels may not rely on the rows past n
    for pair, part in zip(cells.pairs, parts, strict=True):
        padded = np.pad(part, ((0, 0), (0, -part.shape[1] % 16))).ravel()
        matrix[pair["cell"] : pair["cell"] + len(padded)] = padded
    return matrix


def random_pairs():
    """For each pair, its matrices by name and each side's traits."""
    rng, pairs = np.random.default_rng(0), []
    for n, m in SHAPES:
        sparse = {x: rng.random((n, m)) * (rng.random((n, m)) < 0.15) for x in ("a", "b", "belief")}
        odds = {x: np.exp(rng.normal(0, 3, (n, m))) for x in ("odds a", "odds b")}
        matrices = sparse | odds | {"q": np.maximum(sparse["a"], sparse["b"])}
        traits = [rng.random((size, len(TRAITS)), np.float32) for size in (n, m)]
        pairs.append(({name: x.astype(np.float32) for name, x in matrices.items()}, traits))
    return pairs


def evidence_of(pairs):
    cells = run_of([matrices["q"].shape for matrices, _ in pairs])
    matrices = {x: matrix_of(cells, x, [pair[0][x] for pair in pairs]) for x in pairs[0][0]}
    # Each token is a word of its own, and the last three are unseen.
    tables = (np.vstack([pair[1][side] for pair in pairs]) for side in (0, 1))
    traits = tuple(TokenTraits(x[:-3], x[-3:], np.arange(len(x), dtype=np.int32)) for x in tables)
    return Evidence(cells, matrices, ("a", "b", "belief"), traits, CORPUS)


def slow_candidates(matrices, wide):
    q = matrices["q"]
    found = matrices["a"] + matrices["b"] + matrices["belief"] > candidates.LEAST
    for strong, marks in ((q, found), (q.T, found.T)):
        for (i, j), step in product(np.argwhere(strong > candidates.STRONG), (-1, 1)):
            for word in range(i + step, i + step * (candidates.REACH + 1), step):
                if not 0 <= word < len(strong):
                    break
                free = strong[word].sum() < candidates.TAKEN
                marks[word, j] |= free or wide
                if not free:
                    break
    return found


def slow_numbers(matrices, traits):
    """Of the source's words."""
    p = matrices["p"]
    n, m = p.shape
    sums = p.sum(axis=1)
    centre, w = p @ np.arange(m) / (sums + 1e-9), np.minimum(sums, 1)
    before, after = [0], [m - 1]
    for i in range(n - 1):
        before.append(w[i] * (centre[i] + 1) + (1 - w[i]) * before[-1])
        after.insert(0, w[-1 - i] * (centre[-1 - i] - 1) + (1 - w[-1 - i]) * after[0])
    numbers = dict(zip(TRAITS, traits.T, strict=True))
    numbers |= {PEAK + name: matrix.max(axis=1) for name, matrix in matrices.items()}
    return numbers | {
        "sentence": [np.log(n) / 3] * n,
        "corpus": [np.log(CORPUS) / 8] * n,
        "diagonal": (np.arange(n) + 0.5) * m / n - 0.5,
        "sum": sums,
        "centre": centre,
        "before": before,
        "after": after,
        "covered": [w.mean()] * n,
    }


def slow_features(features, matrices, traits, chosen):
    turned = {name: matrix.T for name, matrix in matrices.items()}
    words = {"source": slow_numbers(matrices, traits[0]), "target": slow_numbers(turned, traits[1])}
    n, m = chosen.shape

    def value(i, j, place, name, form, di, dj):
        if not (0 <= i + di < n and 0 <= j + dj < m):
            return 0
        own, other = (i + di, j) if place == "source" else (j + dj, i)
        x = matrices[name][i + di, j + dj] if place == "cell" else words[place][name][own]
        fraction, exponent = np.frexp(x + 1e-4)
        gap = (other - x) / (abs(other - x) + 3)
        forms = {"value": x, "log": (exponent + 2 * fraction - 2) / 8}
        return (forms | {"gap": gap, "distance": abs(gap)})[form]

    rows = [[value(i, j, *each) for each in features] for i, j in np.argwhere(chosen)]
    return np.array(rows).reshape(-1, len(features))


def slow_network(layers, x):
    for layer in layers[:-1]:
        x = np.maximum(x @ layer[:-1] + layer[-1], 0)
    return 1 / (1 + np.exp(-(x @ layers[-1][:-1] + layers[-1][-1])[:, 0]))


@pytest.mark.parametrize("wide", [False, True])
def test_candidates_and_their_features(wide):
    pairs, scorer = random_pairs(), shipped("plain")
    state = State(evidence_of(pairs), scorer.reader, wide)
    state.begin_round()
    expected = []
    for matrices, traits in filter(lambda pair: pair[0]["q"].size, pairs):
        chosen = slow_candidates(matrices, wide)
        named = matrices | {"p": matrices["q"] * chosen}
        expected.append(slow_features(scorer.rounds[0].features, named, traits, chosen))
    assert state.features(0) == pytest.approx(np.vstack(expected), abs=1e-4)


@pytest.mark.parametrize("shape", [(16, 16), (40, 33)])
def test_every_cell_can_be_a_candidate(shape):
    cells = run_of([shape])
    ones = matrix_of(cells, "ones", [np.ones(shape)])
    found, _ = candidates.find(cells, ones, (ones,), wide=False)
    places = found.places[[candidates.ROW, candidates.COLUMN], : found.size]
    assert places.T.tolist() == np.argwhere(np.ones(shape)).tolist()


def test_summing_by_four_or_by_eight_gives_the_same_bits():
    scorer, found = shipped("plain"), []
    for by_eight in (False, True):
        state = State(evidence_of(random_pairs()), scorer.reader, wide=False)
        state.begin_round()
        network = Network.pack(*scorer.rounds[1])._replace(by_eight=by_eight)
        network.score(state.cells, state.candidates, state.facts, scorer.reader.plans[1], state.p)
        found.append(state.p[state.candidates.cells].tolist())
    assert found[0] == found[1]
    assert len(set(found[0])) > 50


def test_a_layer_that_the_kernel_would_overrun_is_refused():
    with pytest.raises(ValueError, match="multiple of 8"):
        Network.pack([Feature("cell", "p")], [np.zeros((2, 12)), np.zeros((13, 1))])


@pytest.mark.parametrize("number", range(3))
def test_a_layer_that_favours_one_side_is_refused(number):
    features, layers = shipped("plain").rounds[1]
    layers = [x.copy() for x in layers]
    layers[number][0, 0] += 0.1
    with pytest.raises(ValueError, match="mirror image"):
        Network.pack(features, layers)


@pytest.mark.parametrize("name", ["plain", "heads", "minilm", "labse"])
def test_shipped_networks_give_the_probabilities_of_their_layers(name):
    """The features are stand-ins, a matrix each."""
    rng, cells = np.random.default_rng(0), run_of([(5, 7)])
    for features, layers in shipped(name).rounds:
        x = rng.normal(0, 0.1, (len(features), 5, 7))
        matrices = tuple(matrix_of(cells, str(k), [each]) for k, each in enumerate(x))
        names = list(map(str, range(len(x))))
        plan = compiled([Feature("cell", each) for each in names], names, [])
        ones = matrix_of(cells, "ones", [np.ones((5, 7))])
        found, p = candidates.find(cells, ones, (ones,), wide=False)
        facts = Facts(matrices, np.zeros((12, 4), np.float32))
        Network.pack(features, layers).score(cells, found, facts, plan, p)
        wanted = slow_network(layers, x.reshape(len(x), -1).T)
        assert from_matrix(cells, p).ravel() == pytest.approx(wanted, abs=1e-3)


def test_the_rounds():
    pairs, scorer = random_pairs(), shipped("plain")
    evidence = evidence_of(pairs)
    found = scorer.score(evidence).p
    for number, (matrices, traits) in enumerate(pairs):
        chosen = slow_candidates(matrices, wide=False)
        p = matrices["q"] * chosen
        for features, layers in scorer.rounds if p.size else ():
            p[chosen] = slow_network(
                layers, slow_features(features, matrices | {"p": p}, traits, chosen)
            )
            chosen = slow_candidates(matrices, wide=False) & (p > UNSETTLED[0]) & (p < UNSETTLED[1])
        assert from_matrix(evidence.cells, found, number) == pytest.approx(p, abs=1e-3)


def test_swapping_the_sides_changes_no_probability():
    pairs, other = random_pairs(), {"a": "b", "b": "a", "odds a": "odds b", "odds b": "odds a"}
    swapped = [
        ({other.get(name, name): x.T for name, x in matrices.items()}, traits[::-1])
        for matrices, traits in pairs
    ]
    one, two = evidence_of(pairs), evidence_of(swapped)
    first, second = (shipped("plain").score(each).p for each in (one, two))
    for number in range(len(pairs)):
        mirrored = from_matrix(two.cells, second, number).T
        assert from_matrix(one.cells, first, number) == pytest.approx(mirrored, abs=1e-3)


def test_fusion_leaves_words_without_pieces_alone():
    rng, cells = np.random.default_rng(1), run_of(SHAPES)
    cosines = [rng.uniform(-0.2, 0.9, shape) for shape in SHAPES]
    odds = [[np.exp(rng.normal(0, 3, shape)) for shape in SHAPES] for _ in range(2)]
    pieces = [[rng.integers(0, 4, shape[side], np.int32) for shape in SHAPES] for side in (0, 1)]
    values = np.tile(
        np.concatenate([x.ravel() for x in cosines], dtype=np.float32), (len(VIEWS), 1)
    )
    given = Similarities(values, tuple(map(np.concatenate, pieces)), "any")
    matrices = tuple(matrix_of(cells, str(k), odds[k]) for k in (0, 1))
    found = fused(cells, matrices, laid_out(cells, given, "middle"), given.pieces)
    for number, direction in product(range(len(SHAPES)), (0, 1)):
        known, expected = np.ix_(*(x[number] > 0 for x in pieces)), odds[direction][number].copy()
        if (s := np.exp(cosines[number][known] / 0.1)).size:
            factor = s * s / s.mean(axis=0) / s.mean(axis=1, keepdims=True)
            expected[known] = np.sqrt(expected[known]) * factor
        assert from_matrix(cells, found[direction], number) == pytest.approx(expected, rel=1e-4)
