"""The default method's pair score.

Confidence alone is not enough: the jump model links a run of unrelated words, such as two names,
with great confidence. So a link counts only as far as the lexicon or an encoder supports it.
"""

import numpy as np
import pyarrow as pa

from wordweave.core.block import Block, Side
from wordweave.core.links import Links, pair_of_each
from wordweave.models.kernels.hmm import Both
from wordweave.models.kernels.jit import kernel
from wordweave.models.kernels.stages import stage
from wordweave.models.lexicons.smoothed import SmoothedLexicon
from wordweave.models.lexicons.smoothed_odds import Tokens, word_at
from wordweave.models.similarities import VIEWS, Similarities

_HALF = 3  # a link counts half if it makes a word this many times likelier than chance
_UNRELATED, _SYNONYMOUS = 0.2, 0.6  # centred cosines


def pair_scores(
    lexicon: SmoothedLexicon, block: Block, links: Links, similarities: Similarities | None
) -> np.ndarray:
    """Return the share of a side's information that its links explain, for the worse side.

    support(f) = max over f's links of confidence max(r / (r + 3), s), where r = t(f|e) / u(f),
                 and s is 0 up to a cosine of 0.2 and 1 from 0.6
    share      = sum_f weight(f) support(f) / sum_f weight(f), where weight = log(1 + 1 / u(f))
    """
    pair = pair_of_each(links)
    ends = block.source.offsets[pair] + links.source, block.target.offsets[pair] + links.target
    similar = np.zeros(len(pair), np.float32)
    if similarities:
        n, m = (np.diff(side.offsets) for side in block)
        cells = (np.cumsum(n * m) - n * m)[pair] + links.source * m[pair] + links.target
        cosines = similarities.values[VIEWS.index("centred")][cells]
        known = (similarities.pieces[0][ends[0]] > 0) & (similarities.pieces[1][ends[1]] > 0)
        similar[known] = np.minimum((cosines[known] - _UNRELATED) / (_SYNONYMOUS - _UNRELATED), 1)
    odds, words = _odds_of_links(lexicon, block, ends)[::-1], lexicon.tokens(block)
    shares = np.zeros((2, block.pairs), np.float32)
    for k, side in enumerate(block):
        found = ends[k], links.confidence, odds[k], similar
        _shares(words[k], lexicon.information[k], side.offsets, *found, shares[k])
    return shares.min(axis=0)


def _odds_of_links(
    lexicon: SmoothedLexicon, block: Block, ends: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """Return [direction, link]. Each distinct pair of words is taken as a sentence pair."""
    keys = block.source.words[ends[0]].astype(np.int64) << 32 | block.target.words[ends[1]]
    encoded = pa.array(keys).dictionary_encode()
    words = np.divmod(encoded.dictionary.to_numpy(), 1 << 32)
    offsets = np.arange(len(encoded.dictionary) + 1)
    sides = (Side(x.astype(np.int32), offsets, y.unseen) for x, y in zip(words, block, strict=True))
    odds = np.empty((2, len(encoded.dictionary)), np.float32)
    for cells, both in lexicon.odds(Block(*sides), at_once=True):
        cells.apply(_first_cells, both, odds)
    return odds.take(encoded.indices.to_numpy(), axis=1)


@stage
def _first_cells(pairs: np.ndarray, matrices: Both, out: np.ndarray) -> None:
    for pair in pairs:
        for direction in range(2):
            out[direction, pair.index] = matrices[direction][pair.cell]


@kernel
def _shares(
    words: Tokens,
    information: np.ndarray,
    offsets: np.ndarray,
    ends: np.ndarray,
    confidence: np.ndarray,
    odds: np.ndarray,
    similar: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill in the share of each sentence of one side, given the token of each link there."""
    support = np.zeros(offsets[-1])
    for link in range(len(ends)):
        word = word_at(words, ends[link])
        ratio = odds[link] / (word.null_scale * word.unigram)
        found = confidence[link] * max(ratio / (ratio + _HALF), similar[link])
        support[ends[link]] = max(support[ends[link]], found)
    for pair in range(len(out)):
        explained = total = 0.0
        for token in range(offsets[pair], offsets[pair + 1]):
            weight = information[min(words.ids[token], len(information) - 1)]
            explained += weight * support[token]
            total += weight
        out[pair] = explained / total if total else 0
