"""From matrices of link probabilities to counts and to links."""

from typing import NamedTuple

import numpy as np

from wordweave.core.block import Block
from wordweave.core.links import Links
from wordweave.models.counts import (
    Columns,
    Counts,
    DenseRow,
    Entries,
    Runs,
    empty_into,
    fixed_point,
    touch,
)
from wordweave.models.kernels.bits import add_to, get, prefetch, put
from wordweave.models.kernels.cells import Cells, extent, list_cells, listed_cell, padded
from wordweave.models.kernels.jit import kernel
from wordweave.models.kernels.simd import load, maximum
from wordweave.models.kernels.stages import stage
from wordweave.models.kernels.vector import LANES

_SQUARES = np.empty(0, np.float32)
_AHEAD = 8  # tokens whose links are on their way into the cache


class _Found(NamedTuple):
    """A block's links. Those of source token t are from ranges[t, 0] up to ranges[t, 1]."""

    ranges: np.ndarray  # int64 [source tokens, 2]
    targets: np.ndarray  # int32 [links], word ids
    first: np.ndarray  # float32 [links]
    second: np.ndarray  # float32 [links], or empty for the squares of first


class LinkCounter:
    """Sums two values for each word pair over the links of a block. A pair is added only once."""

    def __init__(self, block: Block, cutoff: float) -> None:
        room, ranges = block.cells, np.zeros((len(block.source.words), 2), np.int64)
        self._found = _Found(ranges, np.empty(room, np.int32), np.empty(room, np.float32), _SQUARES)
        self._words, self._cutoff = (block.source.words, block.target.words), cutoff
        self._size = np.zeros(1, np.int64)

    def add(self, cells: Cells, first: np.ndarray, second: np.ndarray = _SQUARES) -> None:
        """Count the cells where a value is above the cutoff. second defaults to first squared."""
        if len(second) and not len(self._found.second):
            self._found = self._found._replace(second=np.empty_like(self._found.first))
        cells.apply(_collect, self._words[1], first, second, self._cutoff, self._found, self._size)

    def counts(self, names: Columns) -> Counts:
        (sources, targets), room = self._words, self._size[0]
        out = np.empty(room, np.int32), np.empty(room, np.int32), np.empty((room, 2), np.int64)
        size = _sum_links(sources, Runs.of(sources), self._found, DenseRow.of(targets, 2), out)
        return Counts(names, out[0][:size], out[1][:size], out[2][:size])


class LinkCollector:
    """Turns matrices of link probabilities into Links, over all the runs of a block.

    A cell is a link if the mean of the two matrices given to `add` is above the threshold.
    """

    def __init__(self, threshold: float) -> None:
        self._threshold, self._parts = float(threshold), list[Links]()

    def add(self, cells: Cells, a: np.ndarray, b: np.ndarray) -> None:
        self._trim()
        room = cells.pairs["n"] @ cells.pairs["m"]  # pages that stay untouched cost nothing
        found = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.float32)
        self._parts.append(Links(np.zeros(len(cells.pairs) + 1, np.int64), *found))
        cells.apply(_links_above, a, b, self._threshold, self._parts[-1], np.zeros(1, np.int64))

    def links(self) -> Links:
        self._trim()
        return Links.join(self._parts)

    def _trim(self) -> None:
        if self._parts:
            offsets, *columns = self._parts[-1]
            self._parts[-1] = Links(offsets, *(x[: offsets[-1]].copy() for x in columns))


def links_above(cells: Cells, a: np.ndarray, b: np.ndarray, threshold: float) -> Links:
    """Return one run's links whose confidence, the mean of a and b, is above the threshold."""
    collector = LinkCollector(threshold)
    collector.add(cells, a, b)
    return collector.links()


def choices(cells: Cells, a: np.ndarray, b: np.ndarray) -> tuple[Links, Links]:
    """Each target word's best link in a and each source word's in b, where that beats NULL.

    NULL has what the word's posteriors leave of 1.
    """
    best = cells.matrix("best forward"), cells.matrix("best reverse")
    _keep_best(cells.pairs, (a, b), best)
    return links_above(cells, best[0], best[0], 0.0), links_above(cells, best[1], best[1], 0.0)


