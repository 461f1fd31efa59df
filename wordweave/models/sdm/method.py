"""Cromières and Kurohashi, "An Alignment Algorithm Using Belief Propagation and a
Structure-Based Distortion Model", section 4.
"""

import numpy as np

from wordweave.models.kernels.cells import Cells
from wordweave.models.method import Step, Syntax, schedule
from wordweave.models.monolink.graph import Rule
from wordweave.models.monolink.method import Monolink
from wordweave.models.sdm.messages import propagate
from wordweave.models.sdm.psets import Structure
from wordweave.models.sdm.settings import SdmAdjacencySettings


class SdmAdjacency(Monolink[SdmAdjacencySettings]):
    def steps(self) -> list[Step]:
        return schedule(["sdm"] * self.settings.iterations)

    def beliefs(self, cells: Cells, weights: np.ndarray, rule: Rule) -> np.ndarray:
        parsed = self.syntax() is not Syntax.UNUSED
        source, target = (
            Structure.of(side, side.trees if parsed else None) for side in cells.block
        )
        out = cells.matrix("beliefs")
        propagate(cells.pairs, weights, (source, target), float(self.settings.alpha), rule, out)
        return out


class SdmTree(SdmAdjacency):
    def syntax(self) -> Syntax:
        return Syntax.EITHER_SIDE
