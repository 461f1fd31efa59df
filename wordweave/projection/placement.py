"""Placing a source sentence's inline codes in its translation."""

import re
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from functools import cache
from operator import attrgetter, itemgetter
from typing import NamedTuple

from wordweave.corpus.codes import Code
from wordweave.projection.projector import Projector, Span
from wordweave.projection.tagged_sentence import Edit, Sentence

_ELISION = re.compile(r"(?:\w\w?|\w{1,5}(?:qu|ll))['’](?=[aeiouyhàâéèêîôœ])", re.IGNORECASE)
_HOLE = re.compile(r"(?<=\S )(?= \S|[.,)](?:\s|\Z))")  # where a word was left out
_URL = re.compile(r"https?://\S*[\w/]")


@dataclass(eq=False)
class _Element:
    """A node of the markup tree: a pair of codes with its content, one code, or the root."""

    code: Code | None
    places: Span  # of its content
    words: Span
    children: list["_Element"] = field(default_factory=list)


class _TargetRange(NamedTuple):
    """The range of the target that an element is given, in characters and in words."""

    offsets: Span
    words: Span


class Placer:
    """Places the inline codes of one source sentence in its target."""

    def __init__(
        self,
        source: Sentence,
        target: Sentence,
        projector: Projector,
        kept: list[Code],
        twins: dict[Code, Code],
    ) -> None:
        """Take the codes `kept` in the target, and `twins` from source codes to those."""
        self._source, self._target, self._projector = source, target, projector
        self._kept, self._around = kept, _enclosing(kept, _nesting(kept))
        self._twins = sorted((code.start, twin.start, twin.end) for code, twin in twins.items())
        holes = (target.ends[found.start()] for found in _HOLE.finditer(target.plain))
        self._holes = [at for at in holes if target.text[at - 1] == " " and target.text[at] != "<"]
        self._urls = [found.span() for found in _URL.finditer(target.plain)]
        self._boundary = cache(projector.boundary)
        self.lost = 0

    def edits(self, codes: list[Code]) -> list[Edit]:
        """Return the insertions that put `codes` in the target.

        Pairs nest as they do in the source, and overlap none of the target's own.
        """
        edits: list[Edit] = []
        whole = _TargetRange((0, len(self._target.text)), (0, len(self._target.ranges)))
        work: list[Edit | tuple[_Element, _TargetRange]] = [
            (x, whole) for x in self._trees(codes)[::-1]
        ]
        while work:
            item = work.pop()
            if len(item) == 3:
                edits.append(item)
                continue
            for child, room in reversed(self._arranged(*item)):
                assert child.code
                (start, end), ends = room.offsets, (child.code, child.code.partner)
                opening, closing = (self._source.text[x.start : x.end] if x else "" for x in ends)
                work += [(end, end, closing)] * bool(closing)
                work += [(child, room)] * bool(child.children)
                work.append((start, start, opening))
        return edits

    def _trees(self, codes: list[Code]) -> list[_Element]:
        """Return one tree of all codes that nest, and one for each pair that overlaps another."""
        source, nesting = self._source, _nesting(codes)
        whole = (0, len(source.plain)), (0, len(source.ranges))
        trees = [_Element(None, *whole)]
        elements: dict[Code | None, _Element] = {None: trees[0]}
        for code, parent in zip(codes, _enclosing(codes, nesting), strict=False):
            if code.ends_pair:
                continue
            offsets = (code.end, code.partner.start) if code.partner else (code.start, code.start)
            places = source.place_of(offsets[0]), source.place_of(offsets[1])
            element = elements[code] = _Element(code, places, source.tokens_between(*places))
            if code.partner and code not in nesting:
                trees.append(_Element(None, *whole, [element]))
            else:
                elements[parent].children.append(element)
        return trees

    def _arranged(
        self, parent: _Element, room: _TargetRange
    ) -> list[tuple[_Element, _TargetRange]]:
        """Return an element's children with their target ranges, in the target's order."""
        wanted = []
        for child, words in zip(parent.children, self._words(parent, room), strict=True):
            if words:
                found = _TargetRange(self._offsets(child, parent, words, room), words)
            else:
                found = self._point(child, parent, room)
                self.lost += child.words[0] < child.words[1]
            wanted.append((child, found._replace(offsets=self._with_twins(child, found.offsets))))
        arranged, (low, high) = [], room.offsets
        for child, ((start, end), words) in sorted(wanted, key=lambda each: each[1].offsets):
            start = min(max(start, low), high)
            start, low = self._nested(start, min(max(end, start), high), low, high)
            arranged.append((child, _TargetRange((start, low), words)))
        return arranged

    def _words(self, parent: _Element, room: _TargetRange) -> list[Span | None]:
        """Return each child's target words. One that spans its parent does so in the target."""
        spans = [child.words for child in parent.children]
        full = [(start, end) for start, end in spans if start < end]
        (first, last), (low, high) = parent.words, room.words
        if not full or low == high:
            return [None] * len(spans)
        before, after = range(first, full[0][0]), range(full[0][1], last)
        if len(full) > 1 or any(map(self._source.is_word, (*before, *after))):
            return self._projector.place(spans, parent.words, room.words)
        for _ in before:
            low += low + 1 < high and not self._target.is_word(low)
        for _ in after:
            high -= low + 1 < high and not self._target.is_word(high - 1)
        return [(low, high) if start < end else None for start, end in spans]

    def _offsets(
        self, element: _Element, parent: _Element, words: Span, room: _TargetRange
    ) -> Span:
        source, target = self._source, self._target
        (first, last), (start, end) = element.words, words
        places = [target.ranges[start][0], target.ranges[end - 1][1]]
        for side, (i, j) in enumerate(((first, start), (last - 1, end - 1))):
            # Inside a word that is not translated, a code keeps its place.
            inside = source.ranges[i][0] < element.places[side] < source.ranges[i][1]
            if inside and source.token(i) == target.token(j):
                places[side] += element.places[side] - source.ranges[i][side]
            elif element.places[side] == parent.places[side] and words[side] == room.words[side]:
                places[side] = target.place_of(room.offsets[side])
        elided = _ELISION.match(target.plain, *target.ranges[start])
        if elided and words != room.words and self._takes_no_article(first):
            places[0] = elided.end()
        at = bisect_left(self._urls, places[1], key=itemgetter(0)) - 1
        if at >= 0 and places[0] <= self._urls[at][0]:
            places[1] = max(places[1], self._urls[at][1])
        return target.starts[places[0]], target.ends[places[1]]

    def _takes_no_article(self, word: int) -> bool:
        """Return whether a span from this source word excludes an elided article.

        `water` is the `eau` of `l'eau`, but `the water` is all of it.
        """
        return not (
            self._projector.is_function_word(word) or _ELISION.match(self._source.token(word))
        )

    def _point(self, element: _Element, parent: _Element, room: _TargetRange) -> _TargetRange:
        """Return the target position of a lone code, or of a pair that has no words there."""
        source, target, code, i = self._source, self._target, element.code, element.words[0]
        assert code
        (first, last), (low, high) = parent.words, room.words
        space_before = source.text[code.start - 1 : code.start].isspace()
        space_after = source.text[(end := (code.partner or code).end) : end + 1].isspace()
        i = min(max(i, first), last)
        j = self._boundary(i, parent.words, room.words)
        if first < i < last and code.separates and not code.is_block:
            # A footnote's mark or an icon belongs to the word that it touches.
            if not space_before and not any(map(source.is_word, range(i, last))):
                j = next((k + 1 for k in range(high - 1, low - 1, -1) if target.is_word(k)), high)
            elif not space_before and (space_after or not source.is_word(i)):
                j = self._projector.beside(i - 1, room.words, after=True) or j
            elif space_before and not space_after:
                j = self._projector.beside(i, room.words, after=False) or j
        if low == high or (i == first and not space_before):
            at = room.offsets[0]
        elif i == last and not space_after:
            at = room.offsets[1]
        elif j == low or (j < high and (space_before or element.words[1] > i)):
            at = target.starts[target.ranges[j][0]]
        else:
            at = target.ends[target.ranges[j - 1][1]]
        if space_before and element.words[1] == i and not code.is_block:
            at = self._hole_near(at, room)
        return _TargetRange((at, at), (j, j))

    def _hole_near(self, at: int, room: _TargetRange) -> int:
        """Take the nearest gap that a removed code left in the target, or else return `at`."""
        start, end = (bisect_left(self._holes, x) for x in room.offsets)
        after = bisect_left(self._holes, at)
        near = [k for k in (after - 1, after) if start <= k < end]
        return self._holes.pop(min(near, key=lambda k: abs(self._holes[k] - at))) if near else at

    def _with_twins(self, element: _Element, offsets: Span) -> Span:
        """Widen a pair's range over adjacent target codes that it contains in the source."""
        (start, end), code = offsets, element.code
        if not (code and code.partner):
            return offsets
        first, last = (bisect_left(self._twins, (x.start,)) for x in (code, code.partner))
        for _, low, high in (self._twins[first], self._twins[last - 1]) if first < last else ():
            if start == end:
                start, end = low, high
            elif not (self._target.text[high:start].strip() or self._target.text[end:low].strip()):
                start, end = min(start, low), max(end, high)
        return start, end

    def _nested(self, start: int, end: int, low: int, high: int) -> Span:
        """Widen a range over the codes at its edges, or shorten it, until it overlaps no pair."""
        while True:
            left, right = (
                self._around[bisect_right(self._kept, x, key=attrgetter("end"))]
                for x in (start, end)
            )
            if left is right:
                return start, end
            if left and left.partner and left.partner.start < end:
                if left.end == start and left.start >= low:
                    start = left.start
                else:
                    end = left.partner.start
            elif right and right.partner:
                touches = right.partner.start == end and right.partner.end <= high
                end = right.partner.end if touches else right.start


