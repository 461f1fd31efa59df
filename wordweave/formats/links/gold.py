"""Gold links: which pairs of a corpus they are for, and whether they were read as meant."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, islice
from typing import TypeVar

import numpy as np
import pyarrow as pa

from wordweave.core.errors import InputError
from wordweave.core.metrics import Gold, Link, Scores, score
from wordweave.files.streams import Input
from wordweave.formats.links.gold_search import Candidate, GoldPair, GoldSearch, without_replaced
from wordweave.formats.links.lines import BLANK
from wordweave.formats.links.pharaoh import PairLinks, Tokens
from wordweave.formats.links.read import LinksFile, tokens_of

T = TypeVar("T")

ALL_PAIRS = 10**15  # more than any corpus has
_EXAMPLES = 5
_FLAGS = "in eval, tune, show and view"
_JUDGED_PAIRS = 2000
_SHIFTS = (1, -1, 2, -2, 3, -3)
_SIGMAS = 3  # by which more pairs must gain than lose under another reading
_CLEAR_GAIN = 0.05  # in AER
_POOR = 0.6  # an AER above which the gold may be for other text
_OVER_CHANCE = 1.25
_LINKED_PAIRS = 10  # fewer may lack a position 0, or be poorly aligned, by chance


class GoldGoneError(InputError):
    """The corpus has none of the gold's pairs."""


@dataclass(frozen=True)
class GoldLinks:
    """Gold for a corpus's first pairs or, if it is `named`, for pairs anywhere in it.

    Pairs that have tokens are known by those. So `find`, `text`, `among` and `links_in` return
    the gold with the numbers that its pairs have now, and without those that are `gone`.
    """

    name: str
    pairs: dict[int, Gold]  # by their numbers in the corpus, which rise from 1
    listed: Sequence[GoldPair]  # in the file's order. Pairs of other words may share a number
    named: bool = False
    gone: Sequence[GoldPair] = ()

    @classmethod
    def of(cls, name: str, given: Iterable[PairLinks]) -> "GoldLinks":
        """Collect and check the gold of some pairs.

        Of two records for one pair, the later counts.
        """
        records = list(given)
        named = bool(records and records[0].number)
        listed = without_replaced(
            GoldPair(
                (named and x.number) or place,
                Gold(frozenset(x.links if x.sure is None else x.sure), frozenset(x.links)),
                x.tokens if x.tokens and all(x.tokens) else None,
            )
            for place, x in enumerate(records, 1)
        )
        if not any(pair.links.possible for pair in listed):
            raise InputError(f"{name}: holds no gold links; they are written as 0-0 1?2")
        gold = cls(name, dict(sorted({x.number: x.links for x in listed}.items())), listed, named)
        for pair in listed:
            gold.check_range(pair.number, pair.links, pair.tokens)
        return gold

    @property
    def last(self) -> int:
        return next(reversed(self.pairs))

    @cached_property
    def has_words(self) -> bool:
        return any(pair.tokens for pair in self.listed)

    @property
    def reach(self) -> int:
        """How many of a corpus's first pairs a search may need."""
        return ALL_PAIRS if self.has_words else self.last

    def find(self, candidates: Iterable[Candidate[T]]) -> tuple["GoldLinks", list[T]]:
        """Find the gold's pairs among a corpus's. Return the gold, and the item of each pair."""
        search = GoldSearch[T](self.listed)
        search.read(candidates)
        return self._found(search)

    def text(
        self, tables: Iterable[pa.Table], ranges: bool = True
    ) -> tuple["GoldLinks", list[pa.Table]]:
        """Find the gold's pairs in a corpus's tables. Return the gold, and the rows that have it.

        With `ranges`, links outside a pair's words are refused.
        """
        search = GoldSearch[tuple[pa.Table, int]](self.listed)

        def candidates() -> Iterator[Candidate[tuple[pa.Table, int]]]:
            first = 1
            for table in tables:
                rows = search.likely_rows(table, first)
                likely = table.take(rows)
                for at, tokens in enumerate(tokens_of(likely)):
                    yield Candidate(first + int(rows[at]), tokens, (likely, at))
                first += len(table)

        search.read(candidates())
        gold, rows = self._found(search, ranges)
        groups = (list(group) for _, group in groupby(rows, key=lambda row: id(row[0])))
        return gold, [group[0][0].take([at for _, at in group]) for group in groups]

    def among(self, pairs: Iterable[PairLinks]) -> tuple["GoldLinks", list[list[Link]]]:
        """Find the gold's pairs among a corpus's links. Return the gold, and their links."""
        search = GoldSearch[list[Link]](self.listed)
        search.read(_candidates(pairs))
        return self._to_score(search)

    def links_in(self, input: Input) -> tuple["GoldLinks", list[list[Link]]]:
        """Do as `among` does, for a file of links."""
        # Parsing is dear, so the other lines wait until a pair is seen to have moved.
        for only in ({1, *self.pairs}, None):
            file = LinksFile.open(input, confidences=False, tokens=self.has_words)
            search = GoldSearch[list[Link]](self.listed)
            search.has_words = file.named  # its first words may come after the gold's last pair
            # Past the end of a NAACL file, a pair that has words is more likely gone than unlinked.
            known = 0 if self.has_words and file.format == "naacl" else self.last
            search.read(_candidates(file.pairs(known, only)))
            if not search.moved:
                break
        return self._to_score(search)

    def gone_warnings(self) -> list[str]:
        """Return the warning, if one is due, that some pairs are not in the corpus."""
        if not self.gone:
            return []
        count, total = len(self.gone), len(self.gone) + len(self.pairs)
        verb = "is" if count == 1 else "are"
        return [
            f"{self.name}: {count:,} of its {total:,} pairs {verb} not in the corpus, "
            f"and {verb} not used: {_examples(self.gone)}"
        ]

    def check_range(self, number: int, links: Gold, tokens: Tokens | None) -> None:
        """Refuse a pair's gold if it has links outside some tokens."""
        # A pair that the corpus reader skips has none.
        if tokens and all(tokens) and (outside := _outside(links.possible, tokens)):
            raise InputError(
                f"{self.name}, pair {number}: the link {outside}; links are zero-based, source "
                f"first, and for this corpus's tokens (--one-based and --reverse {_FLAGS})"
            )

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
        for by in () if self.named or self.gone else _SHIFTS:
            other = _shifted(gold, by)
            start = int(np.cumsum((_hits(found, other) - hits)[::-1])[::-1].argmax())
            yield (
                f"from about pair {start + 1} on, it seems to have {abs(by)} "
                f"line{'s' * (abs(by) > 1)} too {'many' if by > 0 else 'few'}; look for a title, "
                "a blank line or a missing line, in it and in the corpus",
                gold[:start] + other[start:],
            )

    def _found(self, search: GoldSearch[T], ranges: bool = True) -> tuple["GoldLinks", list[T]]:
        if not self.has_words and search.size < self.last:
            covered = f"pair {self.last}" if self.named else f"{self.last} pairs"
            raise InputError(f"{self.name}: has links for {covered}; the corpus has {search.size}")
        found, gone = search.places()
        if not found:
            raise GoldGoneError(
                f"{self.name}: none of its pairs is in the corpus: {_examples(gone)}; "
                "give the corpus that the gold was made for, tokenised the same way"
            )
        for pair, place in found if ranges else ():
            self.check_range(pair.number, pair.links, None if pair.tokens else place.tokens)
        listed = [pair._replace(number=place.number) for pair, place in found]
        pairs = {pair.number: pair.links for pair in listed}
        gold = replace(self, pairs=pairs, listed=listed, gone=[*self.gone, *gone])
        return gold, [place.item for _, place in found]

    def _to_score(self, search: GoldSearch[list[Link]]) -> tuple["GoldLinks", list[list[Link]]]:
        if not (self.has_words or self.named):  # `score` tells of links that end too soon
            return self, [place.item for _, place in search.places()[0]]
        gold, links = self._found(search, ranges=False)
        for pair, own in zip(gold.listed, links, strict=True):
            if pair.tokens and (outside := _outside(own, pair.tokens)):
                raise InputError(
                    f"{self.name}, pair {pair.number}: of the links to score, {outside}; they "
                    "were made for other text. If pairs have moved, give `eval` the corpus too, "
                    "or score links that have their tokens"
                )
        return gold, links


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


