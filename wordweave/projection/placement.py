"""Placing a source sentence's inline codes in its translation."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import chain, pairwise
from operator import attrgetter, itemgetter
from typing import NamedTuple

from wordweave.corpus.codes import Code
from wordweave.projection.holes import Holes, Wanted, setting_of, stands_for_word
from wordweave.projection.projector import Projector, Span
from wordweave.projection.report import Doubt
from wordweave.projection.tagged_sentence import Edit, Sentence

_ELISION = re.compile(r"(?:\w\w?|\w{1,5}(?:qu|ll))['’](?=[aeiouyhàâéèêîôœ])", re.IGNORECASE)
_URL = re.compile(r"https?://\S*[\w/]")
_LEAST_CONFIDENCE = 0.6  # of the links between a pair's words, for a placement that is not doubted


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


_Placed = list[tuple[_Element, _TargetRange]]


class Placer:
    """Places the inline codes of one source sentence in its target."""

    def __init__(
        self,
        source: Sentence,
        target: Sentence,
        projector: Projector,
        kept: list[Code],
        twins: dict[Code, Code],
        in_order: bool = False,
        merges: bool = False,
    ) -> None:
        """Take the codes `kept` in the target, and `twins` from source codes to those.

        With `in_order`, codes keep the source's order. With `merges`, a pair is left out where
        the target has one like it, as when a translator has made one bold phrase of two.
        """
        self._in_order = in_order
        self._alike = [x for x in kept if x.partner and not x.ends_pair] if merges else []
        self._sources = {twin: code for code, twin in twins.items()}
        self._source, self._target, self._projector = source, target, projector
        self._kept, self._around = kept, _enclosing(kept, _nesting(kept)) if kept else []
        self._twins = sorted((code.start, twin.start, twin.end) for code, twin in twins.items())
        urls = _URL.finditer(target.plain) if "://" in target.plain else ()
        self._urls = [found.span() for found in urls]
        self.lost, self.doubts = 0, set[Doubt]()

    def edits(self, codes: list[Code], tags: dict[Code, str]) -> list[Edit]:
        """Return the insertions that put `codes` in the target, some with new first `tags`.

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
                opening, closing = (self._written(x, tags) if x else "" for x in ends)
                if self._is_merged(child.code, room):
                    opening = closing = ""
                elif child.words[0] < child.words[1]:
                    self._judge(child, room)
                work += [(end, end, closing)] * bool(closing)
                work += [(child, room)] * bool(child.children)
                work.append((start, start, opening))
        return edits

    def _written(self, code: Code, tags: dict[Code, str]) -> str:
        return tags.get(code, code.tag) + self._source.text[code.start + len(code.tag) : code.end]

    def _is_merged(self, code: Code, room: _TargetRange) -> bool:
        """Return whether the target has a pair like this one at its place, or it has no place."""
        start, end = room.offsets
        for other in self._alike if code.partner else ():
            assert other.partner
            twin = self._sources.get(other)
            if (other.native or other.tag) != (code.native or code.tag) or _nest(code, twin):
                continue
            if start == end or (start < other.partner.end and other.start < end):
                return True
        return False

    def _judge(self, pair: _Element, room: _TargetRange) -> None:
        """Note any doubt about the words that a pair was given."""
        if room.words[0] == room.words[1] or room.offsets[0] == room.offsets[1]:
            self.lost += 1
            self.doubts.add(Doubt.NO_WORDS)
            return
        (first, last), source = pair.words, self._source
        outside = chain(range(first), range(last, len(source.ranges)))
        if (
            any(map(source.is_word, outside))
            and self._projector.confidence(pair.words, room.words) < _LEAST_CONFIDENCE
        ):
            self.doubts.add(Doubt.WEAK_LINKS)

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

    def _arranged(self, parent: _Element, room: _TargetRange) -> _Placed:
        """Return an element's children with their target ranges, in the target's order."""
        wanted: _Placed = []
        for child, words in zip(parent.children, self._words(parent, room), strict=True):
            if words:
                found = _TargetRange(self._offsets(child, parent, words, room), words)
            else:
                found = self._point(child, parent, room)
            wanted.append((child, found))
        if any(child.words[0] == child.words[1] for child in parent.children):
            wanted = self._in_holes(wanted, room)
        if self._twins:
            wanted = [(x, at._replace(offsets=self._with_twins(x, at.offsets))) for x, at in wanted]
        if self._in_order:
            wanted = _in_source_order(wanted)
        arranged, (low, high) = [], room.offsets
        for child, ((start, end), words) in sorted(wanted, key=lambda each: each[1].offsets):
            start = min(max(start, low), high)
            start, low = self._nested(start, min(max(end, start), high), low, high)
            arranged.append((child, _TargetRange((start, low), words)))
        return arranged

    @cached_property
    def _boundary(self) -> Callable[[int, Span, Span], int]:
        return cache(self._projector.boundary)

    @cached_property
    def _holes(self) -> Holes:
        return Holes(self._source, self._target)

    def _in_holes(self, placed: _Placed, room: _TargetRange) -> _Placed:
        """Move the codes that stand for words into the holes that they left in the target."""
        source, runs = self._source, list[tuple[int, int, list[int]]]()  # of codes that touch
        for number, (child, _) in enumerate(placed):
            code = child.code
            if code and child.words[0] == child.words[1] and not code.is_block:
                start, numbers = code.start, [number]
                if runs and runs[-1][1] == start:
                    start, _, numbers = runs.pop()
                    numbers.append(number)
                runs.append((start, (code.partner or code).end, numbers))
        wanted, groups = [], []
        for start, end, numbers in runs if room.offsets[0] < room.offsets[1] else ():
            setting = setting_of(source.plain, source.place_of(start), source.place_of(end))
            if stands_for_word(setting):
                wanted.append(Wanted(setting, placed[numbers[0]][1].offsets[0]))
                groups.append(numbers)
        found = self._holes.fill(wanted, room.offsets) if wanted else {}
        if any(k not in found and "" not in x.setting for k, x in enumerate(wanted)):
            self.doubts.add(Doubt.NO_HOLE)
        if any(a > b or wanted[a].at > wanted[b].at for a, b in pairwise(found)):
            self.doubts.add(Doubt.SWAPPED)
        moved = {number: at for k, at in found.items() for number in groups[k]}
        return [
            (child, x._replace(offsets=(moved[k], moved[k])) if k in moved else x)
            for k, (child, x) in enumerate(placed)
        ]

    def _words(self, parent: _Element, room: _TargetRange) -> list[Span | None]:
        """Return each child's target words. One that spans its parent does so in the target."""
        spans = [child.words for child in parent.children]
        full = [(start, end) for start, end in spans if start < end]
        (first, last), (low, high) = parent.words, room.words
        if not full or low == high:
            return [None] * len(spans)
        before, after = range(first, full[0][0]), range(full[0][1], last)
        if len(full) > 1 or any(map(self._source.is_word, chain(before, after))):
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
        return _TargetRange((at, at), (j, j))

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
        if not self._kept:
            return start, end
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


def _in_source_order(placed: _Placed) -> _Placed:
    """Deal out the pairs' ranges in order, and keep each lone code between its neighbours."""
    ranges = sorted((x for _, x in placed if x.offsets[0] < x.offsets[1]), reverse=True)
    ordered, low = [], 0
    for child, found in placed:
        if found.offsets[0] < found.offsets[1]:
            found = ranges.pop()
        else:
            at = max(min([found.offsets[0], *(x.offsets[0] for x in ranges[-1:])]), low)
            found = found._replace(offsets=(at, at))
        ordered.append((child, found))
        low = found.offsets[1]
    return ordered


def _nest(pair: Code, other: Code | None) -> bool:
    """Return whether one of two pairs in the same text lies inside the other."""
    if not (other and other.partner and pair.partner):
        return False
    return pair.start < other.partner.end and other.start < pair.partner.end


def _nesting(codes: list[Code]) -> set[Code]:
    """Return the opening codes of pairs that nest properly. Elements win over `<bx/>` markers."""
    elements = _without_overlaps(
        [x for x in codes if x.partner and x.name == x.partner.name != "x"]
    )
    if all(x in elements or x.ends_pair or not x.partner for x in codes):
        return elements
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