def _nesting(codes: list[Code]) -> set[Code]:
    """Return the opening codes of pairs that nest properly. Elements win over `<bx/>` markers."""
    elements = _without_overlaps(
        [x for x in codes if x.partner and x.name == x.partner.name != "x"]
    )
    outside = _enclosing(codes, elements)
    around = dict(zip(codes, outside, strict=False))
    return _without_overlaps(
        [
            code
            for code in codes
            if code.partner
            and (
                code in elements or code.partner in elements or around[code] is around[code.partner]
            )
        ]
    )


def _without_overlaps(codes: list[Code]) -> set[Code]:
    found, ends = set(), list[int]()
    for code in codes:
        if code.partner and not code.ends_pair:
            while ends and ends[-1] < code.start:
                ends.pop()
            if not ends or code.partner.start < ends[-1]:
                found.add(code)
                ends.append(code.partner.start)
    return found


def _enclosing(codes: list[Code], pairs: set[Code]) -> list[Code | None]:
    """Return the innermost of `pairs` that is open before each code, and after the last."""
    stack: list[Code | None] = [None]
    found: list[Code | None] = [None]
    for code in codes:
        if code in pairs:
            stack.append(code)
        elif code.partner in pairs:
            stack.pop()
        found.append(stack[-1])
    return found
