"""The number check: whether a translation has changed a number, in any notation."""

import re
import unicodedata
from bisect import bisect
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import accumulate, product
from operator import ne
from typing import NamedTuple

import numpy as np

from wordweave.core.vocabulary import Vocabularies, normalise
from wordweave.filtering.tokens import Written, sums
from wordweave.models.counts import ONE, Counts

_DIGITS = re.compile(r"\d+")
_WORD = re.compile(r"[ -]*[^\W\d]")
_BETWEEN = re.compile(r" ?[.,'’:h·٫٬] ?| ")  # the parts of one number or time
_HAN_DIGITS, _HAN_UNITS, _HAN_MYRIADS = "〇零一二两三四五六七八九", "十百千", "万萬億亿兆"
_HAN = re.compile(rf"(?:[\d.,]*\d ?|[{_HAN_DIGITS}{_HAN_UNITS}{_HAN_MYRIADS}] ?)+")
_HAN_PART = re.compile(r"\d[\d,]*(?:\.\d+)?|\S")
_ERAS = {"明治": 1867, "大正": 1911, "昭和": 1925, "平成": 1988, "令和": 2018, "民國": 1911}
_SCALES = 10**3, 10**5, 10**6, 10**7, 10**9, 10**12  # that a word can stand for, as million or lakh
_MOST_PARTS, _MOST_DIGITS, _MOST_NUMBERS = 5, 30, 200
# A number word's least links to its number: a count, a share of all, a share of those to numbers.
_LEAST_LINKS, _NUMERAL_SHARE, _ONE_NUMBER = 1.5, 0.02, 0.8

Numerals = dict[str, int]


class _Reading(NamedTuple):
    """One possible value of a number in a text."""

    value: Fraction | int
    parts: range  # the runs of digits that it is made of
    before_word: bool = True  # which may be one such as million


def numerals(lexicon: Counts, words: Vocabularies) -> list[Numerals]:
    """Return each side's number words with their values, such as five: 5, learnt from links."""
    both, ids = (words.source, words.target), (lexicon.rows, lexicon.columns)
    counts, found = lexicon.values[:, 0] / ONE, []
    values = [np.array([_value(word) for word in side.words]) for side in both]
    for k in (0, 1):
        # NULL has an id past the vocabulary's end.
        own, other = (np.append(values[x], -2).take(ids[x], mode="clip") for x in (k, 1 - k))
        rows = np.flatnonzero((own == -1) & (other >= 0))
        links = np.bincount(ids[k], counts)
        to_numbers = np.bincount(ids[k][rows], counts[rows], len(links))
        least = np.maximum(_ONE_NUMBER * to_numbers, _NUMERAL_SHARE * links).clip(_LEAST_LINKS)
        rows = rows[counts[rows] >= least[ids[k][rows]]]
        found.append({both[k].words[ids[k][row]]: int(other[row]) for row in rows})
    return found


def may_differ(written: Sequence[Written]) -> np.ndarray:
    """Return a mask of the pairs of a batch, without those that plainly have the same numbers."""
    sides = [(x, x.have(r"\p{Nd}")) for x in written]
    counts = [sums(x.side, digits) for x, digits in sides]
    alone = sum(sums(x.side, digits & ~x.shared) for x, digits in sides)
    # With three numbers, 1 1 2 and 1 2 2 would both have nothing that the other lacks.
    return (alone > 0) | (counts[0] != counts[1]) | (counts[0] > 2)


def changed(
    sides: Sequence[Sequence[str]], links: Sequence[tuple[int, int]], known: Sequence[Numerals]
) -> list[tuple[int, int]]:
    """Return the side and the token of each changed number, allowing for notation and words.

    Where the two sides have different digits, it is the target's.
    """
    tokens = [[unicodedata.normalize("NFKC", token) for token in side] for side in sides]
    texts = [" ".join(side) for side in tokens]
    runs = [list(_DIGITS.finditer(text)) for text in texts]
    digits = [sorted(run[0] for run in side) for side in runs]
    if digits[0] == digits[1]:
        return []
    ends = [list(accumulate(len(token) + 1 for token in side)) for side in tokens]

    def place(side: int, run: int) -> tuple[int, int]:
        return side, bisect(ends[side], runs[side][run].start())

    if max(map(len, runs)) > _MOST_NUMBERS or max(map(len, digits[0] + digits[1])) > _MOST_DIGITS:
        same = sorted(map(int, "".join(digits[0]))) == sorted(map(int, "".join(digits[1])))
        return [] if same else [place(int(bool(runs[1])), 0)]
    unmatched, lacking = _unmatched(texts, runs), [set[int](), set[int]()]
    found = {
        place(1, j)
        for i, j in product(*unmatched)
        if _differ_in_one_digit(runs[0][i][0], runs[1][j][0])
    }
    for k, left in enumerate(unmatched):
        values = [*(known[1 - k].get(normalise(token)) for token in sides[1 - k]), None]
        for run in left:
            partners = [link[1 - k] for link in links if link[k] == place(k, run)[1]]
            if int(runs[k][run][0]) in values:
                continue
            if not partners or any(_DIGITS.search(tokens[1 - k][j]) for j in partners):
                lacking[k].add(run)
            elif any(
                values[j] not in (None, *map(int, digits[k]))
                and values[j - 1] is values[j + 1] is None
                for j in partners
            ):  # a numeral for another number, and not a part of one such as twenty five
                found.add(place(k, run))
    return sorted(found | {place(1, run) for run in lacking[1] if lacking[0]})


