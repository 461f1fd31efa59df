"""Reading a corpus with its links and gold, and choosing the pairs to draw."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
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
from wordweave.formats.links.read import stale_warning, tokens_of, with_links

_PAIRS_AT_ONCE = 2000
_FLAWED_SHARE = 10  # of a full page, one pair in so many may be a skipped or stale one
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


class Selection(NamedTuple):
    """The pairs of a page, and what the page says of the whole corpus."""

    title: str
    fingerprint: str  # the same for all selections from one corpus, even after it has grown
    pairs: list[Pair]
    total: int  # the pairs that they were chosen from
    comparison: Comparison | None
    warnings: list[str]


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
        """Return a pair by its number, reading no further than that."""
        passed = 0

        def wanted(table: pa.Table, first: int) -> np.ndarray:
            nonlocal passed
            passed = first + len(table) - 1
            return np.flatnonzero(np.arange(first, passed + 1) == number)

        for block in self._blocks(wanted, number, reporter):
            if self.gold:
                self.gold.rows(block.table, number)
            pair = self._pair(block, 0, 0.0)
            if pair.skipped:
                raise InputError(f"pair {number} has {pair.skipped}, and so no links")
            for line in block.problems().summary():
                reporter.note(line)
            if pair.stale:
                reporter.warn(self._stale_warning([number]))
            return pair
        raise InputError(f"--pair {number}: the corpus has {passed} pair{'s' * (passed != 1)}")

    def select(self, most: int, worst: bool, reporter: Reporter) -> Selection:
        """Return the worst pairs or the first ones. With gold, only its pairs are looked at."""
        gold, problems, passed = self.gold, Problems(), 0
        opening: object = None  # the first pair's tokens
        sound, flawed = list[Pair](), list[Pair]()
        total, usable, stale, judged = 0, 0, list[int](), list[list[Link]]()

        def wanted(table: pa.Table, first: int) -> np.ndarray:
            nonlocal passed, opening
            passed = first + len(table) - 1
            opening = opening or next(filter(all, tokens_of(table)), None)
            return gold.rows(table, first) if gold else np.arange(len(table))

        for block in self._blocks(wanted, gold.last if gold else None, reporter):
            problems.add(block.problems())
            if gold:
                judged += (found := block.links.lists())
                both = zip(found, block.numbers.tolist(), strict=True)
                quality = np.array([_agreement(x, gold.pairs[number]) for x, number in both])
            else:
                quality = _coverage(block.table, block.links)
            kinds = block.table["problem"].to_numpy()
            shown, has_flaw = kinds != Problem.BLANK_LINE, SKIPS[kinds] | block.stale
            total += int(shown.sum())
            usable += int((~SKIPS[kinds]).sum())
            stale += block.numbers[block.stale].tolist()
            for kept, rows in ((sound, ~has_flaw), (flawed, shown & has_flaw)):
                self._keep(kept, block, np.flatnonzero(rows), quality, most, worst)
        if gold:
            gold.check_size(passed)
        if not usable:
            raise problems.no_usable_pair(self.corpus.name)
        if stale:
            problems.notes.append(self._stale_warning(stale))
        problems.report(reporter)
        warnings = problems.warnings()
        if gold and (hint := gold.hint(judged)):
            warnings.append(hint)
            reporter.warn(hint)
        if worst:
            flawed = flawed[: max(most - len(sound), most // _FLAWED_SHARE)]
        pairs = flawed + sound if worst else sorted(flawed + sound, key=lambda pair: pair.number)
        fingerprint = hashlib.sha256(ascii((self.title, opening)).encode()).hexdigest()[:16]
        comparison = _compare(judged, gold) if gold else None
        return Selection(self.title, fingerprint, pairs[:most], int(total), comparison, warnings)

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
