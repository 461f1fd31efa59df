"""The network that turns the features of a pair's words into their support.

Its first layer reads each word alone. Each later one also reads the layer before at the word's two
neighbours and its partner, and its mean over a window and over both sentences. The output is the
log odds that the other side lacks the word.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from wordweave.models.kernels.jit import kernel
from wordweave.models.kernels.simd import broadcast, fma, load, maximum, splat, store
from wordweave.models.kernels.vector import LANES
from wordweave.models.support.features import Words

WEIGHTS = Path(__file__).parent / "weights"
CONTEXTS = 7  # that a later layer reads
REACH = 3  # of the window, on each side


class SupportNetwork:
    """Layers of [inputs + 1, outputs], with the biases last. Hidden ones have whole vectors."""

    def __init__(self, layers: Sequence[np.ndarray]) -> None:
        if any(layer.shape[1] % LANES for layer in layers[:-1]):  # the kernel checks no bounds
            raise ValueError(f"a hidden layer needs a multiple of {LANES} units")
        self.layers = [np.ascontiguousarray(layer, np.float32) for layer in layers]

    def support(self, words: Words) -> np.ndarray:
        """Return each token's probability of being translated."""
        hidden = _dense(words.features, self.layers[0])
        for layer in self.layers[1:-1]:
            hidden = _dense(_in_context(hidden, words.partners, words.offsets), layer)
        last = self.layers[-1][:, 0]
        return (1 - np.tanh((np.einsum("tk,k->t", hidden, last[:-1]) + last[-1]) / 2)) / 2

    def save(self, path: Path) -> None:
        np.savez_compressed(path, *self.layers, allow_pickle=False)


@cache
def shipped(name: str) -> SupportNetwork:
    with np.load(WEIGHTS / f"{name}.npz") as arrays:
        return SupportNetwork([arrays[each] for each in arrays])


@kernel
def _dense(inputs: np.ndarray, layer: np.ndarray) -> np.ndarray:
    """Return max(inputs @ weights + biases, 0). BLAS would start threads beside the job's own."""
    (tokens, width), units = inputs.shape, layer.shape[1]
    out = np.empty((tokens, units), np.float32)
    for token in range(tokens):
        for unit in range(0, units, LANES):
            total = load(layer, width * units + unit)
            for k in range(width):
                total = fma(
                    load(layer, k * units + unit), broadcast(inputs, token * width + k), total
                )
            store(out, token * units + unit, maximum(total, 0))
    return out


@kernel
def _in_context(hidden: np.ndarray, partners: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return [tokens, CONTEXTS * units]. Places outside a sentence count as 0."""
    units, sentences = hidden.shape[1], len(offsets) - 1
    out = np.empty((len(hidden), CONTEXTS * units), np.float32)
    means = np.empty(sentences * LANES, np.float32)
    for unit in range(0, units, LANES):
        for sentence in range(sentences):
            total, size = splat(0), offsets[sentence + 1] - offsets[sentence]
            for token in range(offsets[sentence], offsets[sentence + 1]):
                total += load(hidden, token * units + unit)
            store(means, sentence * LANES, total * (1 / max(size, 1)))
        for sentence in range(sentences):
            start, stop = offsets[sentence], offsets[sentence + 1]
            other = (sentence + sentences // 2) % sentences
            for token in range(start, stop):
                at, to, window = token * units + unit, token * CONTEXTS * units + unit, splat(0)
                for near in range(max(token - REACH, start), min(token + REACH + 1, stop)):
                    window += load(hidden, near * units + unit)
                store(out, to, load(hidden, at))
                store(out, to + units, load(hidden, at - units) if token > start else splat(0))
                store(
                    out, to + 2 * units, load(hidden, at + units) if token + 1 < stop else splat(0)
                )
                store(out, to + 3 * units, load(hidden, partners[token] * units + unit))
                store(out, to + 4 * units, window * (1 / (2 * REACH + 1)))
                store(out, to + 5 * units, load(means, sentence * LANES))
                store(out, to + 6 * units, load(means, other * LANES))
    return out
