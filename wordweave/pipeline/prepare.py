"""Preparing a corpus for training: sharing out its reading, and encoding it as word ids."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pyarrow as pa

from wordweave.core.errors import InputError
from wordweave.core.options import ReadOptions
from wordweave.core.problems import MAX_TOKENS, Problems
from wordweave.core.sample import chances_for_short_pairs, even_chances
from wordweave.corpus.corpus import FileCorpus
from wordweave.corpus.data_lines import is_mostly_numbers
from wordweave.corpus.index import FileIndex
from wordweave.corpus.raw_text import Evidence
from wordweave.corpus.read import sliceable
from wordweave.corpus.sources import UNREADABLE, Bitext, BlockSummary, End, ReadTask, Source
from wordweave.files.streams import CHUNK_BYTES, Mark, compression, mark_of
from wordweave.models import registry
from wordweave.models.method import Syntax
from wordweave.pipeline.options import SHARD_SIZE
from wordweave.pipeline.workspace import Workspace
from wordweave.store.manifest import File, Recipe
from wordweave.store.model import StoredModel
from wordweave.store.shards import IdShard, Shards, batches
from wordweave.store.tables import read_vocabulary
from wordweave.transforms.prepare import (
    Bucket,
    Earlier,
    EncodeShards,
    Lengths,
    NewPairs,
    PrepareCorpus,
    VocabularyFile,
)
from wordweave.transforms.read import Indexed, IndexFiles, LookAtFiles

K = TypeVar("K")
T = TypeVar("T")
U = TypeVar("U")

# A worker's range of a large file is about this many shards, of a typical 100 bytes a line.
SHARDS_A_RANGE = 32
_LINE_BYTES = 100
_BUCKET_BYTES = 256 << 20  # of input
# Shards are put in groups where each would otherwise cost an element or a file for every bucket
# or step. So many groups keep a large cluster busy.
_MOST_GROUPS = 256
_GROUP_BYTES = 256 << 10  # of input, at least
_FEW_FILES = 8  # whose heads the launcher reads itself, which is quicker than a job
_MOST_CELLS = 4_000_000
_LEAST_CELLS = 200_000
_LEAST_TEXT = 0.1  # of the pairs

Indexes = Mapping[str, FileIndex]  # by path


@dataclass(frozen=True)
class Prepared:
    """A corpus that has been read into shards."""

    shards: Shards
    tasks: list[ReadTask]
    blocks: list[BlockSummary]
    ends: list[End]
    buckets: list[Bucket]
    new: list[NewPairs]
    vocabulary: dict[str, File]
    by_length: np.ndarray  # the new pairs of each length

    @property
    def pairs(self) -> int:
        """The number of distinct pairs, with those of a model that is extended."""
        return sum(bucket.hashes.rows for bucket in self.buckets)

    @property
    def new_pairs(self) -> int:
        return sum(shard.pairs for shard in self.new)

    @property
    def data_lines(self) -> int:
        """The number of distinct lines of URLs and numbers, if no model is extended."""
        return self.pairs - self.new_pairs

    @property
    def new_cells(self) -> int:
        return sum(shard.cells for shard in self.new)

    @property
    def evidence(self) -> Evidence:
        """How raw the lines that were read look."""
        return Evidence.total(block.evidence for block in self.blocks)

    @property
    def fingerprint(self) -> str:
        return f"{sum(bucket.fingerprint for bucket in self.buckets) % 2**64:016x}"

    def head(self, lines: int) -> Iterator[pa.Table]:
        """Yield the tables of the first lines, normalised."""
        for block in self.blocks:
            if lines > 0:
                yield self.shards.words(block.key).slice(0, lines)
            lines -= block.lines


def index_files(
    space: Workspace, bitexts: Sequence[Bitext], earlier_sizes: Mapping[str, int] | None = None
) -> tuple[Indexes, dict[str, str]]:
    """Index files. Return the indexes, and the errors of unreadable files, both by path."""
    sources = {source.path: source for bitext in bitexts for source in bitext}
    large = {path: source for path, source in sources.items() if is_large(space, source)}
    plain = _from_heads(space, _is_plain, large)
    ranges = [
        each
        for path, source in sources.items()
        for each in (_ranges(space, source) if plain.get(path) else [source])
    ]
    tasks = [(k, each, (earlier_sizes or {}).get(each.path, 0)) for k, each in enumerate(ranges)]
    found: dict[str, list[FileIndex]] = {}
    errors: dict[str, str] = {}
    for number, index in space.run("indexing", IndexFiles(), tasks).of(Indexed):
        if isinstance(index, str):
            errors[ranges[number].path] = index
        else:
            found.setdefault(ranges[number].path, []).append(index)
    return {path: FileIndex.join(found[path]) for path in found.keys() - errors.keys()}, errors


def index_corpus(space: Workspace) -> Indexes:
    """Return the line counts and digests of the corpus's files. An unreadable one is an error."""
    indexes, errors = index_files(space, space.corpus.bitexts)
    for cause in errors.values():
        raise InputError(cause)
    return indexes


