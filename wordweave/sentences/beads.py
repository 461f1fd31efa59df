"""Beads, the units of a sentence alignment, and their precision and recall against gold."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

Numbers = tuple[tuple[int, ...], tuple[int, ...]]  # a bead's source and target sentences

DOUBTFUL = 0.8  # a pair with a lower score is marked for review


class Bead(NamedTuple):
    """Sentences that translate each other. One side is empty for a sentence with no translation.

    Attributes:
        source: The source sentences' positions, from 0.
        target: The target sentences' positions, from 0.
        score: The estimated probability that the bead is exactly right.
    """

    source: tuple[int, ...]
    target: tuple[int, ...]
    score: float


def review_status(source: str, target: str, score: float) -> str:
    """Return "unpaired", "doubtful" or "" for a bead's texts and score."""
    return "unpaired" if not (source and target) else "doubtful" if score < DOUBTFUL else ""


def sure_beads(beads: Iterable[Bead], min_score: float) -> Iterator[Bead]:
    """Yield the beads, splitting each one under `min_score` into untranslated sentences."""
    for bead in beads:
        if bead.score >= min_score:
            yield bead
        else:
            yield from (Bead((number,), (), 0.0) for number in bead.source)
            yield from (Bead((), (number,), 0.0) for number in bead.target)


class BeadScores(NamedTuple):
    """Strict and lax precision, recall and F1, from 0 to 1, pooled over the documents."""

    beads: int  # of the gold
    precision: float
    recall: float
    f1: float
    lax_precision: float
    lax_recall: float
    lax_f1: float


def score_beads(documents: Iterable[tuple[Sequence[Numbers], Sequence[Numbers]]]) -> BeadScores:
    """Score each document's beads against its gold, as Sennrich and Volk do.

    A bead is strictly right if the other alignment has it, and laxly right if that joins any of
    its source sentences to any of its target sentences. Recall leaves out one-sided beads.
    """
    found, wanted, beads = np.zeros(3), np.zeros(3), 0
    for guess, gold in documents:
        found += _hits(guess, gold)
        wanted += _hits([bead for bead in gold if all(bead)], guess)
        beads += len(gold)
    precision, recall = (counts[1:] / max(counts[0], 1) for counts in (found, wanted))
    f1 = 2 * precision * recall / np.maximum(precision + recall, 1e-12)
    return BeadScores(beads, *np.stack([precision, recall, f1], 1).ravel().tolist())


def _hits(beads: Sequence[Numbers], others: Sequence[Numbers]) -> tuple[int, int, int]:
    """Return the number of beads, and how many match `others` strictly and laxly."""
    exact, partners = set(others), dict[int, set[int]]()
    for source, target in others:
        for number in source:
            partners.setdefault(number, set()).update(target)
    lax = sum(
        bead in exact or any(partners.get(number, set()) & set(bead[1]) for number in bead[0])
        for bead in beads
    )
    return len(beads), sum(bead in exact for bead in beads), lax
