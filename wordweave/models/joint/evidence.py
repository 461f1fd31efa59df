"""The matrices that the default method hands to the link scorer."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wordweave.core.vocabulary import Vocabularies
from wordweave.models.joint.agreement import IN_DECODING, agreed
from wordweave.models.joint.fusion import fused, known_cells, laid_out
from wordweave.models.kernels import monolink
from wordweave.models.kernels.cells import Cells
from wordweave.models.kernels.hmm import Both
from wordweave.models.scorer.rounds import Evidence, shipped
from wordweave.models.similarities import Similarities
from wordweave.models.support import network as support
from wordweave.models.support.features import describe

SWEEPS = 5
_FITTED_ENCODERS = ("labse", "minilm")
PROPOSERS = ("a", "b", "belief")
FUSED_PROPOSERS = (*PROPOSERS, "plain q", "alone q", "alone belief")

# The scorer's names for an encoder's views. Those that end in a and b are mirror images.
_VIEWS = {
    "middle": "middle",
    "first": "first",
    "centred": "centred",
    "forward": "soft a",
    "reverse": "soft b",
}


class Inference(NamedTuple):
    """The ways to weigh a run's links against each other."""

    cells: Cells
    posteriors: Callable[[Cells, Both], Both]
    common: Both

    def opinion(self, odds: Both, prefix: str = "") -> dict[str, np.ndarray]:
        """What follows from some odds. Each prefix has memory of its own."""
        cells = self.cells.apart(prefix)
        a, b = self.posteriors(cells, odds)
        found = {
            "odds a": odds[0],
            "odds b": odds[1],
            "a": a,
            "b": b,
            "q": agreed(cells, (a, b), odds, self.common, IN_DECODING),
            "belief": monolink.beliefs(cells, monolink.link_weights(cells, *odds), SWEEPS),
        }
        return {prefix + name: matrix for name, matrix in found.items()}

    def with_encoder(self, odds: Both, similarities: Similarities) -> dict[str, np.ndarray]:
        """The opinions of the fused odds, of the lexicon, and of the encoder alone."""
        cells, pieces = self.cells, similarities.pieces
        views = {name: laid_out(cells, similarities, view) for view, name in _VIEWS.items()}
        known = views["known"] = known_cells(cells, pieces)
        alone = fused(cells.apart("alone "), (known, known), views["middle"], pieces)
        return (
            views
            | self.opinion(fused(cells, odds, views["middle"], pieces))
            | self.opinion(odds, "plain ")
            | self.opinion(alone, "alone ")
        )


def probabilities(evidence: Evidence) -> np.ndarray:
    """A matrix, by the scorer for the evidence's encoder. A word without pieces is scored as if
    there were none.
    """
    if evidence.pieces is None:
        return shipped("plain").score(evidence).p
    name = evidence.encoder if evidence.encoder in _FITTED_ENCODERS else "plain"
    p = shipped(name).score(evidence, wide=True).p
    if not evidence.pieces.all():
        size, plain = evidence.cells.size, probabilities(_without_encoder(evidence))
        np.copyto(p[:size], plain[:size], where=evidence.matrices["known"][:size] == 0)
    return p


def word_support(evidence: Evidence, words: Vocabularies) -> np.ndarray:
    """Return the support of a run's source tokens, and then of its target tokens."""
    name = "plain" if evidence.pieces is None else evidence.encoder
    network = support.shipped(name if name in ("plain", *_FITTED_ENCODERS) else "labse")
    return network.support(describe(evidence, probabilities(evidence), words))


def _without_encoder(evidence: Evidence) -> Evidence:
    matrices = {
        name.removeprefix("plain "): x
        for name, x in evidence.matrices.items()
        if name.startswith("plain ")
    }
    return Evidence(
        evidence.cells.apart("plain "), matrices, PROPOSERS, evidence.traits, evidence.corpus
    )
