"""The default lexicon: discounted link counts that back off to stems, then to spelling."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wordweave.core.block import Block, Side
from wordweave.core.vocabulary import Vocabularies, Vocabulary
from wordweave.models.counts import ONE, Columns, Counts, add_by_key, sum_entries
from wordweave.models.kernels.cells import Cells, aligned, runs
from wordweave.models.kernels.collect import LinkCounter
from wordweave.models.kernels.sparse import Sparse, second_hash
from wordweave.models.kernels.vector import LANES
from wordweave.models.lexicons import totals
from wordweave.models.lexicons.interface import TrainableLexicon
from wordweave.models.lexicons.smoothed_odds import (
    BACKOFF,
    WORD,
    OddsTables,
    PairTables,
    Tokens,
    fill_odds,
)
from wordweave.models.lexicons.spelling import CLASSES, Spellings, signatures, spellings, stem
from wordweave.models.method import GLOSSARY, WORD_PAIRS, Step, Tables

LINKS = "links"
_WORD_PAIRS, _STEM_PAIRS, _CLASS_PAIRS = "word_pairs", "stem_pairs", "class_pairs"
_RAW = Columns("source", "target", ("count", "squares"))

_FREQUENT = 100  # tokens
_MOST_FREQUENT = 512  # words; a larger table would not stay in the cache
_MIN_LINK = 0.02
_MIN_FIRST_LINK = 1e-7  # before there are counts, every link is improbable
_MIN_COUNT = 0.02
_MIN_SHARE = 0.001  # of the rarer word's tokens
_LARGE_CORPUS = 3_000_000  # source tokens; a smaller one's tables stay in the cache
_CLASS_PRIOR = 1
_FERTILITY_PRIOR = 2
_NULL_PRIOR = 100
NULL_ODDS = 1 / 9
_MIN_NULL = 1e-12  # keeps products of odds inside float32


class SmoothedLexicon(TrainableLexicon):
    """Translation probabilities in both directions, smoothed by stem, class and spelling."""

    def __init__(self, words: Vocabularies, tables: Tables, spelling: float) -> None:
        self._source = _SideWords.load(words.source, tables, totals.SOURCE)
        self._target = _SideWords.load(words.target, tables, totals.TARGET)
        word_pairs, stem_pairs = (_table(tables, name) for name in (_WORD_PAIRS, _STEM_PAIRS))
        if GLOSSARY in tables:
            word_pairs = _with_glossary(word_pairs, tables[GLOSSARY])
        ratios, size = _ratios(_table(tables, _CLASS_PAIRS)), _frequent_words(words)
        by_target = (word_pairs.rows < size) & (word_pairs.columns >= size)
        self._tables = OddsTables(
            np.empty((0, 0, 2), np.float32),
            _pair_tables(word_pairs.select(~by_target), stem_pairs, ratios),
            _pair_tables(
                _transposed(word_pairs.select(by_target)),
                _transposed(stem_pairs.select(stem_pairs.rows < size)),
                ratios.T,
            ),
            spelling,
        )
        self._tables = self._tables._replace(frequent=self._all_odds(size))
        self._cutoff = _MIN_LINK if totals.SOURCE in tables else _MIN_FIRST_LINK

    def tokens(self, block: Block) -> tuple[Tokens, Tokens]:
        """Return both sides of a block as the word records that the kernels read."""
        return self._source.describe(block.source), self._target.describe(block.target)

    def _all_odds(self, size: int) -> np.ndarray:
        """Precompute OddsTables.frequent for the ids below `size`, a multiple of 16."""
        ids, ends = np.arange(size, dtype=np.int32), np.arange(size // LANES + 1)
        strips = Block(Side(ids, LANES * ends), Side(np.tile(ids, len(ends) - 1), size * ends))
        found, first = np.zeros((size, size + 1, 2), np.float32), 0
        for cells, both in self.odds(strips):
            rows = cells.size // max(size, 1)
            for direction, odds in enumerate(both):
                matrix = odds[: cells.size].reshape(rows, size)
                found[first : first + rows, :size, direction] = matrix
            first += rows
        return found

    def odds(
        self, block: Block, order: np.ndarray | None = None, at_once: bool = False
    ) -> Iterator[tuple[Cells, tuple[np.ndarray, np.ndarray]]]:
        """Yield each run of pairs with its matrices t(f|e) / null(f) and t(e|f) / null(e)."""
        source, target = self.tokens(block)
        for cells in runs(block, order, at_once):
            out = cells.matrix("forward"), cells.matrix("reverse")
            cells.apply(fill_odds, source, target, self._tables, *out)
            yield cells, out

    def fertilities(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each side's fertility by word, over the mean. The last is for unseen words."""
        return self._source.fertility, self._target.fertility

    @cached_property
    def information(self) -> list[np.ndarray]:
        """Each word's weight in the pair score, by side: log(1 + 1 / its relative frequency).

        The last item is for unseen words.
        """
        unigrams = (x.records["unigram"].astype(np.float64) for x in (self._source, self._target))
        return [np.log1p(1 / each) for each in unigrams]

    def counter(self, block: Block) -> LinkCounter:
        return LinkCounter(block, self._cutoff)

    @staticmethod
    def counts(block: Block, counter: LinkCounter) -> dict[str, Counts]:
        links = counter.counts(_RAW)
        return {
            LINKS: links,
            totals.SOURCE: totals.count_totals(block.source, links.rows, links.values[:, 0]),
            totals.TARGET: totals.count_totals(block.target, links.columns, links.values[:, 0]),
        }

    @staticmethod
    def groups(name: str, words: Vocabularies) -> np.ndarray | None:
        """Group source words by stem, so that one partition can sum a stem's counts."""
        return spellings(words.source).stems if name == LINKS else None

    @staticmethod
    def maximize(step: Step, name: str, counts: Counts, words: Vocabularies) -> Tables:
        if name != LINKS:
            return {name: counts}
        source, target = spellings(words.source), spellings(words.target)
        stems = sum_entries(
            _RAW, source.stems[counts.rows], target.stems[counts.columns], counts.values
        )
        classes = np.zeros(CLASSES * CLASSES, np.int64)
        cells = source.classes[counts.rows] * np.int32(CLASSES) + target.classes[counts.columns]
        add_by_key(cells, counts.values[:, 0], classes)
        tables = {
            _WORD_PAIRS: _discount(counts),
            _STEM_PAIRS: _discount(stems),
            _CLASS_PAIRS: Counts.from_dense(WORD_PAIRS, classes.reshape(CLASSES, CLASSES, 1)),
        }
        return (tables | {LINKS: counts.capped()}) if step.last else tables

    @staticmethod
    def pruned(tables: Tables, words: Vocabularies) -> Tables:
        """Drop a large corpus's rarely linked pairs, so that rows do not grow with it."""
        if _WORD_PAIRS not in tables or words.source.counts.sum() < _LARGE_CORPUS:
            return tables
        by_word, by_stem = tables[_WORD_PAIRS], tables[_STEM_PAIRS]
        sides = words.source, words.target
        tokens = [side.counts for side in sides]
        stems = [np.bincount(spellings(side).stems, side.counts) for side in sides]
        ready = np.maximum(by_word.rows, by_word.columns) < _MOST_FREQUENT  # these cost nothing
        return {
            **tables,
            _WORD_PAIRS: by_word.select(_is_usual(by_word, *tokens) | ready),
            _STEM_PAIRS: by_stem.select(_is_usual(by_stem, *stems)),
        }

    @staticmethod
    def word_pairs(tables: Tables) -> Counts:
        links = tables.get(LINKS) or tables.get(_WORD_PAIRS) or Counts.empty(WORD_PAIRS)
        return Counts(WORD_PAIRS, links.rows, links.columns, links.values[:, :1].copy())


