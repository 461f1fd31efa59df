"""What a method has to provide to be trained, saved and loaded."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from wordweave.core.block import Block
from wordweave.core.links import Links
from wordweave.core.vocabulary import Vocabularies
from wordweave.models.counts import Counts
from wordweave.models.settings import Settings

S = TypeVar("S", bound=Settings)
P = TypeVar("P")

# A table without entries is absent.
Tables = Mapping[str, Counts]


@dataclass(frozen=True)
class Step:
    """One pass over the corpus, which is one Beam job."""

    kind: str
    sampled: bool = False  # whether a sample of a large corpus will do
    last: bool = False
    keeps: tuple[str, ...] = ()  # earlier tables that outlive this step


def schedule(kinds: list[str], whole: int = 2) -> list[Step]:
    """A step of each kind. The last few see the whole corpus, but never the first.

    The first counts every co-occurring pair of words, which only a sample keeps bounded.
    """
    return [
        Step(kind, sampled=number < max(len(kinds) - whole, 1), last=number == len(kinds) - 1)
        for number, kind in enumerate(kinds)
    ]


@dataclass(frozen=True)
class Method(ABC, Generic[S, P]):
    """An alignment method with settings S, whose loaded parameters are a P.

    It is pickled to workers, and called from many threads at once. What it does with a pair may
    not depend on the pair's place or neighbours.
    """

    settings: S

    @abstractmethod
    def steps(self) -> list[Step]:
        """The steps of training, in order."""

    @abstractmethod
    def load(self, words: Vocabularies, tables: Tables) -> P:
        """Derive what kernels read from the tables of a step; there are none before the first."""

    @abstractmethod
    def expect(self, step: Step, parameters: P, block: Block) -> dict[str, Counts]:
        """A block's sorted counts by name. Equal names and keys are summed over the corpus."""

    def groups(self, name: str, words: Vocabularies) -> np.ndarray | None:
        """For large counts, a number for each row: equal numbers share a partition.

        None keeps all the counts of this name in one partition.
        """
        return None

    @abstractmethod
    def maximize(self, step: Step, name: str, counts: Counts, words: Vocabularies) -> Tables:
        """Turn one partition of the summed counts into its part of any tables."""

    @abstractmethod
    def decode(self, parameters: P, block: Block, threshold: float) -> Links:
        """The block's links. A block may hold unseen words and empty pairs."""
