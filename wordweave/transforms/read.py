"""Passes over a corpus's files: indexing them, saving their text, and drawing a sample."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa

from wordweave.core.block import SIDES
from wordweave.corpus.ids import normalised, offsets_of, pair_hashes
from wordweave.corpus.index import FileIndex, index_file
from wordweave.corpus.positions import as_written
from wordweave.corpus.sources import (
    UNREADABLE,
    BlockSummary,
    End,
    Read,
    Source,
    cause_of,
    read,
    summarise,
)
from wordweave.store import scratch
from wordweave.store.shards import Shards
from wordweave.transforms.metrics import tally
from wordweave.transforms.parallel import ParallelDo
from wordweave.transforms.shuffle import Sum

_UNUSED = "_text", "_tokens", "_covers"  # the columns that a sample does without


class Indexed(NamedTuple):
    number: int
    found: FileIndex | str  # or why the file cannot be read


@dataclass(eq=False)
class IndexFiles(beam.PTransform):
    """Gives an Indexed for each (number, Source, the file's size at an earlier run)."""

    def expand(self, sources: beam.PCollection) -> beam.PCollection:
        return sources | ParallelDo(_Index())


class _Index(beam.DoFn):
    def process(self, task: tuple[int, Source, int]) -> Iterator[Indexed]:
        number, source, earlier_size = task
        try:
            yield Indexed(number, index_file(source, earlier_size))
        except UNREADABLE as error:
            yield Indexed(number, cause_of(error))


@dataclass(eq=False)
class ReadCorpus(beam.PTransform):
    """Saves the tokens that ReadTasks find as shards, and gives a BlockSummary for each."""

    shards: Shards

    def expand(self, tasks: beam.PCollection) -> beam.PCollection:
        return tasks | ParallelDo(_SaveText(self.shards), split=read)


@dataclass
class _SaveText(beam.DoFn):
    shards: Shards

    def process(self, block: Read | End) -> Iterator[BlockSummary | End]:
        if isinstance(block, End):
            yield block
            return
        table = block.raw.table()
        self.shards.save(block.key, "text", as_written(table).select(["problem", *SIDES]))
        yield summarise(block, table)
        tally(len(table))


@dataclass(eq=False)
class SamplePairs(beam.PTransform):
    """Draws distinct usable pairs from ReadTasks, and gives a BlockSummary for each block.

    The pairs with the lowest hashes are drawn, so that order and sharding do not matter.

    Args:
        size: The most pairs to draw.
        keep_case: Whether words keep their letter case.
        path: The Arrow file that gets the sample, as lists of words in the order of their hashes.
    """

    size: int
    keep_case: bool
    path: str

    def expand(self, tasks: beam.PCollection) -> beam.PCollection:
        return (
            tasks
            | "Draw" >> ParallelDo(_Draw(self.size, self.keep_case), split=read)
            | "Merge" >> beam.CombinePerKey(Sum(partial(_merged, self.size)))
            | "Save" >> ParallelDo(_SaveSample(self.path))
        )


class _Sample(NamedTuple):
    tables: list[pa.Table]  # one, or none before any block
    blocks: list[BlockSummary | End]


@dataclass
class _Draw(beam.DoFn):
    size: int
    keep_case: bool

    def process(self, block: Read | End) -> Iterator[tuple[str, _Sample]]:
        if isinstance(block, End):
            yield "sample", _Sample([], [block])
            return
        text = block.raw.table()
        table, summary = normalised(text, self.keep_case), summarise(block, text)
        usable = np.diff(offsets_of(table["source"].combine_chunks())) > 0
        kept = [x for x in table.column_names if x.startswith(SIDES) and not x.endswith(_UNUSED)]
        table = table.select(kept).append_column("hash", pa.array(pair_hashes(table, True)))
        table = _lowest([table.filter(usable)], self.size)
        for side in SIDES:  # a dictionary would bring along all the words of the block
            words = table[side].cast(pa.list_(pa.string()))
            table = table.set_column(table.column_names.index(side), side, words)
        yield "sample", _Sample([table], [summary])
        tally(summary.lines, summary.cells, summary.lines - summary.usable)


@dataclass
class _SaveSample(beam.DoFn):
    path: str

    def process(self, merged: tuple[str, _Sample]) -> Iterator[BlockSummary | End]:
        for table in merged[1].tables:
            scratch.save_table(self.path, table)
        yield from merged[1].blocks


def _merged(size: int, samples: list[_Sample]) -> _Sample:
    tables = [table for sample in samples for table in sample.tables]
    blocks = [block for sample in samples for block in sample.blocks]
    return _Sample(tables and [_lowest(tables, size)], blocks)


def _lowest(tables: list[pa.Table], size: int) -> pa.Table:
    table = pa.concat_tables(tables, promote_options="default")
    return table.take(np.unique(table["hash"].to_numpy(), return_index=True)[1][:size])
