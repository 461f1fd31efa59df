"""Pairs that a caller gave as strings, lists or trees, tokenised for one model."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from wordweave.core.block import SIDES, Block
from wordweave.core.errors import InputError
from wordweave.core.trees import Tree
from wordweave.corpus.ids import is_spacy
from wordweave.corpus.memory import Pair, batch_of
from wordweave.decoding.decoder import Decoder
from wordweave.decoding.tokenizer import FEW_SENTENCES, Range, Tokenised, Tokenizer
from wordweave.files.arrow import python_values


class GivenPairs:
    """Tokenises many pairs as columns, and a few one by one. Sides are numbered 0 and 1.

    A pair that `Tokenizer.pair` refuses raises the same error here.
    """

    def __init__(self, tokenizer: Tokenizer, pairs: Sequence[Pair]) -> None:
        self._table, alone = None, list(range(len(pairs)))
        if len(pairs) >= FEW_SENTENCES:
            with suppress(InputError):  # Arrow cannot hold a lone surrogate, which a token may have
                self._table = batch_of(pairs).table(tokenizer.column)
                # A skipped pair has no tokens in the table.
                alone = np.flatnonzero(self._table["problem"].to_numpy()).tolist()
        self._alone = {row: tokenizer.pair(*pairs[row]) for row in alone}
        self._given = [[pair[side] for pair in pairs] for side in (0, 1)]

    def block(self, decoder: Decoder) -> Block:
        """Return the pairs as word ids."""
        if self._table is None:
            return decoder.block_of([(x.tree, y.tree) for x, y in self._alone.values()])
        return decoder.block(self._table)

    def tokens(self, side: int) -> list[list[str]]:
        """Return each sentence's tokens."""
        tokens = self._column(SIDES[side])
        for row, pair in self._alone.items():
            tokens[row] = pair[side].tree.words
        return tokens

    def offsets(self, side: int) -> list[list[Range] | None]:
        """Return the places of each sentence's tokens, or None if they were given."""
        offsets = self._column(f"{SIDES[side]}_offsets")
        for row, pair in self._alone.items():
            offsets[row] = pair[side].offsets
        both = zip(offsets, self._given[side], strict=True)
        return [x if isinstance(sentence, str) else None for x, sentence in both]

    def sentences(self, side: int) -> list[Tokenised]:
        """Return each sentence with its tokens and their places, but without any tree."""
        return [
            Tokenised(Tree(tokens), offsets, given)
            if offsets is not None
            else Tokenised(Tree(tokens), doc=given if is_spacy(given) else None)
            for tokens, offsets, given in zip(
                self.tokens(side), self.offsets(side), self._given[side], strict=True
            )
        ]

    def _column(self, name: str) -> list[Any]:
        if self._table is None or name not in self._table.column_names:
            return [None] * len(self._given[0])
        return python_values(self._table[name].combine_chunks())
