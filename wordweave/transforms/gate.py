"""Transforms for the gate of an update: testing new pairs, and comparing two models."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.utils.shared import Shared

from wordweave.core.block import SIDES, Block
from wordweave.core.links import Links, pair_of_each
from wordweave.core.vocabulary import Vocabulary
from wordweave.corpus.ids import offsets_of
from wordweave.corpus.mismatches import Stretch, by_scores
from wordweave.corpus.sources import End, Read, read
from wordweave.decoding.decoder import Decoder, ModelChoice
from wordweave.filtering.language import in_unknown_language
from wordweave.filtering.tokens import written_sides
from wordweave.models.counts import ONE, Counts
from wordweave.store.shards import Role, Shards
from wordweave.transforms.parallel import ParallelDo

_NEIGHBOURS = (-2, -1, 1, 2)
_LEAST_KNOWN = 0.25  # of each side's words, for a model to tell whether the sides match
_GOOD_SCORE = 0.5  # so that a pair among near-duplicates need not beat them
_OTHER_LANGUAGE_NATS = 0.5
_COMMON_WORDS = 100
_FEWER = 0.4  # of the other side's commonness, below which a side lacks common words
_LEAST_WORDS = 6  # for a side to be expected to have a common one
_LEAST_LINKS = 1.5  # so more than one pair had it
_LEAST_SHARE = 0.1  # of both its words' links, for a word pair to be a translation
_FADED = 0.05  # of that share, below which it is lost


class Rows(NamedTuple):
    """A sample of a shard: up to `most` evenly spaced pairs that have one role."""

    key: str
    role: Role
    most: int

    def numbers(self, shards: Shards) -> np.ndarray:
        """Return the indices of the sampled rows."""
        rows = np.flatnonzero(shards.roles(self.key) == self.role)
        return rows[:: max(-(-len(rows) // self.most), 1)]


class PairTests(NamedTuple):
    """Test results for each sampled pair: 1 if it fails, 0 if it passes, NaN if unknown."""

    key: str
    lines: np.ndarray
    lengths: np.ndarray  # of its shorter side, in tokens
    out_of_step: np.ndarray  # it scores no higher than with a neighbour's target
    other_side: np.ndarray  # [side]: its words are likelier in the other side's language
    foreign: np.ndarray  # [side]: it is in a third language
    scores: np.ndarray
    tokens: np.ndarray  # of both sides
    unknown: np.ndarray  # how many of those the model knows from no other pair


@dataclass(eq=False)
class JudgePairs(beam.PTransform):
    """Tests sampled pairs with a model: from lists of Rows to a PairTests for each Rows.

    A pair is compared with its own neighbours, so one from a new domain is as good as any other.
    The shards of a list are read end to end, so that a pair in a tiny file has neighbours too.
    If the model has `learnt` from the pairs, it cannot judge their languages.
    """

    model: ModelChoice
    shards: Shards
    learnt: bool = False

    def expand(self, rows: beam.PCollection) -> beam.PCollection:
        return rows | ParallelDo(_Judge(self.model, self.shards, self.learnt))


@dataclass
class _Judge(beam.DoFn):
    model: ModelChoice
    shards: Shards
    learnt: bool
    shared: Shared = field(default_factory=Shared)

    def process(self, task: list[Rows]) -> Iterator[PairTests]:
        decoder = self.shared.acquire(lambda: Decoder(self.model))
        table = self.shards.words(*(each.key for each in task))
        numbers = [each.numbers(self.shards) for each in task]
        firsts = np.cumsum([0, *(len(self.shards.roles(each.key)) for each in task[:-1])])
        rows = np.concatenate([x + first for x, first in zip(numbers, firsts, strict=True)])
        sample = table.take(rows)
        block = decoder.encode(sample)
        lengths = np.array([np.diff(side.offsets) for side in block])
        untested = np.full((2, 2, len(rows)), np.nan)
        columns = (
            sample["line"].to_numpy(),
            lengths.min(axis=0),
            _out_of_step(decoder, table, rows),
            *(untested if self.learnt else _wrong_languages(decoder, sample)),
            decoder.scores(block, decoder.links(block)),
            lengths.sum(axis=0),
            _unknown_words(decoder, block, self.learnt),
        )
        places = np.split(
            np.arange(len(rows)), np.cumsum([len(x) for x in numbers[:-1]], dtype=int)
        )
        for each, own in zip(task, places, strict=True):
            yield PairTests(each.key, *(column[..., own] for column in columns))


def _unknown_words(decoder: Decoder, block: Block, learnt: bool) -> np.ndarray:
    """Count each pair's tokens that the model has not seen, or if it has `learnt` them, once."""
    found = np.zeros(block.pairs, np.int64)
    for side, words in zip(block, (decoder.words.source, decoder.words.target), strict=True):
        counts = np.append(words.counts, 0).take(side.words, mode="clip")
        found += np.add.reduceat((counts <= learnt).astype(np.int64), side.offsets[:-1])
    return found


