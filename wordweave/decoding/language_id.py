"""Checking that a sample of a corpus is in a model's languages.

Word frequencies raise a suspicion, at almost no cost. Only then is a language identifier asked,
because text from a new domain has unusual frequencies too.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from wordweave.core.vocabulary import Vocabularies, Vocabulary, normalise, once_per_vocabulary
from wordweave.decoding.identifier import identify

Sentences = Sequence[Sequence[str]]

LEAST_SENTENCES = 20
_FREQUENT_WORDS = 5000
_COMMONEST_WORDS = 20
_FLOOR = 1e-4  # added to frequencies, so that a word that is rare in both languages says nothing
_SURE_NATS = 3
_MOST_MISSING = 0.25  # of the commonest words, by frequency, before the identifier is asked
_LEAST_BYTES = 20  # of a sentence, for its language to be identified
_TYPICAL_TOKENS = 1000
_CLOSE_NATS = 7  # for the square root of a byte; closer languages are not told apart
_MOST_DISSENT = 0.1  # the share of sentences that may fit in a sample that is refused
_WORD = re.compile(r"[^\W\d_][^\d/<>{}=_]*")


class WrongLanguage(NamedTuple):
    """A side whose sentences are not in the language that the model has for it."""

    side: int
    found: str | None  # a language code, or None for the language of the model's other side
    expected: str | None


def wrong_languages(sides: Sequence[Sentences], words: Vocabularies) -> list[WrongLanguage]:
    """Return the sides of a sample that are surely in the wrong language.

    A sample that mixes the right language with others passes, and so does one too small to tell.
    """
    vocabularies = words.source, words.target
    found = []
    for side, sentences in enumerate(sides):
        own, other = vocabularies[side], vocabularies[1 - side]
        counts = Counter(token for sentence in sentences for token in sentence)
        if len(sentences) < LEAST_SENTENCES or _missing_share(counts, own) <= _MOST_MISSING:
            continue
        language = _foreign_language(sentences, own)
        ours, theirs = languages_of(own), languages_of(other)
        if theirs[0] not in ours and language in (None, *theirs) and _prefer(sentences, other, own):
            found.append(WrongLanguage(side, None, None))
        elif language:
            found.append(WrongLanguage(side, language, ours[0]))
    return found


@once_per_vocabulary
def languages_of(vocabulary: Vocabulary) -> list[str]:
    """Return the languages that a vocabulary's frequent words may be in, the likeliest first."""
    words = [
        word
        for word, frequency in _frequencies(vocabulary).items()
        for _ in range(math.ceil(frequency * _TYPICAL_TOKENS))
    ]
    found = identify(pa.array([_plain_words(words[:_TYPICAL_TOKENS])]))
    ranking = sorted(zip(found.margins()[0], found.languages, strict=True))
    return [language for margin, language in ranking if margin <= _CLOSE_NATS]


@once_per_vocabulary
def _frequencies(vocabulary: Vocabulary) -> dict[str, float]:
    """Return the relative frequencies of the frequent words, in falling order."""
    total, frequencies = max(int(vocabulary.counts.sum()), 1), dict[str, float]()
    for number in np.argsort(-vocabulary.counts, kind="stable")[:_FREQUENT_WORDS].tolist():
        word = _bare(vocabulary.words[number])
        if word[:1].isalnum():
            frequencies[word] = frequencies.get(word, 0) + vocabulary.counts[number] / total
    return frequencies


def _bare(token: str) -> str:
    return normalise(token.lstrip("▁"))


def _missing_share(token_counts: Counter[str], vocabulary: Vocabulary) -> float:
    """Return the share of a vocabulary's commonest words that are nearly absent from a text."""
    commonest = dict(zip(_frequencies(vocabulary), range(_COMMONEST_WORDS), strict=False))
    expected = np.array([_frequencies(vocabulary)[word] for word in commonest])
    seen = np.zeros(len(commonest))
    for token, count in token_counts.items():
        if (word := _bare(token)) in commonest:
            seen[commonest[word]] += count
    missing = seen < 0.1 * expected * token_counts.total()
    return float(expected[missing].sum() / expected.sum()) if commonest else 0.0


def _prefer(sentences: Sentences, vocabulary: Vocabulary, rival: Vocabulary) -> bool:
    """Return whether the sentences' words are far likelier in one vocabulary than in a rival."""
    first, second = _frequencies(vocabulary), _frequencies(rival)

    def log_odds(word: str) -> float:
        return math.log((first.get(word, 0) + _FLOOR) / (second.get(word, 0) + _FLOOR))

    odds = np.array([sum(log_odds(_bare(token)) for token in each) for each in sentences])
    agreeing, dissenting = (odds > _SURE_NATS).sum(), (odds < -_SURE_NATS).sum()
    return bool(agreeing >= len(sentences) / 2 and dissenting <= _MOST_DISSENT * agreeing)


def _foreign_language(sentences: Sentences, vocabulary: Vocabulary) -> str | None:
    """Return the language of most sentences, if hardly any is in the vocabulary's language."""
    texts = [x for x in map(_plain_words, sentences) if len(" ".join(x).encode()) >= _LEAST_BYTES]
    if len(texts) < max(LEAST_SENTENCES, len(sentences)) / 2:
        return None
    votes = Counter(identify(pa.array(texts)).best())
    language, count = votes.most_common(1)[0]
    fitting = sum(votes[each] for each in languages_of(vocabulary))
    return language if fitting <= _MOST_DISSENT * len(texts) and count > len(texts) / 2 else None


def _plain_words(tokens: Sequence[str]) -> list[str]:
    """Return the words that can show a language: no numbers, marks, markup or addresses."""
    return list(filter(_WORD.fullmatch, map(_bare, tokens)))
