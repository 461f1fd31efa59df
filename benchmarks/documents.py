"""Documents with gold beads, made by merging and dropping the lines of a parallel corpus."""

import random
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import NamedTuple

from wordweave.sentences.beads import Numbers

Shapes = Mapping[tuple[int, int], float]  # the weight of each number of sentences in a bead

CLOSE: Shapes = {(1, 1): 86, (1, 2): 5, (2, 1): 5, (2, 2): 1, (1, 0): 1.5, (0, 1): 1.5}
# As in fiction, where a translator cuts long sentences up.
FREE: Shapes = {
    (1, 1): 50,
    (1, 2): 21,
    (2, 1): 8,
    (1, 3): 7,
    (3, 1): 1.5,
    (1, 4): 2.5,
    (4, 1): 0.5,
    (2, 2): 3.5,
    (2, 3): 1.5,
    (3, 2): 0.5,
    (1, 0): 2,
    (0, 1): 2,
}


class Documents(NamedTuple):
    source: list[str]
    target: list[str]
    gold: list[Numbers]


def make_documents(
    pairs: Iterable[tuple[str, str]], beads: int, shapes: Shapes, gap: int = 0, seed: int = 0
) -> Documents:
    """With a `gap`, the target has a preface of so many lines, and lacks as many in the middle."""
    rng, pairs, made = random.Random(seed), iter(pairs), Documents([], [], [])
    chosen = rng.choices(list(shapes), list(shapes.values()), k=beads)
    for k, m in [(0, 1)] * gap + chosen[: beads // 2] + [(1, 0)] * gap + chosen[beads // 2 :]:
        # The sides are cut at different lines' ends, so that no smaller bead is right.
        cuts = [0] * (k - 1) + [1] * (m - 1)
        rng.shuffle(cuts)
        if len(lines := list(islice(pairs, len(cuts) + 1))) <= len(cuts):
            break
        starts = len(made.source), len(made.target)
        for side, sentences in enumerate(made[:2]):
            for line, cut in zip(lines, [side, *cuts], strict=True) if (k, m)[side] else ():
                if cut == side:
                    sentences.append(line[side])
                else:
                    sentences[-1] += f" {line[side]}"
        made.gold.append(
            (tuple(range(starts[0], starts[0] + k)), tuple(range(starts[1], starts[1] + m)))
        )
    return made
