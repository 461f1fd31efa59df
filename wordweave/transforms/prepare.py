"""From a corpus's files to what EM reads: its distinct pairs, a vocabulary, and a sample."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, ClassVar, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.problems import MAX_TOKENS
from wordweave.core.sample import Sample, pair_lengths
from wordweave.corpus.data_lines import data_lines
from wordweave.corpus.ids import normalised, offsets_of, pair_hashes
from wordweave.corpus.raw_text import is_sentence
from wordweave.corpus.rows import TREE_COLUMNS
from wordweave.corpus.sources import End, Read, read, summarise
from wordweave.corpus.word_counts import (
    RARE,
    WordCounts,
    add_words,
    extend_vocabulary,
    most_frequent,
)
from wordweave.files.arrow import without_unused
from wordweave.store.hashes import among, bucket_of, read_bucket, read_held
from wordweave.store.manifest import File
from wordweave.store.model import StoredModel
from wordweave.store.shards import Role, Shards, batches
from wordweave.store.tables import read_table, write_table
from wordweave.transforms.metrics import tally
from wordweave.transforms.parallel import ParallelDo
from wordweave.transforms.shuffle import Sum, combine_per_key, group_by_key, listed

# An element is a list, under the name of the stage that it is for and a number. Other stages pass
# it on. Each stage has something to tell the launcher, which goes under this key.
_RESULTS = ("results", 0)
_DRAW = "draw"
_FEW_BUCKETS = 4
_MOST_DRAWS = 1000  # tasks that draw the sample, each of which leaves a file
_TRAINING_COLUMNS = *SIDES, *(f"{side}_{part}" for side in SIDES for part in TREE_COLUMNS)
_BATCH_BYTES = 2 << 20  # of small shards whose words are counted together


@dataclass(frozen=True)
class Earlier:
    """The model that an update starts from. Pairs that it has are always used."""

    model: StoredModel
    extend: bool  # whether its words and pairs stay, and only the other pairs are new
    left_out: frozenset[int] = frozenset()  # bitexts whose other pairs are not used


class Bucket(NamedTuple):
    """The pairs whose hashes begin with the same bits."""

    number: int
    hashes: File  # with those of a model that is extended
    fingerprint: int  # their sum
    missing: int  # pairs of the earlier model that were not read
    held: int  # pairs that a rollback keeps out


class NewPairs(NamedTuple):
    """The number and the size of a shard's pairs that are new to the model."""

    key: str
    pairs: int
    cells: int


class Sampled(NamedTuple):
    """A shard that holds a part of the sample."""

    key: str
    pairs: int
    cells: int


class _Lengths(NamedTuple):
    """How many of a group's new pairs have each length that occurs."""

    lengths: np.ndarray
    pairs: np.ndarray


class VocabularyFile(NamedTuple):
    name: str
    file: File


