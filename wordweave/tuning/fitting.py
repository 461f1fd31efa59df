"""Fitting a model's decoding to a user's gold links: their conventions, or its settings."""

import dataclasses
import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from wordweave.core.block import SIDES, Block
from wordweave.core.errors import InputError
from wordweave.core.metrics import Gold, Link
from wordweave.corpus.ids import encode_sentences
from wordweave.corpus.positions import PairPositions
from wordweave.decoding.decoder import Decoder, ModelChoice
from wordweave.formats.glossary import glossary_table, linked_words
from wordweave.formats.links.gold import GoldLinks
from wordweave.models.counts import sum_entries
from wordweave.models.method import Incremental, Tunable
from wordweave.models.scorer.conventions import Cases, Conventions, learn
from wordweave.store.manifest import Decoding, Tuning

FOLDS = 5
_LEAST_PAIRS = 4 * FOLDS
_THRESHOLDS = [round(0.05 * step, 2) for step in range(19)]
_PASSES = 2
_KNOWN_SHARE = 0.8  # of a pair's sure links: with more in the glossary, the model was given them

# From which pairs to learn, to a decoding and every pair's tallies with it.
Learner = Callable[[np.ndarray], tuple[Decoding, np.ndarray]]


class Tuned(NamedTuple):
    """The best decoding, and its error rates."""

    decoding: Decoding
    before: float  # the AER with the model's present decoding
    fitted: float  # with the new one, on the pairs that chose it
    held_out: float  # when each fifth of the pairs is scored by what the others chose
    known: int  # the pairs whose links the model was trained with


def tune(model: ModelChoice, tables: Sequence[pa.Table], gold: GoldLinks) -> Tuned:
    """Fit a model's decoding to gold links. `tables` are the gold's pairs, as they were read."""
    size, linked = len(gold.pairs), sum(bool(pair.possible) for pair in gold.pairs.values())
    if 2 * linked <= size:
        raise InputError(
            f"{gold.name}: {size - linked:,} of its {size:,} pairs have no links; "
            "remove stray blank lines, or give only the pairs that were annotated"
        )
    if linked < _LEAST_PAIRS:
        raise InputError(
            f"{gold.name}: has links for {linked} pairs; tuning needs at least {_LEAST_PAIRS}"
        )
    pairs = _GoldPairs(model, tables, list(gold.pairs.values()))
    present = model.effective()
    start = dataclasses.replace(present, conventions=None)
    # Cross-validation cannot tell: misread gold rewards the same misreading in every fold.
    if hint := gold.hint(pairs.links(start)):
        raise InputError(hint)
    # Conventions would look too good on the pairs that they were learnt from.
    taught = present.conventions.pairs.split() if present.conventions else []
    seen = np.isin(pairs.checksums, taught)
    before = _aer(np.where(seen[:, None], pairs.tallies(start), pairs.tallies(present)))

    learners = [_settings_learner(pairs, start)]
    if isinstance(method := model.method(), Tunable):
        settings = start.settings | dict(method.WITH_CONVENTIONS)
        plain = dataclasses.replace(start, threshold=None, symmetrize=None, settings=settings)
        learners.append(_conventions_learner(pairs, plain))
    rates = [_cross_validated(learner, pairs.folds) for learner in learners]
    decoding, _ = learners[rates.index(min(rates))](np.ones(size, bool))
    return Tuned(decoding, before, _aer(pairs.tallies(decoding)), min(rates), pairs.known)


