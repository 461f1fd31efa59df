"""Fitting one network by gradient descent."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wordweave.models.scorer.features import Feature, mirrored

_BATCH = 512


class Rows(NamedTuple):
    features: np.ndarray  # float32 [rows, features]
    targets: np.ndarray  # float32, from 0 to 1
    weights: np.ndarray


def fit(
    features: Sequence[Feature],
    rows: Rows,
    hidden: Sequence[int],
    steps: int,
    decay: float = 0.5,
    rate: float = 0.006,
    seed: int = 0,
) -> list[np.ndarray]:
    """Minimise the log loss with Adam. Each unit has a mirror image, so that swapping the sides
    of a corpus changes no probability.
    """
    random, x = np.random.default_rng(seed), rows.features
    swaps = [np.array([features.index(mirrored(each)) for each in features])]
    swaps += [np.arange(units)[::-1] for units in (*hidden, 1)]
    mirrors = [np.ix_(np.append(a, len(a)), b) for a, b in pairwise(swaps)]
    sample = x[random.integers(len(x), size=50_000)]
    sample = np.vstack([sample, sample[:, swaps[0]]])
    mean, spread = sample.mean(axis=0), sample.std(axis=0) + np.float32(0.05)

    layers = []
    for (inputs, outputs), mirror in zip(pairwise(map(len, swaps)), mirrors, strict=True):
        layer = random.standard_normal((inputs + 1, outputs), np.float32) * np.float32(
            0.7 / inputs**0.5
        )
        layers.append(layer + layer[mirror])
    moments = [(np.zeros_like(each), np.zeros_like(each)) for each in layers]
    chances = np.cumsum(rows.weights, dtype=np.float64)
    drawn = np.searchsorted(chances, np.sort(random.random(steps * _BATCH)) * chances[-1])
    for step, batch in enumerate(random.permutation(drawn).reshape(steps, _BATCH)):
        values = [(x.take(batch, axis=0) - mean) / spread]
        for layer in layers[:-1]:
            values.append(np.maximum(values[-1] @ layer[:-1] + layer[-1], 0))
        logits = values[-1] @ layers[-1][:-1] + layers[-1][-1]
        errors = ((np.tanh(logits / 2) + 1) / 2 - rows.targets[batch, None]) / _BATCH
        gradients: list[np.ndarray] = []
        for number in reversed(range(len(layers))):
            gradient = np.vstack([values[number].T @ errors, errors.sum(axis=0)])
            gradients.insert(0, gradient + gradient[mirrors[number]])
            if number:
                errors = np.dot(errors, layers[number][:-1].T) * (values[number] > 0)
        size = rate * min((step + 1) / 100, 1) * (1 - step / steps)
        for layer, gradient, (first, second) in zip(layers, gradients, moments, strict=True):
            first += 0.1 * (gradient - first)
            second += 0.01 * (gradient * gradient - second)
            layer[:-1] *= 1 - size * decay
            layer -= size * first / (np.sqrt(second) + 1e-8)
    layers[0][:-1] /= spread[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    return layers
