"""Gold links: which pairs of a corpus they are for, and whether they were read as meant."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pyarrow as pa

from wordweave.core.errors import InputError
from wordweave.core.metrics import Gold, Link, Scores, score
from wordweave.files.streams import Input
from wordweave.formats.links.lines import BLANK
from wordweave.formats.links.pharaoh import PairLinks, Tokens
from wordweave.formats.links.read import LinksFile, tokens_of
from wordweave.formats.links.records import difference

_FLAGS = "in eval, tune, show and view"
_JUDGED_PAIRS = 2000
_SHIFTS = (1, -1, 2, -2, 3, -3)
_SIGMAS = 3  # by which more pairs must gain than lose under another reading
_CLEAR_GAIN = 0.05  # in AER
_POOR = 0.6  # an AER above which the gold may be for other text
_OVER_CHANCE = 1.25
_LINKED_PAIRS = 10  # fewer may lack a position 0, or be poorly aligned, by chance


@dataclass(frozen=True)
class GoldLinks:
    """Gold for a corpus's first pairs or, if it is `named`, for pairs anywhere in it."""

    name: str
    pairs: dict[int, Gold]  # by their numbers in the corpus, which rise from 1
    tokens: dict[int, Tokens] = field(default_factory=dict)  # of the pairs that have them
    named: bool = False

    @classmethod
    def of(cls, name: str, listed: Iterable[PairLinks]) -> "GoldLinks":
        """Collect and check the gold of some pairs.

        Of two records for one pair, the later counts.
        """
        pairs = list(listed)
        named = bool(pairs and pairs[0].number)
        numbered = {(named and x.number) or place: x for place, x in enumerate(pairs, 1)}
        numbered = dict(sorted(numbered.items()))
        gold = cls(
            name,
            {
                number: Gold(frozenset(x.links if x.sure is None else x.sure), frozenset(x.links))
                for number, x in numbered.items()
            },
            {number: x.tokens for number, x in numbered.items() if x.tokens and all(x.tokens)},
            named,
        )
        if not any(pair.possible for pair in gold.pairs.values()):
            raise InputError(f"{name}: holds no gold links; they are written as 0-0 1?2")
        for number, tokens in gold.tokens.items():
            gold._check_range(number, tokens)
        return gold

    @property
    def last(self) -> int:
        return next(reversed(self.pairs))

    def check_size(self, pairs: int) -> None:
        if pairs < self.last:
            covered = f"pair {self.last}" if self.named else f"{self.last} pairs"
            raise InputError(f"{self.name}: has links for {covered}; the corpus has {pairs}")

    def check(self, number: int, tokens: Tokens, ranges: bool = True) -> None:
        """Refuse a pair's gold if it has other tokens or, with `ranges`, links outside them."""
        if number in self.tokens and (changed := difference(self.tokens[number], tokens)):
            side, own, other = changed
            raise InputError(
                f"{self.name}, pair {number}: its {side} has {own} where the corpus has {other}; "
                "give the corpus as it was when the gold was made, tokenised the same way, "
                "or remove this pair from the gold"
            )
        if ranges and all(tokens):  # a pair that the corpus reader skips has none
            self._check_range(number, tokens)

    def rows(self, table: pa.Table, first: int, ranges: bool = True) -> np.ndarray:
        """Return the rows that have gold, in a table that starts with pair `first`.

        Each is checked.
        """
        rows = np.flatnonzero([first + row in self.pairs for row in range(len(table))])
        for row, tokens in zip(rows.tolist(), tokens_of(table.take(rows)), strict=True):
            self.check(first + row, tokens, ranges)
        return rows

    def text(self, tables: Iterable[pa.Table], ranges: bool = True) -> list[pa.Table]:
        """Return the rows that have gold, from a corpus's tables."""
        found, passed = [], 0
        for table in tables:
            if len(rows := self.rows(table, passed + 1, ranges)):
                found.append(table.take(rows))
            passed += len(table)
        self.check_size(passed)
        return found

    def among(self, pairs: Iterable[PairLinks]) -> Iterator[list[Link]]:
        """Yield the links of the gold's pairs among a corpus's, and read no further."""
        number = 0
        for number, pair in enumerate(islice(pairs, self.last), 1):
            own = self.tokens.get(number)
            if own and pair.tokens:
                self.check(number, pair.tokens, ranges=False)
            elif own and (outside := _outside(pair.links, own)):
                raise InputError(
                    f"{self.name}, pair {number}: of the links to score, {outside}; "
                    "they were made for other text"
                )
            if number in self.pairs:
                yield pair.links
        if self.named:
            self.check_size(number)

    def links_in(self, input: Input) -> list[list[Link]]:
        """Return the links that a file has for the gold's pairs."""
        file = LinksFile.open(input, confidences=False, tokens=bool(self.tokens))
        return list(self.among(file.pairs(self.last, only=self.pairs)))

    def score(self, links: Sequence[Iterable[Link]]) -> Scores:
        return score(links, list(self.pairs.values()))

    def hint(self, links: Sequence[Iterable[Link]]) -> str | None:
        """Return a warning, if a model's links for its pairs show that the gold is misread."""
        gold = list(islice(self.pairs.values(), min(len(links), _JUDGED_PAIRS)))
        found = [set(pair) for pair in links[: len(gold)]]
        hits, aer = _hits(found, gold), score(found, gold).aer
        better = []
        for claim, other in self._other_readings(found, gold):
            changes = np.sign(_hits(found, other) - hits)
            if changes.sum() > _SIGMAS * np.sqrt(np.count_nonzero(changes)):
                better.append((score(found, other).aer, claim))
        lowest, claim = min(better, default=(aer, ""))
        if lowest < aer - _CLEAR_GAIN:
            return f"{self.name}: {claim}. The AER would then be {lowest:.1%}, not {aer:.1%}"
        chance = np.mean([_hits(found, _shifted(gold, by)).sum() for by in _SHIFTS])
        judged = sum(bool(x and y.possible) for x, y in zip(found, gold, strict=True))
        if judged >= _LINKED_PAIRS and aer > _POOR and hits.sum() < _OVER_CHANCE * chance:
            return (
                f"{self.name}: fits its pairs' links little better than those of other pairs; "
                "check that it is for this corpus, in this order"
            )
        return None

    def lacks_zero(self) -> bool:
        """Whether no link has a position 0, which suggests that the gold counts from 1."""
        linked = [pair.possible for pair in self.pairs.values() if pair.possible]
        return len(linked) >= _LINKED_PAIRS and not any(0 in x for pair in linked for x in pair)

    def _other_readings(
        self, found: list[set[Link]], gold: list[Gold]
    ) -> Iterator[tuple[str, list[Gold]]]:
        def moved(move: Callable[[int, int], Link]) -> list[Gold]:
            return [Gold(*({move(*link) for link in links} for links in pair)) for pair in gold]

        yield (
            f"seems to have its sides swapped; swap them, or switch --reverse {_FLAGS}",
            moved(lambda i, j: (j, i)),
        )
        if not any(0 in link for pair in gold for link in pair.possible):
            yield (
                f"seems to count from 1; count from 0, or give --one-based {_FLAGS}",
                moved(lambda i, j: (i - 1, j - 1)),
            )
            yield (
                "seems to count from 1 and to have its sides swapped; fix both, "
                f"or give --one-based and switch --reverse {_FLAGS}",
                moved(lambda i, j: (j - 1, i - 1)),
            )
        hits = _hits(found, gold)
        for by in () if self.named else _SHIFTS:
            other = _shifted(gold, by)
            start = int(np.cumsum((_hits(found, other) - hits)[::-1])[::-1].argmax())
            yield (
                f"from about pair {start + 1} on, it seems to have {abs(by)} "
                f"line{'s' * (abs(by) > 1)} too {'many' if by > 0 else 'few'}; look for a title, "
                "a blank line or a missing line, in it and in the corpus",
                gold[:start] + other[start:],
            )

    def _check_range(self, number: int, tokens: Tokens) -> None:
        if outside := _outside(self.pairs[number].possible, tokens):
            raise InputError(
                f"{self.name}, pair {number}: the link {outside}; links are zero-based, source "
                f"first, and for this corpus's tokens (--one-based and --reverse {_FLAGS})"
            )


