"""The translation of each occurrence of a phrase: found by its links, completed, and grouped."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wordweave.decoding.decoder import Decoder
from wordweave.decoding.fragments import Span, Trimmer
from wordweave.models.kernels.jit import inline, kernel
from wordweave.terms.usage import Usage
from wordweave.terms.variants import Phrase, opening

_ALWAYS = 0.7  # the share of a translation's occurrences that a word must stand beside to join it
_REACH = 3  # unlinked words that one translation can span


class Rendering(NamedTuple):
    """An occurrence of a phrase in the source, and the target span that translates it."""

    source: Span
    target: Span  # empty if it has none


@dataclass(frozen=True, slots=True)
class Renderings:
    """Many occurrences with their translations. Index it as an array, or iterate over it."""

    source: np.ndarray  # int32 [occurrence, 2]
    target: np.ndarray
    whole: np.ndarray  # whether both spans' words translate each other and nothing else

    def __len__(self) -> int:
        return len(self.whole)

    def __getitem__(self, rows: Any) -> "Renderings":
        return Renderings(self.source[rows], self.target[rows], self.whole[rows])

    def __iter__(self) -> Iterator[Rendering]:
        return map(Rendering, map(tuple, self.source.tolist()), map(tuple, self.target.tolist()))

    @property
    def found(self) -> np.ndarray:
        """A mask of those that have a translation."""
        return self.target[:, 0] < self.target[:, 1]

    @classmethod
    def join(cls, parts: Sequence["Renderings"]) -> "Renderings":
        """Put one or more parts one after the other."""
        columns = zip(*((x.source, x.target, x.whole) for x in parts), strict=True)
        return cls(*map(np.concatenate, columns))


class _Linked(NamedTuple):
    """A corpus as the kernels read it."""

    source: np.ndarray  # [position], words
    offsets: np.ndarray  # [source position + 1], into `partners`
    partners: np.ndarray  # [link], target positions
    words: np.ndarray  # [target position], as are the next five
    breaks: np.ndarray
    joined: np.ndarray
    lowest: np.ndarray  # of the source positions that it has a steady link to
    highest: np.ndarray
    owners: np.ndarray  # the word that it usually translates, if the source has that, or 0
    particles: np.ndarray  # [word]
    bound: np.ndarray
    counts: np.ndarray


class Renderer:
    """Finds and groups the translations of source spans."""

    def __init__(self, usage: Usage, decoder: Decoder) -> None:
        self._usage, self._trimmer = usage, Trimmer(decoder)
        source, target, links = usage.segments[:3]
        self._source, self._target = source, target
        lowest = np.full(len(target.words), len(source.words), np.int32)
        highest = np.zeros(len(target.words), np.int32)
        np.minimum.at(lowest, links[usage.steady, 1], links[usage.steady, 0])
        np.maximum.at(highest, links[usage.steady, 1], links[usage.steady, 0])
        owners = usage.owners[target.words]
        _keep_present(source.words, source.starts, target.starts, owners)
        offsets = np.zeros(len(source.words) + 1, np.int32)
        np.add.at(offsets[1:], links[:, 0], np.int32(1))
        self._linked = _Linked(
            source.words,
            np.cumsum(offsets, out=offsets),
            links[:, 1].copy(),
            target.words,
            target.breaks,
            target.joined,
            lowest,
            highest,
            owners,
            usage.particles,
            usage.target.is_bound,
            usage.target.by_id,
        )

    def of(self, occurrences: np.ndarray) -> Renderings:
        """Return the translation of each of some source spans, from its links."""
        source = np.ascontiguousarray(occurrences, np.int32).reshape(-1, 2)
        target, whole = np.zeros_like(source), np.zeros(len(source), bool)
        _find_runs(self._linked, source, target)
        rows = np.flatnonzero(target[:, 1] - target[:, 0] > 1)
        if len(rows):
            target[rows] = list(map(self._trimmed, source[rows].tolist(), target[rows].tolist()))
        _extend_over_hyphens(self._linked, source, target, whole)
        return Renderings(source, target, whole)

    def _trimmed(self, source: Span, target: Span) -> Span:
        first, _ = extent = self._source.extent(self._source.segment(source[0]))
        sentence, span = self._source.tokens_of(extent), (source[0] - first, source[1] - first)
        start, end = self._trimmer.trim(sentence, span, self._target.tokens_of(target))
        return target[0] + start, target[0] + end

    def guess(self, occurrence: Span) -> tuple[Span, bool]:
        """Return the nearest unclaimed word for an unlinked occurrence, and whether it is whole."""
        (start, end), linked = occurrence, self._linked
        segment = self._source.segment(start)
        rows = linked.offsets[list(self._source.extent(segment))]
        links = self._usage.segments.links[slice(*rows)].tolist()
        copies = {j for i, j in links if self._source.tokens[i] == self._target.tokens[j]}
        spare = [
            j for j in _spare(linked, start, end, *self._target.extent(segment)) if j not in copies
        ]
        if not spare:
            return (0, 0), False
        anchors = sorted(links, key=lambda x: max(start - x[0], x[0] - end + 1))[:2]
        at = min(spare, key=lambda j: sum(abs(j - k - (start - i)) for i, k in anchors))
        return (at, at + 1), all(j != at for _, j in links) and end - start == 1

    def translations(self, renderings: Renderings) -> list[Renderings]:
        """Group renderings by translation, commonest first, adding words that links missed."""
        groups = self._grouped(renderings)
        completed = list(map(self._completed, groups))
        if all(x is y for x, y in zip(groups, completed, strict=True)):
            return groups
        return self._grouped(Renderings.join(completed))

    def _completed(self, group: Renderings) -> Renderings:
        """Extend renderings by any unclaimed word that nearly always stands beside them."""
        for step in (-1, 1, -1, 1) if len(group) > 2 else ():
            wider, words = group.target.copy(), np.zeros(len(group), np.int32)
            _widen(self._linked, group.source, step, self._usage.target.lean, wider, words)
            word = np.sort(words)[len(words) // 2]  # one that most have is the median
            if word and (rows := words == word).sum() >= max(_ALWAYS * len(group), 3):
                target = np.where(rows[:, None], wider, group.target)
                group = Renderings(group.source, target, group.whole)
        return group

    def _grouped(self, renderings: Renderings) -> list[Renderings]:
        """Group the renderings that are forms of one translation, commonest first."""
        forms: dict[Phrase, list[int]] = defaultdict(list)
        for row, phrase in enumerate(self._target.phrases(renderings.target)):
            forms[phrase].append(row)
        groups: dict[Phrase, list[int]] = {}
        by_initial: dict[str, list[Phrase]] = defaultdict(list)
        for phrase, rows in sorted(forms.items(), key=lambda x: (-len(x[1]), x[0])):
            heads = by_initial[opening(phrase[0])[:1]]
            head = next((x for x in heads if self._usage.same(x, phrase)), phrase)
            heads += [phrase] * (head == phrase)
            groups.setdefault(head, []).extend(rows)
        return [renderings[np.array(x)] for x in sorted(groups.values(), key=lambda x: -len(x))]


@kernel
def _keep_present(
    source: np.ndarray, source_starts: np.ndarray, target_starts: np.ndarray, owners: np.ndarray
) -> None:
    """Clear the owner of each target token whose source sentence lacks that word."""
    for segment in range(len(source_starts) - 1):
        start, end = source_starts[segment], source_starts[segment + 1]
        for j in range(target_starts[segment], target_starts[segment + 1]):
            if owners[j] and not _has(source, start, end, owners[j]):
                owners[j] = 0


@inline
def _has(values: np.ndarray, start: int, end: int, value: int) -> bool:
    while start < end and values[start] != value:
        start += 1
    return start < end


@inline
def _is_linked(linked: _Linked, start: int, end: int, j: int) -> bool:
    """Whether a source span has a link to a target position."""
    return _has(linked.partners, linked.offsets[start], linked.offsets[end], j)


@inline
def _is_claimed(linked: _Linked, start: int, end: int, j: int) -> bool:
    """Whether a target word clearly translates a source word outside a span."""
    if linked.lowest[j] < start or linked.highest[j] >= end:
        return True
    return linked.owners[j] != 0 and not _has(linked.source, start, end, linked.owners[j])


@inline
def _is_free(linked: _Linked, start: int, end: int, j: int) -> bool:
    """Whether a target position has a word that may be part of a span's translation."""
    return linked.words[j] != 0 and not _is_claimed(linked, start, end, j)


