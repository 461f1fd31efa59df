"""A source with inline codes and its translation, which gets them and is otherwise unchanged."""

import html
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

from wordweave.core.problems import MAX_TOKENS
from wordweave.corpus.codes import PLACEHOLDER, Code, CodeId, Role, code_ids, find_codes
from wordweave.decoding.tokenizer import Tokenizer
from wordweave.projection.placement import Placer
from wordweave.projection.projector import Projector
from wordweave.projection.report import Doubt
from wordweave.projection.tagged_sentence import Sentence, sentences
from wordweave.projection.twins import find_twins, in_another_form, renumbered

_LONGEST_FALSE_FRIEND = 4  # letters, as in `will` and `bald`
_LONGEST_WORD = 64


class Texts(NamedTuple):
    """A tagged source and its translation."""

    source: str
    target: str
    xml: bool = False  # whether both are the content of XML elements
    final: bool = False  # whether the target may not be changed
    elsewhere: Counter[CodeId] | None = None  # codes that the unit's other targets have


class Carried(NamedTuple):
    """A target with its source's codes."""

    text: str
    lost: int = 0  # the pairs of codes that found no word
    doubts: Sequence[Doubt] = ()


def tagged_pairs(
    texts: Sequence[Texts | tuple[str, str, bool]], tokenizer: Tokenizer, anew: bool = True
) -> list["TaggedPair"]:
    """Parse tagged sources and their translations.

    Args:
        texts: Each pair's Texts, or their first three fields.
        tokenizer: The model's.
        anew: Whether a target's copies of the source's codes are placed anew. Its own codes stay.
    """
    given = [Texts(*each) for each in texts]
    sources = sentences([(x.source, x.xml) for x in given], tokenizer, 0)
    targets = sentences([(x.target, x.xml) for x in given], tokenizer, 1)
    rows = zip(given, sources, targets, strict=True)
    return [TaggedPair(*row, tokenizer, anew) for row in rows]


class TaggedPair:
    """A source with codes and its translation. Align its `tokens`, and then `carry`."""

    def __init__(
        self, texts: Texts, source: Sentence, target: Sentence, tokenizer: Tokenizer, anew: bool
    ) -> None:
        self.texts, self._source, self._target, self._anew = texts, source, target, anew
        xml = source.xml
        codes = [x for x in source.codes if not xml or (x.name and not x.is_tracked_change)]
        self.tagged = bool(codes)
        self.unpaired = not xml and any(map(_lacks_partner, codes))
        self._twins = find_twins(codes, self._target.codes)
        if not texts.final and (whole := self._with_placeholders_as_codes(codes)) != target.text:
            (self._target,) = sentences([(whole, xml)], tokenizer, 1)
            self._twins = find_twins(codes, self._target.codes)
        self._moved = [
            self._twins.pop(code)
            for code in codes
            if anew and code in self._twins and _is_copy(code, self._twins[code])
        ]
        self._codes = [code for code in codes if code not in self._twins]
        self._doubts = set[Doubt]()
        if xml and self._codes:
            self._leave_out_other_forms()
        self._pins = self._cut_at_seams()

    @property
    def tokens(self) -> tuple[list[str], list[str]]:
        return self._source.tokens, self._target.tokens

    def carry(self, projector: Projector) -> Carried:
        """Return the target with the codes of the source that it lacks."""
        source, target = self._source, self._target
        if not self._codes:
            return self._carried(target.text)
        if self.texts.final:
            return self._carried(target.text, 0, [Doubt.FINAL])
        if max(len(source.ranges), len(target.ranges)) > MAX_TOKENS:  # it has no links
            for side in (source, target):
                side.ranges = side.ranges[:1] and [(side.ranges[0][0], side.ranges[-1][1])]
        else:
            projector = projector.pinned(self._untranslated() | self._pins)
        moved = set(self._moved)
        kept = [code for code in target.codes if code not in moved]
        tags = renumbered(self._codes, self._twins, kept) if source.xml else {}
        for in_order in (False, True):
            placer = Placer(source, target, projector, kept, self._twins, in_order, not self._anew)
            edits = [*placer.edits(self._codes, tags), *((x.start, x.end, "") for x in moved)]
            text = target.edited(edits)
            if "canReorder" not in source.text or _keeps_order(source.codes, text):
                doubts = [*placer.doubts, *[Doubt.KEPT_ORDER] * in_order]
                return self._carried(text, placer.lost, doubts)
        return self._carried(self.texts.target, 0, [Doubt.NO_ORDER])

    def _carried(self, text: str, lost: int = 0, doubts: Sequence[Doubt] = ()) -> Carried:
        found = self._doubts.union(doubts)
        return Carried(text, lost, [doubt for doubt in Doubt if doubt in found] if found else ())

    def _leave_out_other_forms(self) -> None:
        # Another form is a code of the target's or of another segment's, or markup spelt out.
        if not (self._target.codes or self.texts.elsewhere or "<" in self._target.plain):
            return
        twins = set(self._twins.values())
        spare = code_ids(code for code in self._target.codes if code not in twins)
        spare.update(self.texts.elsewhere or {})
        present, halved = in_another_form(self._codes, spare, self._target.plain)
        self._codes = [code for code in self._codes if code not in present]
        self._doubts.update([Doubt.HALF_PAIR] * halved)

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
        # Most codes have a space on one side, and so touch one token at most.
        gaps = [
            (x, y)
            for x, y in gaps
            if source.plain[x - 1 : x].strip() and source.plain[y : y + 1].strip()
        ]
        if not gaps:
            return {}
        source.cut(start for start, _ in gaps if source.is_seam(start))
        # The tokens that only a code keeps apart, by their side of it and their text.
        parts = defaultdict[tuple[int, str], deque[int]](deque)
        for start, end in dict.fromkeys(gaps):
            i, stop = source.tokens_between(start - 1, end + 1)
            for side in (0, 1) if stop - i == 2 else ():
                text = source.token(i + side)
                if (text[:1] if side else text[-1:]).isalnum() and text in target.plain:
                    parts[side, text].append(i + side)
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
        spans = {(start, end) for start, end in spans if source[start] in target}
        if not spans:
            return {}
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


def _keeps_order(source: list[Code], target: str) -> bool:
    """Return whether a target obeys XLIFF 2's `canReorder`.

    Source codes that may not be reordered must follow one another in the same order.
    """
    sequences: list[list[str]] = []
    for values in _openings(source):
        if (rule := values.get("canReorder")) == "firstNo" or (rule == "no" and not sequences):
            sequences.append([])
        if rule in ("firstNo", "no"):
            sequences[-1].append(values.get("id", ""))
    ids = [x.get("id", "") for x in _openings(find_codes(target, xml=True))] if sequences else []
    for sequence in sequences:
        present = [id for id in sequence if id in ids]  # another segment may have the rest
        if present and ids[ids.index(present[0]) :][: len(present)] != present:
            return False
    return True


def _openings(codes: list[Code]) -> list[dict[str, str]]:
    return [
        code.attributes
        for code in codes
        if code.name in ("ph", "pc", "sc") and code.role is not Role.CLOSES
    ]
