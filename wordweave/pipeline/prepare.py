"""Preparing a corpus for training: sharing out its reading, and then its shards."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from typing import TypeVar

import pyarrow as pa

from wordweave import files
from wordweave.core.errors import InputError
from wordweave.core.options import ReadOptions
from wordweave.core.problems import Problems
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
from wordweave.pipeline.outputs import even_ranges
from wordweave.pipeline.workspace import LINE_BYTES, Workspace
from wordweave.store.manifest import File, Manifest, Recipe
from wordweave.store.shards import Role, ShardRows, Shards, batches
from wordweave.store.tables import read_vocabulary
from wordweave.transforms.encode import MOST_CELLS
from wordweave.transforms.prepare import (
    Bucket,
    Earlier,
    NewPairs,
    PrepareCorpus,
    Sampled,
    VocabularyFile,
)
from wordweave.transforms.read import Indexed, IndexFiles

K = TypeVar("K")
T = TypeVar("T")
U = TypeVar("U")

SHARDS_A_RANGE = 4  # about so many are a worker's range of a large file
_LARGE_SHARDS = 32  # in a file that is worth a job to index it
_BUCKET_BYTES = 256 << 20  # of input
# Shards are put in groups where each would otherwise cost an element or a file for every bucket
# or step. So many groups keep a large cluster busy.
_MOST_GROUPS = 256
_GROUP_BYTES = 256 << 10  # of input, at least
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
    sample: list[Sampled]  # none if the new pairs fit in it, or a model is extended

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

    def new_by_bitext(self) -> Counter[int]:
        """Return each bitext's number of new pairs, without lines that were read for the gate."""
        pairs, found = {shard.key: shard.pairs for shard in self.new}, Counter[int]()
        for block in self.blocks:
            if (task := self.tasks[block.task]).limit is None:
                found[task.bitext] += pairs[block.key]
        return found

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
    if space.pieces:  # a Beam source has no order, so it never counts as a file that was seen
        size, lines = sum(x.size for x in space.pieces), [x.lines for x in space.pieces]
        unique = FileIndex(size, [space.pieces[0].path.encode()], lines, b"\n", None)
        return dict.fromkeys(sources, unique), {}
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
    large = [is_large(space, each[0]) and not space.pieces for each in bitexts]
    split = space.runner.distributed and any(large)
    if split and indexes is None:
        indexes = index_corpus(space)
    if skips is None:
        skips = dict.fromkeys(range(len(bitexts)), 0)
    whole = {
        number: ReadTask(0, number, bitexts[number], options, space.shard_size, skip=skip)
        for number, skip in skips.items()
    }
    known = indexes or {}
    cuts = {k: _cuts(space, task, known) if split and large[k] else [] for k, task in whole.items()}
    wanted = {k: task for k, task in whole.items() if known and (cuts[k] or task.skip)}
    slicing = _from_heads(space, _slice_options, wanted)
    tasks = []
    for number, task in whole.items():
        found = slicing.get(number)
        tasks += _sliced(task, found, cuts[number], known) if found else [task]
    if space.pieces and tasks:
        tasks = _piece_tasks(space, tasks[0])
    return [dataclasses.replace(task, number=number) for number, task in enumerate(tasks)]


