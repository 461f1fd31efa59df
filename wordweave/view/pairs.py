"""Reading a corpus with its links and gold, and choosing the pairs to draw."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from wordweave.core.block import SIDES
from wordweave.core.errors import InputError
from wordweave.core.links import Links, pair_of_each, some_pairs
from wordweave.core.metrics import Gold, Link, Scores, score
from wordweave.core.problems import Problem, Problems, describe
from wordweave.core.reporter import Reporter
from wordweave.corpus.batch import SKIPS, problems_in
from wordweave.corpus.corpus import FileCorpus
from wordweave.corpus.ids import offsets_of
from wordweave.corpus.positions import as_written
from wordweave.decoding.decoder import Decoder, ModelChoice
from wordweave.decoding.fit import check_fit
from wordweave.decoding.language_check import LanguageCheck
from wordweave.files.streams import display_name, input_file
from wordweave.formats.links.gold import GoldLinks
from wordweave.formats.links.gold_search import GoldPair
from wordweave.formats.links.read import stale_warning, tokens_of, with_links
from wordweave.view.index import CorpusIndex, index_of

_PAIRS_AT_ONCE = 2000
_FLAWED_SHARE = 10  # of a full page, one pair in so many may be a skipped or stale one
_GOLD_SHARE = 2  # the same for those of a download, which leaves room for new work
_SKIPPED_WORDS = 100  # shown of a side that was not aligned


class Pair(NamedTuple):
    """A sentence pair to draw, with its links and any gold."""

    number: int  # from 1
    file: str
    line: int
    id: str | None
    source: list[str]
    target: list[str]
    links: dict[Link, float]  # and their confidences
    gold: Gold | None
    quality: float  # 1 - AER where there is gold, and coverage elsewhere
    skipped: str | None  # why it has no links
    stale: bool  # whether its links were made for other tokens


class Comparison(NamedTuple):
    """With all the gold pairs."""

    scores: Scores
    wrong: int
    missed: int


class Checked(NamedTuple):
    """A pair of a download, which the next download must have too."""

    pair: GoldPair  # with the corpus's number and tokens
    id: str | None


class Selection(NamedTuple):
    """The pairs of a page, and what the page says of the whole corpus."""

    title: str
    corpus: CorpusIndex
    pairs: list[Pair]
    total: int  # the pairs that they were chosen from
    comparison: Comparison | None
    warnings: list[str]
    checked: list[Checked]  # of gold that names its pairs, on the page or not


class _Block(NamedTuple):
    numbers: np.ndarray  # of its pairs in the corpus
    table: pa.Table
    links: Links
    stale: np.ndarray  # bool [pairs]

    def problems(self) -> Problems:
        return problems_in(self.table["file"][0].as_py(), self.table)


@dataclass(frozen=True)
class AlignedCorpus:
    """A corpus, and where its links come from."""

    corpus: FileCorpus
    title: str
    links: str | ModelChoice
    gold: GoldLinks | None = None

    def one(self, number: int, reporter: Reporter) -> Pair:
        """Return a pair by its number. Only a search for the gold's pairs reads further."""
        passed, gold = 0, self.gold
        if gold and gold.has_words:
            gold, _ = gold.text(self.corpus.head(gold.reach), ranges=False)
            reporter.warn_of_input(*gold.gone_warnings())

        def wanted(table: pa.Table, first: int) -> np.ndarray:
            nonlocal passed
            passed = first + len(table) - 1
            return np.flatnonzero(np.arange(first, passed + 1) == number)

        for block in self._blocks(wanted, number, reporter):
            pair = replace(self, gold=gold)._pair(block, 0, 0.0)
            if gold and pair.gold:
                gold.check_range(number, pair.gold, (pair.source, pair.target))
            if pair.skipped:
                raise InputError(f"pair {number} has {pair.skipped}, and so no links")
            for line in block.problems().summary():
                reporter.note(line)
            if pair.stale:
                reporter.warn(self._stale_warning([number]))
            return pair
        raise InputError(f"--pair {number}: the corpus has {passed} pair{'s' * (passed != 1)}")

    def select(self, most: int, worst: bool, reporter: Reporter) -> Selection:
        """Return the worst pairs or the first ones.

        Gold for the first pairs confines the choice to those. Gold that names its pairs is work
        to be continued, so the whole corpus is looked at.
        """
        if not self.gold:
            return self._select(most, worst, reporter, [])
        gold, text = self.gold.text(self.corpus.head(self.gold.reach))
        return replace(self, gold=gold)._select(most, worst, reporter, text)

    def _select(
        self, most: int, worst: bool, reporter: Reporter, gold_text: list[pa.Table]
    ) -> Selection:
        gold, problems = self.gold, Problems()
        truths = gold.pairs if gold else {}
        confined = gold is not None and not gold.named
        flawed, compared, others = list[Pair](), list[Pair](), list[Pair]()
        size, total, usable, stale, judged = 0, 0, 0, list[int](), list[list[Link]]()

        def wanted(table: pa.Table, first: int) -> np.ndarray:
            if confined:
                return np.flatnonzero([first + row in truths for row in range(len(table))])
            return np.arange(len(table))

        for block in self._blocks(wanted, max(truths) if confined else None, reporter):
            problems.add(block.problems())
            quality = _coverage(block.table, block.links)
            has_gold = np.array([number in truths for number in block.numbers.tolist()])
            rows = np.flatnonzero(has_gold)
            for row, found in zip(rows, block.links.select(rows).lists(), strict=True):
                judged.append(found)
                quality[row] = _agreement(found, truths[block.numbers[row]])
            kinds = block.table["problem"].to_numpy()
            shown, has_flaw = kinds != Problem.BLANK_LINE, SKIPS[kinds] | block.stale
            size = int(block.numbers[-1])
            total += int(shown.sum())
            usable += int((~SKIPS[kinds]).sum())
            stale += block.numbers[block.stale].tolist()
            groups = shown & has_flaw, ~has_flaw & has_gold, ~has_flaw & ~has_gold
            for kept, group in zip((flawed, compared, others), groups, strict=True):
                self._keep(kept, block, np.flatnonzero(group), quality, most, worst)
        if not usable:
            raise problems.no_usable_pair(self.corpus.name)
        if stale:
            problems.notes.append(self._stale_warning(stale))
        problems.notes += gold.gone_warnings() if gold else []
        problems.report(reporter)
        warnings = problems.warnings()
        if gold and (hint := gold.hint(judged)):
            warnings.append(hint)
            reporter.warn(hint)
        pairs = _page_of(flawed, compared, others, most, worst)
        comparison = _compare(judged, gold) if gold else None
        checked = _checked(gold, gold_text, size) if gold and gold.named else []
        index = index_of(self.corpus)
        return Selection(self.title, index, pairs, total, comparison, warnings, checked)

    def _blocks(
        self, wanted: Callable[[pa.Table, int], np.ndarray], stop: int | None, reporter: Reporter
    ) -> Iterator[_Block]:
        """Yield the aligned rows that `wanted` chooses from each table, up to pair `stop`."""
        blocks: Iterator[tuple[pa.Table, Links | Decoder]]
        if isinstance(self.links, str):
            blocks = with_links(
                map(as_written, self._tables(stop, _PAIRS_AT_ONCE)), input_file(self.links)
            )
        else:
            decoder = Decoder(self.links)
            check_fit(LanguageCheck(self.links, decoder.words), self.corpus, reporter)
            tables = self._tables(stop, self.links.block_pairs(_PAIRS_AT_ONCE))
            if decoder.encoder is not None:
                tables = reporter.following("aligning", tables, stop)
            blocks = ((table, decoder) for table in tables)
        first = 1
        for table, links in blocks:
            if len(rows := wanted(table, first)):
                own = table.take(rows)
                if isinstance(links, Links):
                    found = links.select(rows)
                else:
                    own, found = links.decode(own).as_written()
                known = "stale" in own.column_names
                stale = own["stale"].to_numpy() if known else np.zeros(len(own), bool)
                yield _Block(first + rows, own, found, stale)
            first += len(table)
            if stop is not None and first > stop:
                return  # the links may go on

    def _tables(self, stop: int | None, size: int) -> Iterator[pa.Table]:
        """Yield the corpus's tables with a column `file`, and the text of any skipped pair."""
        for batch in self.corpus.batches(size):
            table = batch.table()
            table = table.append_column("file", pa.repeat(_printable(batch.file), len(table)))
            if SKIPS[table["problem"].to_numpy()].any():
                for side, text in zip(SIDES, batch.texts(), strict=False):
                    table = table.append_column(f"{side}_as_read", text)
            yield table.slice(0, stop)
            stop = None if stop is None else stop - len(batch)

    def _keep(
        self,
        kept: list[Pair],
        block: _Block,
        rows: np.ndarray,
        quality: np.ndarray,
        most: int,
        worst: bool,
    ) -> None:
        """Add those of a block's rows that are among the `most` worst or first so far."""
        if worst:
            rows = rows[np.argsort(quality[rows], kind="stable")[:most]]
            rows = rows[quality[rows] < kept[-1].quality] if len(kept) == most else rows
        else:
            rows = rows[: most - len(kept)]
        kept += (self._pair(block, row, quality[row]) for row in rows.tolist())
        if worst:
            kept[:] = sorted(kept, key=lambda pair: pair.quality)[:most]

    def _pair(self, block: _Block, row: int, quality: float) -> Pair:
        number, own = int(block.numbers[row]), some_pairs(block.links, row, row + 1)
        table, problem = block.table, Problem(block.table["problem"][row].as_py())
        source, target = (
            _opening(table[f"{side}_as_read"][row].as_py() or "")
            if problem.skips
            else table[side][row].as_py()
            for side in SIDES
        )
        return Pair(
            number,
            table["file"][row].as_py(),
            table["line"][row].as_py(),
            table["id"][row].as_py() if "id" in table.column_names else None,
            source,
            target,
            dict(zip(own.lists()[0], own.confidence.tolist(), strict=True)),
            self.gold.pairs.get(number) if self.gold and not problem.skips else None,
            float(quality),
            describe(problem) if problem.skips else None,
            bool(block.stale[row]),
        )

    def _stale_warning(self, numbers: list[int]) -> str:
        return stale_warning(display_name(str(self.links)), numbers)


