"""Cromières and Kurohashi, "An Alignment Algorithm Using Belief Propagation and a
Structure-Based Distortion Model", section 3.
"""

from typing import TypeVar

import numpy as np

from wordweave.core.block import Block
from wordweave.core.links import Links
from wordweave.core.vocabulary import Vocabularies
from wordweave.models.counts import Counts
from wordweave.models.kernels.cells import Cells
from wordweave.models.kernels.collect import links_above
from wordweave.models.kernels.greedy import winners
from wordweave.models.method import Method, Step, Tables, schedule
from wordweave.models.monolink.graph import Rule, propagate
from wordweave.models.monolink.lexicons import LEXICONS, Lexicon
from wordweave.models.monolink.settings import MonolinkSettings

S = TypeVar("S", bound=MonolinkSettings)


class Monolink(Method[S, Lexicon]):
    def steps(self) -> list[Step]:
        return schedule(["monolink"] * self.settings.iterations)

    def load(self, words: Vocabularies, tables: Tables) -> Lexicon:
        return LEXICONS[self.settings.lexicon](words, tables)

    def beliefs(self, cells: Cells, weights: np.ndarray, rule: Rule) -> np.ndarray:
        """Each link's probability; under max-product, its best alignment's against the best."""
        out = cells.matrix("beliefs")
        propagate(cells.pairs, weights, rule, out)
        return out

    def expect(self, step: Step, parameters: Lexicon, block: Block) -> dict[str, Counts]:
        counter = parameters.counter(block)
        for cells, weights in parameters.weights(block):
            counter.add(cells, self.beliefs(cells, weights, self._rule(best=False)))
        return parameters.counts(block, counter)

    def groups(self, name: str, words: Vocabularies) -> np.ndarray | None:
        return LEXICONS[self.settings.lexicon].groups(name, words)

    def maximize(self, step: Step, name: str, counts: Counts, words: Vocabularies) -> Tables:
        return LEXICONS[self.settings.lexicon].maximize(step, name, counts, words)

    def decode(self, parameters: Lexicon, block: Block, threshold: float) -> Links:
        rule, parts = self._rule(best=self.settings.decoding == "max-product"), []
        for cells, weights in parameters.weights(block):
            beliefs = self.beliefs(cells, weights, rule)
            if rule.best:
                # A repeated word makes several alignments tie; this picks one of them.
                beliefs = winners(cells, beliefs, 0.0)
            parts.append(links_above(cells, beliefs, beliefs, threshold))
        return Links.join(parts)

    def lexicon(self, words: Vocabularies, tables: Tables) -> Counts:
        return LEXICONS[self.settings.lexicon].word_pairs(tables)

    def _rule(self, best: bool) -> Rule:
        return Rule(self.settings.sweeps, float(self.settings.damping), best)
