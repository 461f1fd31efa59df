"""The dictionary of word pairs that training linked more than once."""

from typing import NamedTuple

import numpy as np

from wordweave.core.vocabulary import Vocabularies
from wordweave.models.counts import ONE, Counts

_LEAST_LINKS = 1.5  # so that a bad pair in the training text cannot vouch for itself
_LEAST_SHARE = 0.02  # of the rarer word's tokens


class Dictionary(NamedTuple):
    """Word pairs with their association, and how often each word has a listed translation."""

    keys: np.ndarray  # int64, sorted: source id << 32 | target id, and then one that is no pair's
    nats: np.ndarray  # for each key, the log of how much likelier than chance the pair is
    reliability: tuple[np.ndarray, ...]  # [side][word + 1]: the share of its tokens in such pairs

    @classmethod
    def of(cls, lexicon: Counts, words: Vocabularies) -> "Dictionary":
        """Build the dictionary from a model's link counts."""
        seen = [np.append(side.counts, 0) for side in (words.source, words.target)]
        # NULL has an id past the vocabulary's end.
        tokens = [side.take(ids, mode="clip") for side, ids in zip(seen, lexicon[1:3], strict=True)]
        links, rarer = lexicon.values[:, 0] / ONE, np.minimum(*tokens)
        rows = np.flatnonzero(
            (links >= np.maximum(_LEAST_LINKS, _LEAST_SHARE * rarer)) & (rarer > 0)
        )
        ids, others = (lexicon.rows[rows], lexicon.columns[rows]), links[rows] - 1
        keys = ids[0].astype(np.int64) << 32 | ids[1]
        nats = np.log1p(others * seen[0].sum() / tokens[0][rows] / tokens[1][rows])
        shares = (
            np.minimum(np.bincount(each, others, len(side)) / (side + 1), 1)
            for each, side in zip(ids, seen, strict=True)
        )
        order = np.argsort(keys)
        return cls(np.append(keys[order], 1 << 62), np.append(nats[order], 0), tuple(shares))

    def evidence(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Return each word pair's log association in nats, or 0 if it is not listed."""
        keys = source.astype(np.int64) << 32 | target
        at = np.searchsorted(self.keys, keys)
        return np.where(self.keys[at] == keys, self.nats[at], 0)
