"""The closing pass that adds links which cohesion ruled out."""

import numpy as np

from wordweave.models.kernels.cells import Cells
from wordweave.models.proalign.candidates import Candidates
from wordweave.models.proalign.graph import Graph

_BREACH = 2.0  # what breaking cohesion costs a link, as a log of odds


def relax(cells: Cells, links: Candidates, graph: Graph, made: np.ndarray) -> Candidates:
    """One-to-one links between the words that made leaves unlinked, scored by confidence.

    No valid move improves made, so cohesion alone keeps out any such link that would raise it.
    """
    owner = np.repeat(np.arange(len(made)), np.diff(graph.starts))
    worth = graph.gain + np.bincount(owner, graph.weight * made[graph.other], len(made))
    wanted = worth > 0
    for tokens in (links.source_token, links.target_token):
        wanted &= ~np.isin(tokens, tokens[made])
    found = links.select(wanted).rescored(1 / (1 + np.exp(_BREACH - worth[wanted])))
    return found.compete(cells, worth[wanted], 1)
