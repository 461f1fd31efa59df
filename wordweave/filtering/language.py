"""The language check: whether a side of a pair is in another language than the model's."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import Block, Side
from wordweave.core.vocabulary import Vocabularies, Vocabulary, once_per_vocabulary
from wordweave.corpus.ids import word_ids
from wordweave.decoding.identifier import identify
from wordweave.filtering.tokens import Written, of_tokens, sums

# By how much another language must be likelier, in nats for the square root of a byte.
_LEAST_MARGIN, _SAFE_MARGIN = 2.5, 7.0
_FLOOR = 1e-4  # added to both frequencies, so that rare words say nothing
_SWAPPED_NATS = 3
_TYPICAL_WORDS = 500
_COMMON_TOKENS = 0.85  # the words that make up this share of the training text are common
_LEAST_RARE = 0.2  # identifying a language is slow, so a side with fewer rare words is skipped
_LEAST_WORDS = 3
_STRANGE, _LEAST_STRANGE = 1e-5, 0.35  # a word's frequency in training, and such words' share
_WORD = r"^\pL[^\p{Nd}/<>{}]*$"


def swapped(block: Block, words: Vocabularies) -> np.ndarray:
    """Return a mask of the pairs with a side that is far likelier in the other side's language."""
    found = np.zeros(block.pairs, bool)
    both = words.source, words.target
    for side, own, other in zip(block, both, both[::-1], strict=True):
        used = np.flatnonzero(np.bincount(side.words))
        known = used[used < len(own)]
        unseen = pa.array(side.unseen, pa.string()).take(used[len(known) :] - len(own))
        spelt = pa.concat_arrays([_spellings(own).take(known), unseen])
        odds = np.zeros(len(own) + len(side.unseen))
        odds[used] = np.log(
            _frequencies(other, word_ids(other, spelt)[0]) / _frequencies(own, used)
        )
        found |= sums(side, odds.take(side.words) * of_tokens(side, own).is_word) > _SWAPPED_NATS
    return found


def margins(block: Block, words: Vocabularies, written: Sequence[Written]) -> np.ndarray:
    """Return [side, pair]: how far the likeliest language outscores the expected one, or 0."""
    sides = zip(block, written, (words.source, words.target), strict=True)
    return np.array([_margins(text, _unusual(side, known), known) for side, text, known in sides])


def in_unknown_language(
    block: Block, words: Vocabularies, written: Sequence[Written]
) -> np.ndarray:
    """Return [side, pair]: whether a side is in a language that the model was not trained on.

    It has to be identified as another language, which a new domain is not, and have many words
    that the model hardly knows, which the second language of a multilingual model has not.
    """
    found = np.zeros((2, block.pairs), bool)
    for k, vocabulary in enumerate((words.source, words.target)):
        side = block[k]
        described = of_tokens(side, vocabulary)
        strange = described.is_word & (described.seen < _STRANGE * vocabulary.counts.sum())
        many = sums(side, strange) > _LEAST_STRANGE * sums(side, described.is_word)
        found[k] = _margins(written[k], many, vocabulary) > _LEAST_MARGIN
    return found


def thresholds(usual: np.ndarray) -> np.ndarray:
    """Return [side, 1]: the margin above which to reject, given those of mostly good pairs.

    Many small margins show text that misleads the identifier, such as transcribed names. If
    most pairs have one, it does not know the language at all.
    """
    if not usual.size:
        return np.full((2, 1), _LEAST_MARGIN)
    doubtful = ((usual > 0) & (usual < _LEAST_MARGIN)).mean(axis=1)
    raised = np.interp(doubtful, [0.01, 0.04], [_LEAST_MARGIN, _SAFE_MARGIN])
    return (raised + 2 * np.quantile(usual, 0.7, axis=1))[:, None]


def _margins(written: Written, wanted: np.ndarray, vocabulary: Vocabulary) -> np.ndarray:
    """Return the margin of the `wanted` sentences that have enough words, and 0 for others."""
    side, found = written.side, np.zeros(len(wanted))
    kept = _without_names(written) & np.repeat(wanted, np.diff(side.offsets))
    long = written.each(pc.binary_length(written.distinct)) > 2
    rows = np.flatnonzero(sums(side, kept & long) >= _LEAST_WORDS)
    if len(rows):
        offsets = np.append(0, np.cumsum(kept))[side.offsets].astype(np.int32)
        sentences = pa.ListArray.from_arrays(offsets, written.distinct.take(side.words[kept]))
        scored = identify(sentences.take(rows))
        found[rows] = scored.margins()[:, scored.languages.index(_language(vocabulary))]
    return found


@once_per_vocabulary
def _spellings(vocabulary: Vocabulary) -> pa.Array:
    return pa.array(vocabulary.words, pa.string())


def _frequencies(vocabulary: Vocabulary, ids: np.ndarray) -> np.ndarray:
    counts = np.where(ids < len(vocabulary), vocabulary.counts.take(ids, mode="clip"), 0)
    return counts / vocabulary.counts.sum() + _FLOOR


def _unusual(side: Side, vocabulary: Vocabulary) -> np.ndarray:
    """Return a mask of the sentences with enough rare words to be worth identifying."""
    is_word = of_tokens(side, vocabulary).is_word
    rare = sums(side, is_word & ~_common(vocabulary).take(side.words, mode="clip"))
    return rare >= np.maximum(_LEAST_RARE * sums(side, is_word), 1)


@once_per_vocabulary
def _common(vocabulary: Vocabulary) -> np.ndarray:
    counts = np.sort(vocabulary.counts)[::-1]
    least = counts[np.searchsorted(np.cumsum(counts), _COMMON_TOKENS * counts.sum())]
    return np.append(vocabulary.counts > least, False)


def _without_names(written: Written) -> np.ndarray:
    """Return a mask of the tokens that are words, and unlikely to be names."""
    starts, title = written.side.offsets[:-1], written.each(pc.utf8_is_title(written.distinct))
    title[starts[starts < len(title)]] = False
    return written.have(_WORD) & ~written.shared & ~title


@once_per_vocabulary
def _language(vocabulary: Vocabulary) -> str:
    order = np.argsort(-vocabulary.counts, kind="stable")[:_TYPICAL_WORDS]
    words = _spellings(vocabulary).take(order)
    words = words.filter(pc.match_substring_regex(words, _WORD))
    return identify(pa.ListArray.from_arrays([0, len(words)], words)).best()[0]