def read_gold(input: Input, one_based: bool = False, reverse: bool = False) -> GoldLinks:
    """Read a file of gold links.

    `reverse` is for files with the target first. Blank lines at the end are no pairs.
    """
    file = LinksFile.open(input, confidences=False, tokens=True)
    shift = int(one_based and file.format not in ("a3", "naacl"))  # those always count from 1

    def positions(links: list[Link]) -> list[Link]:
        return [(j - shift, i - shift) if reverse else (i - shift, j - shift) for i, j in links]

    pairs = list(file.listed(gold=True))
    while pairs and pairs[-1] is BLANK:
        pairs.pop()
    for place, pair in enumerate(pairs):
        if shift and (zero := next((link for link in pair.links if 0 in link), None)):
            raise InputError(
                f"{file.name}, {file.unit} {pair.number or place + 1}: {zero[0]}-{zero[1]} "
                "has a 0, so it is zero-based; drop --one-based"
            )
        pairs[place] = pair._replace(
            links=positions(pair.links),
            sure=pair.sure and positions(pair.sure),
            tokens=pair.tokens[::-1] if pair.tokens and reverse else pair.tokens,
        )
    return GoldLinks.of(file.name, pairs)


def _outside(links: Iterable[Link], tokens: Tokens) -> str | None:
    height, width = map(len, tokens)
    link = min(((i, j) for i, j in links if i >= height or j >= width), default=None)
    return link and f"{link[0]}-{link[1]} is outside its {height} and {width} words"


def _hits(found: list[set[Link]], gold: list[Gold]) -> np.ndarray:
    return np.array([len(x & y.possible) for x, y in zip(found, gold, strict=True)], np.int64)


def _shifted(gold: list[Gold], by: int) -> list[Gold]:
    nothing = Gold(frozenset(), frozenset())
    return [gold[k] if 0 <= k < len(gold) else nothing for k in range(by, len(gold) + by)]
