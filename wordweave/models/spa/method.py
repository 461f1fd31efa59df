"""Training a dictionary, and word links from the fragment search."""

from functools import cached_property

import numpy as np

from wordweave.core.block import Block
from wordweave.core.links import Links
from wordweave.core.vocabulary import Vocabularies
from wordweave.models.counts import Counts
from wordweave.models.joint import method as joint
from wordweave.models.joint.settings import JointSettings
from wordweave.models.method import Method, Step, Tables, schedule
from wordweave.models.spa.dictionary import Dictionary
from wordweave.models.spa.settings import SpaSettings
from wordweave.models.spa.votes import vote

# The paper takes its dictionary as given. The default method's first kind of step learns one
# without looking at word order, which leaves that to the search.
_TEACHER = joint.Joint(JointSettings())


class Parameters:
    """Training needs only the teacher, and decoding only the dictionary."""

    def __init__(self, words: Vocabularies, tables: Tables) -> None:
        self._words, self._tables = words, tables

    @cached_property
    def teacher(self) -> joint.Parameters:
        return _TEACHER.load(self._words, self._tables)

    @cached_property
    def dictionary(self) -> Dictionary:
        return Dictionary(self._words, _TEACHER.lexicon(self._words, self._tables), self._tables)


class Spa(Method[SpaSettings, Parameters]):
    READS_GLOSSARY = True

    def steps(self) -> list[Step]:
        return schedule(["monolink"] * self.settings.iterations)

    def load(self, words: Vocabularies, tables: Tables) -> Parameters:
        return Parameters(words, tables)

    def expect(self, step: Step, parameters: Parameters, block: Block) -> dict[str, Counts]:
        return _TEACHER.expect(step, parameters.teacher, block)

    def groups(self, name: str, words: Vocabularies) -> np.ndarray | None:
        return _TEACHER.groups(name, words)

    def maximize(self, step: Step, name: str, counts: Counts, words: Vocabularies) -> Tables:
        return _TEACHER.maximize(step, name, counts, words)

    def decode(self, parameters: Parameters, block: Block, threshold: float) -> Links:
        return vote(parameters.dictionary, block, self.settings, threshold)

    def lexicon(self, words: Vocabularies, tables: Tables) -> Counts:
        return _TEACHER.lexicon(words, tables)
