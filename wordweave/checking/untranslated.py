"""The check for text that was copied from the source and not translated."""

from collections.abc import Iterator
from difflib import SequenceMatcher

import numpy as np

from wordweave.core.vocabulary import Vocabularies
from wordweave.filtering.tokens import Written, sums
from wordweave.terms.words import QUOTES, Sentence

_LEAST_WORDS, _LEAST_IF_WHOLE = 4, 3
_LEAST_WITHOUT_MODEL = 5  # in lower case
_FUNCTION_WORDS = 40  # the source's most frequent
_RARER = 5  # times, in the target


def may_be_untranslated(target: Written) -> np.ndarray:
    """Return a mask of the pairs with two lower-case words in a row that the source has too."""
    copied = target.shared & target.have(r"^\p{Ll}")
    return sums(target.side, copied & np.roll(copied, 1)) > 0


def copied_runs(
    source: Sentence, target: Sentence, words: Vocabularies | None
) -> Iterator[tuple[int, int]]:
    """Yield the ranges of the target's text that are running text of the source.

    Names and titles have capitals, and commands have no function word or stand in quotes.
    """
    for _, start, size in SequenceMatcher(
        None, source.keys, target.keys, False
    ).get_matching_blocks():
        places = [at for at in range(start, start + size) if target.words[at]]
        lower = [target.words[at] for at in places if target.text[target.ranges[at][0]].islower()]
        least = _LEAST_IF_WHOLE if size == len(target.words) else _LEAST_WORDS
        if len(places) < least or len(lower) < least - 1:
            continue
        around = (target.tokens[at : at + 1] for at in (places[0] - 1, places[-1] + 1))
        if all(tokens and tokens[0] in QUOTES for tokens in around):
            continue
        if (
            any(_is_foreign(x, words) for x in lower)
            if words
            else len(lower) >= _LEAST_WITHOUT_MODEL
        ):
            yield target.ranges[places[0]][0], target.ranges[places[-1]][1]


def _is_foreign(word: str, words: Vocabularies) -> bool:
    """Whether a word is one of the source's function words, and not of the target's."""
    own, other = words.source.ids.get(word), words.target.ids.get(word)
    if own is None or own >= _FUNCTION_WORDS:
        return False
    return other is None or _RARER * words.target.counts[other] < words.source.counts[own]
