"""Reading a corpus on workers: from files, or parts of them, to blocks of tokens."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa

from wordweave.core.findings import Findings
from wordweave.core.reading import ReadOptions
from wordweave.formats.corpus import RawBlock, looks_untokenised, read_blocks
from wordweave.formats.rows import SIDES
from wordweave.formats.slicing import Mark, between
from wordweave.formats.streams import Input
from wordweave.store import files


@dataclass(frozen=True)
class Source:
    """A file as it was when the run began, or a stretch of it."""

    path: str
    name: str  # as the user knows it
    stop: Mark
    start: Mark = Mark(0)  # noqa: RUF009
    growing: bool = False

    def open(self) -> BinaryIO:
        return between(files.open_file(self.path), self.start, self.stop)

    def input(self, first_line: int = 1, unfinished: Callable[[], None] = lambda: None) -> Input:
        return Input(self.name, self.open, first_line, unfinished if self.growing else None)


@dataclass(frozen=True)
class ReadTask:
    number: int  # tasks in this order give the corpus in order
    part: int  # which of the corpus's files, or pairs of files, it reads
    sources: tuple[Source, ...]
    options: ReadOptions
    block_size: int
    first_line: int = 1
    skip: int = 0  # pairs to pass over
    limit: int | None = None  # pairs to stop after


class Read(NamedTuple):
    """A block that has been read but not yet tokenised, which any thread can do."""

    key: str  # keys sort in the order of the corpus
    task: ReadTask
    raw: RawBlock


class End(NamedTuple):
    """How far a task got."""

    task: int
    lines: int  # from the start of the file
    unfinished: bool


class Seen(NamedTuple):
    """What a block turned out to hold."""

    key: str
    task: int
    lines: int
    usable: int
    cells: int
    findings: Findings
    heads: tuple[bool, ...]  # for each side, whether any pair has a dependency tree
    spans: tuple[bool, ...]  # and a constituency tree


def read(task: ReadTask) -> Iterator[Read | End]:
    unfinished: list[bool] = []
    inputs = [x.input(task.first_line, lambda: unfinished.append(True)) for x in task.sources]
    lines = 0
    for number, raw in enumerate(read_blocks(inputs, task.options, task.block_size)):
        first, lines = lines, lines + len(raw)
        start, stop = max(task.skip, first), min(lines, task.limit or lines)
        if start < stop:
            raw = dataclasses.replace(raw, raw=raw.raw.slice(start - first, stop - start))
            yield Read(f"{task.number:07d}-{number:07d}", task, raw)
        if stop == task.limit:
            break
    yield End(task.number, task.first_line - 1 + lines, bool(unfinished))


def inspect(block: Read, table: pa.Table) -> Seen:
    source, target = (table[side].combine_chunks().value_lengths().to_numpy() for side in SIDES)
    name = block.task.sources[0].name
    findings = Findings.of(name, table["line"].to_numpy(), table["problem"].to_numpy())
    if block.key.endswith("-0000000") and block.task.first_line == 1 and looks_untokenised(table):
        findings.untokenised = name

    def has(part: str) -> tuple[bool, ...]:
        columns = (f"{side}_{part}" for side in SIDES)
        return tuple(x in table.column_names and table[x].null_count < len(table) for x in columns)

    usable, cells = int(np.count_nonzero(source)), int(source.astype(np.int64) @ target)
    return Seen(
        block.key,
        block.task.number,
        len(table),
        usable,
        cells,
        findings,
        has("heads"),
        has("spans"),
    )
