"""Scoring in rounds: each is a network that sees the probabilities that the one before gave."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wordweave.models.kernels.cells import Cells
from wordweave.models.kernels.simd import STRIP
from wordweave.models.scorer import words
from wordweave.models.scorer.candidates import find, unsettled
from wordweave.models.scorer.features import PLACES, Facts, Feature, compiled, described
from wordweave.models.scorer.network import Network

WEIGHTS = Path(__file__).parent / "weights"
# Only a candidate whose probability is between these is scored again.
UNSETTLED, UNSETTLED_WITH_ENCODER = (0.02, 0.94), (0.02, 0.98)
PEAK = "peak "  # and a matrix's name: the largest value in a word's row or column

_NUMBERS = (*words.NUMBERS, "pieces")


class Evidence(NamedTuple):
    """All that is known of a run with at least one pair."""

    cells: Cells
    matrices: Mapping[str, np.ndarray]  # q is a first guess at the probabilities
    proposers: tuple[str, ...]  # the matrices that candidates come from
    traits: tuple[words.TokenTraits, words.TokenTraits]
    corpus: int  # the pairs that the model was trained on
    pieces: np.ndarray | None = None  # [tokens], with an encoder
    encoder: str | None = None


class Round(NamedTuple):
    features: tuple[Feature, ...]
    layers: Sequence[np.ndarray]


class Scorer:
    def __init__(self, rounds: Sequence[Round]) -> None:
        self.rounds = rounds
        self._networks = [Network.pack(*each) for each in rounds]
        self.reader = Reader([each.features for each in rounds])

    def score(self, evidence: Evidence, wide: bool = False) -> "State":
        state = State(evidence, self.reader, wide)
        self.advance(state)
        return state

    def advance(self, state: "State") -> None:
        """Run the rounds. The state's reader may have more lists of features after theirs."""
        for number, network in enumerate(self._networks):
            state.begin_round()
            plan = state.reader.plans[number]
            network.score(state.cells, state.candidates, state.facts, plan, state.p)

    def save(self, path: Path) -> None:
        arrays = {}
        for number, (features, layers) in enumerate(self.rounds):
            arrays[f"{number} features"] = np.array(features, str)
            arrays |= {f"{number} layer {k}": layer for k, layer in enumerate(layers)}
        np.savez_compressed(path, allow_pickle=False, **arrays)

    @classmethod
    def read(cls, path: Path) -> "Scorer":
        with np.load(path) as arrays:
            rounds: list[Round] = []
            while (name := f"{len(rounds)} features") in arrays:
                features = (
                    Feature(p, x, f, int(i), int(j)) for p, x, f, i, j in arrays[name].tolist()
                )
                layers = [arrays[x] for x in arrays if x.startswith(f"{len(rounds)} layer")]
                rounds.append(Round(tuple(features), layers))
        return cls(rounds)


@cache
def shipped(name: str) -> Scorer:
    return Scorer.read(WEIGHTS / f"{name}.npz")


class Reader:
    """What some lists of features need, and their plans."""

    def __init__(self, lists: Sequence[Sequence[Feature]]) -> None:
        names = {(x.place, x.name) for features in lists for x in features}
        self.matrices = sorted({name for place, name in names if place == "cell"} | {"p"})
        peaks = sorted({name for _, name in names if name.startswith(PEAK)})
        numbers = [*_NUMBERS, *peaks]
        self.width = -(-len(numbers) // STRIP) * STRIP
        self.peaks = [  # each one's matrix, side and column
            (name.removeprefix(PEAK), PLACES.index(place) - 1, numbers.index(name))
            for place, name in sorted(names)
            if name in peaks
        ]
        self.plans = [compiled(x, self.matrices, numbers) for x in lists]


class State:
    """A run's candidates, and the matrix p of their probabilities so far."""

    def __init__(self, evidence: Evidence, reader: Reader, wide: bool) -> None:
        cells, matrices = evidence.cells, evidence.matrices
        self.reader, self.cells, self._begun = reader, cells, False
        self._unsettled = UNSETTLED_WITH_ENCODER if wide else UNSETTLED
        proposers = tuple(matrices[name] for name in evidence.proposers)
        self._all, self.p = find(cells, matrices["q"], proposers, wide)
        self.candidates = self._all  # of the present round

        numbers = words.token_numbers(cells, evidence.traits, evidence.corpus, reader.width)
        if evidence.pieces is not None:
            numbers[:, _NUMBERS.index("pieces")] = np.log1p(evidence.pieces)
        for name, side, column in reader.peaks:
            cells.apply(words.fill_peaks, matrices[name], side, numbers, column)
        named = {**matrices, "p": self.p}
        self.facts = Facts(tuple(named[name] for name in reader.matrices), numbers)

    def begin_round(self) -> None:
        if self._begun:
            self.candidates = unsettled(self.cells, self._all, self.p, *self._unsettled)
        self._begun = True
        self.cells.apply(words.fill_links, *self._all, self.p, self.facts.words)

    def features(self, number: int) -> np.ndarray:
        """[candidates, features], by one of the reader's lists."""
        return described(self.candidates, self.facts, self.reader.plans[number])