def _page_of(
    flawed: list[Pair], compared: list[Pair], others: list[Pair], most: int, worst: bool
) -> list[Pair]:
    """Share a page among pairs with a flaw, pairs with gold, and the rest."""
    if worst:
        flawed = flawed[: max(most - len(compared) - len(others), most // _FLAWED_SHARE)]
    room = most - len(flawed) * worst
    compared = compared[: max(room - len(others), room // _GOLD_SHARE)]
    pairs = flawed + compared + others
    if worst:
        return pairs[:most]
    if others:  # gold pairs keep their share, wherever they are in the corpus
        pairs = compared + sorted(flawed + others, key=_number)[: most - len(compared)]
    return sorted(pairs, key=_number)[:most]


def _number(pair: Pair) -> int:
    return pair.number


def _checked(gold: GoldLinks, text: list[pa.Table], size: int) -> list[Checked]:
    """Return the pairs of a download, given their rows in a corpus of `size` pairs."""
    checked, pairs = [], iter(gold.listed)
    for table in text:
        ids = table["id"].to_pylist() if "id" in table.column_names else [None] * len(table)
        for tokens, id in zip(tokens_of(table), ids, strict=True):
            checked.append(Checked(next(pairs)._replace(tokens=tokens), id))
    # Numbers past the end keep pairs that are gone from being taken for others.
    for number, pair in enumerate(gold.gone, size + 1):
        checked.append(Checked(pair._replace(number=number), None))
    return [x for x in checked if x.pair.tokens and all(x.pair.tokens)]


def _printable(name: str) -> str:
    """Return a file's name without any bytes that are not UTF-8, which Arrow refuses."""
    return name.encode(errors="replace").decode()


def _opening(text: str) -> list[str]:
    words = text.split(maxsplit=_SKIPPED_WORDS)
    return words[:_SKIPPED_WORDS] + ["…"] * (len(words) > _SKIPPED_WORDS)


def _compare(found: list[list[Link]], gold: GoldLinks) -> Comparison:
    both = list(zip(map(set, found), gold.pairs.values(), strict=True))
    return Comparison(
        gold.score(found),
        wrong=sum(len(links - truth.possible) for links, truth in both),
        missed=sum(len(truth.sure - links) for links, truth in both),
    )


def _agreement(links: list[Link], gold: Gold) -> float:
    return 1 - score([links], [gold]).aer if links or gold.sure else 1.0


def _coverage(table: pa.Table, links: Links) -> np.ndarray:
    """Return the mean, over all the words of a pair, of a word's best confidence."""
    sums, words = np.zeros(len(table)), np.zeros(len(table))
    for side, positions in zip(SIDES, (links.source, links.target), strict=True):
        offsets = offsets_of(table[side].combine_chunks())
        best, lengths = np.zeros(offsets[-1], np.float32), np.diff(offsets)
        np.maximum.at(best, offsets[pair_of_each(links)] + positions, links.confidence)
        sums += np.bincount(np.repeat(np.arange(len(table)), lengths), best, len(table))
        words += lengths
    return sums / np.maximum(words, 1)
