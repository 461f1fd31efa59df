"""Blocks and matrices from plain Python values."""

from collections import Counter

import numpy as np

from wordweave.core.block import Block, Side, Trees
from wordweave.core.vocabulary import Vocabularies, Vocabulary
from wordweave.models.kernels.cells import runs
from wordweave.models.kernels.vector import LANES


def vocabulary(sentences):
    counts = Counter(word for sentence in sentences for word in sentence.split())
    words = sorted(counts, key=lambda word: (-counts[word], word))
    return Vocabulary(words, np.array([counts[word] for word in words], np.int64))


def vocabularies(pairs):
    """For pairs of space-separated sentences."""
    return Vocabularies(*map(vocabulary, zip(*pairs, strict=True)), pairs=len(pairs))


def block(pairs, words):
    sides = []
    for sentences, known in zip(
        zip(*pairs, strict=True), (words.source, words.target), strict=True
    ):
        ids, unseen = known.encode(" ".join(sentences).split())
        sides.append(Side(ids, np.cumsum([0, *(len(each.split()) for each in sentences)]), unseen))
    return Block(*sides)


def with_trees(side, heads, tags=None, relations=None):
    """heads has a list for each sentence, or None; tags and relations an id for each token."""
    lengths = np.diff(side.offsets)
    flat = [head for each, n in zip(heads, lengths, strict=True) for head in each or [-1] * n]
    labels = (np.array(each or [-1] * len(flat), np.int32) for each in (tags, relations))
    has_heads = np.array([each is not None for each in heads])
    no_spans = np.zeros(len(heads) + 1, np.int64), np.zeros((0, 2), np.int32)
    return side._replace(trees=Trees(has_heads, np.array(flat, np.int32), *labels, *no_spans))


def cells_of(n, m):
    """The cells of one pair, whose words are numbered by position."""
    sides = (Side(np.arange(size, dtype=np.int32), np.array([0, size])) for size in (n, m))
    return next(runs(Block(*sides)))


def to_matrix(cells, name, values):
    """The named matrix of a one-pair run, filled from an array [n, m]."""
    matrix = cells.matrix(name)
    matrix[:] = np.nan  # kernels may not rely on the rows past n
    padded = np.pad(values, ((0, 0), (0, -values.shape[1] % LANES))).ravel()
    matrix[: len(padded)] = padded
    return matrix


def from_matrix(cells, matrix, pair=0):
    n, m, cell = (int(cells.pairs[pair][name]) for name in ("n", "m", "cell"))
    width = m + -m % LANES
    return matrix[cell : cell + n * width].reshape(n, width)[:, :m].copy()


def link_lists(links):
    """Each pair's links as a list of (i, j)."""
    flat = list(zip(links.source.tolist(), links.target.tolist(), strict=True))
    return [flat[first:end] for first, end in zip(links.offsets, links.offsets[1:], strict=False)]
