"""The features that each scorer reads. Every one comes with its mirror image."""

from collections.abc import Iterable

from wordweave.models.scorer.features import Feature, mirrored
from wordweave.models.scorer.heads import NAMES
from wordweave.models.scorer.rounds import PEAK
from wordweave.models.scorer.words import TRAITS


def both_ways(features: Iterable[Feature]) -> tuple[Feature, ...]:
    return tuple(dict.fromkeys(each for x in features for each in (x, mirrored(x))))


def cell(
    name: str, form: str = "value", at: Iterable[tuple[int, int]] = ((0, 0),)
) -> list[Feature]:
    return [Feature("cell", name, form, di, dj) for di, dj in at]


def word(*names: str, form: str = "value", at: Iterable[int] = (0,)) -> list[Feature]:
    return [Feature("source", name, form, di) for name in names for di in at]


_BESIDE = (-1, 1)
_TOUCHING = (-1, 0), (1, 0), (-1, -1), (1, 1), (1, -1)

# The plain scorer's first round sees every candidate, so it has to be cheap.
QUICK = both_ways(
    [
        *cell("a", "log"),
        *cell("belief", "log"),
        *cell("odds a", "log"),
        *word("common", "linked", "punctuation", "sum"),
        *cell("p"),
        *cell("p", at=_TOUCHING[:4]),
        *cell("a"),
        *cell("belief"),
        *word("stays", "rare", "length"),
        *word("before", "after", form="distance"),
        *word("sum", at=_BESIDE),
    ]
)

PLAIN = both_ways(
    [
        *cell("a"),
        *cell("a", "log"),
        *cell("belief"),
        *cell("belief", "log"),
        *cell("odds a", "log"),
        *word(PEAK + "odds b", form="log"),
        *word(*TRAITS, "sentence"),
        Feature("source", "corpus"),
        *word("common", "punctuation", "linked", "stays", at=_BESIDE),
        *word("diagonal", form="distance"),
        *cell("p"),
        *cell("p", "log"),
        *cell("p", at=(*_TOUCHING, (-2, 0), (2, 0))),
        *word("sum", at=(-1, 0, 1)),
        *word("covered"),
        *word("before", "after", "centre", form="gap"),
        *word("before", "after", form="distance"),
    ]
)

_COSINES = "middle", "first", "centred"

FUSED = both_ways(
    [
        *PLAIN,
        *(x for name in _COSINES for x in cell(name) + word(PEAK + name)),
        *cell("centred", at=_TOUCHING),
        *cell("soft a"),
        *cell("soft a", "log"),
        *word(PEAK + "soft a"),
        *word(PEAK + "soft b"),
        *cell("plain a"),
        *cell("plain q"),
        *cell("plain q", "log"),
        *cell("plain belief"),
        *cell("plain odds a", "log"),
        *cell("plain q", at=_TOUCHING),
        *word(PEAK + "plain q"),
        *word(PEAK + "plain odds b", form="log"),
        *cell("alone a"),
        *cell("alone a", "log"),
        *cell("alone belief"),
        *cell("alone belief", "log"),
        *cell("alone odds a", "log"),
        *word(PEAK + "alone belief", "pieces"),
    ]
)

# Little besides the trees, so that two corpora's conventions do not outweigh the plain scorer's.
HEADS = both_ways(
    [*(x for name in NAMES for x in cell(name)), *cell("p"), *word("sum", "common", "punctuation")]
)
