"""64-bit hashes of words and sentence pairs. Saved models hold them, so they may never change."""

import numpy as np

from wordweave.core.block import Block
from wordweave.models.kernels.jit import inline, kernel


def content_hashes(block: Block) -> np.ndarray:
    """A hash for each pair, from its word ids."""
    hashes = np.zeros(block.pairs, np.uint64)
    for side in block:
        ids = np.arange(side.words.max(initial=0) + 1, dtype=np.uint64)
        fold(ids, side.words, side.offsets, hashes)
    return hashes


@inline
def _mix(state: np.uint64, value: np.uint64) -> np.uint64:
    state = (state ^ value) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return state ^ (state >> np.uint64(32))


@kernel
def fold(values: np.ndarray, indices: np.ndarray, offsets: np.ndarray, hashes: np.ndarray) -> None:
    """Mix into hashes[k] the length of list k, then values[indices[offsets[k]:offsets[k + 1]]]."""
    for k in range(len(hashes)):
        state = _mix(hashes[k], np.uint64(offsets[k + 1] - offsets[k] + 1))
        for at in range(offsets[k], offsets[k + 1]):
            state = _mix(state, values[indices[at]])
        hashes[k] = state