def _candidates(pairs: Iterable[PairLinks]) -> Iterator[Candidate[list[Link]]]:
    return (Candidate(number, x.tokens, x.links) for number, x in enumerate(pairs, 1))


def _examples(pairs: Sequence[GoldPair]) -> str:
    """Name some pairs for a message, as in: pair 2 ('My sister reads'), pair 9 ('Yes')."""
    names = [
        f"pair {x.number}" + (f" ({' '.join(x.tokens[0])[:30]!r})" if x.tokens else "")
        for x in pairs[:_EXAMPLES]
    ]
    return ", ".join(names) + ", ..." * (len(pairs) > _EXAMPLES)


def _outside(links: Iterable[Link], tokens: Tokens) -> str | None:
    height, width = map(len, tokens)
    link = min(((i, j) for i, j in links if i >= height or j >= width), default=None)
    return link and f"{link[0]}-{link[1]} is outside its {height} and {width} words"


def _hits(found: list[set[Link]], gold: list[Gold]) -> np.ndarray:
    return np.array([len(x & y.possible) for x, y in zip(found, gold, strict=True)], np.int64)


def _shifted(gold: list[Gold], by: int) -> list[Gold]:
    nothing = Gold(frozenset(), frozenset())
    return [gold[k] if 0 <= k < len(gold) else nothing for k in range(by, len(gold) + by)]
