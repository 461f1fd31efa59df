"""Projecting spans of source words onto target words, through links."""

import copy
from collections.abc import Callable, Mapping, Sequence

Span = tuple[int, int]  # of tokens: start, and end (exclusive)

# What a word that is linked outside a span costs it. A span reaches across one such word to
# another of its own, but not across two.
_OUTSIDE_COST = 0.6
# Shares of a side's tokens, by which a word at the edge of a span is taken for a function word.
_COMMON, _VERY_COMMON = 0.002, 0.01
_PHRASE = 3  # words, among which a translation may change the order
_COMMONER = 3  # how many times as common as the source word that it came with


class Projector:
    """Projects spans and positions from source to target through one pair's links."""

    def __init__(
        self,
        links: list[tuple[int, int, float]],
        share: Callable[[int, int], float] = lambda side, position: 0.0,
    ) -> None:
        """Take links with their confidences, and the relative frequency of a side's word."""
        self._links, self._share = links, share

    def pinned(self, links: Mapping[int, int]) -> "Projector":
        """Return a copy in which `links` are certain and replace their words' other links."""
        if not links:
            return self
        other, targets = copy.copy(self), set(links.values())
        other._links = [x for x in self._links if x[0] not in links and x[1] not in targets]
        other._links += ((i, j, 1.0) for i, j in links.items())
        return other

    def is_function_word(self, source: int) -> bool:
        """Return whether the source word at a position is very common."""
        return self._share(0, source) > _VERY_COMMON

    def place(
        self, spans: Sequence[Span], source: Span, target: Span, stretch: bool = True
    ) -> list[Span | None]:
        """Project disjoint spans of the range `source` onto disjoint spans of `target`.

        The span with the strongest links chooses first. None is for one that finds no word.
        With `stretch`, a span that is all of `source` becomes all of `target`.
        """
        links = [link for link in self._links if target[0] <= link[1] < target[1]]
        free = set(range(*target))
        weights = [_weights(links, span) if span[0] < span[1] else {} for span in spans]
        strengths = [_best_run(each, free)[0] for each in weights] if len(spans) > 1 else [0.0]
        placed: list[Span | None] = [None] * len(spans)
        for number in sorted(range(len(spans)), key=lambda number: -strengths[number]):
            whole = stretch and spans[number] == source and source[0] < source[1] and free
            found = target if whole else _best_run(weights[number], free)[1]
            found = placed[number] = (
                self._trimmed(spans[number], found) if found and not whole else found
            )
            free -= set(range(*found)) if found else set()
        for number, (start, end) in enumerate(spans):
            if placed[number] is None and start < end:
                gap = _gap(links, (start, end), source, target)
                if gap and free.issuperset(range(*gap)):
                    placed[number] = gap
                    free -= set(range(*gap))
        return placed

    def _trimmed(self, source: Span, target: Span) -> Span:
        """Trim the function words at a target span's edges that the source span lacks.

        One is the article in `el Parlamento` for `Parliament`, or in `la política de la Unión`
        for `Union 's policy`.
        """
        (start, end), share = target, self._share
        if end - start == 1:
            return target
        links = [(i, j) for i, j, _ in self._links if source[0] <= i < source[1]]

        def spare(j: int) -> bool:
            own, common = [i for i, k in links if k == j], share(1, j)
            if not own or (
                common > _VERY_COMMON and all(source[0] < i < source[1] - 1 for i in own)
            ):
                return True
            elsewhere = {i for i, k in links if k != j and start <= k < end}
            return common > _COMMON and all(
                i in elsewhere and common > _COMMONER * share(0, i) for i in own
            )

        while end - start > 1 and spare(start):
            start += 1
        while end - start > 1 and spare(end - 1):
            end -= 1
        return start, end

    def place_any(self, spans: Sequence[Span], source: Span, target: Span) -> list[Span | None]:
        """Project spans that may nest, overlap or repeat. A nested one stays in its parent."""
        placed: dict[Span, Span | None] = {}
        work = [(sorted(set(spans), key=lambda span: (span[0], -span[1])), source, target)]
        while work:
            ordered, outer, room = work.pop()
            children: dict[Span, list[Span]] = {}
            layers: list[list[Span]] = []  # spans compete for words only within a layer
            for span in ordered:
                if children and span[1] <= (last := next(reversed(children)))[1]:
                    children[last].append(span)
                    continue
                children[span] = []
                if layer := next((x for x in layers if x[-1][1] <= span[0]), None):
                    layer.append(span)
                else:
                    layers.append([span])
            for layer in layers:
                # A span that is the whole source is not the whole target: that may add a full stop.
                placed |= zip(layer, self.place(layer, outer, room, stretch=False), strict=True)
            for parent, inner in children.items():
                found = placed[parent]
                work += [(inner, parent, found) if found else (inner, outer, room)] * bool(inner)
        return [placed[span] for span in spans]

    def confidence(self, source: Span, target: Span) -> float:
        """Return the mean best link weight between two spans, on the better covered side."""
        best: tuple[dict[int, float], dict[int, float]] = {}, {}
        for i, j, weight in self._links:
            if source[0] <= i < source[1] and target[0] <= j < target[1]:
                for side, word in zip(best, (i, j), strict=True):
                    side[word] = max(side.get(word, 0.0), weight)
        spans = zip(best, (source, target), strict=True)
        return max(sum(side.values()) / (end - start) for side, (start, end) in spans)

    def sources(self, size: int) -> list[int | None]:
        """Return each target word's most confidently linked source word, or None."""
        best: list[int | None] = [None] * size
        for i, j, _ in sorted(self._links, key=lambda link: (link[2], -link[0])):
            best[j] = i
        return best

    def beside(self, word: int, target: Span, after: bool) -> int | None:
        """Return the target position after or before a source word's translated phrase."""
        step = 1 if after else -1  # before is after, in a mirror
        links = [(step * i, step * j) for i, j, _ in self._links if target[0] <= j < target[1]]
        edge = max((j for i, j in links if i == step * word), default=None)
        if edge is None:
            return None
        phrase = {j for i, j in links if 0 <= step * word - i < _PHRASE}
        for j in sorted({j for _, j in links if j > edge}):
            if j not in phrase:
                break
            edge = j
        return edge + 1 if after else -edge

    def boundary(self, position: int, source: Span, target: Span) -> int:
        """Return the target word boundary that best matches a source word boundary."""
        if position in source:
            return target[source.index(position)]
        votes = [0.0] * (target[1] - target[0])
        for i, j, weight in self._links:
            if target[0] <= j < target[1]:
                votes[j - target[0]] += weight if i < position else -weight
        best, most, total = target[0], 0.0, 0.0
        for after, vote in enumerate(votes, target[0] + 1):
            total += vote
            if total > most:
                best, most = after, total
        return best


