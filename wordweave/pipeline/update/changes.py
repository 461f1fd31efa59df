"""What a model remembers of its corpus's files, and what has happened to them since."""

import dataclasses
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from wordweave.core.options import ReadOptions
from wordweave.core.problems import Problem
from wordweave.corpus.corpus import FileCorpus
from wordweave.corpus.index import FileIndex
from wordweave.corpus.sources import Bitext, ReadTask
from wordweave.pipeline.prepare import Indexes, Prepared, index_files, plan_reads
from wordweave.pipeline.workspace import Workspace
from wordweave.store.manifest import InputFile, Manifest
from wordweave.store.manifest import Part as Record

OLD_LINES = 2000  # that are read again, for the gate to compare two versions on
_DOUBTS = (Problem.STRAY_QUOTE, Problem.BAD_TREE)  # either may be a record cut off between lines

Records = dict[int, Record]  # by the number of the bitext today


@dataclass(frozen=True)
class Changes:
    """A corpus's files today, beside the current version's records of them."""

    bitexts: list[Bitext]  # a file that has changed since the last run is marked as growing
    options: ReadOptions
    indexes: Indexes
    unreadable: dict[int, str]  # the bitexts that have no index, and why
    records: Records
    stalled: list[Record]  # of bitexts that have lost one of their two files
    gone: list[Record]
    comparable: bool  # whether the records are of files that were read in the same way

    def corpus(self) -> FileCorpus:
        """Return the files, to be read as the model's own corpus was."""
        return FileCorpus(self.bitexts, self.options)

    def rewritten(self, number: int) -> bool:
        """Whether the model knows this bitext, and the lines that it learnt no longer stand."""
        record = self.records.get(number)
        if record is None or self._unchanged(number):
            return False
        if number in self.unreadable or record.doubtful or self.options.key:
            return True
        sides = zip(self.bitexts[number], record.files, strict=True)
        return not all(_grew(self.indexes[source.path], file) for source, file in sides)

    def skips(self, without: Collection[int]) -> dict[int, int] | None:
        """Return, for each bitext with something new, the lines to skip.

        None if the files did not merely grow: then the pairs' hashes have to tell what is new.
        """
        numbers = [k for k in range(len(self.bitexts)) if k not in without]
        if not self.comparable or self.gone or any(map(self.rewritten, numbers)):
            return None
        if self.options.key and any(record.unfinished for record in self.records.values()):
            return None  # a key that was finished since may belong anywhere
        return {
            k: self.records[k].lines if k in self.records else 0
            for k in numbers
            if not self._unchanged(k) or self.records[k].unfinished
        }

    def all_lines(self, space: Workspace, without: Collection[int]) -> list[ReadTask]:
        skips = {k: 0 for k in range(len(self.bitexts)) if k not in without}
        return plan_reads(space, self.corpus(), self.indexes, skips)

    def new_lines(self, space: Workspace, without: Collection[int]) -> list[ReadTask]:
        """Tasks for the lines that may be new, and one with a `limit` for some old ones."""
        if (skips := self.skips(without)) is None:
            return self.all_lines(space, without)
        tasks = plan_reads(space, self.corpus(), self.indexes, skips)
        readable = [k for k, record in self.records.items() if record.lines and k not in without]
        if tasks and readable:
            old = max(readable, key=lambda k: self.records[k].lines)
            lines = min(self.records[old].lines, OLD_LINES)
            tasks.append(
                ReadTask(len(tasks), old, self.bitexts[old], self.options, lines, limit=lines)
            )
        return tasks

    def digests(self) -> list[str]:
        return sorted(index.digest() for index in self.indexes.values())

    def _unchanged(self, number: int) -> bool:
        if number not in self.records or number in self.unreadable:
            return False
        sides = zip(self.bitexts[number], self.records[number].files, strict=True)
        return all(self.indexes[source.path].digest() == file.digest for source, file in sides)


