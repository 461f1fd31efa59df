"""The steps of the default method."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wordweave.core.block import Block
from wordweave.core.links import Links
from wordweave.core.vocabulary import Vocabularies
from wordweave.models.counts import Counts
from wordweave.models.joint.attaching import attach, function_words
from wordweave.models.joint.jumps import JumpModel, table_names
from wordweave.models.joint.score import pair_scores
from wordweave.models.joint.settings import JointSettings
from wordweave.models.kernels import hmm, monolink
from wordweave.models.kernels.cells import Cells
from wordweave.models.kernels.collect import choices, links_above
from wordweave.models.kernels.hashing import content_hashes
from wordweave.models.kernels.transitions import Jumps
from wordweave.models.lexicons import totals
from wordweave.models.lexicons.smoothed import LINKS, SmoothedLexicon
from wordweave.models.method import Directed, Incremental, Method, Step, Tables, schedule

_SWEEPS = 5
_ONE_WAY = 0.25
_JUMP_PAIRS = 60_000  # enough for the small jump tables, whose counting takes a third of a step
UPDATE_STEPS = 2, 5  # the fewest and the most


class Parameters(NamedTuple):
    lexicon: SmoothedLexicon
    source: JumpModel
    target: JumpModel
    function_words: tuple[np.ndarray, np.ndarray]
    jump_share: float  # of the pairs, whose jumps are counted

    def jumps(self, block: Block, counting: bool) -> tuple[Jumps, Jumps]:
        return self.source.jumps(block.source, counting), self.target.jumps(block.target, counting)


class Joint(Method[JointSettings, Parameters], Directed[Parameters], Incremental):
    READS_GLOSSARY = True
    SUMS = (LINKS, totals.SOURCE, totals.TARGET, *table_names("source"), *table_names("target"))

    def steps(self) -> list[Step]:
        settings = self.settings
        return schedule(
            ["monolink"] * settings.monolink_iterations + ["hmm"] * settings.hmm_iterations
        )

    def update_steps(self, cells: int) -> list[Step]:
        """A small batch gets more steps, for the cost of one step of training."""
        count = int(np.clip(self.settings.sample * 1e6 // cells, *UPDATE_STEPS))
        return [Step("hmm", last=number == count - 1) for number in range(count)]

    def load(self, words: Vocabularies, tables: Tables) -> Parameters:
        return Parameters(
            SmoothedLexicon(words, tables, self.settings.spelling),
            JumpModel(tables, "source", words.source),
            JumpModel(tables, "target", words.target),
            (function_words(words.source), function_words(words.target)),
            _JUMP_PAIRS / words.pairs,
        )

    def expect(self, step: Step, parameters: Parameters, block: Block) -> dict[str, Counts]:
        lexicon = parameters.lexicon
        counter = lexicon.counter(block)
        if step.kind == "monolink":
            for cells, odds in lexicon.odds(block):
                weights = monolink.link_weights(cells, *odds)
                counter.add(cells, monolink.beliefs(cells, weights, _SWEEPS))
            return lexicon.counts(block, counter)
        jumps, uncounted = (parameters.jumps(block, counting) for counting in (True, False))
        counted = content_hashes(block) < parameters.jump_share * 2**32
        for cells, odds in lexicon.odds(block):
            chosen = counted[cells.pairs["index"]]
            for pairs, given in ((cells.pairs[chosen], jumps), (cells.pairs[~chosen], uncounted)):
                a, b = hmm.posteriors(cells._replace(pairs=pairs), odds, given)
            counter.add(cells, hmm.agreed(cells, a, b, _ONE_WAY))
        return (
            lexicon.counts(block, counter)
            | parameters.source.counts(jumps[0])
            | parameters.target.counts(jumps[1])
        )

    def groups(self, name: str, words: Vocabularies) -> np.ndarray | None:
        return SmoothedLexicon.groups(name, words)

    def maximize(self, step: Step, name: str, counts: Counts, words: Vocabularies) -> Tables:
        return SmoothedLexicon.maximize(step, name, counts, words)

    def decode(self, parameters: Parameters, block: Block, threshold: float) -> Links:
        parts, directions = [], (self.settings.attach_source, self.settings.attach_target)
        for cells, a, b in self._runs(parameters, block):
            attach(cells, (a, b), parameters.function_words, directions, threshold)
            parts.append(links_above(cells, a, b, threshold))
        return Links.join(parts)

    def directions(self, parameters: Parameters, block: Block) -> tuple[Links, Links]:
        return Links.join_both([choices(*run) for run in self._runs(parameters, block)])

    def scores(self, parameters: Parameters, block: Block, links: Links) -> np.ndarray:
        return pair_scores(parameters.lexicon, block, links)

    def lexicon(self, words: Vocabularies, tables: Tables) -> Counts:
        return SmoothedLexicon.word_pairs(tables)

    def _runs(
        self, parameters: Parameters, block: Block
    ) -> Iterator[tuple[Cells, np.ndarray, np.ndarray]]:
        jumps = parameters.jumps(block, counting=False)
        for cells, odds in parameters.lexicon.odds(block):
            yield (
                cells,
                *hmm.posteriors(cells, odds, jumps, self.settings.rounds, self.settings.null),
            )
