"""The paper's factor graphs spelt out as tables: slow, obvious twins of the kernels.

A variable's values are the opposite variables, then None for no link.
"""

from itertools import product

import numpy as np


def matchings(n, m):
    """Every one-to-one alignment, as a dict from source to target."""
    for choice in product([*range(m), None], repeat=n):
        links = {i: j for i, j in enumerate(choice) if j is not None}
        if len(set(links.values())) == len(links):
            yield links


def enumerated(weights, psets=((), ()), alpha=1.0, join=np.add):
    """Exact link marginals, or with np.maximum max-marginals, from every state of the model."""
    source, target = psets
    marginals, whole = np.zeros_like(weights), 0.0
    for links, matches in product(matchings(*weights.shape), matchings(len(source), len(target))):
        pairs = product(links.items(), matches.items())
        if all((i in source[s]) == (j in target[t]) for (i, j), (s, t) in pairs):
            mass = np.prod([weights[link] for link in links.items()])
            mass *= alpha ** (len(source) + len(target) - 2 * len(matches))
            whole = join(whole, mass)
            for link in links.items():
                marginals[link] = join(marginals[link], mass)
    return marginals / whole


def propagated(weights, rule, psets=((), ()), alpha=1.0):
    """Textbook belief propagation, which enumerates each factor's table for each message."""
    join = np.max if rule.best else np.sum
    sizes = {"word": weights.shape, "set": tuple(map(len, psets))}
    roots = {"word": np.sqrt(weights), "set": np.full(sizes["set"], 1 / alpha)}
    unary, tables, inbox = {}, {}, {}

    def values(kind, side):
        return [*range(sizes[kind][1 - side]), None]

    for kind, side in product(sizes, (0, 1)):
        for a, root in enumerate(roots[kind].T if side else roots[kind]):
            unary[kind, side, a], inbox[kind, side, a] = np.append(root, 1), {}
            for b in range(len(root)):
                me, other = (kind, side, a), (kind, 1 - side, b)
                mine, theirs = np.array(values(kind, side)), np.array(values(kind, 1 - side))
                tables[other, me] = (theirs == a)[:, None] == (mine == b)
                inbox[me][other] = np.where(mine == b, root[b], 1.0)
    for side in (0, 1):
        fits = np.array(
            [
                [j is None or t is None or j in psets[1 - side][t] for t in values("set", side)]
                for j in values("word", side)
            ]
        )
        for s, members in enumerate(psets[side]):
            for word, pset in ((("word", side, i), ("set", side, s)) for i in members):
                tables[word, pset], tables[pset, word] = fits, fits.T
                inbox[word][pset], inbox[pset][word] = map(np.ones, fits.shape)

    def belief(variable, without=None):
        heard = (message for other, message in inbox[variable].items() if other != without)
        return np.prod([unary[variable], *heard], axis=0)

    for sweep, side in product(range(rule.sweeps), (0, 1)):
        for route in (
            (("word", side), ("set", side)),
            (("set", side), ("set", 1 - side)),
            (("set", side), ("word", side)),
            (("word", side), ("word", 1 - side)),
        ):
            kept = rule.damping if sweep and route[0][0] == route[1][0] else 0
            for (speaker, hearer), table in tables.items():
                if (speaker[:2], hearer[:2]) == route:
                    new = join(belief(speaker, hearer)[:, None] * table, axis=0)
                    old = inbox[hearer][speaker]
                    inbox[hearer][speaker] = kept * old + (1 - kept) * new / new[-1]

    source, target = (
        np.array([b[:-1] / join(b) for b in (belief(("word", side, a)) for a in range(size))])
        for side, size in enumerate(weights.shape)
    )
    return (source + target.T) / 2
