"""Fitting a scorer's rounds one after the other, and scoring it."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.scorer.descent import Rows, fit
from benchmarks.scorer.examples import Examples, Run, Text
from benchmarks.scorer.free_text import Pair
from wordweave.core.metrics import Gold
from wordweave.models.scorer.features import Feature
from wordweave.models.scorer.rounds import Reader, Round, Scorer, State

Labels = dict[int, np.ndarray]  # for each line [n, m]: from 0 to 1, or NaN where it says nothing
_BLUR = 1 / 8  # a factor of e in the number of pairs


class Shape(NamedTuple):
    """Of one round."""

    features: Sequence[Feature]
    hidden: Sequence[int]  # each layer's units


class Lesson(NamedTuple):
    runs: Sequence[Run]
    labels: Labels
    weight: float  # of each of its candidates


def gold_labels(examples: Examples, text: Text) -> Labels:
    """Punctuation says nothing in a set that hardly links any."""
    pairs = examples.pairs(text)
    labels = {
        line: _matrix(pair, gold)
        for line, (pair, gold) in enumerate(zip(pairs, examples.gold(text.corpus), strict=False))
    }
    marks = [
        np.logical_and.outer(*([not any(map(str.isalnum, x)) for x in side] for side in pair))
        for pair in pairs
    ]
    if sum((labels[line][marks[line]] == 1).sum() for line in labels) < len(labels) / 10:
        for line in labels:
            labels[line][marks[line]] = np.nan
    return labels


def corrected_labels(examples: Examples, text: Text) -> Labels:
    pairs = examples.pairs(text)
    return {line: _matrix(pairs[line], links) for line, links in corrected(examples, text).items()}


def corrected(examples: Examples, text: Text) -> dict[int, Gold]:
    """The links in corrected/, whose README says what they are."""
    pairs, labels = examples.pairs(text), {}
    path = Path(__file__).parent / "corrected" / f"{text.corpus}.txt"
    for row in path.read_text().splitlines():
        number, sizes, links = row.split("\t")
        line = int(number) - text.first
        if sizes.split() != [str(len(side)) for side in pairs[line]]:
            raise SystemExit(f"{path}: line {number} is now split into other tokens")
        sure, possible = (
            {(int(i), int(j)) for i, j in re.findall(rf"(\d+)[{x}](\d+)", links)}
            for x in ("-", "?")
        )
        labels[line] = Gold(frozenset(sure), frozenset(sure | possible))
    return labels


def _matrix(pair: Pair, gold: Gold) -> np.ndarray:
    """A link that is only possible says nothing."""
    matrix = np.zeros([len(side) for side in pair], np.float32)
    for links, value in ((gold.possible, np.nan), (gold.sure, 1)):
        for link in links:
            matrix[link] = value
    return matrix


def model_labels(scorer: Scorer, runs: Sequence[Run]) -> Labels:
    return {
        line: p.copy()
        for run in runs
        for line, p in run.matrices(scorer.score(run.evidence, is_wide(run)).p)
    }


def is_wide(run: Run) -> bool:
    return run.evidence.pieces is not None


def fit_scorer(lessons: Sequence[Lesson], shapes: Sequence[Shape], steps: int, **options) -> Scorer:
    rounds: list[Round] = []
    lists = [shape.features for shape in shapes]
    for features, hidden in shapes:
        reader, earlier, parts = Reader(lists[: len(rounds) + 1]), Scorer(rounds), []
        for lesson in lessons:
            for run in lesson.runs:
                if lesson.labels.keys().isdisjoint(run.lines.tolist()):
                    continue
                state = State(run.evidence, reader, is_wide(run))
                earlier.advance(state)
                state.begin_round()
                parts.append(
                    rows_of(lesson, run, state.candidates.cells, state.features(len(rounds)))
                )
        rows = Rows(*map(np.concatenate, zip(*parts, strict=True)))
        # Blurred, the corpus's size cannot tell a set, and so its conventions, from the others.
        sizes = [k for k, feature in enumerate(features) if feature.name == "corpus"]
        rows.features[:, sizes] += np.random.default_rng(0).normal(0, _BLUR, (len(rows.targets), 1))
        rounds.append(Round(tuple(features), fit(features, rows, hidden, steps, **options)))
    return Scorer(rounds)


def rows_of(lesson: Lesson, run: Run, cells: np.ndarray, features: np.ndarray) -> Rows:
    matrix = np.zeros(run.evidence.cells.size, np.float32)
    for line, part in run.matrices(matrix):
        part[:] = lesson.labels.get(line, np.nan)
    known = ~np.isnan(matrix[cells])
    return Rows(features[known], matrix[cells][known], np.full(known.sum(), lesson.weight))