@kernel
def _find_runs(linked: _Linked, source: np.ndarray, out: np.ndarray) -> None:
    """Find each span's run of linked target words that has the most words other than particles."""
    for row in range(len(source)):
        start, end = source[row, 0], source[row, 1]
        low, high = len(linked.words), 0
        for link in range(linked.offsets[start], linked.offsets[end]):
            low, high = min(low, linked.partners[link]), max(high, linked.partners[link])
        first, last, size, most = 0, 0, 0, -1
        for j in range(low, high + 1):
            if not (linked.words[j] and _is_linked(linked, start, end, j)):
                last = last if _is_free(linked, start, end, j) and j - last <= _REACH else 0
                continue
            if not last:
                first, size = j, 0
            last, size = j, size + (not linked.particles[linked.words[j]])
            if size > most or first == out[row, 0]:
                out[row, 0], out[row, 1], most = first, j + 1, size


@kernel
def _extend_over_hyphens(
    linked: _Linked, source: np.ndarray, target: np.ndarray, whole: np.ndarray
) -> None:
    """Extend each translation to the ends of any hyphenated word, and fill in `whole`.

    It is whole if both ends of the source span link into it, and no word of it translates another.
    """
    for row in range(len(source)):
        start, end, first, last = source[row, 0], source[row, 1], target[row, 0], target[row, 1]
        if first == last:
            continue
        while linked.joined[first] and _is_free(linked, start, end, first - 1):
            first -= 1
        while linked.joined[last] and _is_free(linked, start, end, last):
            last += 1
        free, opens, closes = True, False, False
        for j in range(first, last):
            free &= _is_free(linked, start, end, j)
            opens |= _is_linked(linked, start, start + 1, j)
            closes |= _is_linked(linked, end - 1, end, j)
        target[row, 0], target[row, 1], whole[row] = first, last, free and opens and closes


@kernel
def _widen(
    linked: _Linked, source: np.ndarray, step: int, lean: int, target: np.ndarray, words: np.ndarray
) -> None:
    """Extend each translation to the next word on one side, past any particle, and note that."""
    for row in range(len(source)):
        start, end = source[row, 0], source[row, 1]
        edge = target[row, 0] if step < 0 else target[row, 1] - 1
        for j in (edge + step, edge + 2 * step):
            if linked.breaks[j] or not _is_free(linked, start, end, j):
                break
            word = linked.words[j]
            if step == lean:  # a bound word would dangle at this end
                fits = not linked.bound[word]
            else:
                rare = linked.counts[word] < 2 * len(source)
                fits = rare or not linked.particles[word] or _is_linked(linked, start, end, j)
            if fits:
                target[row, 0], target[row, 1] = min(target[row, 0], j), max(target[row, 1], j + 1)
                words[row] = word
                break


@kernel
def _spare(linked: _Linked, start: int, end: int, first: int, last: int) -> list[int]:
    """Return the target positions in a range that are free, and have no function word."""
    return [
        j
        for j in range(first, last)
        if _is_free(linked, start, end, j) and not linked.bound[linked.words[j]]
    ]
