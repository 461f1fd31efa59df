"""The steps of the default method."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

import numpy as np

from wordweave.core.block import Block, take_ranges
from wordweave.core.links import Links
from wordweave.core.trees import AS_GIVEN
from wordweave.core.vocabulary import Vocabularies
from wordweave.models.counts import Counts
from wordweave.models.joint.agreement import IN_DECODING, IN_TRAINING, agreed, commonness
from wordweave.models.joint.attachment import attach, function_words
from wordweave.models.joint.compiling import start_helpers
from wordweave.models.joint.evidence import (
    FUSED_PROPOSERS,
    PROPOSERS,
    SWEEPS,
    Inference,
    probabilities,
    word_support,
)
from wordweave.models.joint.fusion import fused, laid_out
from wordweave.models.joint.jumps import JumpModel, table_names
from wordweave.models.joint.labels import TABLES as LABEL_TABLES
from wordweave.models.joint.labels import LabelCounter, LabelModel
from wordweave.models.joint.prior import prior_counts
from wordweave.models.joint.score import pair_scores
from wordweave.models.kernels import hmm, lockstep, monolink
from wordweave.models.kernels.cells import Cells, by_shape
from wordweave.models.kernels.collect import LinkCollector, choices
from wordweave.models.kernels.hashing import content_hashes
from wordweave.models.kernels.transitions import Jumps
from wordweave.models.kernels.vector import LANES
from wordweave.models.lexicons import totals
from wordweave.models.lexicons.smoothed import LINKS, SmoothedLexicon
from wordweave.models.method import (
    Adaptable,
    Directed,
    Donor,
    Fusing,
    Incremental,
    Method,
    Step,
    Syntax,
    Tables,
    Tunable,
    schedule,
)
from wordweave.models.scorer import heads
from wordweave.models.scorer.candidates import token_ranges
from wordweave.models.scorer.conventions import Cases, Conventions, Weights, cases_of
from wordweave.models.scorer.rounds import Evidence, shipped
from wordweave.models.scorer.words import Traits
from wordweave.models.settings import JointSettings
from wordweave.models.similarities import Similarities
from wordweave.models.syntax.forest import Forest

# Counting jumps doubles the cost of a pair, and their tables are small.
_JUMP_PAIRS = 25_000
_SAMPLES_JUMP_SHARE = 1 / 3
UPDATE_STEPS = 2, 5  # the fewest and the most


@dataclass
class _Traits:
    """Derived on first use, as training never asks for them."""

    words: Vocabularies
    lexicon: SmoothedLexicon
    jumps: tuple[JumpModel, JumpModel]

    @cached_property
    def both(self) -> list[Traits]:
        words, moves = (self.words.source, self.words.target), (x.moves() for x in self.jumps)
        return list(map(Traits.derive, words, self.lexicon.fertilities(), moves))


class Parameters(NamedTuple):
    lexicon: SmoothedLexicon
    source: JumpModel
    target: JumpModel
    labels: LabelModel
    function_words: tuple[np.ndarray, np.ndarray]
    commonness: tuple[np.ndarray, np.ndarray]
    jump_share: float  # of the pairs, whose jumps are counted
    words: Vocabularies
    traits: _Traits
    similarities: Similarities | None = None
    conventions: Conventions | None = None

    def odds(
        self, block: Block, order: np.ndarray | None = None, at_once: bool = False
    ) -> Iterator[tuple[Cells, hmm.Both]]:
        for cells, odds in self.lexicon.odds(block, order, at_once):
            self.labels.weigh(cells, odds)
            yield cells, odds

    def jumps(self, block: Block, counting: bool) -> tuple[Jumps, Jumps]:
        return self.source.jumps(block.source, counting), self.target.jumps(block.target, counting)

    def common(self, block: Block) -> hmm.Both:
        source, target = (self.commonness[k].take(block[k].words, mode="clip") for k in (0, 1))
        return source, target


class Joint(
    Method[JointSettings, Parameters],
    Directed[Parameters],
    Fusing[Parameters],
    Tunable[Parameters],
    Incremental,
    Adaptable,
):
    READS_GLOSSARY = True
    SAMPLES_SHORT_PAIRS = True
    WITH_CONVENTIONS: ClassVar = {
        "scorer": "learned",
        "attach_source": "none",
        "attach_target": "none",
    }
    SUMS = (
        LINKS,
        totals.SOURCE,
        totals.TARGET,
        *table_names("source"),
        *table_names("target"),
        *LABEL_TABLES,
    )

    def syntax(self) -> Syntax:
        return Syntax.LABELS if self.settings.trees else Syntax.UNUSED

    def convention(self) -> str:
        return heads.CONVENTION if self.settings.trees and self.settings.heads else AS_GIVEN

    def steps(self) -> list[Step]:
        settings = self.settings
        kinds = ["monolink"] * settings.monolink_iterations + ["hmm"] * settings.hmm_iterations
        return schedule(kinds, whole=1)

    def update_steps(self, cells: int) -> list[Step]:
        """A small batch gets more steps, for the cost of one step of training."""
        count = int(np.clip(self.settings.sample * 1e6 // cells, *UPDATE_STEPS))
        return [Step("hmm", last=number == count - 1) for number in range(count)]

    def started_steps(self) -> list[Step]:
        return schedule(["hmm"] * self.settings.hmm_iterations)

    def prior(self, words: Vocabularies, donor: Donor) -> dict[str, Counts]:
        return prior_counts(words, donor)

    def compile_ahead(self) -> None:
        start_helpers()

    def load(self, words: Vocabularies, tables: Tables) -> Parameters:
        self.compile_ahead()
        jumps = JumpModel(tables, "source", words.source), JumpModel(tables, "target", words.target)
        lexicon = SmoothedLexicon(words, tables, self.settings.spelling)
        return Parameters(
            lexicon,
            *jumps,
            LabelModel(tables),
            (function_words(words.source), function_words(words.target)),
            (commonness(words.source), commonness(words.target)),
            _JUMP_PAIRS / words.pairs,
            words,
            _Traits(words, lexicon, jumps),
        )

    def expect(self, step: Step, parameters: Parameters, block: Block) -> dict[str, Counts]:
        words, labels = parameters.lexicon.counter(block), LabelCounter(block)
        jumps = parameters.jumps(block, counting=True) if step.kind == "hmm" else None
        share = max(parameters.jump_share, _SAMPLES_JUMP_SHARE * step.sampled)
        runs = _agreement(parameters, block, jumps, share) if jumps else _beliefs(parameters, block)
        for cells, weights in runs:
            words.add(cells, weights)
            labels.add(cells, weights)
        counts = SmoothedLexicon.counts(block, words) | labels.counts()
        if jumps:
            counts |= parameters.source.counts(jumps[0]) | parameters.target.counts(jumps[1])
        return counts

    def groups(self, name: str, words: Vocabularies) -> np.ndarray | None:
        return SmoothedLexicon.groups(name, words)

    def maximize(self, step: Step, name: str, counts: Counts, words: Vocabularies) -> Tables:
        tables = SmoothedLexicon.maximize(step, name, counts, words)
        return SmoothedLexicon.pruned(tables, words) if step.last and not step.sampled else tables

    def fuse(self, parameters: Parameters, similarities: Similarities) -> Parameters:
        return parameters._replace(similarities=similarities)

    def follow(self, parameters: Parameters, conventions: Weights | None) -> Parameters:
        return parameters._replace(conventions=Conventions(conventions) if conventions else None)

    def cases(self, parameters: Parameters, block: Block) -> list[Cases]:
        return [cases_of(*run, parameters.words) for run in self._scored(parameters, block)]

    def decode(self, parameters: Parameters, block: Block, threshold: float) -> Links:
        if block.pairs <= LANES or parameters.similarities is not None:
            return self._decode(parameters, block, threshold)
        # A repeated pair is aligned once, unless its trees may differ.
        plain = block.source.trees is None and block.target.trees is None
        keys = content_hashes(block) if plain else np.arange(block.pairs)
        _, firsts, copies = np.unique(keys, return_index=True, return_inverse=True)
        order = by_shape(block, firsts)
        links = self._decode(parameters, block.select(firsts[order]), threshold)
        return links.select(np.argsort(order)[copies])

    def _decode(self, parameters: Parameters, block: Block, threshold: float) -> Links:
        found = LinkCollector(threshold)
        directions = (self.settings.attach_source, self.settings.attach_target)
        for cells, confidence in self._confidences(parameters, block):
            attach(cells, confidence, parameters.function_words, directions, threshold)
            found.add(cells, confidence, confidence)
        return found.links()

    def directions(self, parameters: Parameters, block: Block) -> tuple[Links, Links]:
        runs = self._runs(parameters, block)
        return Links.join_both([choices(cells, *posteriors) for cells, _, posteriors in runs])

    def scores(self, parameters: Parameters, block: Block, links: Links) -> np.ndarray:
        return pair_scores(parameters.lexicon, block, links, parameters.similarities)

    def support(self, parameters: Parameters, block: Block) -> list[np.ndarray]:
        order = by_shape(block) if parameters.similarities is None else np.arange(block.pairs)
        ordered, found = block.select(order), [np.empty(len(x.words), np.float32) for x in block]
        places = [take_ranges(side.offsets, order)[1] for side in block]
        for evidence in self.evidence(parameters, ordered):
            values = word_support(evidence, parameters.words)
            source, target = token_ranges(evidence.cells)
            found[0][places[0][source]], found[1][places[1][target]] = np.split(
                values, [source.stop - source.start]
            )
        return found

    def lexicon(self, words: Vocabularies, tables: Tables) -> Counts:
        return SmoothedLexicon.word_pairs(tables)

    def evidence(
        self, parameters: Parameters, block: Block, at_once: bool = False
    ) -> Iterator[Evidence]:
        """What the scorer reads, for each run of a block."""
        jumps, common = parameters.jumps(block, counting=False), parameters.common(block)
        rounds = self.settings.rounds - 1  # the scorer takes the place of the last
        chains = partial(hmm.posteriors, rounds=rounds) if rounds > 1 else lockstep.posteriors
        posteriors = partial(chains, jumps=jumps, null=self.settings.null)
        given, corpus = parameters.similarities, parameters.words.pairs
        source, target = parameters.traits.both
        traits = source.of(block.source), target.of(block.target)
        for cells, odds in parameters.odds(block, at_once=at_once) if block.pairs else ():
            inference = Inference(cells, posteriors, common)
            if given is None:
                yield Evidence(cells, inference.opinion(odds), PROPOSERS, traits, corpus)
            else:
                ranges = token_ranges(cells)
                pieces = np.concatenate([given.pieces[k][ranges[k]] for k in (0, 1)])
                matrices = inference.with_encoder(odds, given)
                yield Evidence(
                    cells, matrices, FUSED_PROPOSERS, traits, corpus, pieces, given.encoder
                )

    def _scored(
        self, parameters: Parameters, block: Block, at_once: bool = False
    ) -> Iterator[tuple[Evidence, np.ndarray]]:
        """Each run with the scorer's probabilities. The round for heads was fitted without an
        encoder.
        """
        wanted = self.convention() != AS_GIVEN and parameters.similarities is None
        parsed = wanted and any(x.trees is not None and x.trees.has_heads.any() for x in block)
        forest = Forest.of(block, trees=True) if parsed else None
        for evidence in self.evidence(parameters, block, at_once and not parsed):
            p = probabilities(evidence)
            if forest is not None:
                heads.rescore(shipped("heads"), evidence, forest, p)
            yield evidence, p

    def _confidences(
        self, parameters: Parameters, block: Block
    ) -> Iterator[tuple[Cells, np.ndarray]]:
        learned = self.settings.scorer == "learned" or parameters.similarities is not None
        if not (learned and block.pairs):
            common = parameters.common(block)
            for cells, odds, posteriors in self._runs(parameters, block, at_once=True):
                yield cells, agreed(cells, posteriors, odds, common, IN_DECODING)
            return
        # An encoder's evidence and a user's conventions need Python for each run.
        at_once = parameters.similarities is None and parameters.conventions is None
        for evidence, p in self._scored(parameters, block, at_once):
            if parameters.conventions is not None:
                cases = cases_of(evidence, p, parameters.words)
                p[cases.cells] = parameters.conventions.probabilities(cases)
            yield evidence.cells, p

    def _runs(
        self, parameters: Parameters, block: Block, at_once: bool = False
    ) -> Iterator[tuple[Cells, hmm.Both, hmm.Both]]:
        jumps = parameters.jumps(block, counting=False)
        rounds, null = self.settings.rounds, self.settings.null
        for cells, odds in parameters.odds(block, at_once=at_once):
            if (given := parameters.similarities) is not None:
                odds = fused(cells, odds, laid_out(cells, given, "middle"), given.pieces)
            yield cells, odds, hmm.posteriors(cells, odds, jumps, rounds, null)


def _beliefs(parameters: Parameters, block: Block) -> Iterator[tuple[Cells, np.ndarray]]:
    for cells, odds in parameters.odds(block, at_once=True):
        yield cells, monolink.beliefs(cells, monolink.link_weights(cells, *odds), SWEEPS)


def _agreement(
    parameters: Parameters, block: Block, jumps: tuple[Jumps, Jumps], share: float
) -> Iterator[tuple[Cells, np.ndarray]]:
    """The weights of links. The jumps of a share of the pairs are counted into `jumps`."""
    uncounted, common = parameters.jumps(block, counting=False), parameters.common(block)
    order = by_shape(block)
    counted = content_hashes(block)[order] >> 32 < share * 2**32
    for pairs, posteriors in (
        (order[counted], partial(hmm.posteriors, jumps=jumps)),
        (order[~counted], partial(lockstep.posteriors, jumps=uncounted)),
    ):
        for cells, odds in parameters.odds(block, pairs, at_once=True) if len(pairs) else ():
            yield cells, agreed(cells, posteriors(cells, odds), odds, common, IN_TRAINING)