def _wrong_languages(decoder: Decoder, sample: pa.Table) -> tuple[np.ndarray, np.ndarray]:
    """Return the test results `other_side` and `foreign`."""
    sides = [sample[side].combine_chunks() for side in SIDES]
    words = decoder.words.source, decoder.words.target
    other_side = [
        _likelihood(sides[k], words[1 - k]) - _likelihood(sides[k], words[k]) for k in (0, 1)
    ]
    # An unrelated language lacks the common words. A related one has to be identified.
    common = np.array([_commonness(sides[k], words[k]) for k in (0, 1)])
    foreign = in_unknown_language(decoder.encode(sample), decoder.words, written_sides(sample))
    foreign |= common < _FEWER * common[::-1]
    return (
        (np.array(other_side) > _OTHER_LANGUAGE_NATS).astype(float),
        np.where(np.isnan(common), np.nan, foreign),
    )


class BlockStretches(NamedTuple):
    """The stretches of one block, with the log odds that each is mismatched."""

    key: str
    task: int
    stretches: list[Stretch]


@dataclass(eq=False)
class JudgeLines(beam.PTransform):
    """Scores one pair in `stride` to find mismatched lines: ReadTasks to BlockStretches."""

    model: ModelChoice
    stride: int

    def expand(self, tasks: beam.PCollection) -> beam.PCollection:
        return tasks | ParallelDo(_JudgeLines(self.model, self.stride), split=read)


@dataclass
class _JudgeLines(beam.DoFn):
    model: ModelChoice
    stride: int
    shared: Shared = field(default_factory=Shared)

    def process(self, block: Read | End) -> Iterator[BlockStretches]:
        if isinstance(block, Read):
            decoder = self.shared.acquire(lambda: Decoder(self.model))
            table = decoder.normalised(block.raw.table())
            rows = np.flatnonzero(np.diff(offsets_of(table["source"].combine_chunks())))
            rows = rows[:: self.stride]
            found = by_scores(table["line"].to_numpy()[rows], _out_of_step(decoder, table, rows))
            yield BlockStretches(block.key, block.task.number, found)


def _out_of_step(decoder: Decoder, table: pa.Table, rows: np.ndarray) -> np.ndarray:
    """Return 1 for each row that scores no better than with a nearby target, else 0 or NaN."""
    block = decoder.encode(table)
    usable = np.flatnonzero(np.diff(block.source.offsets))
    if len(usable) <= len(_NEIGHBOURS):
        return np.full(len(rows), np.nan)
    places, shifts = np.searchsorted(usable, rows), (0, *_NEIGHBOURS)
    targets = np.concatenate([usable.take(places + shift, mode="wrap") for shift in shifts])
    pairs = Block(block.source.select(np.tile(rows, len(shifts))), block.target.select(targets))
    scores = decoder.scores(pairs, decoder.links(pairs)).reshape(len(shifts), -1)
    beaten = (scores[0] <= scores[1:].max(axis=0)) & (scores[0] < _GOOD_SCORE)
    known = []
    for side, vocabulary in zip(
        block.select(rows), (decoder.words.source, decoder.words.target), strict=True
    ):
        known.append(_means(side.words < len(vocabulary), side.offsets))
    return np.where(np.min(known, axis=0) < _LEAST_KNOWN, np.nan, beaten)


