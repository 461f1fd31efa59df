"""Shards: the corpus as a run keeps it between jobs, first as words and then as word ids."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from wordweave import files
from wordweave.core.block import SIDES, Block, Side, Trees
from wordweave.core.links import Links
from wordweave.store import scratch

T = TypeVar("T")

_PER_TOKEN = ("heads", "tags", "relations")


class Role(IntEnum):
    """What a line is to training."""

    NEW = 0  # the first with its pair
    SPARE = 1  # a repeat, unusable, or left out
    KNOWN = 2  # the model has its pair already


@dataclass(frozen=True)
class Shards:
    """A folder with a few tables for each block of the corpus, under the block's key."""

    folder: str
    keep_case: bool = False
    trees: bool = False  # whether training reads them
    keep_text: bool = False  # whether aligning needs the tokens as they were written

    def path(self, key: str, kind: str) -> str:
        return f"{self.folder}/{key}.{kind}.arrow"

    def save(self, key: str, kind: str, table: pa.Table) -> None:
        scratch.save_table(self.path(key, kind), table)

    def words(self, *keys: str) -> pa.Table:
        """Return a normalised table, with each pair's `hash`."""
        return self._load(keys, "words")

    def text(self, *keys: str) -> pa.Table:
        return self._load(keys, "text")

    def roles(self, *keys: str) -> np.ndarray:
        return self._load(keys, "roles")["role"].to_numpy()

    def save_links(self, key: str, links: Links) -> None:
        columns = {name: _lists(links.offsets, getattr(links, name)) for name in Links._fields[1:]}
        self.save(key, "links", pa.table(columns))

    def links(self, key: str) -> Links:
        columns = [_arrays(x) for x in scratch.load_table(self.path(key, "links")).columns]
        return Links(columns[0][0], *(values for _, values in columns))

    def _load(self, keys: Sequence[str], kind: str) -> pa.Table:
        """Return some shards' tables end to end. A column that one of them lacks is null there."""
        paths = [self.path(key, kind) for key in keys]
        tables = list(files.map_files(scratch.load_table, paths, *paths[1:]))
        return pa.concat_tables(tables, promote_options="default").combine_chunks()


class ShardRows(NamedTuple):
    """A range of the rows of one or more shards, taken end to end."""

    shards: Shards
    keys: Sequence[str]
    start: int
    stop: int
    roles: Sequence[Role] = ()  # if any, only the rows that have one of these

    def words(self) -> pa.Table:
        return self._chosen(self.shards.words(*self.keys))

    def text(self) -> pa.Table:
        return self._chosen(self.shards.text(*self.keys))

    def _chosen(self, table: pa.Table) -> pa.Table:
        table = table.slice(self.start, self.stop - self.start)
        if not self.roles:
            return table
        wanted = np.isin(self.shards.roles(*self.keys)[self.start : self.stop], self.roles)
        return table if wanted.all() else table.filter(wanted)


class IdShard(NamedTuple):
    """Distinct pairs as word ids, for the E-steps that read them again and again."""

    path: str
    pairs: int
    cells: int

    @classmethod
    def save(cls, path: str, block: Block) -> "IdShard":
        columns = {}
        for name, side in zip(SIDES, block, strict=True):
            columns[name] = _lists(side.offsets, side.words)
            if (trees := side.trees) is not None:
                columns |= {
                    f"{name}_{x}": _lists(side.offsets, getattr(trees, x)) for x in _PER_TOKEN
                }
                columns[f"{name}_has_heads"] = pa.array(trees.has_heads)
                columns[f"{name}_spans"] = _lists(2 * trees.span_offsets, trees.spans.ravel())
        scratch.save_table(path, pa.table(columns))
        return cls(path, block.pairs, block.cells)

    def load(self) -> Block:
        table = scratch.load_table(self.path)
        return Block(*(_side(table, name) for name in SIDES))


def cut(items: np.ndarray, costs: np.ndarray, most: float) -> list[np.ndarray]:
    """Cut items into as few groups of about equal cost as keep each near or under `most`."""
    total = costs.sum()
    count = max(int(np.ceil(total / most)), 1)
    ends = np.searchsorted(np.cumsum(costs), total * np.arange(1, count) / count, side="right")
    return [group for group in np.split(items, ends) if len(group)]


def batches(items: Iterable[T], cost: Callable[[T], float], most: float) -> list[list[T]]:
    """Runs of consecutive items that cost at most so much together, or else are one item."""
    runs: list[list[T]] = []
    total = math.inf
    for item in items:
        if total + cost(item) > most:
            runs.append([])
            total = 0
        runs[-1].append(item)
        total += cost(item)
    return runs


def _side(table: pa.Table, name: str) -> Side:
    offsets, words = _arrays(table[name])
    if f"{name}_heads" not in table.column_names:
        return Side(words, offsets)
    heads, tags, relations = (_arrays(table[f"{name}_{x}"])[1] for x in _PER_TOKEN)
    ends, spans = _arrays(table[f"{name}_spans"])
    has_heads = table[f"{name}_has_heads"].to_numpy().copy()
    trees = Trees(has_heads, heads, tags, relations, ends // 2, spans.reshape(-1, 2))
    return Side(words, offsets, trees=trees)


def _lists(offsets: np.ndarray, values: np.ndarray) -> pa.Array:
    return pa.LargeListArray.from_arrays(offsets, values)


def _arrays(lists: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray]:
    """Offsets and values. They are copies, as numba compiles anew for a read-only array."""
    whole = lists.combine_chunks()
    return whole.offsets.to_numpy().copy(), whole.values.to_numpy().copy()
