"""The training interface that the lexicons share."""

from typing import Protocol

import numpy as np

from wordweave.core.block import Block
from wordweave.core.vocabulary import Vocabularies
from wordweave.models.counts import Counts
from wordweave.models.kernels.collect import LinkCounter
from wordweave.models.method import Step, Tables


class TrainableLexicon(Protocol):
    """A word translation model that EM re-estimates from the links that a method finds.

    Scoring is not shared: a directional lexicon has `odds`, with a matrix for each direction, and
    a joint one has `weights`, with a single matrix.
    """

    def counter(self, block: Block) -> LinkCounter:
        """Return an empty counter, to which the E-step adds a block's link posteriors."""

    @staticmethod
    def counts(block: Block, counter: LinkCounter) -> dict[str, Counts]:
        """Return a block's expected counts by name, from its filled counter."""

    @staticmethod
    def groups(name: str, words: Vocabularies) -> np.ndarray | None:
        """Return the partition group of each row of some counts, as `Method.groups` does."""

    @staticmethod
    def maximize(step: Step, name: str, counts: Counts, words: Vocabularies) -> Tables:
        """Turn one partition of the summed counts into its part of the tables: the M-step."""

    @staticmethod
    def word_pairs(tables: Tables) -> Counts:
        """Return how often training linked each pair of words."""
