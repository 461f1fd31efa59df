"""The language check: whether a side of a pair is in another language than the model's."""

import re
from collections.abc import Sequence

import numpy as np

from wordweave.core.block import Block, Side
from wordweave.core.vocabulary import Vocabularies, Vocabulary, once_per_vocabulary
from wordweave.decoding.language_id import ranked_languages
from wordweave.filtering.tokens import of_tokens, sums

# By how much another language must be likelier, in nats for the square root of a byte.
_LEAST_MARGIN, _SAFE_MARGIN = 2.5, 7.0
_FLOOR = 1e-4  # added to both frequencies, so that rare words say nothing
_SWAPPED_NATS = 3
_TYPICAL_WORDS = 500
_COMMON_TOKENS = 0.85  # the words that make up this share of the training text are common
_LEAST_RARE = 0.2  # identifying a language is slow, so a side with fewer rare words is skipped
_LEAST_WORDS = 3
_STRANGE, _LEAST_STRANGE = 1e-5, 0.35  # a word's frequency in training, and such words' share
_WORD = re.compile(r"[^\W\d_][^\d/<>{}]*")
_UNSPACED = re.compile("(?<=[\u0e00-\u0eff\u3040-\u9fff]) ")  # Thai, Lao, kana and Han

Tokens = Sequence[Sequence[str]]  # of both sides of a pair, as written


def swapped(block: Block, words: Vocabularies) -> np.ndarray:
    """Return a mask of the pairs with a side that is far likelier in the other side's language."""
    found = np.zeros(block.pairs, bool)
    both = words.source, words.target
    for side, own, other in zip(block, both, both[::-1], strict=True):
        used, places = np.unique(side.words, return_inverse=True)
        spelt = [own.words[k] if k < len(own) else side.unseen[k - len(own)] for k in used.tolist()]
        odds = np.log(_frequencies(other, other.encode(spelt)[0]) / _frequencies(own, used))
        found |= sums(side, odds[places] * of_tokens(side, own).is_word) > _SWAPPED_NATS
    return found


def margins(block: Block, words: Vocabularies, tokens: Sequence[Tokens]) -> np.ndarray:
    """Return [side, pair]: how far the likeliest language outscores the expected one, or 0."""
    found = np.zeros((2, block.pairs))
    for k, vocabulary in enumerate((words.source, words.target)):
        for pair in _unusual(block[k], vocabulary).tolist():
            if text := _without_names(tokens[pair][k], tokens[pair][1 - k]):
                found[k, pair] = _margin(text, vocabulary)
    return found


def in_unknown_language(block: Block, words: Vocabularies, tokens: Sequence[Tokens]) -> np.ndarray:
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
        for pair in np.flatnonzero(many).tolist():
            if text := _without_names(tokens[pair][k], tokens[pair][1 - k]):
                found[k, pair] = _margin(text, vocabulary) > _LEAST_MARGIN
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


def _margin(text: str, vocabulary: Vocabulary) -> float:
    ranking = ranked_languages(text)
    return (ranking[0][1] - dict(ranking)[_language(vocabulary)]) / len(text.encode()) ** 0.5


def _frequencies(vocabulary: Vocabulary, ids: np.ndarray) -> np.ndarray:
    counts = np.where(ids < len(vocabulary), vocabulary.counts.take(ids, mode="clip"), 0)
    return counts / vocabulary.counts.sum() + _FLOOR


def _unusual(side: Side, vocabulary: Vocabulary) -> np.ndarray:
    """Return the indices of the sentences with enough rare words to be worth identifying."""
    is_word = of_tokens(side, vocabulary).is_word
    rare = sums(side, is_word & ~_common(vocabulary).take(side.words, mode="clip"))
    return np.flatnonzero(rare >= np.maximum(_LEAST_RARE * sums(side, is_word), 1))


@once_per_vocabulary
def _common(vocabulary: Vocabulary) -> np.ndarray:
    counts = np.sort(vocabulary.counts)[::-1]
    least = counts[np.searchsorted(np.cumsum(counts), _COMMON_TOKENS * counts.sum())]
    return np.append(vocabulary.counts > least, False)


def _without_names(tokens: Sequence[str], others: Sequence[str]) -> str:
    """Return a sentence's text without likely names, or "" if too little is left."""
    shared = {token.lower() for token in others}
    words = [
        token
        for at, token in enumerate(tokens)
        if _WORD.fullmatch(token) and token.lower() not in shared and not (at and token.istitle())
    ]
    return _joined(words) if sum(len(word.encode()) > 2 for word in words) >= _LEAST_WORDS else ""


def _joined(words: Sequence[str]) -> str:
    return _UNSPACED.sub("", " ".join(words))


@once_per_vocabulary
def _language(vocabulary: Vocabulary) -> str:
    order = np.argsort(-vocabulary.counts, kind="stable")[:_TYPICAL_WORDS]
    words = (vocabulary.words[k] for k in order.tolist())
    return ranked_languages(_joined([word for word in words if _WORD.fullmatch(word)]))[0][0]
