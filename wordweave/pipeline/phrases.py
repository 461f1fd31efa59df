"""The jobs from a corpus and its links to a phrase table."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from itertools import accumulate

import numpy as np
import pyarrow as pa

from wordweave import files
from wordweave.core.errors import InputError, RunnerError
from wordweave.core.options import Output
from wordweave.corpus.sources import BlockSummary, Source
from wordweave.files.streams import Mark, compression, input_file, is_pipe, mark_of
from wordweave.files.text import codec_of
from wordweave.formats.links.read import LinkReader, LinksFile, stale_warning
from wordweave.phrases.output import TABLE_FORMATS, sort_keys
from wordweave.pipeline.options import Run
from wordweave.pipeline.outputs import write_output
from wordweave.pipeline.prepare import (
    SHARDS_A_RANGE,
    batch_blocks,
    check_pairs,
    index_files,
    is_large,
    plan_reads,
)
from wordweave.pipeline.workspace import Workspace, workspace
from wordweave.store.scratch import even_bounds
from wordweave.store.shards import Shards, batches, cut
from wordweave.transforms.align import Written
from wordweave.transforms.phrases import (
    CountLinks,
    Cut,
    ExtractPhrases,
    LinkedCorpus,
    LinkedRows,
    LinkedShard,
    PhraseCount,
    Range,
    RangeFile,
    ScorePhrases,
    ShareLinks,
    SplitRanges,
    SumPhrases,
)
from wordweave.transforms.read import ReadCorpus

# A task's phrase pairs times the length limit. It sets the memory that a thread needs.
TASK_WORDS = 2_800_000
_USUAL_LENGTH = 7
# The most ranges in a file. Each costs a read, and having fewer costs passes over all the rows.
RANGES_ON_DISK, RANGES_IN_BUCKET = 1024, 32


def write_phrase_table(
    run: Run, links: str, output: str, format: str, longest: int, min_count: float
) -> int:
    """Return the number of rows."""
    with workspace(run, [output], others=[links]) as space:
        file = LinksFile.open(input_file(links), tokens=True)
        shards = Shards(space.new_folder("phrases"))
        tasks = plan_reads(space, space.corpus.with_unspaced_sides())
        blocks = space.run("reading", ReadCorpus(shards), tasks).of(BlockSummary)
        check_pairs(space, blocks)
        linked = _share_links(space, shards, links, file, blocks)
        rows = TASK_WORDS // max(longest, _USUAL_LENGTH)
        corpus = LinkedCorpus(shards, file.name, file.unit, longest, rows)
        together = [LinkedRows([linked[x.key] for x in xs]) for xs in batch_blocks(space, blocks)]
        pairs = sum(block.lines for block in blocks)
        counts = space.run("counting links", CountLinks(corpus), together, pairs).of(PhraseCount)
        if len(counts) != len(together):
            raise RunnerError(f"counted {len(counts)} shards, not {len(together)}; run it again")
        if not any(count.phrase_pairs for count in counts):
            raise InputError(
                f"{file.name}: its links allow no phrase pair of up to {longest} words; "
                "check the file, or raise --max-length"
            )
        ranges = _sum_pairs(space, corpus, counts)
        space.reporter.note("scoring phrase pairs")
        score = ScorePhrases(min_count, format, shards.folder)
        written = space.run("scoring", score, ranges).of(Written)
        files.remove_folder(ranges[0].folder)
        write_output(space, written, Output(output), TABLE_FORMATS[format].join)
        return sum(part.lines for part in written)


def _share_links(
    space: Workspace, shards: Shards, path: str, file: LinksFile, blocks: Sequence[BlockSummary]
) -> dict[str, LinkedShard]:
    """Save each shard's links beside it."""
    starts = list(accumulate((block.lines for block in blocks), initial=0))
    linked = [LinkedShard(x.key, at + 1, x.lines) for x, at in zip(blocks, starts, strict=False)]
    if file.by_line and (tasks := _slices(space, path, linked, starts[-1])):
        if (shared := len(space.run("sharing links", ShareLinks(shards), tasks))) != len(linked):
            raise RunnerError(f"{shared} shards got their links, not {len(linked)}; run it again")
    else:
        reader, stale = LinkReader(file, tokens=True), []
        for key, first, lines in linked:
            shards.save_links(key, reader.take(lines))
            if (changed := reader.stale(lines, partial(shards.text, key))) is not None:
                stale += (first + np.flatnonzero(changed)).tolist()
        if stale:
            space.reporter.warn(stale_warning(file.name, stale))
        if reader.total() != starts[-1]:
            raise InputError(
                f"{file.name}: has links for {reader.taken} pairs, but the corpus has "
                f"{starts[-1]}; links need one line for every pair, in order"
            )
    return {shard.key: shard for shard in linked}


