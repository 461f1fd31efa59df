"""Giving unlinked function words the links of a neighbour, as some styles of gold do."""

import numpy as np

from wordweave.core.vocabulary import Vocabulary
from wordweave.models.kernels.cells import Cells, padded
from wordweave.models.kernels.stages import stage

_FUNCTION_WORDS = 100  # the most frequent ones
_STEPS = {"none": 0, "next": 1, "previous": -1}
_REACH = 3


def function_words(vocabulary: Vocabulary) -> np.ndarray:
    """A flag for each id; the last stands for all rarer words."""
    frequent = vocabulary.words[:_FUNCTION_WORDS]
    return np.array([*(any(map(str.isalpha, word)) for word in frequent), False])


def attach(
    cells: Cells,
    confidence: np.ndarray,
    flags: tuple[np.ndarray, ...],
    directions: tuple[str, str],
    threshold: float,
) -> None:
    """Raise confidences in place. An added link is halfway from the threshold to its model."""
    for side, direction in enumerate(directions):
        if _STEPS[direction]:
            loose = flags[side].take(cells.block[side].words, mode="clip")
            cells.apply(_attach, confidence, side, loose, _STEPS[direction], threshold)


@stage
def _attach(
    pairs: np.ndarray,
    confidence: np.ndarray,
    side: int,
    loose: np.ndarray,
    step: int,
    threshold: float,
) -> None:
    for pair in pairs:
        width = padded(pair.m)
        first, size, others = (
            (pair.target, pair.m, pair.n) if side else (pair.source, pair.n, pair.m)
        )
        along, across = (1, width) if side else (width, 1)
        host = -1  # the nearest linked word, if only unlinked function words lie between
        for count in range(size):
            word = size - 1 - count if step > 0 else count
            row, linked = pair.cell + word * along, False
            for at in range(row, row + others * across, across):
                linked |= confidence[at] > threshold
            if linked or not loose[first + word]:
                host = word if linked else -1
            elif host >= 0 and abs(host - word) <= _REACH:
                for at in range(row, row + others * across, across):
                    model = at + (host - word) * along
                    if confidence[model] > threshold:
                        confidence[at] = (confidence[model] + threshold) / 2