def _means(values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return the mean of a value for each token over each sentence."""
    return np.add.reduceat(values, offsets[:-1]) / np.diff(offsets)


def _likelihood(sentences: pa.Array, vocabulary: Vocabulary) -> np.ndarray:
    """Return each sentence's mean log probability under the vocabulary's word frequencies."""
    ids = _ids(sentences, vocabulary)
    counts = np.append(vocabulary.counts / vocabulary.counts.sum(), 0).take(ids, mode="clip")
    # One floor for both languages, so that a word that neither has says nothing.
    return _means(np.log(counts + 1e-5), offsets_of(sentences))


def _commonness(sentences: pa.Array, vocabulary: Vocabulary) -> np.ndarray:
    """Return each sentence's share of common words over the corpus's, or NaN if it is short."""
    frequent = vocabulary.words[:_COMMON_WORDS]
    is_word = np.array([*(any(map(str.isalpha, word)) for word in frequent), False])
    usual = vocabulary.counts[: len(frequent)] @ is_word[:-1] / vocabulary.counts.sum()
    offsets = offsets_of(sentences)
    found = _means(is_word.take(_ids(sentences, vocabulary), mode="clip"), offsets)
    return np.where(np.diff(offsets) < _LEAST_WORDS, np.nan, found / max(usual, 1e-9))


def _ids(sentences: pa.Array, vocabulary: Vocabulary) -> np.ndarray:
    flat = sentences.flatten()
    used, places = np.unique(flat.indices.to_numpy(), return_inverse=True)
    return vocabulary.encode(flat.dictionary.take(used).to_pylist())[0][places]


class Agreement(NamedTuple):
    """How many of the old model's confident links in a sample the new model also makes."""

    key: str
    links: int
    kept: int


class Retention(NamedTuple):
    """The old lexicon's link count for clear translations, and how much of it the new one keeps."""

    links: float
    kept: float


@dataclass(eq=False)
class CompareModels(beam.PTransform):
    """Compares two models: an Agreement for each Rows, and a Retention for the input None."""

    old: ModelChoice
    new: ModelChoice
    shards: Shards

    def expand(self, rows: beam.PCollection) -> beam.PCollection:
        return rows | ParallelDo(_Compare(self.old, self.new, self.shards))


class _Decoders:
    def __init__(self, old: ModelChoice, new: ModelChoice) -> None:
        self.old, self.new = Decoder(old), Decoder(new)


@dataclass
class _Compare(beam.DoFn):
    old: ModelChoice
    new: ModelChoice
    shards: Shards
    shared: Shared = field(default_factory=Shared)

    def process(self, task: Rows | None) -> Iterator[Agreement | Retention]:
        both = self.shared.acquire(lambda: _Decoders(self.old, self.new))
        if task is None:
            yield _retention(both.old, both.new)
        elif len(rows := task.numbers(self.shards)):
            table = self.shards.words(task.key).take(rows)
            block = both.old.encode(table)
            links = both.old.links(block)
            scores = both.old.scores(block, links)
            # A better model rightly changes the other links.
            good = (scores >= np.median(scores))[pair_of_each(links)]
            sure = links.confidence >= np.median(links.confidence[good]) if good.any() else good
            old, new = _cells(links)[good & sure], _cells(both.new.links(both.new.encode(table)))
            yield Agreement(task.key, len(old), int(np.isin(old, new).sum()))


def _cells(links: Links) -> np.ndarray:
    return pair_of_each(links) << 32 | links.source << 16 | links.target


def _retention(old: Decoder, new: Decoder) -> Retention:
    """Measure how many of the old lexicon's translations the new one has, by their link counts."""
    was, links = _shares(old.lexicon), old.lexicon.values[:, 0] / ONE
    sure = np.flatnonzero((links >= _LEAST_LINKS) & (was.min(axis=0) >= _LEAST_SHARE))
    rows = new.words.source.encode(old.words.source.words)[0][old.lexicon.rows[sure]]
    columns = new.words.target.encode(old.words.target.words)[0][old.lexicon.columns[sure]]
    keys = new.lexicon.rows.astype(np.int64) << 32 | new.lexicon.columns
    wanted = rows.astype(np.int64) << 32 | columns
    _, mine, theirs = np.intersect1d(wanted, keys, return_indices=True)
    kept = (_shares(new.lexicon)[:, theirs] >= _FADED * was[:, sure[mine]]).any(axis=0)
    return Retention(float(links[sure].sum()), float(links[sure[mine[kept]]].sum()))


def _shares(lexicon: Counts) -> np.ndarray:
    """Return each word pair's share of its source word's links, and of its target word's."""
    counts = lexicon.values[:, 0].astype(float)
    totals = [np.bincount(key, counts)[key] for key in (lexicon.rows, lexicon.columns)]
    return counts / np.maximum(np.array(totals), 1)