def _slices(
    space: Workspace, path: str, linked: list[LinkedShard], pairs: int
) -> list[tuple[Source, list[LinkedShard]]]:
    """Tasks for ShareLinks, if the file is large, plain and has a line for each pair."""
    if not space.runner.distributed or is_pipe(path):
        return []
    source = Source(files.absolute(path), path, Mark(files.match(path)[path]))
    if not is_large(space, source):
        return []
    with source.open() as stream:
        if compression(stream) or codec_of(stream.read(4), None) != "utf-8":
            return []
    # Unlike the corpus, the links may be on the launcher's own disk.
    index = index_files(space, [(source,)])[0].get(source.path)
    if index is None or sum(index.line_feeds) + (index.last != b"\n") != pairs:
        return []
    groups, before = batches(linked, lambda _: 1, SHARDS_A_RANGE), index.lines_before()
    marks = [*(mark_of(before, group[0].first_line - 1) for group in groups), source.stop]
    return [
        (dataclasses.replace(source, start=marks[k], stop=marks[k + 1]), group)
        for k, group in enumerate(groups)
    ]


def _sum_pairs(
    space: Workspace, corpus: LinkedCorpus, counts: Sequence[PhraseCount]
) -> list[Range]:
    """Return the distinct phrase pairs, by ranges of source phrases."""
    found = sum(count.phrase_pairs for count in counts)
    sample, ranges = pa.concat_tables(x.sample for x in counts), -(-found // corpus.task_rows)
    by_target = _Sort(space, "target", even_bounds(sample["target"], ranges), corpus.task_rows)
    bounds = even_bounds(sort_keys(sample["source"]), ranges)
    by_source = _Sort(space, "source", bounds, corpus.task_rows)

    space.reporter.note(f"extracting {found:,} phrase pairs")
    tasks = list(enumerate(task for count in counts for task in count.tasks))
    targets = by_target.finish(
        space.run("extracting", ExtractPhrases(corpus, by_target.first_cut), tasks).of(RangeFile)
    )
    space.reporter.note("summing phrase pairs")
    summed = space.run("summing", SumPhrases(by_source.first_cut), targets).of(RangeFile)
    files.remove_folder(targets[0].folder)
    return by_source.finish(summed)


class _Sort:
    """Brings together the rows of each range of one side's phrases.

    If there are more ranges than a file may have, files are first cut into wide ranges, and
    further jobs cut those. So no task reads from every file.
    """

    def __init__(self, space: Workspace, side: str, bounds: list[str], task_rows: int) -> None:
        self._space, self._side, self._bounds, self._task_rows = space, side, bounds, task_rows
        most = RANGES_IN_BUCKET if files.is_remote(space.folder) else RANGES_ON_DISK
        passes = next(k for k in range(1, 64) if most**k > len(bounds))
        self._fanout = next(k for k in range(1, most + 1) if k**passes > len(bounds))
        self._widths = [self._fanout**k for k in reversed(range(passes))]  # in final ranges
        self.first_cut = self._cut(0, self._widths[0])

    def finish(self, saved: list[RangeFile]) -> list[Range]:
        """Return the ranges that have rows, in order, from the files that `first_cut` saved."""
        width, *narrower = self._widths
        ranges = self._ranges({0: saved}, width)
        for width in narrower:
            tasks: list[tuple[Range, Cut]] = []
            numbers = []
            for wide in ranges:
                its_cut = self._cut(wide.number, width)
                for extents in cut(wide.extents, wide.extents["rows"], self._task_rows):
                    tasks.append((Range(len(tasks), wide.folder, extents), its_cut))
                    numbers.append(wide.number)
            by_range: dict[int, list[RangeFile]] = {}
            for file in self._space.run("sorting", SplitRanges(), tasks).of(RangeFile):
                by_range.setdefault(numbers[file.number], []).append(file)
            files.remove_folder(ranges[0].folder)
            ranges = self._ranges(by_range, width)
        return ranges

    def _cut(self, first: int, width: int) -> Cut:
        """Split a key range into sub-ranges of `width` final ranges."""
        bounds = self._bounds[first + width - 1 : first + self._fanout * width - 1 : width]
        return Cut(self._folder(width), self._side, bounds)

    def _ranges(self, saved: dict[int, list[RangeFile]], width: int) -> list[Range]:
        """Return the key ranges that some files hold, each numbered by its first final range."""
        return [
            Range(first + k * width, self._folder(width), extents[extents["rows"] > 0])
            for first, its_files in saved.items()
            for k, extents in enumerate(np.stack([file.extents for file in its_files], axis=1))
            if extents["rows"].any()
        ]

    def _folder(self, width: int) -> str:
        return f"{self._space.folder}/{self._side}-ranges-{width}"
