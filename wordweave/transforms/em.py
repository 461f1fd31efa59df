"""One EM iteration: E-steps, a CombinePerKey of their counts, and an M-step for each partition."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
from apache_beam.utils.shared import Shared

from wordweave.core.block import Block
from wordweave.core.vocabulary import Vocabularies, Vocabulary
from wordweave.models import packing
from wordweave.models.counts import ONE, Columns, Counts, sum_entries
from wordweave.models.method import PRIOR, Adaptable, Donor, Startable, Step
from wordweave.models.packing import Packed
from wordweave.store.manifest import File
from wordweave.store.model import StoredModel
from wordweave.store.shards import IdShard, ShardRows
from wordweave.store.tables import counts_table, read_counts, write_table
from wordweave.transforms.encode import MOST_CELLS, training_blocks
from wordweave.transforms.metrics import tally
from wordweave.transforms.parallel import ParallelDo
from wordweave.transforms.shuffle import combine_per_key

_AUDIT = "audit"  # summed with the counts, so it shows a block that was lost or counted twice
_AUDIT_NAMES = Columns("row", None, ("pairs", "cells", "bytes"))

Keyed = tuple[tuple[str, int], Packed]  # by the name of the counts, and their partition


class TableFile(NamedTuple):
    """A partition of one of a model's tables."""

    name: str
    file: File


class Audit(NamedTuple):
    """What the E-steps saw and emitted, in all."""

    pairs: int
    cells: int
    packed_bytes: int


class Summed(NamedTuple):
    """One partition of the summed counts: its size, and how well it fits if it counts links."""

    packed_bytes: int
    links: float = 0
    log_likelihood: float = 0  # of the links' target words, given their source words


@dataclass(eq=False)
class EMIteration(beam.PTransform):
    """One pass of expectation maximisation over a corpus.

    An input is a list of IdShards, some ShardRows, or a TableFile of an earlier version whose
    counts are added to theirs. The outputs are a TableFile for each file that is written, a Summed
    for each partition, and one Audit.

    Args:
        model: The model as the step before left it.
        step: Which of the method's steps this is.
        folder: Where the new tables go, inside the model's folder.
        fanout: How many workers pre-combine each key. Every block has counts for every key.
        outbox: Takes the new tables in place of the model's folder.
    """

    model: StoredModel
    step: Step
    folder: str
    fanout: int = 0
    outbox: str | None = None

    def expand(self, blocks: beam.PCollection) -> beam.PCollection:
        maximize = MStep(self.model, self.step, self.folder, self.outbox)
        combine = combine_per_key(blocks.pipeline, SumCounts())
        return (
            blocks
            | "EStep" >> ParallelDo(EStep(self.model, self.step))
            | "SumCounts"
            >> combine.with_hot_key_fanout(self.fanout or None)  # 0 would still fan out
            | "MStep" >> ParallelDo(maximize)
        )


@dataclass
class EStep(beam.DoFn):
    """Gives the expected counts of some pairs, packed and partitioned."""

    model: StoredModel
    step: Step
    shared: Shared = field(default_factory=Shared)

    def process(self, task: list[IdShard] | ShardRows | TableFile) -> Iterator[Keyed]:
        loaded = self.shared.acquire(lambda: _Loaded(self.model))
        if isinstance(task, TableFile):
            counts = read_counts(self.model.folder, [task.file])
            yield from self._packed({task.name: counts}, loaded.words)
        elif isinstance(task, ShardRows):
            for block in training_blocks(self.model.method, loaded.words, task, MOST_CELLS):
                yield from self._counted(block, loaded)
        else:
            yield from self._counted(Block.join([shard.load() for shard in task]), loaded)

    def _counted(self, block: Block, loaded: "_Loaded") -> Iterator[Keyed]:
        found = self.model.method.expect(self.step, loaded.parameters, block)
        packed = list(self._packed(found, loaded.words))
        audit = np.array([[[block.pairs, block.cells, sum(len(x.data) for _, x in packed)]]])
        yield from packed
        yield (_AUDIT, 0), packing.pack(Counts.from_dense(_AUDIT_NAMES, audit), None, 1)[0]
        tally(block.pairs, block.cells)

    def _packed(self, tables: dict[str, Counts], words: Vocabularies) -> Iterator[Keyed]:
        for name, counts in tables.items():
            groups = self.model.method.groups(name, words)
            for partition, packed in packing.pack(counts, groups, _partitions(words)).items():
                yield (name, partition), packed


