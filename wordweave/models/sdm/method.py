"""Cromières and Kurohashi, "An Alignment Algorithm Using Belief Propagation and a
Structure-Based Distortion Model", section 4.
"""

from typing import ClassVar

import numpy as np

from wordweave.models.kernels.cells import Cells
from wordweave.models.method import Step, Syntax, schedule
from wordweave.models.monolink.graph import Rule
from wordweave.models.monolink.method import Monolink
from wordweave.models.sdm.messages import propagate
from wordweave.models.sdm.psets import Structure
from wordweave.models.sdm.settings import SdmAdjacencySettings


class SdmAdjacency(Monolink[SdmAdjacencySettings]):
    # An unlinked word breaks no constraint, so P-sets discourage links. The smoothed lexicon's
    # weights are too small to bear that from adjacency, and EM would unlink ever more words.
    SMOOTHED_GAIN: ClassVar[float] = 4.0

    def steps(self) -> list[Step]:
        return schedule(["sdm"] * self.settings.iterations)

    def beliefs(self, cells: Cells, weights: np.ndarray, rule: Rule) -> np.ndarray:
        if self.settings.lexicon == "smoothed":
            with np.errstate(all="ignore"):  # rows past a pair's end hold anything
                weights = weights[: cells.size] * self.SMOOTHED_GAIN
        parsed = self.syntax() is not Syntax.UNUSED
        source, target = (
            Structure.of(side, side.trees if parsed else None) for side in cells.block
        )
        out = cells.matrix("beliefs")
        propagate(cells.pairs, weights, (source, target), float(self.settings.alpha), rule, out)
        return out


class SdmTree(SdmAdjacency):
    SMOOTHED_GAIN = 1.0

    def syntax(self) -> Syntax:
        return Syntax.EITHER_SIDE
