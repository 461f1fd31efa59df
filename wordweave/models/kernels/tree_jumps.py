"""Jump probabilities that mix distance in the sentence with distance in its dependency tree."""

from typing import NamedTuple

import numpy as np

from wordweave.models.counts import fixed_point
from wordweave.models.kernels.cells import padded
from wordweave.models.kernels.chain import BUCKETS, REACH, ROW, Chain, place
from wordweave.models.kernels.jit import inline, kernel
from wordweave.models.kernels.transitions import Jumps


class TreeJumps(NamedTuple):
    """The tree model of the side whose words are the states."""

    heads: np.ndarray  # int32 [tokens], a forest in each sentence
    tags: np.ndarray  # int32 [tokens]
    depth: int  # w and x are clamped to this
    weights: np.ndarray  # float32 [tag, (w (depth + 1) + x) 2 + y]
    shares: np.ndarray  # float32 [tag, class]: lambda
    counts: np.ndarray  # int64, like weights, to add expected jumps to; no rows for no counting
    share_counts: np.ndarray  # int64 [tag, class, 2]: the jumps by tree, and by surface


@kernel
def tree_distances(heads: np.ndarray, depth: int) -> np.ndarray:
    """[k, i] is tau(e_i, e_k) = (w, x, y), numbered as in TreeJumps.weights.

    w and x count the links from i and from k up to their closest common ancestor, and y is
    whether i > k. Several roots hang from one that is imagined.
    """
    n = len(heads)
    below = np.zeros((n, n), np.bool_)  # [k, i]: k is i, or an ancestor of i
    for i in range(n):
        k = i
        while k >= 0 and not below[k, i]:
            below[k, i] = True
            k = heads[k]
    up = np.zeros((n, n), np.uint8)  # [k, i]: how many of k and its ancestors are not above i
    for k in range(n):
        ancestor = k
        for _ in range(depth):
            for i in range(n):
                up[k, i] += not below[ancestor, i]
            ancestor = heads[ancestor]
            if ancestor < 0:
                break
    distances = np.empty((n, n), np.uint16)
    for k in range(n):
        for i in range(n):
            distances[k, i] = (up[i, k] * (depth + 1) + up[k, i]) * 2 + (i > k)
    return distances


@inline
def mix_jumps(
    chain: Chain,
    jumps: Jumps,
    tree: TreeJumps,
    first: int,
    distances: np.ndarray,
    by_tree: np.ndarray,
    mixed: np.ndarray,
    sharers: np.ndarray,
) -> None:
    """mixed[k, i] = by_tree[k, i] + (1 - lambda) surface(i | k), after set_jumps on the chain.

    by_tree[k, i] = lambda p(tau | tag of k) / the positions with that tau, where p is normalised
    over the distances that the sentence offers. sharers is scratch, an int for each distance.
    """
    states = len(distances)
    width = padded(states)
    for k in range(states):
        tag = tree.tags[first + k]
        share, mass = tree.shares[tag, jumps.classes[first + k]], 0.0
        for tau in range(len(sharers)):
            sharers[tau] = 0
        for i in range(states):
            sharers[distances[k, i]] += 1
        for tau in range(len(sharers)):
            mass += tree.weights[tag, tau] * (sharers[tau] > 0)
        for i in range(states):
            at, tau = k * width + i, distances[k, i]
            by_tree[at] = share * tree.weights[tag, tau] / (mass * sharers[tau])
            surface = chain.jumps[k * ROW + place(i - k)]
            mixed[at] = by_tree[at] + (1 - share) * surface
        for i in range(states, width):
            mixed[k * width + i] = 0


@inline
def count_mixed(
    jumps: Jumps,
    tree: TreeJumps,
    first: int,
    distances: np.ndarray,
    by_tree: np.ndarray,
    mixed: np.ndarray,
    taken: np.ndarray,
) -> None:
    """Credit each model with its part of the expected jumps, which are taken * mixed."""
    states = len(distances)
    for k in range(states):
        tag, word_class = tree.tags[first + k], jumps.classes[first + k]
        tree_sum = surface_sum = np.int64(0)
        for i in range(states):
            at = k * padded(states) + i
            tree_part = fixed_point(taken[at] * by_tree[at])
            surface_part = fixed_point(taken[at] * (mixed[at] - by_tree[at]))
            tree.counts[tag, distances[k, i]] += tree_part
            jumps.counts[word_class * BUCKETS + place(i - k) - place(-REACH)] += surface_part
            tree_sum += tree_part
            surface_sum += surface_part
        tree.share_counts[tag, word_class, 0] += tree_sum
        tree.share_counts[tag, word_class, 1] += surface_sum
