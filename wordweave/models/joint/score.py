"""The default method's pair score.

Confidence alone is not enough: the jump model links a run of unrelated words, such as two names,
with great confidence. So a link counts only as far as the lexicon supports it.
"""

import numpy as np

from wordweave.core.block import Block
from wordweave.core.links import Links
from wordweave.models.kernels.cells import padded
from wordweave.models.kernels.jit import kernel
from wordweave.models.lexicons.smoothed import SmoothedLexicon

_HALF = 3  # a link counts half if it makes a word this many times likelier than chance


def pair_scores(lexicon: SmoothedLexicon, block: Block, links: Links) -> np.ndarray:
    words = lexicon.tokens(block)
    scores = np.zeros(block.pairs, np.float32)
    for cells, (forward, reverse) in lexicon.odds(block):
        _score(cells.pairs, words, (reverse, forward), links, scores)
    return scores


@kernel
def _score(
    pairs: np.ndarray,
    words: tuple[np.ndarray, np.ndarray],
    odds: tuple[np.ndarray, np.ndarray],
    links: Links,
    out: np.ndarray,
) -> None:
    """The share of a side's information that its links explain, for the worse side.

    support(f) = max over f's links of confidence r / (r + 3), where r = t(f|e) / u(f)
    share      = sum_f weight(f) support(f) / sum_f weight(f), where weight = log(1 + 1 / u(f))
    """
    positions = links.source, links.target
    for pair in pairs:
        if pair.n == 0:
            continue
        firsts, lengths, least = (pair.source, pair.target), (pair.n, pair.m), 1.0
        for side in range(2):
            sentence = words[side][firsts[side] : firsts[side] + lengths[side]]
            support = np.zeros(len(sentence))
            for link in range(links.offsets[pair.index], links.offsets[pair.index + 1]):
                at = positions[side][link]
                cell = pair.cell + links.source[link] * padded(pair.m) + links.target[link]
                ratio = odds[side][cell] / (sentence[at].null_scale * sentence[at].unigram)
                support[at] = max(support[at], links.confidence[link] * ratio / (ratio + _HALF))
            explained = total = 0.0
            for at in range(len(sentence)):
                weight = np.log1p(1 / sentence[at].unigram)
                explained += weight * support[at]
                total += weight
            least = min(least, explained / total)
        out[pair.index] = least
