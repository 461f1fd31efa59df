"""A source with inline codes and its translation, which gets them and is otherwise unchanged."""

import html
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from operator import attrgetter

from wordweave.core.problems import MAX_TOKENS
from wordweave.corpus.codes import PLACEHOLDER, Code, Role
from wordweave.decoding.tokenizer import Tokenizer
from wordweave.projection.placement import Placer
from wordweave.projection.projector import Projector
from wordweave.projection.tagged_sentence import Sentence, sentences

_IDS = ("startRef", "id", "x", "i", "mid")
_LONGEST_FALSE_FRIEND = 4  # letters, as in `will` and `bald`
_LONGEST_WORD = 64


def tagged_pairs(
    texts: Sequence[tuple[str, str, bool]], tokenizer: Tokenizer, anew: bool = True
) -> list["TaggedPair"]:
    """Parse tagged sources and their translations.

    Args:
        texts: Each source and target, and whether both are the content of XML elements.
        tokenizer: The model's.
        anew: Whether a target's copies of the source's codes are placed anew. Its own codes stay.
    """
    sources = sentences([(source, xml) for source, _, xml in texts], tokenizer, 0)
    targets = sentences([(target, xml) for _, target, xml in texts], tokenizer, 1)
    return [TaggedPair(x, y, tokenizer, anew) for x, y in zip(sources, targets, strict=True)]


class TaggedPair:
    """A source with codes and its translation. Align its `tokens`, and then `carry`."""

    def __init__(
        self, source: Sentence, target: Sentence, tokenizer: Tokenizer, anew: bool
    ) -> None:
        self._source, self._target, xml = source, target, source.xml
        codes = [code for code in self._source.codes if code.name or not xml]
        self.tagged = bool(codes)
        self.unpaired = not xml and any(map(_lacks_partner, codes))
        self._twins = _twins(codes, self._target.codes)
        if (whole := self._with_placeholders_as_codes(codes)) != target.text:
            (self._target,) = sentences([(whole, xml)], tokenizer, 1)
            self._twins = _twins(codes, self._target.codes)
        self._moved = [
            self._twins.pop(code)
            for code in codes
            if anew and code in self._twins and _is_copy(code, self._twins[code])
        ]
        self._codes = [code for code in codes if code not in self._twins]
        self._pins = self._cut_at_seams()

    @cached_property
    def tokens(self) -> tuple[list[str], list[str]]:
        return self._source.tokens, self._target.tokens

    def carry(self, projector: Projector) -> tuple[str, int]:
        """Return the target with every code of the source, and how many pairs found no word."""
        source, target = self._source, self._target
        if not self._codes:
            return target.text, 0
        if max(len(source.ranges), len(target.ranges)) > MAX_TOKENS:  # it has no links
            for side in (source, target):
                side.ranges = side.ranges[:1] and [(side.ranges[0][0], side.ranges[-1][1])]
        else:
            projector = projector.pinned(self._untranslated() | self._pins)
        moved = set(self._moved)
        kept = [code for code in target.codes if code not in moved]
        placer = Placer(source, target, projector, kept, self._twins)
        edits = [*placer.edits(self._codes), *((code.start, code.end, "") for code in moved)]
        return target.edited(edits), placer.lost

    def _with_placeholders_as_codes(self, codes: list[Code]) -> str:
        """Return the target with bare placeholders replaced by the source's codes for them.

        A target that has a bare `{0}` must not get `<ph>{0}</ph>` as well.
        """
        wanted, target = defaultdict[str, deque[Code]](deque), self._target
        for code in codes:
            if code.native and code not in self._twins:
                wanted[html.unescape(code.native)].append(code)
        edits = []
        for found in PLACEHOLDER.finditer(target.plain) if wanted else ():
            start, end = target.starts[found.start()], target.ends[found.end()]
            if wanted[found[0]] and target.text[start:end] == found[0]:
                code = wanted[found[0]].popleft()
                edits.append((start, end, self._source.text[code.start : code.end]))
        return target.edited(edits)

    def _cut_at_seams(self) -> dict[int, int]:
        """Cut `CO<sub>2</sub>` in two, and the target's `CO2` too. Return the parts' links."""
        source, target = self._source, self._target
        gaps = [(source.place_of(x.start), source.place_of(x.end)) for x in source.codes]
        source.cut(start for start, _ in gaps if source.is_seam(start))
        # The tokens that only a code keeps apart, by their side of it and their text.
        parts = defaultdict[tuple[int, str], deque[int]](deque)
        for start, end in dict.fromkeys(gaps):
            i, stop = source.tokens_between(start - 1, end + 1)
            for side in (0, 1) if stop - i == 2 else ():
                parts[side, source.token(i + side)].append(i + side)
        cuts, pins = [], dict[int, int]()
        heads, tails = (tuple(text for k, text in parts if k == side) for side in (0, 1))
        for start, end in target.ranges if parts else ():
            word = target.plain[start:end]
            if not (word.startswith(heads) or word.endswith(tails)):
                continue
            for place in range(start + 1, end if end - start < _LONGEST_WORD else 0):
                if target.plain[place - 1 : place + 1].isalnum() and target.is_seam(place):
                    halves = target.plain[start:place], target.plain[place:end]
                    found = {
                        parts[x].popleft(): place - 1 + x[0] for x in enumerate(halves) if parts[x]
                    }
                    cuts += [place] * bool(found)
                    pins |= found
        target.cut(cuts)
        return {i: target.tokens_between(at, at + 1)[0] for i, at in pins.items()}

    def _untranslated(self) -> dict[int, int]:
        """Return the links of what each side has once: a placeholder or a tagged name."""
        source, target = self.tokens
        spans = set[tuple[int, int]]()
        if "%" in self._source.plain or "{" in self._source.plain:
            spans = {(i, i + 1) for i, token in enumerate(source) if PLACEHOLDER.fullmatch(token)}
        for code in self._codes:
            if code.partner and code.role is Role.OPENS:
                places = map(self._source.place_of, (code.end, code.partner.start))
                start, end = self._source.tokens_between(*places)
                words = " ".join(source[start : min(end, start + _LONGEST_FALSE_FRIEND)])
                if len(words) > _LONGEST_FALSE_FRIEND or any(map(str.isdigit, words)):
                    spans.add((start, end))
        lines, pins = ["\0".join(["", *side, ""]) for side in (source, target)], dict[int, int]()
        for start, end in sorted(spans):
            words = "\0".join(["", *source[start:end], ""])
            if all(0 <= line.find(words) == line.rfind(words) for line in lines):
                first = lines[1].count("\0", 0, lines[1].find(words))
                pins |= {i: first + i - start for i in range(start, end)}
        return pins


