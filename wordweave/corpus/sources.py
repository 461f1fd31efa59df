"""The files of a corpus, and the tasks that read them as blocks of pairs."""

import dataclasses
import io
import os
import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from threading import Thread
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa

from wordweave import files
from wordweave.core.block import SIDES
from wordweave.core.errors import InputError
from wordweave.core.options import ReadOptions
from wordweave.core.problems import Problems
from wordweave.corpus.batch import Batch, problems_in
from wordweave.corpus.mismatches import Stretch, by_lengths
from wordweave.corpus.raw_text import Evidence
from wordweave.corpus.read import read_batches
from wordweave.files.streams import (
    CHUNK_BYTES,
    Input,
    Mark,
    between,
    display_name,
    is_pipe,
    open_between,
    open_pipe,
)

# What is wrong with one file, as against the run. A store that fails may answer next time.
UNREADABLE = (InputError, FileNotFoundError, PermissionError)
_FETCHED_BYTES = 64 << 20
_TASK_SHIFT = 39  # leaves an int64 room for the seven digits that a task has in a key
_WILDCARDS = re.compile(r"((?<![^/])\*\*(?:/|$)|\*+|\?|\[[^/]+?\])")


@dataclass(frozen=True)
class Source:
    """A file as it was when the run began, or a range of it."""

    path: str
    name: str  # as the user knows it
    stop: Mark
    start: Mark = Mark(0)  # noqa: RUF009
    growing: bool = False
    side: int | None = None  # as an Input has it

    def open(self) -> BinaryIO:
        return open_between(self.path, self.start, self.stop)

    def input(self, first_line: int = 1, unfinished: Callable[[], None] = lambda: None) -> Input:
        open = partial(open_between, self.path, self.start, self.stop)
        return Input(self.name, open, first_line, unfinished if self.growing else None, self.side)


@dataclass(frozen=True)
class ReadTask:
    """A bitext, or a range of its lines, for one worker to read."""

    number: int  # tasks in this order give the corpus in order
    bitext: int  # which of the corpus's files, or pairs of files, it reads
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
    raw: Batch
    place: int  # of its first pair. Places rise through the corpus, by one within a block.


class End(NamedTuple):
    """How far a task got."""

    task: int
    lines: int  # from the start of the file
    unfinished: bool  # whether an end was left for a later run
    uneven: str | None = None  # the lengths of the sides, if they differ
    error: str | None = None  # why it could not go on


class BlockSummary(NamedTuple):
    """What a block turned out to hold."""

    key: str
    task: int
    lines: int
    usable: int
    cells: int
    problems: Problems
    heads: tuple[bool, ...]  # for each side, whether any pair has a dependency tree
    spans: tuple[bool, ...]  # and a constituency tree
    stretches: list[Stretch]  # how well the sides' lengths match
    even: int  # pairs whose lengths are too even to tell
    evidence: Evidence = Evidence()  # of raw text, if the job is one that looks for it


def read(task: ReadTask) -> Iterator[Read | End]:
    """Yield a task's batches, then its End. For growing files, an error goes in `End.error`."""
    unfinished: list[bool] = []
    uneven: list[str] = []
    lines, cause = 0, None

    def opened(source: Source) -> Input:
        return _fetched(source, source.input(task.first_line, lambda: unfinished.append(True)))

    try:
        inputs = list(files.map_files(opened, task.sources, task.sources[0].path))
        blocks = read_batches(inputs, task.options, task.block_size, uneven.append)
        for number, raw in enumerate(blocks):
            first, lines = lines, lines + len(raw)
            start, stop = max(task.skip, first), min(lines, task.limit or lines)
            if start < stop:
                raw = dataclasses.replace(raw, raw=raw.raw.slice(start - first, stop - start))
                key, place = f"{task.number:07d}-{number:07d}", task.number << _TASK_SHIFT | start
                yield Read(key, task, raw, place)
            if stop == task.limit:
                break
    except UNREADABLE as error:
        if not task.options.uneven:
            raise
        cause = cause_of(error)
    lengths = uneven[0] if uneven else None
    yield End(task.number, task.first_line - 1 + lines, bool(unfinished or uneven), lengths, cause)


def _fetched(source: Source, input: Input) -> Input:
    """Fetch a small file or range from a bucket in one request, as readers open it many times."""
    start, stop = source.start, source.stop
    end = stop.offset + CHUNK_BYTES * bool(stop.line_feeds)
    if not (files.is_remote(source.path) and 0 < end - start.offset <= _FETCHED_BYTES):
        return input
    data = files.read_range(source.path, start.offset, end)
    marks = Mark(0, start.line_feeds), Mark(stop.offset - start.offset, stop.line_feeds)
    return dataclasses.replace(input, open=lambda: between(io.BytesIO(data), *marks))


def cause_of(error: Exception) -> str:
    """Return an error as a message that names its file."""
    return f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else str(error)


def summarise(block: Read, table: pa.Table) -> BlockSummary:
    """Return the sizes and the problems of a batch's table."""
    source, target = (table[side].combine_chunks().value_lengths().to_numpy() for side in SIDES)
    name = block.task.sources[0].name
    problems = problems_in(name, table)

    def has(part: str) -> tuple[bool, ...]:
        columns = (f"{side}_{part}" for side in SIDES)
        return tuple(x in table.column_names and table[x].null_count < len(table) for x in columns)

    usable, cells = int(np.count_nonzero(source)), int(source.astype(np.int64) @ target)
    return BlockSummary(
        block.key,
        block.task.number,
        len(table),
        usable,
        cells,
        problems,
        has("heads"),
        has("spans"),
        *by_lengths(table["line"].to_numpy(), source, target),
    )


