"""Running every check on a batch of pairs."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.checking import accelerators, codes
from wordweave.checking.findings import KINDS, THRESHOLD, Finding
from wordweave.checking.glossary import Deviation, Glossary, Links
from wordweave.checking.untranslated import copied_runs, may_be_untranslated
from wordweave.core.block import SIDES
from wordweave.core.errors import SettingError
from wordweave.core.links import Links as BlockLinks
from wordweave.core.problems import Problem
from wordweave.corpus.batch import Batch
from wordweave.corpus.codes import Markup, is_code
from wordweave.decoding.decoder import Decoder, ModelChoice
from wordweave.decoding.fragments import Span
from wordweave.files.arrow import python_values
from wordweave.filtering import numbers
from wordweave.filtering.tokens import Written, sums, written_sides
from wordweave.formats.glossary import Entry
from wordweave.models.registry import DEFAULT
from wordweave.terms.words import Sentence, WordFinder

_NEIGHBOUR = 0.4  # of the threshold, over which a word joins the finding beside it
_NO_TARGET = Problem.UNTRANSLATED, Problem.EMPTY_SIDE
_MESSAGES = "not translated", "not in the source"  # by side


@dataclass(frozen=True)
class Checks:
    """What to look for."""

    kinds: Collection[str] = KINDS
    threshold: float = THRESHOLD
    glossary: Sequence[Entry] = ()

    def __post_init__(self) -> None:
        for kind in sorted(set(self.kinds) - set(KINDS)):
            raise SettingError(f"no check {kind!r}; choose from {', '.join(KINDS)}")
        if not 0 < self.threshold < 1:
            raise SettingError(
                f"the least probability must be between 0 and 1, not {self.threshold}"
            )

    def validate(self, model: ModelChoice) -> None:
        """Raise SettingError unless a model can make these checks."""
        method = model.manifest.recipe.method
        if method != DEFAULT and {"omission", "addition"} & set(self.kinds):
            raise SettingError(f"omissions and additions need the method {DEFAULT}, not {method}")


class Pair(NamedTuple):
    """One pair of a batch, in Python's lists. Each field has the source's and the target's."""

    written: Sequence[str]
    texts: Sequence[str]  # without access keys' marks; the rest count in these
    tokens: Sequence[list[str]]
    offsets: Sequence[list[Span]]
    marks: Sequence[int | None]

    def span(self, side: int, start: int, end: int) -> Span:
        """Return where some characters of a text are as it was written."""
        mark = self.marks[side]
        return (start, end) if mark is None else (start + (start > mark), end + (end > mark))

    def finding(
        self, kind: str, side: int, span: Span, message: str, probability: float = 1
    ) -> Finding:
        start, end = self.span(side, *span)
        text = self.written[side][start:end]
        return Finding(kind, SIDES[side], start, end, text, round(probability, 4), message)


class Checker:
    """Finds the faults of translations with one model. Safe to call from many threads."""

    def __init__(self, decoder: Decoder, checks: Checks) -> None:
        checks.validate(decoder.choice)
        self.decoder, self.checks = decoder, checks
        self.finders = WordFinder(decoder.words.source), WordFinder(decoder.words.target)
        wanted = checks.glossary and "term" in checks.kinds
        self.glossary = Glossary(checks.glossary, decoder, self.finders) if wanted else None

    @cached_property
    def numerals(self) -> list[numbers.Numerals]:
        decoder = self.decoder
        return (
            numbers.numerals(decoder.lexicon, decoder.words) if decoder.choice.folder else [{}, {}]
        )

    def check(self, batch: Batch) -> "Checked":
        return Checked(self, batch)


