"""Holes: the places in a translation where a placeholder was left out, as in `()` or two spaces.

A hole and a code each have a setting: the kinds of character on its two sides.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import partial
from operator import itemgetter
from typing import NamedTuple

from wordweave.projection.projector import Span
from wordweave.projection.tagged_sentence import Sentence

Setting = tuple[str, str]  # each is "" at a line's end, "w" for a word, or a character of its kind

_KINDS = {
    **dict.fromkeys("([{（【", "("),
    **dict.fromkeys(")]}）】", ")"),
    **dict.fromkeys("\"'`«»‹›„“”‚‘’「」『』", '"'),
    **dict.fromkeys(".。", "."),
    **dict.fromkeys(",，、", ","),
    **dict.fromkeys(":：", ":"),
}
_BETWEEN_MARKS = re.compile(r"(?<![^\W_])(?![^\W_])")
# No text has these settings unless something is missing.
_GAPS = {
    *((" ", after) for after in (" ", "", ".", ",", ")")),
    *(("", after) for after in (" ", ":", ",")),
    *(("(", after) for after in (")", " ", ",")),
    ('"', '"'),
}
_MOST_TRIES = 10_000  # of a code in a hole
# Costs, where a hole that is the whole target away from the links' place costs 1.
_OTHER_SETTING, _NO_GAP, _NO_HOLE, _REORDERING = 1.0, 0.7, 2.5, 1.5


class Wanted(NamedTuple):
    """A code that stands for a word."""

    setting: Setting  # in the source
    at: int  # the offset in the target that the links suggest


def setting_of(text: str, start: int, end: int) -> Setting:
    """Return the setting of text[start:end]. French has spaces inside its quotation marks."""
    before, after = text[max(start - 2, 0) : start], text[end : end + 2]
    if re.fullmatch(r"«\s\s»", before + after) and len(before) == 2:
        return '"', '"'
    if re.match(r"[.,][\w./]", after):  # as in .git or ..., where the mark ends nothing
        return _kind(before[-1:]), "…"
    return _kind(before[-1:]), _kind(after[:1])


def stands_for_word(setting: Setting) -> bool:
    """Return whether a code in this setting leaves a hole. A footnote's mark leaves none."""
    before, after = setting
    follows_mark = before in (".", ",", ";", ":", "!", "?", ")", '"') and after in (
        " ",
        "",
        ".",
        ",",
    )
    precedes_mark = before in (" ", "") and after in ("(", '"')
    return "w" not in setting and not follows_mark and not precedes_mark


class Holes:
    """The holes of a target, each of which can be filled once."""

    def __init__(self, source: Sentence, target: Sentence) -> None:
        self._free, self._size = _holes(target), max(len(target.text), 1)
        # The source's own gaps, such as `main()` or an indent, are expected in the target too.
        surplus = Counter(self._free.values()) - Counter(_holes(source).values())
        self._gaps = _GAPS & surplus.keys()

    def fill(self, codes: Sequence[Wanted], room: Span) -> dict[int, int]:
        """Return the offsets of holes for some of the codes, by their positions in `codes`.

        Codes keep their order, unless that of each one's best hole fits far better.
        """
        settings = self._gaps | {code.setting for code in codes}
        holes = [at for at, x in self._free.items() if x in settings and room[0] <= at <= room[1]]
        if len(codes) * len(holes) > _MOST_TRIES:
            return {}
        as_written = list(range(len(codes)))
        cost, found = self._cheapest(codes, as_written, holes)
        best = [min(holes, key=partial(self._cost, code), default=0) for code in codes]
        if (preferred := sorted(as_written, key=best.__getitem__)) != as_written:
            other_cost, other = self._cheapest(codes, preferred, holes)
            found = other if other_cost + _REORDERING < cost else found
        for at in found.values():
            del self._free[at]
        return found

    def _cheapest(
        self, codes: Sequence[Wanted], order: list[int], holes: list[int]
    ) -> tuple[float, dict[int, int]]:
        """Match codes in some order to holes by dynamic programming, as in an edit distance."""
        # For each number of holes: the least cost of the codes so far, and their holes.
        best: list[tuple[float, dict[int, int]]] = [(0, {})] * (len(holes) + 1)
        for number in order:
            before, best = best, [(cost + _NO_HOLE, found) for cost, found in best]
            for k, at in enumerate(holes):
                cost, found = before[k]
                filled = cost + self._cost(codes[number], at), found | {number: at}
                best[k + 1] = min(best[k], best[k + 1], filled, key=itemgetter(0))
        return best[-1]

    def _cost(self, code: Wanted, at: int) -> float:
        setting, distance = self._free[at], abs(at - code.at) / self._size
        if setting in self._gaps:
            return distance + _OTHER_SETTING * (setting != code.setting)
        return distance + _NO_GAP if setting == code.setting else math.inf


def _kind(character: str) -> str:
    if character.isspace():
        return "" if character in "\r\n" else " "
    return "w" if character.isalnum() else _KINDS.get(character, character)


def _holes(sentence: Sentence) -> dict[int, Setting]:
    """Return the offset and setting of each place where a word may be missing, and no code is."""
    text, plain, holes = sentence.text, sentence.plain, dict[int, Setting]()
    for place in (found.start() for found in _BETWEEN_MARKS.finditer(plain)):
        at, setting = sentence.ends[place], setting_of(plain, place, place)
        has_code = (
            at != sentence.starts[place] or text[at : at + 1] == "<" or text[at - 1 : at] == ">"
        )
        # French puts a space before a colon. Of `a  :`, the hole is between the spaces.
        previous = holes.get(sentence.ends[place - 1], ("", ""))
        after_hole = setting[0] == " " and previous in ((" ", " "), ('"', '"'))
        if stands_for_word(setting) and not has_code and not (after_hole and setting[1] != " "):
            holes[at] = setting
    return holes