class _GoldPairs:
    """The pairs in folds. A fold is decoded without what --known-links made of its own links."""

    def __init__(
        self, model: ModelChoice, tables: Sequence[pa.Table], gold: Sequence[Gold]
    ) -> None:
        shared = Decoder(model)
        tables = list(map(shared.tokenizer.split_raw_rows, tables))
        words = list(map(shared.normalised, tables))
        # The gold counts the user's tokens, and conventions are learnt between words.
        self.positions = list(PairPositions.of(tables))
        self.word_gold = [x.to_words(y) for x, y in zip(self.positions, gold, strict=True)]
        rows = [row for table in words for row in table.select(SIDES).to_pylist()]
        self.gold, self.model = gold, model
        # A pair without links was not annotated, so it is neither learnt from nor scored.
        self.annotated = np.array([bool(each.possible) for each in gold])
        self.checksums = [f"{zlib.crc32(repr(row).encode()):08x}" for row in rows]
        # Copies of a pair share a fold, or each would be scored by what the other taught.
        distinct: dict[str, int] = {}
        self.folds = (
            np.array([distinct.setdefault(x, len(distinct)) for x in self.checksums]) % FOLDS
        )

        glossary = _weights(model.stored().glossary())
        known = np.array(
            [_is_known(*each, glossary) for each in zip(rows, self.word_gold, strict=True)]
        )
        self.known = int(known.sum())
        self.parts: list[tuple[Decoder, Block, np.ndarray]] = []  # with the pairs' numbers
        for fold in range(FOLDS):
            decoder, first = shared, 0
            if len(own := np.flatnonzero(known & (self.folds == fold))):
                text = pa.Table.from_pylist([rows[number] for number in own])
                links = linked_words([self.word_gold[k] for k in own.tolist()], [text])
                decoder = Decoder(_with_only(model, glossary - _weights(links)))
                _take_out_counts(decoder, shared, text)
            for table in tables:
                if len(chosen := np.flatnonzero(self.folds[first : first + len(table)] == fold)):
                    self.parts.append((decoder, decoder.block(table.take(chosen)), chosen + first))
                first += len(table)
        self._tallies: dict[str, np.ndarray] = {}

    def decoders(self, decoding: Decoding) -> list[tuple[Decoder, Block, np.ndarray]]:
        manifest = dataclasses.replace(self.model.manifest, decoding=decoding)
        choice = dataclasses.replace(self.model, manifest=manifest, decoding=Decoding())
        return [(decoder.changed(choice), block, numbers) for decoder, block, numbers in self.parts]

    def links(self, decoding: Decoding) -> list[list[Link]]:
        """Return each pair's links under a decoding."""
        found: dict[int, list[Link]] = {}
        for decoder, block, numbers in self.decoders(decoding):
            found |= zip(numbers.tolist(), decoder.links(block).lists(), strict=True)
        return [sorted(x.to_tokens(found[number])) for number, x in enumerate(self.positions)]

    def tallies(self, decoding: Decoding) -> np.ndarray:
        """Return [pair, 2]: the numerator and the denominator of 1 - AER under a decoding."""
        key = repr(dataclasses.replace(decoding, settings=dict(sorted(decoding.settings.items()))))
        if key not in self._tallies:
            both = zip(self.links(decoding), self.gold, strict=True)
            self._tallies[key] = np.array([_tally(set(links), gold) for links, gold in both])
        return self._tallies[key] * self.annotated[:, None]


def _weights(glossary: pa.Table | None) -> Counter[tuple[str, str]]:
    """Return a glossary's weights in thousandths, so that they can be subtracted exactly."""
    weights = Counter[tuple[str, str]]()
    for row in [] if glossary is None else glossary.to_pylist():
        weights[row["source"], row["target"]] += round(1000 * row["weight"])
    return weights


def _is_known(row: dict[str, list[str]], gold: Gold, glossary: Counter[tuple[str, str]]) -> bool:
    """Whether a pair's links were given in training, judged by how many the glossary has."""
    links = gold.sure if row["source"] else ()
    given = sum((row["source"][i], row["target"][j]) in glossary for i, j in links)
    return given > _KNOWN_SHARE * len(links)


def _take_out_counts(decoder: Decoder, trained: Decoder, text: pa.Table) -> None:
    """Known links steered training, so what their pairs added to the tables repeats them."""
    method, words = trained.method, trained.words
    if not isinstance(method, Incremental):
        return
    pairs = {(tuple(row["source"]), tuple(row["target"])) for row in text.to_pylist()}
    sentences = [(list(source), list(target)) for source, target in sorted(pairs)]
    block = encode_sentences(sentences, words, trained.reads_trees)
    step, tables = method.steps()[-1], dict(decoder.tables)
    for name, own in method.expect(step, trained.parameters, block).items():
        if name in method.SUMS and name in tables:
            stored = tables[name]
            rest = sum_entries(
                stored.names,
                np.concatenate([stored.rows, own.rows]),
                np.concatenate([stored.columns, own.columns]),
                np.concatenate([stored.values, -own.values]),
            )
            rest = rest._replace(values=rest.values.clip(0))
            tables |= method.maximize(step, name, rest.select(rest.values.max(axis=1) > 0), words)
    decoder.tables, decoder.parameters = tables, decoder.method.load(decoder.words, tables)