@dataclass(eq=False)
class PrepareCorpus(beam.PTransform):
    """Saves what ReadTasks find as shards, gives each line its Role, and numbers the words.

    The outputs are an End for each task, a BlockSummary and a NewPairs for each shard, the
    Buckets, the VocabularyFiles and any Sampled. All files go to the shards' folder.

    Every shard has hashes for every bucket, and words for every partition. So shards are put in
    groups, and elements go between groups and buckets: their number grows as the buckets' does.

    Args:
        shards: Where shards go, and what they keep.
        buckets: A power of two, and no fewer than the earlier model has.
        groups: How many groups of shards there are.
        max_words: The size of each side's vocabulary.
        earlier: The model that is updated, if any.
        learn_data: Whether lines of URLs and numbers are learnt from. If not, they are spare.
        sample: What to draw from the new pairs, if they do not fit in it.
    """

    shards: Shards
    buckets: int
    groups: int
    max_words: int
    earlier: Earlier | None = None
    learn_data: bool = False
    sample: Sample | None = None

    def expand(self, tasks: beam.PCollection) -> beam.PCollection:
        shards, buckets, earlier = self.shards, self.buckets, self.earlier
        left_out = earlier.left_out if earlier else frozenset()
        extended = earlier.model if earlier and earlier.extend else None
        shuffle = partial(group_by_key, tasks.pipeline)
        hashes = tasks | "Hash" >> ParallelDo(_Hash(shards, self.groups, left_out), split=read)
        count = _CountWords(shards, max(buckets // 4, 1), self.learn_data)
        if buckets > _FEW_BUCKETS:  # or else a shard's few elements are not worth a shuffle
            hashes = hashes | "Collect" >> shuffle() | "Join" >> beam.FlatMap(_joined)
        return (
            hashes
            | "Spread" >> beam.ParDo(_Spread(buckets))
            | "ByHash" >> shuffle()
            | "Deduplicate" >> ParallelDo(_Deduplicate(shards, buckets, earlier), split=_joined)
            | "ByGroup" >> shuffle()
            | "CountWords" >> ParallelDo(count, split=_joined)
            | "SumWords" >> combine_per_key(tasks.pipeline, Sum(_add))
            | "Trim" >> beam.FlatMap(_trim, self.max_words, self.sample)
            | "BySide" >> beam.GroupByKey()
            | "Finish" >> ParallelDo(_Finish(shards, self.max_words, extended), split=listed)
        )


class _Shard(NamedTuple):
    place: int  # of its first line
    key: str
    lines: int
    size: int  # in bytes


class _Lines(NamedTuple):
    """Some usable lines of a group's shards."""

    group: int
    places: np.ndarray
    hashes: np.ndarray
    left_out: np.ndarray


class _Roles(NamedTuple):
    places: np.ndarray
    roles: np.ndarray


_NO_LINES = _Lines(0, np.zeros(0, np.int64), np.zeros(0, np.uint64), np.zeros(0, bool))


def _columns(lines: list[_Lines]) -> list[np.ndarray]:
    return [np.concatenate(column) for column in zip(*(each[1:] for each in lines), strict=True)]


@dataclass
class _Hash(beam.DoFn):
    """Saves a batch as a shard, and sends its pairs' hashes on to find the repeats."""

    shards: Shards
    groups: int
    left_out: frozenset[int]

    def process(self, block: Read | End) -> Iterator[Any]:
        if isinstance(block, End):
            yield _RESULTS, [block]
            if block.task == 0:
                yield (_Spread.NAME, 0), [_NO_LINES]
            return
        shards, text = self.shards, block.raw.table()
        table, summary = normalised(text, shards.keep_case), summarise(block, text)
        hashes = pair_hashes(table, shards.trees)
        shards.save(block.key, "words", table.append_column("hash", pa.array(hashes)))
        if shards.keep_text:
            shards.save(block.key, "text", text)
        group = zlib.crc32(block.key.encode()) % self.groups
        rows = np.flatnonzero(np.diff(offsets_of(table["source"].combine_chunks())))
        left_out = np.full(len(rows), block.task.bitext in self.left_out)
        yield (_Spread.NAME, group), [_Lines(group, block.place + rows, hashes[rows], left_out)]
        yield (_CountWords.NAME, group), [_Shard(block.place, block.key, len(table), table.nbytes)]
        yield _RESULTS, [summary._replace(evidence=block.raw.evidence())]
        tally(summary.lines, summary.cells, summary.lines - summary.usable)


class _Stage(beam.DoFn):
    """Works on the elements that have its name, and passes the others on."""

    NAME: ClassVar[str]

    def process(self, element: tuple[tuple[str, int], list[Any]]) -> Iterator[Any]:
        (name, number), items = element
        yield from self.work(number, items) if name == self.NAME else [element]

    def work(self, number: int, items: list[Any]) -> Iterator[Any]:
        raise NotImplementedError


def _joined(group: tuple[Any, Iterable[list[Any]]]) -> list[tuple[Any, list[Any]]]:
    return [(group[0], list(chain.from_iterable(group[1])))]


@dataclass
class _Spread(_Stage):
    """Sends each pair's hash to its bucket."""

    NAME = "spread"
    buckets: int

    def work(self, group: int, lines: list[_Lines]) -> Iterator[Any]:
        """Even a bucket that gets no line gets an element, so that it is written."""
        columns = _columns(lines)
        buckets = bucket_of(columns[1], self.buckets).astype(np.int64)
        ends = np.cumsum(np.bincount(buckets, minlength=self.buckets))
        for bucket, rows in enumerate(np.split(np.argsort(buckets, kind="stable"), ends[:-1])):
            if len(rows) or group == 0:
                yield (_Deduplicate.NAME, bucket), [_Lines(group, *(x[rows] for x in columns))]


@dataclass
class _Deduplicate(_Stage):
    """Finds the first line of each distinct pair in a bucket, and saves their hashes."""

    NAME = "deduplicate"
    shards: Shards
    buckets: int
    earlier: Earlier | None

    def work(self, bucket: int, lines: list[_Lines]) -> Iterator[Any]:
        places, hashes, left_out = _columns(lines)
        stored = held = np.zeros(0, np.uint64)
        if earlier := self.earlier:
            stored = read_bucket(earlier.model.folder, earlier.model.manifest, bucket, self.buckets)
            held = read_held(earlier.model.folder).hashes
        known, is_held = among(hashes, stored), among(hashes, held)
        in_order = np.argsort(places, kind="stable")
        used = in_order[(known | ~(is_held | left_out))[in_order]]
        distinct, firsts = np.unique(hashes[used], return_index=True)
        firsts, roles = used[firsts], np.full(len(hashes), Role.SPARE, np.uint8)
        roles[firsts] = Role.NEW
        if earlier and earlier.extend:
            roles[known] = Role.KNOWN
            distinct = np.sort(np.concatenate([stored, distinct[~known[firsts]]]), kind="stable")
        ends = np.cumsum([len(each.places) for each in lines])
        for each, its_roles in zip(lines, np.split(roles, ends[:-1]), strict=True):
            if len(its_roles):
                yield (_CountWords.NAME, each.group), [_Roles(each.places, its_roles)]
        table = pa.table({"hash": distinct})
        file = write_table(self.shards.folder, f"pairs/{bucket:04d}.parquet", table)
        missing, kept_out = len(stored) - known[firsts].sum(), np.unique(hashes[is_held & ~known])
        yield _RESULTS, [Bucket(bucket, file, int(distinct.sum()), int(missing), len(kept_out))]


@dataclass
class _CountWords(_Stage):
    """Counts the words of the new pairs in a group of shards."""

    NAME = "count"
    shards: Shards
    partitions: int
    learn_data: bool

    def work(self, group: int, items: list[_Shard | _Roles]) -> Iterator[Any]:
        shards = sorted(each for each in items if isinstance(each, _Shard))
        roles = _roles_by_key(shards, [each for each in items if isinstance(each, _Roles)])
        counts = WordCounts(self.shards.trees)
        found: list[NewPairs] = []
        by_length = np.zeros(MAX_TOKENS + 1, np.int64)
        for batch in batches(shards, lambda shard: shard.size, _BATCH_BYTES):
            keys = [shard.key for shard in batch]
            table = self.shards.words(*keys)
            starts = np.cumsum([0, *(shard.lines for shard in batch[:-1])])
            if not self.learn_data:
                for key, data in zip(keys, np.split(data_lines(table), starts[1:]), strict=True):
                    roles[key][data & (roles[key] == Role.NEW)] = Role.SPARE
            new = np.concatenate([roles[key] for key in keys]) == Role.NEW
            counts.add(table, new)
            cells = _cells(table)
            sizes = (np.add.reduceat(new * x, starts).tolist() for x in (1, cells))
            found += map(NewPairs, keys, *sizes)
            np.add.at(by_length, pair_lengths(cells[new]), 1)
        for key, its_roles in roles.items():
            self.shards.save(key, "roles", pa.table({"role": its_roles}))
        lengths = np.flatnonzero(by_length)
        yield _RESULTS, [*found, _Lengths(lengths, by_length[lengths])]
        yield from counts.partitioned(self.partitions)


def _roles_by_key(shards: list[_Shard], found: list[_Roles]) -> dict[str, np.ndarray]:
    firsts = np.array([shard.place for shard in shards])
    starts = np.cumsum([0, *(shard.lines for shard in shards)])
    roles = np.full(starts[-1], Role.SPARE, np.uint8)
    for places, their_roles in found:
        shard = np.searchsorted(firsts, places, side="right") - 1
        roles[places - firsts[shard] + starts[shard]] = their_roles
    return dict(zip((shard.key for shard in shards), np.split(roles, starts[1:-1]), strict=True))


def _add(values: list[Any]) -> Any:
    return list(chain(*values)) if isinstance(values[0], list) else add_words(values)


def _trim(summed: tuple[Any, Any], max_words: int, sample: Sample | None) -> Iterator[Any]:
    """Keep a partition's most frequent words. The results, now whole, decide the sample."""
    key, found = summed
    if key != _RESULTS:
        yield key[0], most_frequent(_without_sentences(found), max_words)
        return
    yield key, [each for each in found if not isinstance(each, _Lengths)]
    new = sorted(each for each in found if isinstance(each, NewPairs) and each.pairs)
    if sample and (cells := sum(each.cells for each in new)) > sample.cells:
        by_length = np.zeros(MAX_TOKENS + 1, np.int64)
        for lengths, pairs in (each for each in found if isinstance(each, _Lengths)):
            by_length[lengths] += pairs
        chances = sample.chances(cells, by_length)
        size = max(cells / _MOST_DRAWS, sample.cells / 4)
        for number, group in enumerate(batches(new, lambda shard: shard.cells, size)):
            yield (_DRAW, number), ([shard.key for shard in group], chances)


def _without_sentences(counts: pa.Table) -> pa.Table:
    """Count each word that is really a sentence as RARE, so that the model does not keep it."""
    words = counts["word"].combine_chunks()
    maybe = pc.or_(pc.invert(pc.string_is_ascii(words)), pc.match_substring(words, " "))
    kept = [RARE if is_sentence(word) else word for word in words.filter(maybe).to_pylist()]
    return counts.set_column(
        0, "word", pc.replace_with_mask(words, maybe, pa.array(kept, words.type))
    )


@dataclass
class _Finish(beam.DoFn):
    """Saves the vocabulary and the sample, and gives the results."""

    shards: Shards
    max_words: int
    extended: StoredModel | None

    def process(self, group: tuple[Any, list[Any]]) -> Iterator[Any]:
        (key, values), model = group, self.extended
        if key == _RESULTS:
            yield from _add(values)
        elif key[0] == _DRAW:
            yield _draw(self.shards, f"sample-{key[1]:04d}", *values[0])
        else:
            known = model and read_table(model.folder, model.manifest.vocabulary[key])
            table = extend_vocabulary(known, values, self.max_words)
            yield VocabularyFile(
                key, write_table(self.shards.folder, f"words/{key}.parquet", table)
            )


def _draw(shards: Shards, name: str, keys: list[str], chances: np.ndarray) -> Sampled:
    """Save some shards' share of the sample as one shard, given the chance of each length."""

    def drawn(key: str) -> pa.Table:
        table = shards.words(key)
        # By content, so that neither order nor repeats change the sample.
        lucky = table["hash"].to_numpy() & 0xFFFFFFFF < chances[pair_lengths(_cells(table))] * 2**32
        table = table.select([x for x in _TRAINING_COLUMNS if x in table.column_names])
        return _with_used_words(table.filter(lucky & (shards.roles(key) == Role.NEW)))

    tables = [drawn(key) for key in keys]
    table = pa.concat_tables(tables, promote_options="default").combine_chunks()
    shards.save(name, "words", table)
    return Sampled(name, len(table), int(_cells(table).sum()))


def _cells(table: pa.Table) -> np.ndarray:
    source, target = (np.diff(offsets_of(table[side].combine_chunks())) for side in SIDES)
    return source * target


def _with_used_words(table: pa.Table) -> pa.Table:
    """Drop the words of the rows that were filtered out from each side's dictionary."""
    for side in SIDES:
        lists = table[side].combine_chunks()
        flat = without_unused(lists.flatten())
        column = pa.ListArray.from_arrays(offsets_of(lists).astype(np.int32), flat)
        table = table.set_column(table.column_names.index(side), side, column)
    return table