def _weights(links: Sequence[tuple[int, int, float]], span: Span) -> dict[int, float]:
    """Return each linked target word's gain for a span: links into it, less links out of it."""
    start, end = span
    inside: dict[int, float] = {}
    outside: dict[int, float] = {}
    for i, j, weight in links:
        if start <= i < end:
            inside[j] = max(inside.get(j, 0.0), weight)
    if not inside:
        return {}
    first, last = min(inside), max(inside)  # no best run reaches past these
    for i, j, weight in links:
        if first <= j <= last and not start <= i < end:
            outside[j] = max(outside.get(j, 0.0), weight)
    return {j: inside.get(j, 0.0) - _OUTSIDE_COST * outside.get(j, 0.0) for j in inside | outside}


def _best_run(weights: dict[int, float], free: set[int]) -> tuple[float, Span | None]:
    """Return the weight and span of the heaviest run of `free` target words."""
    best: tuple[float, Span | None] = 0.0, None
    start, total = 0, 0.0
    for j in range(min(weights, default=0), max(weights, default=-1) + 1):
        if total <= 0:
            start, total = j, 0.0
        total = total + weights.get(j, 0.0) if j in free else 0.0
        if total > best[0]:
            best = total, (start, j + 1)
    return best


def _gap(
    links: Sequence[tuple[int, int, float]], span: Span, source: Span, target: Span
) -> Span | None:
    """Return the unlinked target words between the translations of a span's neighbours, or None."""
    before = (
        [j for i, j, _ in links if i == span[0] - 1] if span[0] > source[0] else [target[0] - 1]
    )
    after = [j for i, j, _ in links if i == span[1]] if span[1] < source[1] else [target[1]]
    if not (before and after):
        return None
    start, end = max(before) + 1, min(after)
    return (start, end) if start < end and not any(start <= j < end for _, j, _ in links) else None
