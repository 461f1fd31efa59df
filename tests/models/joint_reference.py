"""The default method's formulas, written slowly and obviously."""

from itertools import product

import numpy as np

REACH = 8


def jump_rows(weights, classes, arrivals=None):
    """[from, to] probabilities. The last row is from the sentence start."""
    size, rows = len(classes), []
    for origin, row in [*enumerate(classes), (-1, -1)]:
        buckets = [np.clip(goal - origin, -REACH, REACH) + REACH for goal in range(size)]
        shares = np.array([weights[row, bucket] / buckets.count(bucket) for bucket in buckets])
        for goal, bucket in enumerate(buckets):
            if arrivals is not None and origin >= 0 and 0 < bucket < 2 * REACH:
                shares[goal] *= np.prod(
                    [arrivals[at] for at in arrival_places(classes, goal, bucket)]
                )
        rows.append(shares / shares.sum())
    return np.array(rows)


def arrival_places(classes, goal, bucket):
    return (classes[goal], 0, bucket - 1), (classes[goal - 1] if goal else -1, 1, bucket - 1)


def arrival_counts(jumps, rows, classes, arrivals):
    """The jumps taken, and those offered over each factor."""
    taken, offered = np.zeros((2, *arrivals.shape))
    for origin, goal in product(range(len(classes)), repeat=2):
        if abs(goal - origin) < REACH:
            for at in arrival_places(classes, goal, goal - origin + REACH):
                taken[at] += jumps[origin, goal]
                offered[at] += jumps[origin].sum() * rows[origin, goal] / arrivals[at]
    return taken, offered


def by_enumeration(odds, rows):
    """Posteriors [position, step] over every path, on which a word jumps or is NULL and stays."""
    size, steps = odds.shape
    posteriors, total = np.zeros(odds.shape), 0.0
    for path in product(product(range(size), (True, False)), repeat=steps):
        weight, here = 1.0, -1
        for step, (goal, linked) in enumerate(path):
            moves = linked or step == 0
            weight *= (rows[here, goal] if moves else goal == here) * (
                odds[goal, step] if linked else 1
            )
            here = goal
        total += weight
        for step, (goal, linked) in enumerate(path):
            posteriors[goal, step] += weight * linked
    return posteriors / total


def forward_backward(odds, rows, factors=None, ending=0):
    """The same posteriors; the expected jumps, laid out like `rows`; and each step's moves."""
    size, steps = odds.shape
    factors = np.ones((steps, 4)) if factors is None else factors
    linking = [
        rows[:-1]
        * odds[:, step]
        * (
            1
            + sum(
                (x - 1) * np.eye(size, k=d) for x, d in zip(factors[step], (0, 1, -1), strict=False)
            )
        )
        for step in range(steps)
    ]
    moves = [linking[step] + factors[step, 3] * np.eye(size) for step in range(steps)]
    alpha, beta = (
        [rows[-1] * (odds[:, 0] + factors[0, 3])],
        [1 + ending / np.arange(size, 0, -1) ** 2],
    )
    for step in range(1, steps):
        alpha.append(alpha[-1] @ moves[step])
        beta.insert(0, moves[steps - step] @ beta[0])
    total = alpha[-1] @ beta[-1]
    posteriors, jumps, moved = np.zeros(odds.shape), np.zeros(rows.shape), np.zeros((steps, 4))
    posteriors[:, 0], jumps[-1] = rows[-1] * odds[:, 0] * beta[0], alpha[0] * beta[0]
    for step in range(1, steps):
        taken = alpha[step - 1][:, None] * linking[step] * beta[step]
        posteriors[:, step] = taken.sum(axis=0)
        jumps[:-1] += taken
        moved[step] = [*(taken.trace(d) for d in (0, 1, -1)), taken.sum()]
    return posteriors / total, jumps / total, moved / total


def by_bucket(jumps, classes, shape):
    counts = np.zeros(shape)
    for origin, row in [*enumerate(classes), (-1, -1)]:
        for goal in range(len(classes)):
            counts[row, np.clip(goal - origin, -REACH, REACH) + REACH] += jumps[origin, goal]
    return counts


def agreed(a, b, odds, common, trust):
    def one_way(a, b, odds, common):
        both = np.pad(a * b, ((0, 0), (2, 2)))
        beside = np.maximum(both[:, 1:-3], both[:, 3:-1])
        apart = np.maximum(both[:, :-4], both[:, 4:])
        counted = a * b * (a + b > 0.02)
        free = np.maximum(1 - (counted.sum(axis=1, keepdims=True) - counted), 0)
        lukewarm = 50 / (50 + odds)
        weight = trust.always + trust.touching * beside + trust.free * free
        weight += common[:, None] * (
            trust.split * apart * (1 - lukewarm) - trust.doubtful * lukewarm
        )
        return a * (1 - b) * np.maximum(weight, 0)

    q = a * b + one_way(a, b, odds[0], common[0]) + one_way(b.T, a.T, odds[1].T, common[1]).T
    return np.minimum(q, 1) * (a + b > 0.02)


def belief_propagation(weights, sweeps):
    mu = np.ones(weights.shape)
    for _ in range(sweeps):
        offers = weights * mu
        nu = weights / (1 + offers.sum(axis=1, keepdims=True) - offers)
        mu = 1 / (1 + nu.sum(axis=0) - nu)
    return nu / (1 + nu.sum(axis=0))


def matching_marginals(weights):
    """Exact link probabilities, over every set of links with at most one a word."""
    marginals, total = np.zeros(weights.shape), 0.0
    for choices in product(range(-1, weights.shape[1]), repeat=len(weights)):
        links = [(i, j) for i, j in enumerate(choices) if j >= 0]
        if len({j for _, j in links}) == len(links):
            weight = np.prod([weights[link] for link in links])
            total += weight
            for link in links:
                marginals[link] += weight
    return marginals / total