class SumCounts(beam.CombineFn):
    """Stacks tables, each at most half the one below, so an entry is merged log n times."""

    def create_accumulator(self) -> Any:
        return []

    def add_input(self, stack: Any, packed: Any) -> Any:
        while stack and 2 * packed.entries > stack[-1].entries:
            packed = packing.add(stack.pop(), packed)
        stack.append(packed)
        return stack

    def merge_accumulators(self, accumulators: Any) -> Any:
        merged: list[Packed] = []
        for packed in (packed for stack in accumulators for packed in stack):
            self.add_input(merged, packed)
        return merged

    def compact(self, stack: Any) -> Any:
        while len(stack) > 1:
            stack.append(packing.add(stack.pop(), stack.pop()))
        return stack

    def extract_output(self, stack: Any) -> Any:
        return self.compact(list(stack))[0]


@dataclass
class MStep(beam.DoFn):
    """Writes the tables that one partition of the summed counts gives."""

    model: StoredModel
    step: Step
    folder: str
    outbox: str | None = None
    shared: Shared = field(default_factory=Shared)

    def process(self, summed: Keyed) -> Iterator[TableFile | Summed | Audit]:
        # Beam keeps the last shared object alive, so this also frees the E-step's tables.
        words = self.shared.acquire(lambda: self.model.words)
        (name, partition), counts = summed[0], packing.unpack(summed[1])
        if name == _AUDIT:
            yield Audit(*counts.values[0].tolist())
            return
        model, root = self.model, self.outbox or self.model.folder
        yield Summed(len(summed[1].data), *(_fit(counts) if model.method.are_links(name) else ()))
        for table, found in model.method.maximize(self.step, name, counts, words).items():
            if len(found.rows):
                path = f"{self.folder}/{table}/{name}-{partition:03d}.parquet"
                file = write_table(root, path, counts_table(found))
                yield TableFile(table, file)


def _fit(counts: Counts) -> tuple[float, float]:
    """Return the sum of some link counts c(e, f), and that of c(e, f) log c(e, f) / c(e)."""
    links = counts.values[:, 0] / ONE
    by_pair, by_source = (x[x > 0] for x in (links, np.bincount(counts.rows, links)))
    likelihood = (by_pair * np.log(by_pair)).sum() - (by_source * np.log(by_source)).sum()
    return float(links.sum()), float(likelihood)


def start_tables(
    model: StoredModel, folder: str, outbox: str, other: StoredModel
) -> dict[str, list[File]]:
    """Write the tables before a model's first iteration, from the counts of another."""
    method, words = model.method, model.words

    def translated(theirs: Vocabulary, ours: Vocabulary) -> np.ndarray:
        return ours.encode(map(ours.normalise, theirs.words))[0]

    ids = translated(other.words.source, words.source), translated(other.words.target, words.target)
    theirs = other.tables(other.words, None)
    lexicon = other.method.lexicon(other.words, theirs)
    if isinstance(method, Adaptable):
        alike = other.manifest.recipe.method == model.manifest.recipe.method
        prior = method.prior(words, Donor(other.words, ids, lexicon, theirs if alike else {}))
        tables = {PRIOR + name: counts for name, counts in prior.items()}
        for name, counts in prior.items():
            tables |= method.maximize(Step("start"), name, counts, words)
    else:
        assert isinstance(method, Startable)
        rows, columns = ids[0][lexicon.rows], ids[1][lexicon.columns]
        known = (rows < len(words.source)) & (columns < len(words.target))
        lexicon = sum_entries(lexicon.names, rows[known], columns[known], lexicon.values[known])
        tables = dict(method.start(words, lexicon))
    return {
        name: [write_table(outbox, f"{folder}/{name}/start.parquet", counts_table(x))]
        for name, x in tables.items()
        if len(x.rows)
    }


class _Loaded:
    """A step's tables as kernels read them, shared by the threads of a worker process."""

    def __init__(self, model: StoredModel) -> None:
        self.words = model.words
        self.parameters = model.method.load(self.words, model.tables(self.words, model.glossary()))


def _partitions(words: Vocabularies) -> int:
    """Return the number of partitions of a step's counts.

    It depends on the model alone, so that its files are the same on any runner.
    """
    size = len(words.source)
    return max(min(size // 2000, 16), min(size // 25_000, 512), 1)