def _lacks_partner(code: Code) -> bool:
    """XLIFF's `<bx/>` and its like often have theirs in another sentence."""
    return code.role is not Role.ALONE and not (code.partner or code.native or code.tag[-2] == "/")


def _is_copy(code: Code, twin: Code) -> bool:
    ends = (code, twin), (code.partner or code, twin.partner or twin)
    return all(x.tag == y.tag and not (x.native or y.native) for x, y in ends)


def _twins(source: list[Code], target: list[Code]) -> dict[Code, Code]:
    """Return, for each code that the target has too, the target's.

    A translator may have changed it.
    """
    found: dict[Code, Code] = {}
    for key in (attrgetter("tag", "native"), _content, _identity) if target else ():
        taken = set(found.values())
        rest = [x for x in source if x not in found], [x for x in target if x not in taken]
        found |= _matches(*rest, key)
    return found


def _content(code: Code) -> Hashable:
    return (code.name, code.native) if code.native else code


def _identity(code: Code) -> Hashable:
    values = code.attributes
    return code.name, next((values[key] for key in _IDS if key in values), code.native)


def _matches(
    source: list[Code], target: list[Code], key: Callable[[Code], Hashable]
) -> dict[Code, Code]:
    """Match codes with equal keys in order. A pair goes by its opening code."""
    waiting = defaultdict[Hashable, deque[Code]](deque)
    for code in target:
        if not code.ends_pair:
            waiting[code.role, bool(code.partner), key(code)].append(code)
    found = {}
    for code in source if waiting else ():
        if queue := waiting.get((code.role, bool(code.partner), key(code))):
            twin = found[code] = queue.popleft()
            if code.partner and twin.partner:
                found[code.partner] = twin.partner
    return found
