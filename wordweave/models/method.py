"""What a method has to provide to be trained, saved and loaded, and what it may add."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from wordweave.core.block import Block
from wordweave.core.links import Links, pair_of_each
from wordweave.core.sample import Sample
from wordweave.core.trees import AS_GIVEN
from wordweave.core.vocabulary import Vocabularies
from wordweave.models.counts import Columns, Counts
from wordweave.models.settings import Settings
from wordweave.models.similarities import Similarities

if TYPE_CHECKING:
    from wordweave.models.scorer.conventions import Cases, Weights

S = TypeVar("S", bound=Settings)
P = TypeVar("P")

# A table without entries is absent. A stored table is its partitions one after the other.
Tables = Mapping[str, Counts]

WORD_PAIRS = Columns("source", "target", ("count",))
PRIOR = "prior_"  # before the name of counts that an Adaptable method started from
GLOSSARY = "glossary"  # WORD_PAIRS that the user gave; it outlives every step


class Syntax(Enum):
    """Which trees a method wants. Even so, any one pair may come without them."""

    UNUSED = auto()
    LABELS = auto()  # training reads only tags and relations, if its text has any
    OPTIONAL = auto()
    EITHER_SIDE = auto()
    SOURCE = auto()


@dataclass(frozen=True)
class Step:
    """One pass over the corpus, which is one Beam job."""

    kind: str
    sampled: bool = False  # whether a sample of a large corpus will do
    last: bool = False  # whether its tables may become the saved model
    keeps: tuple[str, ...] = ()  # earlier tables that outlive this step
    decodes: bool = True  # whether decode works with the tables that it leaves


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

    READS_GLOSSARY: ClassVar[bool] = False
    ALIGNS_PHRASES: ClassVar[bool] = False  # each connected set of its links is a phrase pair
    SAMPLES_SHORT_PAIRS: ClassVar[bool] = False  # or else pairs of any length alike

    settings: S

    def compile_ahead(self) -> None:
        """Begin to compile kernels in the background, as this process will soon need them."""

    def syntax(self) -> Syntax:
        return Syntax.UNUSED

    def convention(self) -> str:
        """What the heads of its blocks' trees are converted to."""
        return AS_GIVEN

    def sample(self) -> Sample:
        return Sample(self.settings.sample * 1e6, self.SAMPLES_SHORT_PAIRS)

    def are_links(self, name: str) -> bool:
        """Whether the counts of this name are, in their first value, of links between two words."""
        return name.endswith("links")

    def reads_trees(self, words: Vocabularies) -> bool:
        """Whether its blocks come with Trees, which plain text should not pay for."""
        syntax = self.syntax()
        return len(words.labels) > 0 if syntax is Syntax.LABELS else syntax is not Syntax.UNUSED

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
        """For large counts, a number for each row's (first) word: equal numbers share a partition.

        None keeps all the counts of this name in one partition, for work that needs them all.
        """
        return None

    @abstractmethod
    def maximize(self, step: Step, name: str, counts: Counts, words: Vocabularies) -> Tables:
        """Turn one partition of the summed counts into its part of any tables."""

    @abstractmethod
    def decode(self, parameters: P, block: Block, threshold: float) -> Links:
        """The block's links. A block may hold unseen words and empty pairs."""

    @abstractmethod
    def lexicon(self, words: Vocabularies, tables: Tables) -> Counts:
        """WORD_PAIRS: how often training linked each pair of words."""

    def scores(self, parameters: P, block: Block, links: Links) -> np.ndarray:
        """How likely each pair is to be a translation, from 0 to 1.

        This is the mean, over the words of the less covered side, of a word's best confidence.
        """
        shares = []
        for side, best in zip(block, _best_confidences(block, links), strict=True):
            lengths = np.diff(side.offsets)
            sums = np.bincount(np.repeat(np.arange(block.pairs), lengths), best, block.pairs)
            shares.append(sums / np.maximum(lengths, 1))
        return np.minimum(*shares).astype(np.float32)

    def support(self, parameters: P, block: Block) -> list[np.ndarray]:
        """For each token of each side, the probability that the other side translates it.

        This is the confidence of its best link.
        """
        return _best_confidences(block, self.decode(parameters, block, self.settings.THRESHOLD))


def _best_confidences(block: Block, links: Links) -> list[np.ndarray]:
    found = [np.zeros(len(side.words), np.float32) for side in block]
    for side, positions, best in zip(block, (links.source, links.target), found, strict=True):
        np.maximum.at(best, side.offsets[pair_of_each(links)] + positions, links.confidence)
    return found


class Directed(ABC, Generic[P]):
    """A method with a model for each direction, which --symmetrize can combine."""

    @abstractmethod
    def directions(self, parameters: P, block: Block) -> tuple[Links, Links]:
        """Forward links, at most one a target word, and reverse links, one a source word."""


class Fusing(ABC, Generic[P]):
    """A method that can take an encoder's similarities as a second opinion."""

    @abstractmethod
    def fuse(self, parameters: P, similarities: Similarities) -> P:
        """Parameters for decoding and scoring the one block that the similarities are of."""


class Tunable(ABC, Generic[P]):
    """A method that can follow the conventions that tuning learns from a user's gold."""

    # The decoding settings that conventions are learnt and used with.
    WITH_CONVENTIONS: ClassVar[Mapping[str, str]]

    @abstractmethod
    def cases(self, parameters: P, block: Block) -> list["Cases"]:
        """The block's candidate links, as conventions see them."""

    @abstractmethod
    def follow(self, parameters: P, conventions: "Weights | None") -> P:
        """Parameters that decode by these conventions, and no earlier ones."""


class Startable(ABC):
    """A method that --start-from can spare its first steps."""

    @abstractmethod
    def start(self, words: Vocabularies, lexicon: Counts) -> Tables:
        """The tables before started_steps, from another model's sorted lexicon in these ids."""

    @abstractmethod
    def started_steps(self) -> list[Step]:
        """The steps of training after start."""


class Donor(NamedTuple):
    """The model that --start-from names."""

    words: Vocabularies
    ids: tuple[np.ndarray, np.ndarray]  # its words' ids in the new vocabularies, or past their ends
    lexicon: Counts
    tables: Tables


class Adaptable(ABC):
    """A method for which --start-from is a prior: every step adds it to the corpus's counts.

    The new model's vocabulary has the donor's words too.
    """

    @abstractmethod
    def prior(self, words: Vocabularies, donor: Donor) -> dict[str, Counts]:
        """Sorted counts in these ids, with the names that `expect` gives."""

    @abstractmethod
    def started_steps(self) -> list[Step]:
        """The steps of training from the prior's own tables."""


class Incremental(ABC):
    """A method that can learn from new pairs without seeing the old ones again."""

    # Tables of the last step that are its summed counts as they were. Each step of an update
    # adds them to the counts of the same name.
    SUMS: ClassVar[tuple[str, ...]]

    @abstractmethod
    def update_steps(self, cells: int) -> list[Step]:
        """The steps over so many new cells. The first loads old tables with the new vocabulary."""
