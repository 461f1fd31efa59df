"""The support network's kernels, against plain numpy."""

import numpy as np

from wordweave.models.support.features import Words
from wordweave.models.support.network import CONTEXTS, REACH, SupportNetwork


def in_context(hidden, words):
    sentences = np.split(hidden, words.offsets[1:-1])
    means = [each.sum(axis=0) / max(len(each), 1) for each in sentences]
    rows = []
    for number, sentence in enumerate(sentences):
        padded = np.pad(sentence, ((REACH, REACH), (0, 0)))
        for at in range(len(sentence)):
            window = padded[at : at + 2 * REACH + 1]
            near = window[REACH], window[REACH - 1], window[REACH + 1]
            other = means[number - len(sentences) // 2]
            partner = hidden[words.partners[len(rows)]]
            rows.append(np.concatenate([*near, partner, window.mean(axis=0), means[number], other]))
    return np.array(rows)


def test_the_network_is_its_formula():
    rng, offsets = np.random.default_rng(0), np.cumsum([0, 1, 0, 12, 5, 0, 9])
    features = rng.normal(size=(offsets[-1], 7)).astype(np.float32)
    words = Words(features, rng.integers(offsets[-1], size=offsets[-1]), offsets)
    shapes = (8, 32), (32 * CONTEXTS + 1, 16), (17, 1)
    first, second, last = layers = [rng.normal(0, 0.2, shape) for shape in shapes]
    hidden = np.maximum(features @ first[:-1] + first[-1], 0)
    hidden = np.maximum(in_context(hidden, words) @ second[:-1] + second[-1], 0)
    expected = 1 / (1 + np.exp(hidden @ last[:-1] + last[-1]))[:, 0]
    np.testing.assert_allclose(SupportNetwork(layers).support(words), expected, atol=1e-5)