Bitext = tuple[Source, ...]  # a file that holds both sides, or a source and a target file


def find_files(patterns: Sequence[str]) -> list[Bitext]:
    """Expand globs and pair their files, each of which needs a partner. Pipes are not read yet."""
    sides = _sides(patterns)
    for pattern, side in zip(patterns, sides, strict=True):
        if not side:
            raise InputError(f"{pattern}: no such file")
    bitexts, alone = _paired(patterns, sides)
    if alone:
        other = patterns[1] if alone[0] in sides[0] else patterns[0]
        rest = ", ".join(source.name for source in alone[1:4]) + ", ..." * (len(alone) > 4)
        raise InputError(
            f"{alone[0].name}: has no partner of the same name in {other}"
            + f"; also unpaired: {rest}" * bool(rest)
        )
    return bitexts


def find_arrivals(patterns: Sequence[str]) -> tuple[list[Bitext], list[Source]]:
    """Return the bitexts of a corpus that still grows, and the files that have no partner yet."""
    sides = _sides(patterns)
    if not sides[0] or not (sides[-1] or all(map(_WILDCARDS.search, patterns))):
        raise InputError(f"{patterns[bool(sides[0])]}: no such file")
    return _paired(patterns, sides)


def _paired(
    patterns: Sequence[str], sides: list[list[Source]]
) -> tuple[list[Bitext], list[Source]]:
    """Pair the files of two globs by name, and return the pairs and the files left over.

    Partners have the same text where their globs have wildcards: all of it, or else without its
    suffixes, or else its numbers. If no two files have, they are paired in sorted order.
    """
    if len(patterns) == 2 and all(map(_WILDCARDS.search, patterns)):
        for key_of in (tuple, _without_suffixes, _numbers):
            sources, targets = (
                {key_of(_matched(pattern, file.name)): file for file in side}
                for pattern, side in zip(patterns, sides, strict=True)
            )
            distinct = [len(sources), len(targets)] == list(map(len, sides))
            if distinct and (any(sources.keys() & targets.keys()) or not targets):
                both: list[Bitext] = [
                    (file, targets[key]) for key, file in sources.items() if key in targets
                ]
                alone = sorted(sources.keys() ^ targets.keys())
                return both, [(sources | targets)[key] for key in alone]
    if len(sides[0]) != len(sides[-1]):
        counts = (
            f"{pattern} names {len(side)}" for pattern, side in zip(patterns, sides, strict=True)
        )
        raise InputError(f"{' but '.join(counts)}; each source file needs one target file")
    return list(zip(*sides, strict=True)), []


def spool_pipes(bitexts: list[Bitext], folder: str) -> list[Bitext]:
    """Copy pipes to files. Both are read at once, as one program may be writing both."""
    copies = [
        [_in_background(source, f"{folder}/pipe-{k}-{side}") for side, source in enumerate(bitext)]
        for k, bitext in enumerate(bitexts)
    ]
    return [tuple(copy.result() for copy in sides) for sides in copies]


def _sides(patterns: Sequence[str]) -> list[list[Source]]:
    if len(patterns) not in (1, 2):
        raise InputError(
            f"got {len(patterns)} corpus files; give one with both sides, or a source and a "
            "target (for many files, put each glob in quotes)"
        )
    if len(patterns) == 2 and is_pipe(patterns[0]) and patterns[0] == patterns[1]:
        raise InputError(f"{display_name(patterns[0])}: one pipe cannot be both sides")
    if len(patterns) == 1:
        return [_expand(patterns[0])]
    return [
        [dataclasses.replace(source, side=side) for source in _expand(pattern)]
        for side, pattern in enumerate(patterns)
    ]


def _expand(pattern: str) -> list[Source]:
    if is_pipe(pattern):
        return [Source(pattern, display_name(pattern), Mark(0))]
    if os.path.isdir(pattern):
        raise InputError(f"{pattern}: is a folder; name a file, or give a quoted glob")
    return [Source(files.absolute(x), x, Mark(size)) for x, size in files.match(pattern).items()]


def _matched(pattern: str, name: str) -> tuple[str, ...]:
    """Return what the wildcards of a glob stand for in a name."""
    parts = _WILDCARDS.split(os.path.normpath(pattern))
    parts[::2] = map(re.escape, parts[::2])
    parts[1::2] = ({"**/": "(.*/|)", "**": "(.*)"}.get(x, "([^/]*)") for x in parts[1::2])
    found = re.fullmatch("".join(parts), os.path.normpath(name))
    return found.groups() if found else (name,)


def _without_suffixes(texts: Sequence[str]) -> tuple[str, ...]:
    return tuple(re.sub(r"\.[^/]*$", "", text) for text in texts)


def _numbers(texts: Sequence[str]) -> tuple[str, ...]:
    return tuple(number.lstrip("0") for number in re.findall("[0-9]+", " ".join(texts)))


def _in_background(source: Source, path: str) -> Future[Source]:
    result: Future[Source] = Future()

    def copy() -> None:
        try:
            with open_pipe(source.path) as pipe, files.create(path) as stream:
                shutil.copyfileobj(pipe, stream)
            stop = Mark(files.match(path)[path])
            result.set_result(dataclasses.replace(source, path=path, stop=stop))
        except Exception as error:
            result.set_exception(error)

    if is_pipe(source.path):
        Thread(target=copy, daemon=True).start()  # Ctrl-C must not wait for a silent pipe
    else:
        result.set_result(source)
    return result