def plan_reads(
    space: Workspace,
    corpus: FileCorpus,
    indexes: Indexes | None = None,
    skips: Mapping[int, int] | None = None,
) -> list[ReadTask]:
    """Return the tasks that read a corpus. On a cluster, a large file gets several.

    With `skips`, only the bitexts that it lists are read, each from the given line on.
    """
    bitexts, options = corpus.bitexts, corpus.reading
    split = space.runner.distributed and any(is_large(space, each[0]) for each in bitexts)
    if split and indexes is None:
        indexes = index_corpus(space)
    if skips is None:
        skips = dict.fromkeys(range(len(bitexts)), 0)
    whole = {
        number: ReadTask(0, number, bitexts[number], options, space.shard_size, skip=skip)
        for number, skip in skips.items()
    }
    known = indexes or {}
    cuts = {k: _cuts(space, task, known) if split else [] for k, task in whole.items()}
    wanted = {k: task for k, task in whole.items() if known and (cuts[k] or task.skip)}
    slicing = _from_heads(space, _slice_options, wanted)
    tasks = []
    for number, task in whole.items():
        found = slicing.get(number)
        tasks += _sliced(task, found, cuts[number], known) if found else [task]
    return [dataclasses.replace(task, number=number) for number, task in enumerate(tasks)]


