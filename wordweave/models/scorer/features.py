"""The features of a candidate link. A list of them is data, which one kernel follows.

Features are computed for 16 candidates at a time, a lane each. A tile is those vectors, one a
feature.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wordweave.models.kernels.bits import get
from wordweave.models.kernels.cells import floats
from wordweave.models.kernels.jit import allocating_inline, inline, kernel
from wordweave.models.kernels.simd import (
    STRIP,
    gather,
    gather_strip,
    load,
    maximum,
    rough_log2,
    store,
    to_float,
    where,
)
from wordweave.models.kernels.vector import LANES
from wordweave.models.scorer.candidates import (
    CELL,
    COLUMN,
    COLUMNS,
    ROW,
    ROWS,
    SOURCE,
    TARGET,
    Candidates,
)

PLACES = ("cell", "source", "target")
FORMS = ("value", "log", "gap", "distance")
_LEAST = 1e-4  # added before a logarithm
_HALF_GAP = 3  # words


class Feature(NamedTuple):
    """A matrix at a cell near the candidate, or a number of a word near one of its two.

    Outside the sentences it is 0. The forms of a value x are x, log2(x + 0.0001) / 8, and for a
    position on the other side, with d = the candidate's position less x, d / (|d| + 3) and
    its absolute value.
    """

    place: str
    name: str
    form: str = "value"
    di: int = 0
    dj: int = 0


def mirrored(feature: Feature) -> Feature:
    """The feature that takes its place when the two sides are swapped."""
    place, name, form, di, dj = feature
    *stem, last = name.split(" ")
    name = " ".join([*stem, {"a": "b", "b": "a"}.get(last, last)])
    return Feature({"source": "target", "target": "source"}.get(place, place), name, form, dj, di)


class Facts(NamedTuple):
    """What features are read from, for one run."""

    matrices: tuple[np.ndarray, ...]
    words: np.ndarray  # float32 [tokens, numbers], whose rows are whole strips


class Plan(NamedTuple):
    """Three int32 tables, so that features share what they can of the work."""

    spots: np.ndarray  # [place, di, dj]: where to look, from a candidate
    reads: np.ndarray  # [spot, matrix or first number]: a cell, or a strip of a word's numbers
    features: np.ndarray  # [spot, value, form]; each read has a strip of values


def compiled(features: Sequence[Feature], matrices: Sequence[str], numbers: Sequence[str]) -> Plan:
    """For Facts whose matrices and numbers have these names."""
    spots: dict[tuple[int, int, int], int] = {}
    reads: dict[tuple[int, int], int] = {}
    rows = []
    for place, name, form, di, dj in features:
        at = (matrices if place == "cell" else numbers).index(name)
        in_strip = 0 if place == "cell" else at % STRIP
        spot = spots.setdefault((PLACES.index(place), di, dj), len(spots))
        read = reads.setdefault((spot, at - in_strip), len(reads))
        rows.append((spot, read * STRIP + in_strip, FORMS.index(form)))
    return Plan(*(np.array(list(table), np.int32) for table in (spots, reads, rows)))


def described(candidates: Candidates, facts: Facts, plan: Plan) -> np.ndarray:
    """float32 [candidates, features]"""
    tiles = np.empty((-(-candidates.size // LANES), len(plan.features), LANES), np.float32)
    _describe(candidates.places, candidates.size, *facts, *plan, tiles)
    return tiles.transpose(0, 2, 1).reshape(-1, len(plan.features))[: candidates.size]


@kernel
def _describe(
    places: np.ndarray,
    size: int,
    matrices: tuple[np.ndarray, ...],
    words: np.ndarray,
    spots: np.ndarray,
    reads: np.ndarray,
    features: np.ndarray,
    out: np.ndarray,
) -> None:
    plan = Plan(spots, reads, features)
    scratch = new_scratch(plan)
    for at in range(0, size, LANES):
        fill_tile(places, at, matrices, words, plan, scratch, out[at // LANES])


class _Scratch(NamedTuple):
    offsets: np.ndarray  # int32, a vector for each spot
    inside: np.ndarray  # 1 or 0, likewise
    values: np.ndarray  # a strip of vectors for each read


@allocating_inline
def new_scratch(plan: Plan) -> _Scratch:
    size = len(plan.spots) * LANES
    return _Scratch(
        floats(size).view(np.int32), floats(size), floats(len(plan.reads) * STRIP * LANES)
    )


@inline
def fill_tile(
    places: np.ndarray,
    at: int,
    matrices: tuple[np.ndarray, ...],
    words: np.ndarray,
    plan: Plan,
    scratch: _Scratch,
    out: Any,
) -> None:
    """In three passes, so that none waits for what it has just stored."""
    room, (spots, reads, features) = places.shape[1], plan
    i, j = load(places, ROW * room + at), load(places, COLUMN * room + at)
    n, m = load(places, ROWS * room + at), load(places, COLUMNS * room + at)
    for spot in range(len(spots)):
        place, di, dj = get(spots, 3 * spot), get(spots, 3 * spot + 1), get(spots, 3 * spot + 2)
        inside = (i + di >= 0) & (i + di < n) & (j + dj >= 0) & (j + dj < m)
        if place == 0:
            step = ((m + (LANES - 1)) & -LANES) * di + dj
            offsets = load(places, CELL * room + at) + where(inside, step, 0)
        else:
            token = load(places, (SOURCE if place == 1 else TARGET) * room + at)
            offsets = where(inside, token + (di if place == 1 else dj), token) * words.shape[1]
        store(scratch.offsets, spot * LANES, offsets)
        store(scratch.inside, spot * LANES, where(inside, 1, 0))
    for read in range(len(reads)):
        spot, name, to = get(reads, 2 * read), get(reads, 2 * read + 1), read * STRIP * LANES
        if get(spots, 3 * spot) == 0:
            store(scratch.values, to, gather(matrices[name], 0, scratch.offsets, spot * LANES))
        else:
            gather_strip(words, name, scratch.offsets, spot * LANES, scratch.values, to)
    for feature in range(len(features)):
        spot, form = get(features, 3 * feature), get(features, 3 * feature + 2)
        x = load(scratch.values, get(features, 3 * feature + 1) * LANES)
        if form == 1:
            x = rough_log2(x + _LEAST) * 0.125
        elif form > 1:
            other = COLUMN if get(spots, 3 * spot) == 1 else ROW
            gap = to_float(load(places, other * room + at)) - x
            far = maximum(gap, 0 - gap)
            x = (gap if form == 2 else far) / (far + _HALF_GAP)
        store(out, feature * LANES, x * load(scratch.inside, spot * LANES))
