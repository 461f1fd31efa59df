"""Which features one candidate link would switch on for another that comes after it."""

from typing import NamedTuple

import numpy as np

from wordweave.models.kernels.jit import inline, kernel
from wordweave.models.proalign.candidates import Candidates

WINDOW = 2
REACH = 8  # a dependency feature tells target distances apart up to this
RELATIONS = 256  # rarer labels share the last number
ADJACENCIES = (2 * WINDOW + 1) ** 2
FEATURES = ADJACENCIES + RELATIONS * (2 * REACH + 1)


class Contexts(NamedTuple):
    """int32 [contexts] each. The feature is active for a link if the earlier link is made."""

    link: np.ndarray
    earlier: np.ndarray
    feature: np.ndarray


@inline
def adjacency(source_step: int, target_step: int) -> int:
    """The number of ft_a(i - i', j - j')."""
    return (source_step + WINDOW) * (2 * WINDOW + 1) + target_step + WINDOW


@inline
def dependency(target_step: int, relation: int) -> int:
    """The number of ft_d(j - j', rel), where a missing label is -1."""
    step = max(-REACH, min(target_step, REACH))
    return ADJACENCIES + min(relation + 1, RELATIONS - 1) * (2 * REACH + 1) + step + REACH


@kernel
def find_contexts(
    pairs: np.ndarray, links: Candidates, heads: np.ndarray, relations: np.ndarray, limit: int
) -> Contexts:
    """heads, relations: int32 [source tokens]. No word has more than limit candidates.

    Two links that share a word are never made together, so they are no context for each other.
    """
    out = np.empty((3, len(links.source) * (4 * WINDOW**2 + limit)), np.int32)
    size = 0
    for number, pair in enumerate(pairs):
        # Each source word's candidates so far.
        rows, lengths = np.empty((pair.n, limit), np.int32), np.zeros(pair.n, np.int64)
        for link in range(links.offsets[number], links.offsets[number + 1]):
            i, j = links.source[link], links.target[link]
            for near in range(max(i - WINDOW, 0), min(i + WINDOW + 1, pair.n)):
                for k in range(lengths[near] if near != i else 0):
                    step = j - links.target[rows[near, k]]
                    if 0 < abs(step) <= WINDOW:
                        out[0, size], out[1, size] = link, rows[near, k]
                        out[2, size] = adjacency(i - near, step)
                        size += 1
            head = heads[pair.source + i]
            for k in range(lengths[head] if head >= 0 else 0):
                step = j - links.target[rows[head, k]]
                if step:
                    out[0, size], out[1, size] = link, rows[head, k]
                    out[2, size] = dependency(step, relations[pair.source + i])
                    size += 1
            rows[i, lengths[i]] = link
            lengths[i] += 1
    return Contexts(out[0, :size], out[1, :size], out[2, :size])
