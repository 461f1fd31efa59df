"""Recognising the forms of a word or phrase from their spelling, in any script."""

import re
import unicodedata
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import accumulate, combinations

Phrase = tuple[str, ...]

# Han, and katakana with its marks. They spell stems and never endings, and a sign says more than a
# letter. Korean needs no such care, as a syllable decomposes into letters.
_STEM_SIGNS = re.compile(r"[\u30a0-\u30ff\u3400-\u9fff\uf900-\ufaff\U00020000-\U000323af]")
_UNSPACED = re.compile(
    rf"{_STEM_SIGNS.pattern}|[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u309f]"
)
_OKURIGANA = re.compile(rf"(?<={_STEM_SIGNS.pattern})[\u3040-\u309f]+$")
_ACCENTS = re.compile(r"[\u0300-\u036f]")
_STEM, _ENDING = 3, 3  # the fewest letters of a stem, and the most of an ending
_LONG_STEM = 6  # which can have one letter more
_PART = 4  # the fewest letters of a word that is looked for inside a compound
_SHORT_ENDING = 2  # letters after a shorter word at a compound's end, as in `elementtypen`
_GAP = 2  # words that may stand between two words of a phrase
_PRODUCTIVE = 0.02  # how many stems take two endings, as a share of those of the commonest two
_REGULAR = 0.01  # the same, for two that end in those
_GROUP_SAMPLE = 100  # of the words that start alike


@lru_cache(maxsize=1 << 16)
def letters(word: str) -> str:
    """Return a word decomposed and without accents."""
    return _ACCENTS.sub("", unicodedata.normalize("NFD", word))


def is_unspaced(word: str) -> bool:
    """Return whether a word is in a script that is written without spaces."""
    return bool(_UNSPACED.search(word))


def stem_key(word: str) -> str:
    """Return the prefix that a word shares with its inflected forms."""
    return word[0] if _STEM_SIGNS.match(word) else letters(word)[:_STEM]


@lru_cache(maxsize=1 << 16)
def opening(word: str) -> str:
    """Return the letters that any form of a word, or compound with it, has. They may be none."""
    start = letters(word)[:_STEM]
    return "" if is_unspaced(word) or _is_right_to_left(start) else start


def _is_right_to_left(word: str) -> bool:
    return bool(word) and unicodedata.bidirectional(word[0]) in ("R", "AL")


@lru_cache(maxsize=1 << 14)
def alike(one: str, other: str) -> bool:
    """Return whether two words may differ only by inflection, judging by spelling alone."""
    one, other = letters(one), letters(other)
    if one == other:
        return True
    if len(one) > len(other):
        one, other = other, one
    if _is_right_to_left(one):
        # Arabic and Hebrew join articles and prepositions to the front.
        return any(_same_stem(one, other[k:]) for k in range(_ENDING + 1))
    return _same_stem(one, other)


def _same_stem(one: str, other: str) -> bool:
    size = _prefix_length(one, other)
    stem, ends = one[:size], (one[size:], other[size:])
    if max(map(len, ends)) > _ENDING + (size >= _LONG_STEM):
        return False
    if _STEM_SIGNS.search("".join(ends)) or any(map(str.isdigit, "".join(ends))):
        return False
    if size < _STEM and not _STEM_SIGNS.search(stem):
        return False
    return min(map(len, ends)) < max(size - 1, 3)


def alike_phrases(one: Phrase, other: Phrase) -> bool:
    """Return whether phrases are `alike` word by word, or as `file name` and `filenames`."""
    if len(one) == len(other) and all(map(alike, one, other)):
        return True
    shorter, longer = sorted((one, other), key=len)
    spelt = "".join(shorter), "".join(longer)
    # A whole word more is no ending.
    whole = _prefix_length(*spelt) > len(spelt[1]) - len(longer[-1]) or is_unspaced(spelt[0])
    return len(one) != len(other) and whole and alike(*spelt)


def is_part(word: str, compound: str) -> bool:
    """Return whether a word stands in a longer one, as `datei` does in `indexdateien`."""
    word, compound = letters(word), letters(compound)
    if is_unspaced(word):
        return word in compound
    if len(word) < _PART:
        last = compound[-_STEM - _SHORT_ENDING :]
        return len(word) == _STEM and (compound.startswith(word) or word in last)
    return word[: max(len(word) - 1, _PART)] in compound


def related(one: str, other: str) -> bool:
    """Return whether two words have one root, as `suppression` and `supprimer` do."""
    return same_root(one, other) or alike(one, other) or is_part(one, other) or is_part(other, one)


def same_root(one: str, other: str) -> bool:
    """Return whether two words have a long enough start in common to be derived from one root."""
    return _prefix_length(letters(one), letters(other)) > _PART and not is_unspaced(one)


def common_root(one: str, other: str) -> bool:
    """Return whether two words share five letters in a row, as `angeben` and `gegeben` do."""
    one, other, size = letters(one), letters(other), _PART + 1
    runs = (one[at : at + size] for at in range(len(one) - _PART))
    return not is_unspaced(one) and any(run in other for run in runs)


