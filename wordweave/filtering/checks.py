"""The filter's checks: calibrating them on a sample, and finding the reason to reject each pair."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from threading import Lock
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa

from wordweave.core.block import SIDES, Block, Side
from wordweave.core.errors import InputError
from wordweave.core.links import Links
from wordweave.corpus.data_lines import data_lines
from wordweave.decoding.decoder import Decoded, Decoder, ModelChoice
from wordweave.files.arrow import python_values
from wordweave.filtering import language, numbers
from wordweave.filtering.classifier import Classifier, Features, by_rare_word, features, truncated
from wordweave.filtering.dictionary import Dictionary
from wordweave.filtering.tokens import Written, of_tokens, sums, written_sides
from wordweave.formats.links.records import rounded
from wordweave.store import scratch

_LEAST_PAIRS = 20
_PASSING = 0.01  # the share of mismatched pairs that reach the threshold
_LEAST_LIKELY = 0.05  # of the sample that must reach it, for the classifier to have examples
# The log odds at which a pair is rejected: as mismatched, or with its source or target cut.
_REJECT_ODDS = 1.25, 5.0, 2.5
_REJECT_ODDS_IF_TRAINED = 0.25, 5.0, 2.5  # a model that was trained on a mismatch finds links in it
_UNSEEN_PAIRS = 0.005  # the most with an unseen word, if the model was trained on the corpus
_CUT_TO = 0.35, 0.6
_LANGUAGE_PAIRS = 1000
_COPY_TOKENS = 5
_COPY_SHARE = 0.9  # any lower, and true pairs that are mostly names count as copies


class _ModelTables(NamedTuple):
    dictionary: Dictionary
    numerals: list[numbers.Numerals]


_MODEL_TABLES: WeakKeyDictionary[Decoder, _ModelTables] = WeakKeyDictionary()
_LOCK = Lock()


class Reason(IntEnum):
    """Why the filter rejects a pair, or KEPT. A pair that fails several checks gets the first."""

    KEPT = 0
    UNUSABLE = 1
    COPY = 2
    LANGUAGE = 3
    SCORE = 4
    MISMATCH = 5
    TRUNCATION = 6
    NUMBER = 7


@dataclass(frozen=True)
class Calibration:
    """The thresholds and the classifier that were fitted to a sample of the corpus."""

    min_score: float  # one that few sources reach with another pair's target
    classifier: Classifier | None  # None if the model finds too few good pairs to learn from
    sure: np.ndarray  # [3, 1], the log odds that reject: mismatched, source cut, target cut
    margins: np.ndarray  # [side, 1], over which a side is in another language


@dataclass(frozen=True)
class Checks:
    """The checks that the filter applies, with their thresholds."""

    wanted: frozenset[Reason]
    min_score: float = 0
    calibration: Calibration | None = None

    def reasons(self, decoded: Decoded, scores: np.ndarray) -> np.ndarray:
        """Return the Reason for each pair of an aligned batch."""
        table, block, links, decoder = decoded
        reasons = np.where(np.isnan(scores), Reason.UNUSABLE, Reason.KEPT)
        if reasons.all():
            return reasons

        def reject(reason: Reason, found: np.ndarray) -> None:
            if reason in self.wanted:
                reasons[found & (reasons == Reason.KEPT)] = reason

        written, fitted = written_sides(table), self.calibration
        copy = copies(written)
        reject(Reason.COPY, copy)
        if fitted and Reason.LANGUAGE in self.wanted:
            far = language.margins(block, decoder.words, written) > fitted.margins
            # Copies are in the wrong language too, but they have their own check.
            reject(Reason.LANGUAGE, ~copy & (far.any(0) | language.swapped(block, decoder.words)))
        reject(Reason.SCORE, rounded(scores) < self.min_score)  # as records show it
        if fitted and fitted.classifier:
            odds = fitted.classifier.log_odds(_features(decoder, block, links, scores))
            mismatched, *cut = (odds > fitted.sure) & ~copy
            # What is left of a sentence is a poor match too, so the likelier reason comes first.
            reject(Reason.TRUNCATION, np.any(cut & (odds[1:] > odds[0]), axis=0))
            reject(Reason.MISMATCH, mismatched)
            reject(Reason.TRUNCATION, np.any(cut, axis=0))
        elif fitted:
            reject(Reason.MISMATCH, rounded(scores) < fitted.min_score)
        if Reason.NUMBER in self.wanted:
            known = _model_tables(decoder).numerals
            rows = np.flatnonzero(numbers.may_differ(written) & (reasons == Reason.KEPT))
            sides = (python_values(table[side].take(rows).combine_chunks()) for side in SIDES)
            pairs = zip(zip(*sides, strict=True), links.select(rows).lists(), strict=True)
            reasons[rows[[bool(numbers.changed(*pair, known)) for pair in pairs]]] = Reason.NUMBER
        return reasons


def calibrate(model: ModelChoice, size: int, threads: int, sample_file: str) -> Calibration:
    """Fit the checks to a saved sample of the corpus.

    `size` is the size of a full sample. In a smaller one, each source is mismatched with several
    targets.
    """
    decoder = Decoder(model, threads)
    sample = _Sample(decoder, decoder.tokenizer.split_raw_rows(scratch.load_table(sample_file)))
    block, words = sample.block, sample.decoder.words
    shifts = range(1, min(-(-size // block.pairs), block.pairs // 4) + 2)
    by_length = np.argsort(np.diff(block.target.offsets), kind="stable")
    similar = sample.mismatched([by_length], shifts)
    if block.pairs < _LEAST_PAIRS or len(similar[0]) < _LEAST_PAIRS:
        raise InputError(
            f"the checks take at least {_LEAST_PAIRS} different pairs to learn from; "
            "filter by the score alone, and give one with --min-score, such as --min-score 0.3"
        )
    highest = np.quantile(rounded(sample.scored(*similar)[0]), 1 - _PASSING, method="higher")
    min_score = min(round(float(highest) + 1e-4, 4), 1.0)

    every = np.arange(block.pairs)
    scores, pairs = sample.scored(every, every)
    likely, classifier = rounded(scores) >= min_score, None
    if likely.sum() >= max(_LEAST_PAIRS, _LEAST_LIKELY * block.pairs):
        mine, other = sample.mismatched([by_rare_word(side) for side in block], shifts)
        rows = np.resize(np.flatnonzero(likely), min(size // 2, len(shifts) * likely.sum()))
        cut = [sample.scored(rows, rows, cut=k)[1] for k in (0, 1)]
        classifier = Classifier.fit(pairs, likely, [sample.scored(mine[::2], other[::2])[1], *cut])

    unseen = sums(block.source, block.source.words >= len(words.source)) > 0
    learnt = (unseen & ~data_lines(sample.table)).mean() < _UNSEEN_PAIRS
    sure = np.array(_REJECT_ODDS_IF_TRAINED if learnt else _REJECT_ODDS)[:, None]

    rows = np.flatnonzero(likely)[:_LANGUAGE_PAIRS]
    margins = language.margins(block.select(rows), words, written_sides(sample.table.take(rows)))
    return Calibration(min_score, classifier, sure, language.thresholds(margins))


class _Sample:
    """A sample of the corpus, from which mismatched and truncated pairs are made."""

    def __init__(self, decoder: Decoder, table: pa.Table) -> None:
        for name in SIDES:
            lists = table[name].combine_chunks()
            words = pa.ListArray.from_arrays(lists.offsets, lists.values.dictionary_encode())
            table = table.set_column(table.column_names.index(name), name, words)
        self.decoder, self.table = decoder, table
        self.block = decoder.encode(decoder.normalised(table))

    def mismatched(self, orders: Sequence[np.ndarray], shifts: range) -> tuple[np.ndarray, ...]:
        """Return source and target rows of wrong pairs: those `shifts` apart in each order."""
        mine = np.concatenate([order[:-shift] for order in orders for shift in shifts])
        other = np.concatenate([order[shift:] for order in orders for shift in shifts])
        wrong = np.ones(len(mine), bool)
        for side in self.block:  # pairs that share a side would still be translations
            sentences = [each.tobytes() for each in np.split(side.words, side.offsets[1:-1])]
            ids = pa.array(sentences).dictionary_encode().indices.to_numpy()
            wrong &= ids[mine] != ids[other]
        return mine[wrong], other[wrong]

    def scored(self, *rows: np.ndarray, cut: int | None = None) -> tuple[np.ndarray, Features]:
        """Return the scores and features of source rows paired with target rows.

        Side `cut`, if given, is truncated at random first.
        """
        decoder, sides, texts = self.decoder, [], []
        for k, vocabulary in enumerate((decoder.words.source, decoder.words.target)):
            whole = self.block[k]
            side = whole.select(rows[k])
            places = Side(np.arange(len(whole.words)), whole.offsets).select(rows[k])
            if k == cut:
                random = np.random.default_rng(0)
                lengths = np.diff(side.offsets) * random.uniform(*_CUT_TO, len(rows[k]))
                stop = of_tokens(side, vocabulary).is_mark[side.offsets[1:] - 1]
                stop &= random.random(len(stop)) < 0.5  # or it learns only the missing full stop
                lengths = np.maximum(lengths.round().astype(np.int64), 1)
                side, places = (truncated(each, lengths, stop) for each in (side, places))
            tokens = self.table[SIDES[k]].combine_chunks().flatten().take(places.words)
            texts.append(pa.ListArray.from_arrays(places.offsets.astype(np.int32), tokens))
            sides.append(side)
        block = decoder.compared(Block(*sides), pa.table(texts, SIDES))
        links = decoder.links(block)
        scores = decoder.scores(block, links)
        return scores, _features(decoder, block, links, scores)


def copies(written: Sequence[Written]) -> np.ndarray:
    """Return a mask of the pairs of a batch whose two sides are mostly the same words."""
    sides = [(x, x.have(r"\pL")) for x in written]
    words = sum(sums(x.side, lettered) for x, lettered in sides)
    shared = sum(sums(x.side, lettered & x.shared) for x, lettered in sides)
    lengths = np.minimum(*(np.diff(x.side.offsets) for x in written))
    return (lengths >= _COPY_TOKENS) & (shared > _COPY_SHARE * words)


def _features(decoder: Decoder, block: Block, links: Links, scores: np.ndarray) -> Features:
    found = features(block, links, scores, decoder.words, _model_tables(decoder).dictionary)
    # An encoder knows the words that the model does not.
    return found._replace(unknown=found.unknown & (decoder.encoder is None))


def _model_tables(decoder: Decoder) -> _ModelTables:
    with _LOCK:
        if decoder not in _MODEL_TABLES:
            counts = decoder.lexicon, decoder.words
            _MODEL_TABLES[decoder] = _ModelTables(Dictionary.of(*counts), numbers.numerals(*counts))
        return _MODEL_TABLES[decoder]
