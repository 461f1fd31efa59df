"""Linking the words of a bead by the lexicon that sentence alignment has learnt."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from wordweave.corpus.tokens import word_ranges
from wordweave.sentences.lexicon import Lexicon, translations
from wordweave.sentences.text import Text, terms_of

Range = tuple[int, int]  # [start, end) in a text

_LEAST_STRENGTH = 0.05
_REACH = 0.3  # the distance from a bead's diagonal at which a link has a quarter of its strength
_MOST_WORDS = 500  # of a side; linking costs up to the square of it


class WordLinker:
    """Links words one to one, the strongest first. It leaves out those it knows nothing about."""

    def __init__(self, source: Text, target: Text, lexicons: Sequence[Lexicon]) -> None:
        self._partners = defaultdict[int, dict[int, float]](dict)
        if not (source.size and target.size):
            return
        found = translations(source, target, lexicons)
        strengths = np.sqrt(found.shares.prod(axis=0))
        # Translations number a text's terms in the order of their hashes.
        rows = np.repeat(np.unique(source.terms), np.diff(found.starts))
        entries = rows, np.unique(target.terms)[found.columns], strengths
        for term, other, strength in zip(
            *(x[strengths >= _LEAST_STRENGTH].tolist() for x in entries), strict=True
        ):
            self._partners[term][other] = strength

    def links(self, source: str, target: str) -> list[tuple[Range, Range]]:
        """Return the places of the linked words in two texts."""
        sources, targets = _words(source), _words(target)
        places = defaultdict[int, list[int]](list)
        for j, (_, terms) in enumerate(targets):
            for term in terms:
                places[term].append(j)
        candidates = []
        for i, (_, terms) in enumerate(sources):
            for partners in (self._partners[term] for term in terms):
                for other in partners.keys() & places.keys():
                    for j in places[other]:
                        apart = abs((i + 0.5) / len(sources) - (j + 0.5) / len(targets))
                        candidates.append((-partners[other] / (1 + apart / _REACH) ** 2, i, j))
        links, taken = dict[int, int](), set[int]()
        for weakness, i, j in sorted(candidates):
            if -weakness >= _LEAST_STRENGTH and i not in links and j not in taken:
                links[i] = j
                taken.add(j)
        return [(sources[i][0], targets[j][0]) for i, j in links.items()]


def _words(text: str) -> list[tuple[Range, set[int]]]:
    """Return the place and the terms of each word, leaving out punctuation."""
    words = ((place, text[slice(*place)]) for place in word_ranges(text)[:_MOST_WORDS])
    return [
        (place, set(terms_of(word)) - _MARKS)
        for place, word in words
        if any(map(str.isalnum, word))
    ]


_MARKS = set(terms_of("'’.,:_"))  # which can stand inside a word