def prepare(
    space: Workspace,
    tasks: list[ReadTask],
    recipe: Recipe,
    keep_text: bool,
    earlier: Earlier | None = None,
    learn_data: bool = False,
) -> Prepared:
    """Read a corpus into shards, and find its distinct pairs, its vocabulary and its sample."""
    method = registry.create(recipe.method, recipe.settings)
    if not space.runner.distributed:
        method.compile_ahead()
    trees = method.syntax() is not Syntax.UNUSED
    shards = Shards(space.new_folder("shards"), recipe.keep_case, trees, keep_text)
    size = sum({each.path: each.stop.offset for task in tasks for each in task.sources}.values())
    least = len(earlier.model.manifest.corpus.hashes) if earlier else 4
    buckets = max(1 << (size // _BUCKET_BYTES).bit_length(), least)
    groups = min(size // _GROUP_BYTES + space.threads, _MOST_GROUPS)
    extended = earlier.model if earlier and earlier.extend else None
    learn_data = learn_data or (extended is not None and is_mostly_numbers(extended.words.source))
    sample = None if extended else method.sample()
    transform = PrepareCorpus(
        shards, buckets, groups, recipe.max_words, earlier, learn_data, sample
    )
    results = space.run("reading", transform, tasks)
    found = results.of(BlockSummary), results.of(End), results.of(Bucket), results.of(NewPairs)
    vocabulary, drawn = dict(results.of(VocabularyFile)), results.of(Sampled)
    corpus = Prepared(shards, tasks, *found, vocabulary, [x for x in drawn if x.pairs])
    known_cells = _cells_of(extended.manifest) if extended else 0
    space.beyond_sample = known_cells + corpus.new_cells > method.sample().cells
    pa.default_memory_pool().release_unused()  # what reading freed, before the tables grow
    if not (extended or learn_data) and corpus.data_lines and _is_all_data(corpus):
        return prepare(space, tasks, recipe, keep_text, earlier, learn_data=True)
    return corpus


def _cells_of(manifest: Manifest) -> float:
    """Estimate the cells of a model's corpus, from those of its last step."""
    step = manifest.steps[-1]
    return manifest.corpus.pairs * step.cells / max(step.pairs, 1)


def _is_all_data(corpus: Prepared) -> bool:
    """Whether a corpus is of numbers throughout, as one of word ids is."""
    return corpus.new_pairs < _LEAST_TEXT * corpus.pairs or is_mostly_numbers(
        read_vocabulary(corpus.shards.folder, corpus.vocabulary["source"])
    )


def shard_rows(
    space: Workspace,
    shards: Shards,
    blocks: Sequence[BlockSummary],
    roles: Sequence[Role] = (),
    lines: int | None = None,
    together: bool = True,
) -> list[ShardRows]:
    """Share the rows of some shards out as tasks of up to so many lines.

    Small shards are put `together`, and large ones are cut.
    """
    most = 2 * task_cells(space, sum(block.cells for block in blocks) // 2)
    lines = lines or max(space.shard_size, SHARD_SIZE)
    tasks = []
    for batch in batch_blocks(space, blocks, lines) if together else [[x] for x in blocks]:
        size, cells = sum(x.lines for x in batch), sum(x.cells for x in batch)
        count = min(max(cells // most + 1, -(-size // lines)), size)
        keys = [block.key for block in batch]
        tasks += [ShardRows(shards, keys, *x, roles) for x in even_ranges(size, count)]
    return tasks


def task_cells(space: Workspace, cells: int) -> int:
    """Return a task's size in cells: large, to combine fewer counts, yet a few for each thread."""
    most = MOST_CELLS * max(space.shard_size, SHARD_SIZE) // SHARD_SIZE
    return max(min(cells // (4 * space.threads), most), _LEAST_CELLS)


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


def _range_bytes(space: Workspace, shards: int | None = None) -> int:
    return (
        max(space.shard_size * (shards or SHARDS_A_RANGE) * LINE_BYTES // CHUNK_BYTES, 1)
        * CHUNK_BYTES
    )


def is_large(space: Workspace, source: Source) -> bool:
    return source.stop.offset > _range_bytes(space, _LARGE_SHARDS)


def _from_heads(space: Workspace, look: Callable[[T], U], items: dict[K, T]) -> dict[K, U]:
    """Call a function that reads the start of a file, for each of some items."""
    paths = [source.path for bitext in space.corpus.bitexts[:1] for source in bitext]
    return dict(zip(items, files.map_files(look, items.values(), *paths), strict=True))


def _piece_tasks(space: Workspace, task: ReadTask) -> list[ReadTask]:
    """Return a task for each piece of a Beam source, as if they were ranges of one file."""
    firsts = accumulate((piece.lines for piece in space.pieces), initial=1)
    name = task.sources[0].name
    return [
        dataclasses.replace(task, sources=(Source(x.path, name, Mark(x.size)),), first_line=first)
        for x, first in zip(space.pieces, firsts, strict=False)
    ]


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