def _with_only(model: ModelChoice, glossary: Counter[tuple[str, str]]) -> ModelChoice:
    table = glossary_table({pair: weight / 1000 for pair, weight in glossary.items()})
    manifest = dataclasses.replace(model.manifest, glossary=None)
    return dataclasses.replace(model, manifest=manifest, glossary=table if glossary else None)


def _settings_learner(pairs: _GoldPairs, start: Decoding) -> Learner:
    """Changes one setting at a time, and then the threshold, while the AER falls."""
    choices = pairs.model.method().settings.tuning_choices()

    def search(chosen: np.ndarray) -> tuple[Decoding, np.ndarray]:
        best = start
        for _ in range(_PASSES):
            for name, values in [*choices.items(), ("", _THRESHOLDS)]:
                options = [best, *(_changed(best, name, value) for value in values)]
                best = min(options, key=lambda each: _aer(pairs.tallies(each)[chosen]))
        return best, pairs.tallies(best)

    return search


def _changed(decoding: Decoding, setting: str, value: Any) -> Decoding:
    if not setting:
        return dataclasses.replace(decoding, threshold=value, symmetrize=None)
    return dataclasses.replace(decoding, settings=decoding.settings | {setting: value})


def _conventions_learner(pairs: _GoldPairs, plain: Decoding) -> Learner:
    runs: list[tuple[Cases, np.ndarray, np.ndarray]] = []  # each case's pair, and its hits
    for decoder, block, numbers in pairs.decoders(plain):
        assert isinstance(decoder.method, Tunable)
        for cases in decoder.method.cases(decoder.fused(block), block):
            golds = [
                (pairs.word_gold[numbers[pair]], (i, j)) for pair, i, j in cases.links.tolist()
            ]
            hits = np.array([(link in x.sure) + (link in x.possible) for x, link in golds], int)
            owners = numbers[cases.links[:, 0]]
            rows = pairs.annotated[owners]
            runs.append((cases.select(rows), owners[rows], hits[rows]))
    threshold = pairs.model.method().settings.THRESHOLD

    def fit(chosen: np.ndarray) -> tuple[Decoding, np.ndarray]:
        # A link that is only possible is neither to be made nor to be avoided.
        used = [(cases, hits, chosen[numbers] & (hits != 1)) for cases, numbers, hits in runs]
        linked = np.concatenate([hits[rows] > 0 for _, hits, rows in used])
        weights = learn([cases.select(rows) for cases, _, rows in used], linked)
        conventions = Conventions(weights)
        found: list[list[Link]] = [[] for _ in pairs.gold]
        for cases, numbers, _ in runs:
            made = conventions.probabilities(cases) > threshold
            links = cases.links[made, 1:].tolist()
            for number, (i, j) in zip(numbers[made].tolist(), links, strict=True):
                found[number].append((i, j))
        each = zip(pairs.positions, found, pairs.gold, strict=True)
        tallies = np.array([_tally(x.to_tokens(links), gold) for x, links, gold in each])
        tuning = Tuning(weights, " ".join(sorted(set(compress(pairs.checksums, pairs.annotated)))))
        return dataclasses.replace(plain, conventions=tuning), tallies

    return fit


def _cross_validated(learner: Learner, folds: np.ndarray) -> float:
    return _aer(np.vstack([learner(folds != fold)[1][folds == fold] for fold in range(FOLDS)]))


def _tally(links: set[Link], gold: Gold) -> tuple[int, int]:
    return len(links & gold.sure) + len(links & gold.possible), len(links) + len(gold.sure)


def _aer(tallies: np.ndarray) -> float:
    hits, total = tallies.sum(axis=0)
    return float(1 - hits / max(total, 1))
