"""The stages that make a phrase table. Each task holds a bounded number of phrase pairs."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.utils.shared import Shared

from wordweave import files
from wordweave.core.block import SIDES
from wordweave.core.links import Links, pair_of_each, some_pairs
from wordweave.corpus.ids import offsets_of
from wordweave.corpus.sources import Source
from wordweave.files.text import line_arrays
from wordweave.formats.links.read import LinkReader, LinksFile, checked_links
from wordweave.phrases import extraction as phrase_pairs
from wordweave.phrases.extraction import BlockTokens, Linked, WordWeights
from wordweave.phrases.output import TABLE_FORMATS, escaped, sort_keys
from wordweave.store import scratch
from wordweave.store.shards import Shards, cut
from wordweave.transforms.align import Written
from wordweave.transforms.metrics import tally
from wordweave.transforms.parallel import Call, ParallelDo
from wordweave.transforms.shuffle import Sum

_SAMPLES = 100  # for each task's worth of phrase pairs, to choose ranges by


class LinkedShard(NamedTuple):
    key: str
    first_line: int  # of its links, in their file
    lines: int


class LinkedRows(NamedTuple):
    """Some sentence pairs of one or more shards that have links."""

    shards: list[LinkedShard]
    start: int = 0
    stop: int = 2**31


@dataclass(frozen=True)
class LinkedCorpus:
    """Shards of text and links, and the limits of extraction."""

    shards: Shards
    links_name: str
    links_unit: str  # what that file has one of for each pair
    longest: int  # words in a phrase
    task_rows: int  # phrase pairs in a task

    @property
    def word_links_file(self) -> str:
        return self.shards.path("word", "links")

    def load(self, rows: LinkedRows) -> tuple[BlockTokens, Linked]:
        tables, parts = [], []
        for key, first_line, _ in rows.shards:
            tables.append(self.shards.text(key))
            links = self.shards.links(key)
            parts.append(
                checked_links(tables[-1], links, self.links_name, first_line, self.links_unit)
            )
        table = pa.concat_tables(tables)[rows.start : rows.stop]
        links = some_pairs(Links.join(parts), rows.start, rows.stop)
        sides, pair = [table[side].combine_chunks() for side in SIDES], pair_of_each(links)
        source, target = map(offsets_of, sides)
        linked = Linked(source, target, source[pair] + links.source, target[pair] + links.target)
        return (_escaped(sides[0].flatten()), _escaped(sides[1].flatten())), linked


class PhraseCount(NamedTuple):
    """How many phrase pairs some shards have, and how they are spread."""

    key: str  # of the first
    tasks: list[LinkedRows]
    phrase_pairs: int
    sample: pa.Table  # of source and target phrases


class RangeFile(NamedTuple):
    """Phrase pairs, saved by ranges of phrases."""

    number: int
    extents: np.ndarray  # one for each range


class Range(NamedTuple):
    """The phrase pairs that one task reads from RangeFiles."""

    number: int
    folder: str
    extents: np.ndarray

    def load(self) -> list[pa.Table]:
        return scratch.load_extents(self.folder, self.extents)


class Cut(NamedTuple):
    """Where and how RangeFiles are saved."""

    folder: str
    side: str
    bounds: list[str]  # between the ranges: target phrases, or the sort keys of source phrases

    def save(self, number: int, table: pa.Table) -> RangeFile:
        keys = sort_keys(table["source"]) if self.side == "source" else table["target"]
        return RangeFile(number, scratch.save_ranges(self.folder, number, table, keys, self.bounds))


@dataclass(eq=False)
class ShareLinks(beam.PTransform):
    """For each (lines of a links file, their LinkedShards), saves each shard's links beside it.

    It gives the key of each shard that got links for all its lines.
    """

    shards: Shards

    def expand(self, tasks: beam.PCollection) -> beam.PCollection:
        return tasks | ParallelDo(_Share(self.shards))


@dataclass
class _Share(beam.DoFn):
    shards: Shards

    def process(self, task: tuple[Source, list[LinkedShard]]) -> Iterator[str]:
        source, shards = task
        first = shards[0].first_line
        lines = line_arrays(source.input(first), None)
        reader = LinkReader(LinksFile(source.name, "lines", lines, first_line=first))
        for key, first_line, count in shards:
            self.shards.save_links(key, reader.take(count))
            if first + reader.taken == first_line + count:
                yield key


@dataclass(eq=False)
class CountLinks(beam.PTransform):
    """Saves how often words are linked in all LinkedRows, and gives a PhraseCount for each."""

    corpus: LinkedCorpus

    def expand(self, shards: beam.PCollection) -> beam.PCollection:
        return (
            shards
            | "Count" >> ParallelDo(_Count(self.corpus))
            | "Sum" >> beam.CombinePerKey(Sum(_add))
            | "Save" >> ParallelDo(_SaveWordLinks(self.corpus))
        )


_Counted = tuple[pa.Table, list[PhraseCount]]


@dataclass
class _Count(beam.DoFn):
    corpus: LinkedCorpus

    def process(self, rows: LinkedRows) -> Iterator[tuple[str, _Counted]]:
        (tokens, linked), corpus = self.corpus.load(rows), self.corpus
        counts = np.diff(phrase_pairs.count_spans(linked, corpus.longest))
        groups = cut(np.arange(len(counts)), counts, corpus.task_rows)
        tasks = [
            rows._replace(start=int(x[0]), stop=int(x[-1]) + 1) for x in groups if counts[x].any()
        ]
        some = phrase_pairs.spans(linked, corpus.longest, max(corpus.task_rows // _SAMPLES, 1))
        sample = {
            name: phrase_pairs.phrase_text(tokens[k], *phrase_pairs.ranges(*some.T[2 * k :][:2]))
            for k, name in enumerate(SIDES)
        }
        found = PhraseCount(rows.shards[0].key, tasks, int(counts.sum()), pa.table(sample))
        yield "words", (phrase_pairs.count_links(tokens, linked), [found])
        tally(len(counts))


def _add(values: list[_Counted]) -> _Counted:
    tables, counts = zip(*values, strict=True)
    return phrase_pairs.add_links(list(tables)), [count for some in counts for count in some]


@dataclass
class _SaveWordLinks(beam.DoFn):
    corpus: LinkedCorpus

    def process(self, summed: tuple[str, _Counted]) -> Iterator[PhraseCount]:
        word_links, counts = summed[1]
        scratch.save_table(self.corpus.word_links_file, word_links)
        yield from counts


@dataclass(eq=False)
class ExtractPhrases(beam.PTransform):
    """Gives a RangeFile for each (number, LinkedRows), cut by target phrases."""

    corpus: LinkedCorpus
    cut: Cut

    def expand(self, tasks: beam.PCollection) -> beam.PCollection:
        return tasks | ParallelDo(_Extract(self.corpus, self.cut))


@dataclass
class _Extract(beam.DoFn):
    """Extracts the phrase pairs of some aligned rows, and saves them by key range."""

    corpus: LinkedCorpus
    cut: Cut
    shared: Shared = field(default_factory=Shared)

    def process(self, task: tuple[int, LinkedRows]) -> Iterator[RangeFile]:
        (number, rows), corpus = task, self.corpus
        weights = self.shared.acquire(
            lambda: WordWeights(scratch.load_table(corpus.word_links_file))
        )
        table = phrase_pairs.extract(*corpus.load(rows), weights, corpus.longest)
        yield self.cut.save(number, table)


@dataclass(eq=False)
class SplitRanges(beam.PTransform):
    """Gives a RangeFile for each (part of a wide Range, Cut into narrower ones)."""

    def expand(self, tasks: beam.PCollection) -> beam.PCollection:
        return tasks | ParallelDo(Call(_split))


def _split(task: tuple[Range, Cut]) -> RangeFile:
    rows, cut = task
    return cut.save(rows.number, pa.concat_tables(rows.load()))


@dataclass(eq=False)
class SumPhrases(beam.PTransform):
    """Gives a RangeFile of distinct pairs, cut by source phrases, for each Range of targets."""

    cut: Cut

    def expand(self, ranges: beam.PCollection) -> beam.PCollection:
        return ranges | ParallelDo(Call(partial(_sum, self.cut)))


def _sum(cut: Cut, rows: Range) -> RangeFile:
    return cut.save(rows.number, phrase_pairs.merge(rows.load()))


@dataclass(eq=False)
class ScorePhrases(beam.PTransform):
    """Gives a Written part of the table for each Range of source phrases.

    Args:
        min_count: The count that a phrase pair needs.
        format: One of TABLE_FORMATS.
        folder: Where the parts go.
    """

    min_count: float
    format: str
    folder: str

    def expand(self, ranges: beam.PCollection) -> beam.PCollection:
        return ranges | ParallelDo(_ScoreRange(self.min_count, self.format, self.folder))


@dataclass
class _ScoreRange(beam.DoFn):
    min_count: float
    format: str
    folder: str

    def process(self, rows: Range) -> Iterator[Written]:
        table, key = phrase_pairs.score(rows.load(), self.min_count), f"{rows.number:07d}"
        path = f"{self.folder}/{key}.part"
        files.write(path, TABLE_FORMATS[self.format].part(table))
        yield Written(key, len(table), 0, [path], None)


def _escaped(tokens: pa.DictionaryArray) -> pa.DictionaryArray:
    words = escaped(tokens.dictionary.to_pylist())
    return pa.DictionaryArray.from_arrays(tokens.indices, words, safe=False)