def _discount(counts: Counts) -> Counts:
    """Return leave-one-out counts D = C - Q / C, which are 0 for a pair seen once."""
    counts = counts.select(counts.values[:, 0] >= _MIN_COUNT * ONE)
    count, squares = counts.values.T
    left = count - np.rint(squares / count * ONE).astype(np.int64)
    discounted = Counts(WORD_PAIRS, counts.rows, counts.columns, left[:, None])
    return discounted.select(left >= _MIN_COUNT * ONE).capped()


def _is_usual(pairs: Counts, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    rarer = np.minimum(source[pairs.rows], target[pairs.columns])
    return pairs.values[:, 0] / ONE >= _MIN_SHARE * rarer


def _table(tables: Tables, name: str) -> Counts:
    return tables[name] if name in tables else Counts.empty(WORD_PAIRS)


def _ratios(pairs: Counts) -> np.ndarray:
    """Return R: how much more often each two word classes were linked than by chance."""
    cells = pairs.rows * CLASSES + pairs.columns
    linked = np.bincount(cells, pairs.values[:, 0] / ONE, CLASSES * CLASSES).reshape(CLASSES, -1)
    return over_chance(linked, _CLASS_PRIOR).astype(np.float32)


def _frequent_words(words: Vocabularies) -> int:
    """Return how many of each side's top words get their odds precomputed."""
    sides = words.source, words.target
    size = min(np.count_nonzero(side.counts[:_MOST_FREQUENT] >= _FREQUENT) for side in sides)
    return int(size) // LANES * LANES


def _transposed(pairs: Counts) -> Counts:
    return pairs._replace(rows=pairs.columns, columns=pairs.rows)


def _pair_tables(words: Counts, stems: Counts, ratios: np.ndarray) -> PairTables:
    by_word, by_stem = (Sparse.of_counts(pairs, lists=True) for pairs in (words, stems))
    return PairTables(by_word, by_stem, ratios.ravel())


def over_chance(linked: np.ndarray, prior: float) -> np.ndarray:
    """Return (links + prior) / (links expected by chance + prior) for a matrix of link counts."""
    chance = np.outer(linked.sum(axis=1), linked.sum(axis=0) / max(linked.sum(), 1e-9))
    return (linked + prior) / (chance + prior)


def _with_glossary(pairs: Counts, glossary: Counts) -> Counts:
    """Add a glossary to link counts. A weight of 1 counts as much as a word's whole back-off."""
    glossary = glossary._replace(values=glossary.values * BACKOFF)
    rows, columns, values = map(np.concatenate, zip(pairs[1:4], glossary[1:4], strict=True))
    return sum_entries(WORD_PAIRS, rows, columns, values)


class _SideWords(NamedTuple):
    """The kernel's records for the words of one side."""

    records: np.ndarray  # WORD [words + 1]; the last is an unseen word with an unseen stem
    spellings: Spellings
    stem_counts: np.ndarray
    fertility: np.ndarray

    @classmethod
    def load(cls, vocabulary: Vocabulary, tables: Tables, name: str) -> "_SideWords":
        size, spelt = len(vocabulary), spellings(vocabulary)
        tokens, linked = totals.read_totals(tables, name, size)
        free = np.maximum(tokens - linked, 0)
        count, linked = np.append(vocabulary.counts, 1), np.append(linked, 0)
        stems = np.append(spelt.stems, size)
        stem_count, stem_linked = (
            np.bincount(stems, count)[stems],
            np.bincount(stems, linked)[stems],
        )
        unigram = count / vocabulary.counts.sum()
        null = (np.append(free, 0) + _NULL_PRIOR * unigram) / (free.sum() + _NULL_PRIOR)
        usual = (linked.sum() + 1e-9) / max(tokens.sum(), 1)
        fertility = (linked / usual + _FERTILITY_PRIOR) / (np.append(tokens, 0) + _FERTILITY_PRIOR)

        records = aligned((size + 1) * LANES).view(WORD)
        records[:] = 0
        records["id"], records["stem"] = np.arange(size + 1), stems
        for key in ("id", "stem"):
            records[f"{key}_hash"] = second_hash(records[key].astype(np.int64))
        records["signature"][:size] = spelt.signatures
        records["bits"] = np.bitwise_count(records["signature"])
        records["kind"] = np.append(spelt.classes, CLASSES - 1)
        records["unigram"] = unigram
        records["share"] = count / stem_count
        records["word_scale"] = fertility / ((1 - 1 / count) * linked + BACKOFF)
        records["stem_scale"] = 1 / ((1 - 1 / stem_count) * stem_linked + BACKOFF)
        records["null_scale"] = 1 / np.maximum(null * NULL_ODDS, _MIN_NULL)
        return cls(records, spelt, stem_count, fertility.astype(np.float32))

    def describe(self, side: Side) -> Tokens:
        if not side.unseen:
            return Tokens(self.records, self.records[-1:], side.words)
        size = len(self.records) - 1
        stems = np.array([self.spellings.stem_ids.get(stem(word), size) for word in side.unseen])
        unseen = self.records[size:].repeat(len(stems))
        unseen["signature"] = signatures(side.unseen)
        unseen["bits"] = np.bitwise_count(unseen["signature"])
        unseen["stem"], unseen["share"] = stems, 1 / self.stem_counts[stems]
        unseen["kind"] = [self.spellings.class_of(word) for word in side.unseen]
        for field in ("stem_hash", "stem_scale"):
            unseen[field] = self.records[field][stems]
        return Tokens(self.records, unseen, side.words)