def prefix_before(word: str, longer: str) -> str | None:
    """Return what stands before a word in a longer one, or None if it is not in it.

    A script without spaces, and one that joins articles to the front, has no such prefixes.
    """
    word, longer = letters(word), letters(longer)
    if is_unspaced(word) or _is_right_to_left(word):
        return ""
    before, found, _ = longer.partition(word[: max(len(word) - 1, _PART)])
    return before if found else None


def uses_of(
    phrases: Iterable[Phrase], words: Sequence[str], is_particle: Callable[[str], bool]
) -> set[tuple[int, int]]:
    """Return the spans of a sentence that have a phrase: inflected, in a compound, or with gaps."""
    spelt = list(map(letters, words))
    line, ends, uses = "".join(spelt), list(accumulate(map(len, spelt))), set()
    for phrase in phrases:
        at, wanted = 0, opening(phrase[0])
        while 0 <= (at := line.find(wanted, at)) < len(line):
            start = bisect_right(ends, at)
            if end := _use_from(start, phrase, core(phrase, is_particle), words):
                uses.add((start, end))
            at = ends[max(start, end - 1)]
    return uses


def core(phrase: Phrase, is_particle: Callable[[str], bool]) -> Phrase:
    """Return a phrase without its inner function words."""
    inner = (x for x in phrase[1:-1] if not is_particle(x))
    return (phrase[0], *inner, phrase[-1]) if len(phrase) > 2 else phrase


def _use_from(start: int, phrase: Phrase, core: Phrase, words: Sequence[str]) -> int:
    """Return the end of a use of a phrase that starts at some word, or 0."""

    def has(at: int, word: str) -> bool:
        return alike(word, words[at]) or is_part(word, words[at])

    end = spelt_in(phrase, words, start)
    if not end and has(start, core[0]):
        end = start + 1
        for word in core[1:]:
            near = range(end - 1, min(end + _GAP + 1, len(words))) if end else ()
            end = next((at + 1 for at in near if has(at, word)), 0)
    return end


def spelt_in(phrase: Phrase, words: Sequence[str], start: int) -> int:
    """Return where a phrase ends if `words` spell it from `start`, however tokenised, or 0."""
    wanted, spelt = _OKURIGANA.sub("", "".join(phrase)), ""
    unspaced = is_unspaced(wanted)  # then it may begin and end inside a word
    for end in range(start + 1, min(start + len(wanted), len(words)) + 1):
        spelt += words[end - 1]
        if unspaced:
            if 0 <= spelt.find(wanted) < len(words[start]):
                return end
        elif alike_phrases(phrase, tuple(words[start:end])):
            return end
        elif not wanted.startswith(spelt):
            break
    return 0


def endings(one: str, other: str) -> tuple[str, ...]:
    """Return what follows two words' common prefix, the shorter first."""
    size = _prefix_length(one, other)
    one, other = one[size:], other[size:]
    return (one, other) if (len(one), one) <= (len(other), other) else (other, one)


def by_stem(words: Iterable[str]) -> dict[str, list[str]]:
    """Group words by their `stem_key`."""
    groups = defaultdict(list)
    for word in words:
        groups[stem_key(word)].append(word)
    return groups


class Inflections:
    """The endings that a language's words alternate between, such as none and `s`."""

    def __init__(self, words: Iterable[str]) -> None:
        groups = by_stem(words).values()
        pairs = (pair for group in groups for pair in combinations(group[:_GROUP_SAMPLE], 2))
        self._stems = Counter(endings(*pair) for pair in pairs if alike(*pair))  # by two endings
        self._usual, self._most = next(iter(self._stems.most_common(1)), (("", "s"), 0))

    def is_regular(self, one: str, other: str) -> bool:
        """Return whether two words differ by the commonest endings, or as y and ies."""
        usual = self._usual
        growth = abs(len(one) - len(other)) - (len(usual[1]) - len(usual[0]))
        if growth not in (0, 1):
            return False
        ends = endings(one, other)
        # Other stems must change in the same way, or `dates` would be the plural of `data`.
        seen = self._stems[ends] >= int(_REGULAR * self._most)
        # The ending grows by one letter more than usual, or `apples` would be that of `app`.
        changed = seen and growth == 1
        fits = ends == usual or (changed and all(map(str.endswith, ends, usual)))
        return fits and alike(one, other)

    def is_productive(self, one: str, other: str) -> bool:
        """Return whether many stems take the endings by which two words differ."""
        least = max(_PRODUCTIVE * self._most, min(self._most, 2))
        return self._stems[endings(one, other)] >= least


def _prefix_length(one: str, other: str) -> int:
    """Return the length of two words' common prefix."""
    size, most = 0, min(len(one), len(other))
    while size < most and one[size] == other[size]:
        size += 1
    return size