def find_changes(
    space: Workspace, current: Manifest | None, waiting: Collection[str], held: str | None
) -> Changes:
    """Compare a corpus's files with the current version's records of them.

    `waiting` has the digests that the last run saw, and `held` that of a rollback's pairs.
    """
    known, bitexts = current.corpus.parts if current else [], space.corpus.bitexts
    records = _match(bitexts, known)
    sizes = {
        source.path: file.size
        for number, record in records.items()
        for source, file in zip(bitexts[number], record.files, strict=True)
    }
    growing = [tuple(dataclasses.replace(x, growing=True) for x in each) for each in bitexts]
    indexes, errors = index_files(space, growing, sizes)
    settled = {file.digest for record in known for file in record.files} | set(waiting)
    still = {path for path, index in indexes.items() if index.digest() in settled}
    marked = [
        tuple(dataclasses.replace(x, growing=x.path not in still) for x in each) for each in bitexts
    ]
    unreadable = {
        number: errors[x.path]
        for number, each in enumerate(bitexts)
        for x in each
        if x.path in errors
    }

    matched, alone = (
        set(map(id, records.values())),
        {os.path.basename(x.name) for x in space.corpus.unpaired},
    )
    stalled: list[Record] = []
    gone: list[Record] = []
    for record in (each for each in known if id(each) not in matched):
        half_there = any(os.path.basename(file.path) in alone for file in record.files)
        (stalled if half_there else gone).append(record)

    options = dataclasses.replace(space.corpus.reading, uneven=True)
    if current is None:
        options = FileCorpus(marked, options).with_raw_sides().reading
    else:
        options = FileCorpus(marked, current.reading(options)).with_unspaced_sides().reading
    same = (options.record(), reading_record(options, held))
    comparable = current is not None and bool(known) and current.corpus.reading in same
    return Changes(marked, options, indexes, unreadable, records, stalled, gone, comparable)


def reading_record(options: ReadOptions, held: str | None = None) -> dict[str, Any]:
    """Describe how a corpus was read, and the digest of any pairs that a rollback `held` back.

    Once other pairs are held back, the lines have to be read again.
    """
    return options.record() | ({"held": held} if held else {})


def record_bitexts(bitexts: Sequence[Bitext], indexes: Indexes, corpus: Prepared) -> Records:
    """Return the sizes, digests and line counts of the files that were read to their end."""
    read: Mapping[int, int] = {x.number: x.bitext for x in corpus.tasks if x.limit is None}
    ends = {read[end.task]: end for end in corpus.ends if end.task in read}
    doubtful = {
        read.get(block.task)
        for block in corpus.blocks
        if any(problem in block.problems.counts for problem in _DOUBTS)
    }
    records = {}
    for number, end in ends.items():
        sides = [(source, indexes[source.path]) for source in bitexts[number]]
        files = [
            InputFile(x.name, y.size, y.digest(), not x.growing and y.last not in b"\n")
            for x, y in sides
        ]
        records[number] = Record(files, end.lines, end.unfinished, number in doubtful)
    return records


def _match(bitexts: Sequence[Bitext], records: Sequence[Record]) -> Records:
    """Guess which record is of which bitext: by name, or by the name without its folder."""
    matched: Records = {}
    for shorten in (str, os.path.basename):
        by_name = {tuple(shorten(file.path) for file in each.files): each for each in records}
        names = [tuple(shorten(source.name) for source in each) for each in bitexts]
        found = {number: by_name[name] for number, name in enumerate(names) if name in by_name}
        if len(set(names)) == len(names) and len(found) > len(matched):
            matched = found
    if len(bitexts) == len(records) == 1 and len(bitexts[0]) == len(records[0].files):
        return {0: records[0]}
    return matched


def _grew(index: FileIndex, file: InputFile) -> bool:
    if index.earlier_digest(file.size) != file.digest:
        return False
    return not file.open_end or index.earlier is None or index.earlier[1] in b"\r\n"