def _differ_in_one_digit(one: str, other: str) -> bool:
    """Return whether two numbers of three or more digits differ in exactly one digit."""
    return len(one) == len(other) > 2 and sum(map(ne, map(int, one), map(int, other))) == 1


def _value(word: str) -> int:
    """Return the number in a word such as 5 or 5th, -1 if it has no digit, and otherwise -2."""
    runs = _DIGITS.findall(word)
    return int(runs[0]) if len(runs) == 1 and len(runs[0]) < 10 else -1 - bool(runs)


def _unmatched(texts: list[str], runs: list[list[re.Match[str]]]) -> list[set[int]]:
    """Return the indices of each side's digit runs that match no number on the other side."""
    readings = [list(_readings(*side)) for side in zip(texts, runs, strict=True)]
    left = [set(range(len(side))) for side in runs]
    for same in (_equal, _equivalent):
        for one in sorted(readings[0], key=lambda each: -len(each.parts)):
            for other in readings[1]:
                free = left[0].issuperset(one.parts) and left[1].issuperset(other.parts)
                if free and same(one, other):
                    left[0].difference_update(one.parts)
                    left[1].difference_update(other.parts)
    return left


def _readings(text: str, runs: list[re.Match[str]]) -> Iterator[_Reading]:
    """Yield the possible values of the numbers in a text: 1,000 is a thousand or one."""
    before_word = [bool(_WORD.match(text, run.end())) for run in runs]
    for first, run in enumerate(runs):
        digits = run[0]
        yield _Reading(int(digits), range(first, first + 1), before_word[first])
        if era := _ERAS.get(text[max(run.start() - 3, 0) : run.start()].strip()[-2:]):
            yield _Reading(era + int(digits), range(first, first + 1))
        for last in range(first + 1, min(first + _MOST_PARTS, len(runs))):
            if not _BETWEEN.fullmatch(text, runs[last - 1].end(), runs[last].start()):
                break
            part, parts = runs[last][0], range(first, last + 1)
            digits += part
            if part != "000":  # or 17,000 would be the 17 of 17 030
                yield _Reading(Fraction(int(digits), 10 ** len(part)), parts, before_word[last])
            yield _Reading(int(digits), parts, before_word[last])
    for found in () if text.isascii() else _HAN.finditer(text):
        if re.search(r"[^\d., ]", found[0]):
            inside = [k for k, run in enumerate(runs) if found.start() <= run.start() < found.end()]
            yield _Reading(_han(found[0]), range(inside[0], inside[-1] + 1) if inside else range(0))


def _han(text: str) -> Fraction:
    """Return the value of a Chinese or Japanese numeral, such as 3万5千 or 二〇二四."""
    total = section = number = Fraction(0)
    for part in _HAN_PART.findall(text):
        if part in _HAN_MYRIADS:
            unit = {"萬": 10**4, "兆": 10**12}.get(part) or int(unicodedata.numeric(part))
            total, section, number = (
                total + (section + number or 1) * unit,
                Fraction(0),
                Fraction(0),
            )
        elif part in _HAN_UNITS:
            section, number = section + (number or 1) * int(unicodedata.numeric(part)), Fraction(0)
        elif part in _HAN_DIGITS:
            number = 10 * number + (2 if part == "两" else int(unicodedata.numeric(part)))
        elif part[0].isdigit():
            number = Fraction(part.replace(",", ""))
    return total + section + number


def _equal(one: _Reading, other: _Reading) -> bool:
    return one.value == other.value


def _equivalent(one: _Reading, other: _Reading) -> bool:
    """Return whether two values can mean the same: by a scale word, a clock or a short year."""
    (low, _, before_word), (high, _, _) = sorted((one, other), key=lambda each: each.value)
    return (
        (before_word and any(low * scale == high for scale in _SCALES))
        or (high == low + 12 and high <= 24)  # 2 p.m. and 14 h
        or (high == low + 1200 and 1300 <= high < 2500)
        or (1000 <= high < 2100 and high % 100 == low)  # 1998-99
    )