class Checked:
    """A batch that has been checked.

    Attributes:
        table: Its tokens, as `Batch.table` gives them.
        findings: Those of each row that has any, in order.
        deviations: The uses of terms among those, by row, as ranges of a Pair's `texts`.
        uses: How many uses of a glossary's terms were checked.
    """

    def __init__(self, checker: Checker, batch: Batch) -> None:
        self._checker, self._raw = checker, batch.raw
        *self._written, problems = batch.texts()
        self._marks = self._find_marks()
        self._texts = [_without(text, self._marks, k) for k, text in enumerate(self._written)]
        names = [f"{side}_text" for side in SIDES]
        raw = pa.table([batch.raw["line"], problems, *self._texts], ["line", "problem", *names])
        batch = Batch(raw, notes=batch.notes, taken=batch.taken, file=batch.file)
        self.table = batch.table(checker.decoder.tokenizer.column)
        self._block = checker.decoder.block(self.table)
        self._problems = self.table["problem"].to_numpy()
        self._usable = np.diff(self._block.source.offsets) > 0
        self.deviations: list[tuple[int, Pair, Deviation]] = []
        self.uses = 0
        self.findings = self._find()

    def pairs(self, rows: np.ndarray) -> Iterator[tuple[int, Pair]]:
        """Yield some rows with their pairs."""
        tokens = ([self.table[f"{x}{y}"].combine_chunks() for x in SIDES] for y in ("", "_offsets"))
        fields = (
            zip(*(python_values(side.take(rows)) for side in sides), strict=True)
            for sides in (self._written, self._texts, *tokens)
        )
        for row, *values in zip(rows.tolist(), *fields, strict=True):
            written, texts, words, offsets = values
            yield row, Pair(written, texts, words, offsets, self._marks.get(row, (None, None)))

    def links(self, rows: np.ndarray) -> list[Links]:
        """Return the links of some rows, with their confidences."""
        decoder = self._checker.decoder
        if not len(rows):
            return []
        if decoder.encoder:  # a part of a block has no similarities
            links = self._all_links.select(rows)
        else:
            links = decoder.links(self._block.select(rows))
        confidences = iter(links.confidence.tolist())
        return [dict(zip(pair, confidences, strict=False)) for pair in links.lists()]

    def _find(self) -> dict[int, list[Finding]]:
        """Run the checks. Where two findings overlap, that of the more exact check stays."""
        kinds, found = self._checker.checks.kinds, dict[int, list[Finding]]()
        checks = {
            "placeholder": self._codes,
            "untranslated": self._untranslated,
            "number": self._numbers,
            "term": self._terms,
        }
        for kind in filter(kinds.__contains__, checks):
            for row, finding in checks[kind]():
                found.setdefault(row, []).append(finding)
        for row, finding in list(self._unsupported(found)):
            found.setdefault(row, []).append(finding)
        return {row: sorted(found[row], key=lambda x: (x.side, x.start)) for row in sorted(found)}

    @cached_property
    def support(self) -> Sequence[np.ndarray]:
        """Each side's support, for the tokens of the usable pairs."""
        return self._checker.decoder.support(self._block)

    @cached_property
    def _all_links(self) -> BlockLinks:
        return self._checker.decoder.links(self._block)

    @cached_property
    def _tokens(self) -> list[Written]:
        return written_sides(self.table)

    def _rows(self, chosen: np.ndarray) -> np.ndarray:
        return np.flatnonzero(chosen & self._usable)

    def _find_marks(self) -> dict[int, tuple[int | None, int | None]]:
        rows = np.flatnonzero(_either_has(self._written, accelerators.MAY_HAVE_MARK))
        pairs = zip(*(side.take(rows).to_pylist() for side in self._written), strict=True)
        return {
            row: (accelerators.find_mark(source, target), accelerators.find_mark(target, source))
            for row, (source, target) in zip(rows.tolist(), pairs, strict=True)
        }

    def _codes(self) -> Iterator[tuple[int, Finding]]:
        chosen, markup = _either_has(self._texts, codes.MAY_HAVE_CODES), dict[int, Markup]()
        if "markup" in self._raw.column_names:
            given = enumerate(self._raw["markup"].to_pylist())
            markup = {row: Markup.parse(text) for row, text in given if text}
            chosen[list(markup)] = True
        for row, pair in self.pairs(self._rows(chosen)):
            for side, code in codes.unmatched(pair.texts, markup.get(row, Markup())):
                start, end = pair.span(side, code.start, code.end)
                message = "not in the source" if side else "missing in the target"
                yield row, Finding("placeholder", SIDES[side], start, end, code.text, 1.0, message)

    def _untranslated(self) -> Iterator[tuple[int, Finding]]:
        for row, pair in self.pairs(np.flatnonzero(np.isin(self._problems, _NO_TARGET))):
            if pair.texts[0].strip() and (
                self._problems[row] == _NO_TARGET[0] or not pair.texts[1].strip()
            ):
                yield (
                    row,
                    pair.finding("untranslated", 0, (0, len(pair.texts[0])), "no translation"),
                )
        decoder = self._checker.decoder
        rows = self._rows(may_be_untranslated(self._tokens[1]))
        for (row, pair), source, target in zip(
            self.pairs(rows), *self._sentences(rows), strict=True
        ):
            for span in copied_runs(
                source, target, decoder.words if decoder.choice.folder else None
            ):
                yield row, pair.finding("untranslated", 1, span, "copied from the source")

    def _numbers(self) -> Iterator[tuple[int, Finding]]:
        rows = self._rows(numbers.may_differ(self._tokens))
        for (row, pair), links in zip(self.pairs(rows), self.links(rows), strict=True):
            tokens = [["" if is_code(x) else x for x in side] for side in pair.tokens]
            for side, token in numbers.changed(tokens, list(links), self._checker.numerals):
                message = f"the {SIDES[1 - side]} has another number"
                yield row, pair.finding("number", side, pair.offsets[side][token], message)

    def _terms(self) -> Iterator[tuple[int, Finding]]:
        if (glossary := self._checker.glossary) is None:
            return
        source = self._tokens[0]
        opens = pa.array(list(map(glossary.may_open_term, source.distinct.to_pylist())), pa.bool_())
        rows = self._rows(sums(source.side, source.each(opens)) > 0)
        each = zip(self.pairs(rows), self.links(rows), *self._sentences(rows), strict=True)
        for (row, pair), found, source_words, target_words in each:
            sides = source_words, target_words
            uses = glossary.uses(*sides)
            self.uses += len(uses)
            own, other = ({token: at for at, token in enumerate(x.origins)} for x in sides)
            links = {
                (own[i], other[j]): p for (i, j), p in found.items() if i in own and j in other
            }
            for rule, used, instead, probability in glossary.deviations(uses, *sides, links):
                term, wrong = sides[0].characters(used), instead and sides[1].characters(instead)
                self.deviations.append((row, pair, Deviation(rule, term, wrong, probability)))
                message = f'"{rule.term.text}" should be {rule.expected()}'
                yield (
                    row,
                    pair.finding("term", int(bool(wrong)), wrong or term, message, probability),
                )

    def _unsupported(self, found: dict[int, list[Finding]]) -> Iterator[tuple[int, Finding]]:
        """Yield the omissions and additions, without the words that other findings explain."""
        checks, kinds = self._checker.checks, ("omission", "addition")
        if not (set(kinds) & set(checks.kinds) and self._usable.any()):
            return
        terms: dict[int, list[Span]] = {}  # in the source, by row
        for row, pair, deviation in self.deviations:
            terms.setdefault(row, []).append(pair.span(0, *deviation.source))
        for side in (k for k in (0, 1) if kinds[k] in checks.kinds):
            tokens, offsets = self._tokens[side], self._block[side].offsets
            faults = (1 - self.support[side]) * tokens.have(r"[\pL\pN]")
            for row, pair in self.pairs(
                self._rows(sums(tokens.side, faults > checks.threshold) > 0)
            ):
                own = faults[offsets[row] : offsets[row + 1]].tolist()
                known = [(x.start, x.end) for x in found.get(row, ()) if x.side == SIDES[side]]
                if side == 0:
                    known += terms.get(row, [])
                for at, token in enumerate(pair.tokens[side]):
                    start, end = pair.span(side, *pair.offsets[side][at])
                    if is_code(token) or any(start < y and x < end for x, y in known):
                        own[at] = -1
                for first, last, p in _runs(own, checks.threshold):
                    span = pair.offsets[side][first][0], pair.offsets[side][last][1]
                    yield row, pair.finding(kinds[side], side, span, _MESSAGES[side], p)

    def _sentences(self, rows: np.ndarray) -> tuple[Iterable[Sentence], Iterable[Sentence]]:
        """Return the sources and the targets of some rows, as words."""
        if not len(rows):
            return [], []
        source, target = (
            finder.find(texts.take(rows).to_pylist(), self.table[side].take(rows).combine_chunks())
            for finder, texts, side in zip(self._checker.finders, self._texts, SIDES, strict=True)
        )
        return source.sentences(), target.sentences()