@kernel
def _keep_best(
    pairs: np.ndarray, given: tuple[np.ndarray, np.ndarray], out: tuple[np.ndarray, np.ndarray]
) -> None:
    for pair in pairs:
        width = padded(pair.m)
        lengths, strides = (pair.m, pair.n), (1, width)
        for side in range(2):
            posteriors, kept = given[side], out[side]
            kept[pair.cell : pair.cell + pair.n * width] = 0
            for word in range(lengths[side]):
                best = at = pair.cell + word * strides[side]
                null = 1.0
                for _ in range(lengths[1 - side]):
                    null -= posteriors[at]
                    if posteriors[at] > posteriors[best]:
                        best = at
                    at += strides[1 - side]
                if posteriors[best] > null:
                    kept[best] = posteriors[best]


@stage
def _collect(
    pairs: np.ndarray,
    targets: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    cutoff: float,
    out: _Found,
    done: np.ndarray,
) -> None:
    """Append a run's weighted links to `out`. done[0] counts the links written so far."""
    squares, size = len(second) == 0, done[0]
    other = first if squares else second
    links = np.empty(extent(pairs)[1] + LANES, np.int32)
    for pair in pairs:
        width, count = padded(pair.m), 0
        for i in range(pair.n):
            row, token = pair.cell + i * width, pair.source + i
            put(out.ranges, 2 * token, size + count)
            for j in range(0, width, LANES):
                chosen = maximum(load(first, row + j), load(other, row + j)) > cutoff
                count = list_cells(chosen, i, j, links, count)
            put(out.ranges, 2 * token + 1, size + count)
        for link in range(count):
            i, j = listed_cell(links, link)
            put(out.targets, size, get(targets, pair.target + j))
            put(out.first, size, get(first, pair.cell + i * width + j))
            if not squares:
                put(out.second, size, get(second, pair.cell + i * width + j))
            size += 1
    done[0] = size


@kernel
def _sum_links(
    sources: np.ndarray, runs: Runs, found: _Found, dense: DenseRow, out: Entries
) -> int:
    """Sum the links of one source word at a time."""
    size, last = 0, len(runs.starts) - 1
    for word in range(len(runs.bounds) - 2):
        for run in range(get(runs.bounds, word), get(runs.bounds, word + 1)):
            prefetch(found.ranges, 2 * get(runs.starts, min(run + 2 * _AHEAD, last)))
            soon = get(found.ranges, 2 * get(runs.starts, min(run + _AHEAD, last)))
            for link in (soon, soon + LANES, soon + 2 * LANES):
                prefetch(found.targets, link)
                prefetch(found.first, link)
            token = get(runs.starts, run)
            while token < len(sources) and get(sources, token) == word:
                for link in range(get(found.ranges, 2 * token), get(found.ranges, 2 * token + 1)):
                    column, value = get(found.targets, link), np.float64(get(found.first, link))
                    second = get(found.second, link) if len(found.second) else value * value
                    add_to(dense.sums, 2 * column, fixed_point(value))
                    add_to(dense.sums, 2 * column + 1, fixed_point(second))
                    touch(dense, column)
                token += 1
        if get(runs.bounds, word) < get(runs.bounds, word + 1):
            size = empty_into(dense, word, out, size)
    return size


@stage
def _links_above(
    pairs: np.ndarray, a: np.ndarray, b: np.ndarray, threshold: float, out: Links, done: np.ndarray
) -> None:
    """Append a run's links to `out`. done[0] counts the pairs written so far."""
    offsets, source, target, confidence = out
    links, size = np.empty(extent(pairs)[1] + LANES, np.int32), offsets[done[0]]
    for pair in pairs:
        width, count = padded(pair.m), 0
        for i in range(pair.n):
            for j in range(0, width, LANES):
                at = pair.cell + i * width + j
                count = list_cells(load(a, at) + load(b, at) > 2 * threshold, i, j, links, count)
        for link in range(count):
            i, j = listed_cell(links, link)
            at = pair.cell + i * width + j
            put(source, size, i)
            put(target, size, j)
            put(confidence, size, min((get(a, at) + get(b, at)) / 2, 1))
            size += 1
        done[0] += 1
        offsets[done[0]] = size
