"""The steps of the default method."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wordweave.core.block import Block
from wordweave.core.links import Links
from wordweave.core.vocabulary import Vocabularies
from wordweave.models.counts import Counts
from wordweave.models.joint.jumps import JumpModel
from wordweave.models.joint.score import pair_scores
from wordweave.models.joint.settings import JointSettings
from wordweave.models.kernels import hmm, monolink
from wordweave.models.kernels.cells import Cells
from wordweave.models.kernels.chain import Jumps
from wordweave.models.kernels.collect import choices, links_above
from wordweave.models.lexicons import totals
from wordweave.models.lexicons.smoothed import LINKS, SmoothedLexicon
from wordweave.models.method import Directed, Incremental, Method, Step, Tables, schedule

_SWEEPS = 5
_ONE_WAY = 0.5
_JUMPS = "source_jumps", "target_jumps"
_UPDATE_KINDS = ["hmm"] * 3


class Parameters(NamedTuple):
    lexicon: SmoothedLexicon
    source: JumpModel
    target: JumpModel

    def jumps(self, block: Block, counting: bool) -> tuple[Jumps, Jumps]:
        return self.source.jumps(block.source, counting), self.target.jumps(block.target, counting)


class Joint(Method[JointSettings, Parameters], Directed[Parameters], Incremental):
    READS_GLOSSARY = True
    SUMS = (LINKS, totals.SOURCE, totals.TARGET, *_JUMPS)

    def steps(self) -> list[Step]:
        settings = self.settings
        return schedule(
            ["monolink"] * settings.monolink_iterations + ["hmm"] * settings.hmm_iterations
        )

    def update_steps(self) -> list[Step]:
        last = len(_UPDATE_KINDS) - 1
        return [Step(kind, last=number == last) for number, kind in enumerate(_UPDATE_KINDS)]

    def load(self, words: Vocabularies, tables: Tables) -> Parameters:
        return Parameters(
            SmoothedLexicon(words, tables, self.settings.spelling),
            JumpModel(tables, _JUMPS[0], len(words.source)),
            JumpModel(tables, _JUMPS[1], len(words.target)),
        )

    def expect(self, step: Step, parameters: Parameters, block: Block) -> dict[str, Counts]:
        lexicon = parameters.lexicon
        counter = lexicon.counter(block)
        if step.kind == "monolink":
            for cells, odds in lexicon.odds(block):
                weights = monolink.link_weights(cells, *odds)
                counter.add(cells, monolink.beliefs(cells, weights, _SWEEPS))
            return lexicon.counts(block, counter)
        jumps = parameters.jumps(block, counting=True)
        for cells, odds in lexicon.odds(block):
            counter.add(cells, hmm.agreed(cells, *hmm.posteriors(cells, odds, jumps), _ONE_WAY))
        return lexicon.counts(block, counter) | {
            parameters.source.name: JumpModel.counts(jumps[0]),
            parameters.target.name: JumpModel.counts(jumps[1]),
        }

    def groups(self, name: str, words: Vocabularies) -> np.ndarray | None:
        return SmoothedLexicon.groups(name, words)

    def maximize(self, step: Step, name: str, counts: Counts, words: Vocabularies) -> Tables:
        return SmoothedLexicon.maximize(step, name, counts, words)

    def decode(self, parameters: Parameters, block: Block, threshold: float) -> Links:
        return Links.join([links_above(*run, threshold) for run in self._runs(parameters, block)])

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
            yield cells, *hmm.posteriors(cells, odds, jumps, self.settings.rounds)
