"""The lexicons that give one-to-one models their link weights."""

from collections.abc import Iterator

import numpy as np

from wordweave.core.block import Block
from wordweave.core.vocabulary import Vocabularies
from wordweave.models.kernels.cells import Cells
from wordweave.models.kernels.monolink import link_weights
from wordweave.models.lexicons.concepts import ConceptLexicon
from wordweave.models.lexicons.smoothed import SmoothedLexicon
from wordweave.models.method import Tables

_SPELLING = 0.1


class SmoothedWeights(SmoothedLexicon):
    """The default method's lexicon in the place of the concepts."""

    def __init__(self, words: Vocabularies, tables: Tables) -> None:
        super().__init__(words, tables, _SPELLING)

    def weights(self, block: Block) -> Iterator[tuple[Cells, np.ndarray]]:
        for cells, odds in self.odds(block):
            yield cells, link_weights(cells, *odds)


Lexicon = ConceptLexicon | SmoothedWeights
LEXICONS: dict[str, type[Lexicon]] = {"concepts": ConceptLexicon, "smoothed": SmoothedWeights}