def prepare(
    space: Workspace,
    tasks: list[ReadTask],
    recipe: Recipe,
    keep_text: bool,
    earlier: Earlier | None = None,
    learn_data: bool = False,
) -> Prepared:
    """Read a corpus into shards, and find its distinct pairs and its vocabulary."""
    trees = registry.create(recipe.method, recipe.settings).syntax() is not Syntax.UNUSED
    shards = Shards(space.new_folder("shards"), recipe.keep_case, trees, keep_text)
    size = sum({each.path: each.stop.offset for task in tasks for each in task.sources}.values())
    least = len(earlier.model.manifest.corpus.hashes) if earlier else 4
    buckets = max(1 << (size // _BUCKET_BYTES).bit_length(), least)
    groups = min(size // _GROUP_BYTES + space.threads, _MOST_GROUPS)
    extended = earlier.model if earlier and earlier.extend else None
    learn_data = learn_data or (extended is not None and is_mostly_numbers(extended.words.source))
    transform = PrepareCorpus(shards, buckets, groups, recipe.max_words, earlier, learn_data)
    results = space.run("reading", transform, tasks)
    found = results.of(BlockSummary), results.of(End), results.of(Bucket), results.of(NewPairs)
    by_length = np.zeros(MAX_TOKENS + 1, np.int64)
    for _, lengths, pairs in results.of(Lengths):
        by_length[lengths] += pairs
    corpus = Prepared(shards, tasks, *found, dict(results.of(VocabularyFile)), by_length)
    if not (extended or learn_data) and corpus.data_lines and _is_all_data(corpus):
        return prepare(space, tasks, recipe, keep_text, earlier, learn_data=True)
    return corpus


def _is_all_data(corpus: Prepared) -> bool:
    """Whether a corpus is of numbers throughout, as one of word ids is."""
    return corpus.new_pairs < _LEAST_TEXT * corpus.pairs or is_mostly_numbers(
        read_vocabulary(corpus.shards.folder, corpus.vocabulary["source"])
    )


def encode(space: Workspace, corpus: Prepared, model: StoredModel, outbox: str) -> list[IdShard]:
    """Give the new pairs their word ids. A model without a step yet also gets the pairs' hashes."""
    share = min(model.method.settings.sample * 1e6 / corpus.new_cells, 1)
    if model.method.SAMPLES_SHORT_PAIRS:
        chances = chances_for_short_pairs(share, corpus.by_length)
    else:
        chances = even_chances(share, corpus.new_pairs)
    size = task_cells(space, int(corpus.new_cells * share))
    new = {shard.key for shard in corpus.new if shard.pairs}
    together = batch_blocks(space, [block for block in corpus.blocks if block.key in new])
    keys = [[block.key for block in batch] for batch in together]
    groups = batches(keys, lambda _: 1, -(-len(keys) // _MOST_GROUPS))
    tasks = [*groups, *([] if model.manifest.steps else corpus.buckets)]
    transform = EncodeShards(corpus.shards, model, chances, size, outbox)
    shards = space.run("encoding", transform, tasks).of(IdShard)
    pa.default_memory_pool().release_unused()  # what preparing freed, before the tables grow
    return shards


def task_cells(space: Workspace, cells: int) -> int:
    """Return a task's size in cells: large, to combine fewer counts, yet a few for each thread."""
    return max(min(cells // (4 * space.threads), _MOST_CELLS), _LEAST_CELLS)


def batch_blocks(
    space: Workspace, blocks: Sequence[BlockSummary], lines: int = SHARD_SIZE
) -> list[list[BlockSummary]]:
    """Put small shards together, as those of small files are, up to a task's cells or `lines`."""
    cells = task_cells(space, sum(block.cells for block in blocks))
    return batches(
        blocks, lambda block: max(block.cells * lines, block.lines * cells), cells * lines
    )


def check_pairs(space: Workspace, blocks: Sequence[BlockSummary]) -> None:
    """Refuse a corpus without a usable pair, and warn of the other problems."""
    problems = problems_of(blocks)
    if not any(block.usable for block in blocks):
        raise problems.no_usable_pair(space.corpus.name)
    problems.report(space.reporter)


def problems_of(blocks: Sequence[BlockSummary]) -> Problems:
    """Add up the problems that were met in reading some blocks."""
    problems = Problems()
    for block in blocks:
        problems.add(block.problems)
    return problems


def check_trees(method: str, syntax: Syntax, blocks: Sequence[BlockSummary]) -> None:
    """Raise InputError if a method needs syntax trees and the corpus has none."""
    if syntax is Syntax.SOURCE and not any(block.heads[0] for block in blocks):
        needed = "dependency trees for the source side"
    elif syntax is Syntax.EITHER_SIDE and not any(any(x.heads + x.spans) for x in blocks):
        needed = "trees for at least one side"
    else:
        return
    raise InputError(
        f"the method {method} needs {needed}, and the corpus has none; make them with: "
        "wordweave parse TEXT --spacy MODEL -o OUT.conllu"
    )


def _range_bytes(space: Workspace) -> int:
    return max(space.shard_size * SHARDS_A_RANGE * _LINE_BYTES // CHUNK_BYTES, 1) * CHUNK_BYTES


def is_large(space: Workspace, source: Source) -> bool:
    return source.stop.offset > _range_bytes(space)


def _from_heads(space: Workspace, look: Callable[[T], U], items: dict[K, T]) -> dict[K, U]:
    """Call a function that reads the start of a file, on workers if there are many files."""
    if len(items) <= _FEW_FILES or not space.runner.distributed:
        return {key: look(item) for key, item in items.items()}
    return dict(space.run("sniffing", LookAtFiles(look), list(items.items())))


def _is_plain(source: Source) -> bool:
    with suppress(*UNREADABLE), source.open() as stream:  # indexing tells of an unreadable one
        return not compression(stream)
    return False


def _slice_options(task: ReadTask) -> ReadOptions | None:
    with suppress(*UNREADABLE):
        return sliceable([each.input() for each in task.sources], task.options)
    return None


def _ranges(space: Workspace, source: Source) -> list[Source]:
    size, step = source.stop.offset, _range_bytes(space)
    return [
        dataclasses.replace(source, start=Mark(at), stop=Mark(min(at + step, size)))
        for at in range(0, size, step)
    ]


def _cuts(space: Workspace, task: ReadTask, indexes: Indexes) -> list[int]:
    """Return the lines at which a task is split: about a range apart, and in every side."""
    before = [indexes[source.path].lines_before() for source in task.sources]
    lines = set(before[0][:: _range_bytes(space) // CHUNK_BYTES].tolist())
    return sorted(line for line in lines if task.skip < line < min(side[-1] for side in before))


def _sliced(
    task: ReadTask, options: ReadOptions, cuts: list[int], indexes: Indexes
) -> list[ReadTask]:
    """Return a task for each range of lines, which can start without reading those before."""
    before = [indexes[source.path].lines_before() for source in task.sources]
    if any(side[-1] < task.skip for side in before):
        return [task]
    tasks = []
    for first, end in zip([task.skip, *cuts], [*cuts, None], strict=True):
        sources = tuple(
            dataclasses.replace(
                source,
                start=mark_of(lines, first),
                stop=source.stop if end is None else mark_of(lines, end),
            )
            for source, lines in zip(task.sources, before, strict=True)
        )
        tasks.append(
            dataclasses.replace(
                task, sources=sources, options=options, first_line=first + 1, skip=0
            )
        )
    return tasks
