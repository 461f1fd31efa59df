"""The steps of the tree phrase model.

Nakazawa and Kurohashi, "Statistical Phrase Alignment Model Using Dependency Relation Probability".
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wordweave.core.block import Block
from wordweave.core.links import Links
from wordweave.core.trees import AS_GIVEN
from wordweave.core.vocabulary import Vocabularies
from wordweave.models.counts import Counts
from wordweave.models.ibm1 import Model1
from wordweave.models.lexicons import totals
from wordweave.models.lexicons.conditional import ConditionalLexicon
from wordweave.models.method import Method, Startable, Step, Syntax, Tables, schedule
from wordweave.models.settings import Model1Settings, TreePhraseSettings
from wordweave.models.syntax.forest import Forest
from wordweave.models.tree_phrase import expectations, labels, relations, seed
from wordweave.models.tree_phrase.alignment import LogScores, greedy
from wordweave.models.tree_phrase.labels import LABEL_RELATIONS
from wordweave.models.tree_phrase.lexicon import (
    PAIRS,
    TOTALS,
    PhraseLexicon,
    PhraseTable,
    frequencies,
    pruned,
    word_pairs,
)
from wordweave.models.tree_phrase.relations import RELATIONS
from wordweave.models.tree_phrase.search import MOVE, Search, climb

_MODEL1 = Model1(Model1Settings())
_LONGEST_CLIMBED = 512  # words a side, in training: a climb of 2,000 takes seconds in each pass


class StepTwo(NamedTuple):
    lexicon: PhraseLexicon
    relations: np.ndarray
    labels: np.ndarray
    climbs: bool  # not before relations have been counted


Parameters = ConditionalLexicon | StepTwo


class TreePhrase(Method[TreePhraseSettings, Parameters], Startable):
    """Model 1, a pass that counts relations, then hill-climbing and phrase counting in turn."""

    ALIGNS_PHRASES = True

    def syntax(self) -> Syntax:
        return Syntax.OPTIONAL if self.settings.trees else Syntax.UNUSED

    def convention(self) -> str:
        return self.settings.convention if self.settings.trees else AS_GIVEN

    def steps(self) -> list[Step]:
        kinds = ["ibm1"] * (self.settings.ibm1_iterations - 1) + ["seed"]
        # Step 2 can link only what step 1 has seen together, so its end sees the whole corpus.
        first = [replace(step, last=False) for step in schedule(kinds, whole=1)]
        return first + self.started_steps()

    def start(self, words: Vocabularies, lexicon: Counts) -> Tables:
        return seed.from_lexicon(words, lexicon)

    def started_steps(self) -> list[Step]:
        steps = [Step("relations", sampled=True, keeps=seed.TABLES)]
        for left in reversed(range(self.settings.iterations)):
            last = left == 0
            if self.settings.phrases:
                # Pair counts and frequencies are divided, so both must see the same pairs.
                counted = (*seed.TABLES, *TOTALS, PAIRS, RELATIONS, LABEL_RELATIONS)
                steps.append(Step("climb", not last, keeps=seed.TABLES, decodes=False))
                steps.append(Step("frequencies", not last, last, counted))
            else:
                steps.append(Step("climb", not last, last, seed.TABLES))
        return steps

    def load(self, words: Vocabularies, tables: Tables) -> Parameters:
        if not seed.is_seeded(tables):
            return _MODEL1.load(words, tables)
        return StepTwo(
            PhraseLexicon(words, tables, self.settings),
            relations.log_probabilities(tables, self.settings),
            labels.log_factors(tables, len(words.labels), self.settings),
            RELATIONS in tables,
        )

    def expect(self, step: Step, parameters: Parameters, block: Block) -> dict[str, Counts]:
        if isinstance(parameters, ConditionalLexicon):
            return _MODEL1.expect(step, parameters, block)
        if step.kind == "frequencies":
            return frequencies(parameters.lexicon.inventory, Forest.of(block, self.settings.trees))
        search, order = self.search(parameters, block), self.settings.order
        if step.kind == "relations":
            none = np.zeros((block.pairs, 0, MOVE), np.int64), np.zeros((block.pairs, 0), np.int64)
            return expectations.relation_counts(search, *none, order)
        neighbours = climb(search, self.settings.nbest, _LONGEST_CLIMBED)
        nbest = neighbours.moves, expectations.shares(neighbours)
        counts = expectations.relation_counts(search, *nbest, order)
        aligned = expectations.correspondences(search, *nbest)
        linked = np.split(expectations.linked(search, *aligned), [len(block.source.words)])
        for name, side, sums in zip(TOTALS, block, linked, strict=True):
            counts[name] = totals.count_totals(side, side.words, sums)
        if len(aligned[0]):
            longest = self.settings.phrase_length if self.settings.phrases else 1
            proposed = expectations.proposals(search, longest)
            counts[PAIRS] = expectations.pair_counts(
                search, *aligned, proposed, self.settings.proposal
            )
        return counts

    def are_links(self, name: str) -> bool:
        return name == PAIRS or super().are_links(name)

    def groups(self, name: str, words: Vocabularies) -> np.ndarray | None:
        return np.arange(len(words.source)) if name == PAIRS else _MODEL1.groups(name, words)

    def maximize(self, step: Step, name: str, counts: Counts, words: Vocabularies) -> Tables:
        if step.kind in ("ibm1", "seed"):
            tables = _MODEL1.maximize(step, name, counts, words)
            return seed.from_model1(tables) if step.kind == "seed" else tables
        return pruned(counts, self.settings.min_count) if name == PAIRS else {name: counts}

    def decode(self, parameters: Parameters, block: Block, threshold: float) -> Links:
        if isinstance(parameters, ConditionalLexicon):
            return _MODEL1.decode(parameters, block, max(threshold, Model1Settings.THRESHOLD))
        search = self.search(parameters, block)
        rivals = climb(search, 1).rivals if parameters.climbs else np.zeros(len(block.source.words))
        return expectations.links(search, rivals, threshold)

    def lexicon(self, words: Vocabularies, tables: Tables) -> Counts:
        return word_pairs(tables[PAIRS]) if PAIRS in tables else seed.word_pairs(tables)

    def phrase_table(self, words: Vocabularies, tables: Tables) -> PhraseTable:
        """The phrase pairs that step 2 counted, with the probabilities that decode uses."""
        return PhraseTable.of(words, tables, self.settings)

    def search(self, parameters: StepTwo, block: Block) -> Search:
        """A block at its initial alignment."""
        forest = Forest.of(block, self.settings.trees)
        phrases = parameters.lexicon
        subtrees = phrases.inventory.find(forest)
        nulls = phrases.nulls(forest, subtrees)
        scores = LogScores(phrases.pairs, nulls, parameters.relations, parameters.labels)
        return Search.of(forest, subtrees, scores, greedy(forest, subtrees, scores))
