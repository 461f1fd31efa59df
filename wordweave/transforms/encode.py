"""From shards of words to the blocks of word ids that an E-step reads."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.utils.shared import Shared

from wordweave.core.block import Block, Side
from wordweave.core.vocabulary import Vocabularies, Vocabulary
from wordweave.corpus.ids import encode
from wordweave.corpus.word_counts import RARE
from wordweave.models.method import Method
from wordweave.store.model import StoredModel
from wordweave.store.shards import IdShard, ShardRows, cut
from wordweave.transforms.parallel import ParallelDo

MOST_CELLS = 4_000_000  # of a block


def training_blocks(
    method: Method[Any, Any], words: Vocabularies, rows: ShardRows, cells: int
) -> Iterator[Block]:
    """Yield some rows as word ids, in blocks of about so many cells at most."""
    if not len(table := rows.words()):
        return
    source, target = encode(table, words, method.reads_trees(words), method.convention())
    block = Block(_all_known(source, words.source), _all_known(target, words.target))
    parts = cut(np.arange(block.pairs), block.pair_cells, cells)
    yield from map(block.select, parts) if len(parts) > 1 else [block]


def _all_known(side: Side, vocabulary: Vocabulary) -> Side:
    """Give the words that the vocabulary lacks the one id that stands for them all."""
    if not side.unseen:
        return side
    rare = np.int32(vocabulary.ids.get(RARE, 0))
    return side._replace(words=np.where(side.words < len(vocabulary), side.words, rare), unseen=())


@dataclass(eq=False)
class EncodeShards(beam.PTransform):
    """Saves ShardRows as IdShards, so that many steps can read them without encoding them again.

    Args:
        model: The version that is being made, which has its vocabulary.
        cells: About the most that an IdShard holds.
        folder: Where they go.
    """

    model: StoredModel
    cells: int
    folder: str

    def expand(self, rows: beam.PCollection) -> beam.PCollection:
        return rows | ParallelDo(_Encode(self.model, self.cells, self.folder))


@dataclass
class _Encode(beam.DoFn):
    model: StoredModel
    cells: int
    folder: str
    shared: Shared = field(default_factory=Shared)

    def process(self, rows: ShardRows) -> Iterator[IdShard]:
        words = self.shared.acquire(lambda: self.model.words)
        for number, block in enumerate(training_blocks(self.model.method, words, rows, self.cells)):
            name = f"{rows.keys[0]}-{rows.start:09d}-{number:04d}"
            yield IdShard.save(f"{self.folder}/{name}.ids.arrow", block)
