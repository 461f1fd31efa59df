"""Decoding a corpus, saving its output in parts, and joining the parts."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.utils.shared import Shared

from wordweave import files
from wordweave.corpus.sources import BlockSummary, End, Read, ReadTask, read, summarise
from wordweave.decoding.decoder import Decoded, Decoder, ModelChoice
from wordweave.decoding.renderer import Render
from wordweave.files.streams import output_file
from wordweave.store.shards import ShardRows
from wordweave.transforms.metrics import tally
from wordweave.transforms.parallel import Call, ParallelDo

Join = Callable[[Iterable[bytes], Any, int], None]


class _Rows(NamedTuple):
    """A block of ShardRows, loaded."""

    key: str
    text: pa.Table  # the tokens as they were written, if the shards keep them
    words: pa.Table


class Written(NamedTuple):
    """A block's part of each of a command's outputs."""

    key: str
    lines: int
    links: int
    paths: list[str]
    summary: Any


@dataclass(eq=False)
class AlignCorpus(beam.PTransform):
    """Aligns ReadTasks or ShardRows, and gives a Written for each block.

    A ReadTask also gives a BlockSummary for each of its blocks, and an End.

    Args:
        model: The model, which each worker process loads once.
        render: Makes a block's parts.
        folder: Where the parts go.
    """

    model: ModelChoice
    render: Render
    folder: str

    def expand(self, tasks: beam.PCollection) -> beam.PCollection:
        split = partial(_blocks, self.model)
        return tasks | ParallelDo(_Align(self.model, self.render, self.folder), split)


def _blocks(model: ModelChoice, task: ShardRows | ReadTask) -> Iterator[_Rows | Read | End]:
    if isinstance(task, ReadTask):
        yield from read(task)
        return
    words, lines = task.words(), task.stop - task.start
    text, size = task.text() if task.shards.keep_text else words, model.block_pairs(lines)
    for at in range(0, lines, size):
        key = f"{task.keys[0]}-{task.start + at:09d}"
        yield _Rows(key, text.slice(at, size), words.slice(at, size))


@dataclass
class _Align(beam.DoFn):
    """Aligns a batch, and saves its part of each output."""

    model: ModelChoice
    render: Render
    folder: str
    shared: Shared = field(default_factory=Shared)

    def process(self, task: _Rows | Read | End) -> Iterator[Written | BlockSummary | End]:
        if isinstance(task, End):
            yield task
            return
        decoder = self.shared.acquire(lambda: Decoder(self.model, threads=1))
        if isinstance(task, Read):
            key, decoded = task.key, decoder.decode(task.raw.table())
            yield summarise(task, decoded.table)
        else:
            key, table, words = task
            block = decoder.compared(decoder.encode(words), table)
            decoded = Decoded(table, block, decoder.links(block), decoder)
        block, links = decoded.block, decoded.links
        parts, summary = self.render(decoded)
        paths = [f"{self.folder}/{key}.{number}" for number in range(len(parts))]
        for path, part in zip(paths, parts, strict=True):
            files.write(path, part)
        yield Written(key, block.pairs, len(links.source), paths, summary)
        tally(block.pairs, block.cells, int((np.diff(block.source.offsets) == 0).sum()))


class OutputFile(NamedTuple):
    """An output file, the paths of its parts, and the function that joins them."""

    path: str
    parts: list[str]
    join: Join
    pairs_before: int  # in the files before it


def join_parts(file: OutputFile) -> str:
    with output_file(file.path) as stream:
        parts = files.map_files(files.read, file.parts, *file.parts[:1])
        file.join(parts, stream, file.pairs_before)
    return file.path


@dataclass(eq=False)
class JoinParts(beam.PTransform):
    """Writes each OutputFile from its parts, and gives its path."""

    def expand(self, outputs: beam.PCollection) -> beam.PCollection:
        return outputs | ParallelDo(Call(join_parts))