def _runs(faults: Sequence[float], threshold: float) -> Iterator[tuple[int, int, float]]:
    """Group neighbouring suspect words into findings: first token, last token and probability.

    One word of a run must be over the threshold.
    A run goes on over punctuation, whose probability is 0.
    """
    run: list[int] = []
    for at, fault in enumerate([*faults, -1]):
        if fault > _NEIGHBOUR * threshold:
            run.append(at)
        elif fault and run:
            if (top := max(faults[k] for k in run)) > threshold:
                yield run[0], run[-1], top
            run = []


def _either_has(texts: Sequence[pa.Array], pattern: str) -> np.ndarray:
    found = pc.or_(*(pc.match_substring_regex(side, pattern) for side in texts))
    return found.to_numpy(zero_copy_only=False, writable=True)


def _without(
    texts: pa.Array, marks: dict[int, tuple[int | None, int | None]], side: int
) -> pa.Array:
    """Return a side's texts without the character at each one's mark."""
    places = {row: at for row, both in marks.items() if (at := both[side]) is not None}
    old = texts.take(np.array(list(places), int)).to_pylist()
    new = [text[:at] + text[at + 1 :] for text, at in zip(old, places.values(), strict=True)]
    chosen = np.isin(np.arange(len(texts)), list(places))
    return pc.replace_with_mask(texts, chosen, pa.array(new, texts.type)) if places else texts
