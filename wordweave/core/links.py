"""Links between the words of sentence pairs."""

from typing import NamedTuple

import numpy as np


class Links(NamedTuple):
    """The links of many pairs. Pair p has rows offsets[p]:offsets[p + 1], sorted by position."""

    offsets: np.ndarray  # int64 [pairs + 1]
    source: np.ndarray  # int32 [links], zero-based position in the sentence
    target: np.ndarray  # int32 [links]
    confidence: np.ndarray  # float32 [links], in 0..1
