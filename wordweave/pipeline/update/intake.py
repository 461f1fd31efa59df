"""Reading an update's corpus, and tracking which bitexts are left out."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import pyarrow as pa

from wordweave.core.errors import InputError
from wordweave.corpus.sources import UNREADABLE, BlockSummary, End
from wordweave.formats.links.gold import ALL_PAIRS
from wordweave.pipeline.options import LeftOut
from wordweave.pipeline.prepare import Prepared, prepare, problems_of
from wordweave.pipeline.update.changes import Changes, Record, record_bitexts
from wordweave.pipeline.workspace import Workspace
from wordweave.store.manifest import Recipe
from wordweave.store.model import StoredModel
from wordweave.transforms.prepare import Earlier


@dataclass
class Intake:
    """Reads the bitexts of an update, leaving out those that are unreadable or rejected."""

    space: Workspace
    changes: Changes
    recipe: Recipe
    keep_text: bool  # whether new pairs are aligned from the tokens as they were written
    # The bitexts that are left out, by number, with the reason. Faulty ones keep their old pairs.
    unreadable: dict[int, str]
    rejected: dict[int, str] = field(default_factory=dict)

    def news(self, model: StoredModel) -> Prepared:
        """Prepare the pairs that are new to the model, with some known ones for the gate."""
        return self._read(Earlier(model, True, frozenset(self.rejected)))

    def everything(self, model: StoredModel | None) -> Prepared:
        """Prepare the whole corpus, for training from scratch."""
        return self._read(Earlier(model, False, frozenset(self.rejected)) if model else None)

    def left_out(self, rejected: dict[int, str]) -> list[LeftOut]:
        """Return the unreadable and the `rejected` bitexts, each with its reason."""
        reasons = sorted((rejected | self.unreadable).items())
        return [LeftOut(self.names(number), reason) for number, reason in reasons]

    def names(self, number: int) -> list[str]:
        """Return the file names of a bitext."""
        return [source.name for source in self.changes.bitexts[number]]

    def blocks(self, corpus: Prepared) -> list[BlockSummary]:
        """Return the blocks to learn from: not those rejected, or read only for the gate."""
        tasks = {
            x.number for x in corpus.tasks if x.limit is None and x.bitext not in self.rejected
        }
        return [block for block in corpus.blocks if block.task in tasks]

    def ends(self, corpus: Prepared) -> dict[int, End]:
        """Return the End of each bitext that was read to its end."""
        tasks = corpus.tasks
        return {tasks[x.task].bitext: x for x in corpus.ends if tasks[x.task].limit is None}

    def cut_short(self, news: Prepared) -> dict[int, str]:
        """Return the reason for each bitext where one side has lost lines already learnt."""
        records = self.changes.records
        return {
            number: f"one side was cut short: {end.uneven}, where both had {records[number].lines}"
            for number, end in self.ends(news).items()
            if end.uneven and number in records and end.lines < records[number].lines
        }

    def has_changes(self, news: Prepared) -> bool:
        """Return whether the accepted bitexts add or remove any pair."""
        return bool(self.removed(news) or self.new_pairs(news))

    def new_pairs(self, corpus: Prepared, without: Collection[int] = ()) -> int:
        """Count the new pairs of the bitexts that are neither left out nor in `without`."""
        sizes = corpus.new_by_bitext().items()
        return sum(pairs for k, pairs in sizes if k not in self.rejected and k not in without)

    def compares_all(self) -> bool:
        """Return whether every pair must be compared, since files did not merely grow."""
        return self.changes.skips(self.unreadable) is None

    def complete(self, news: Prepared) -> bool:
        """Return whether every file that may hold old pairs was read in full."""
        changes, cut = self.changes, self.cut_short(news)  # those are for the gate to decide
        uneven = [k for k, end in self.ends(news).items() if end.uneven and k not in cut]
        return not changes.stalled and not (
            changes.records.keys() & self.unreadable.keys()
            or any(map(changes.rewritten, [*self.rejected, *uneven]))
        )

    def removed(self, news: Prepared) -> int:
        """Count the model's pairs that the corpus has lost, or return 0 while a file is broken."""
        return self._missing(news) if self.complete(news) else 0

    def records(self, corpus: Prepared, extends: bool) -> list[Record]:
        """Return the new version's record of how much of each bitext it has learnt."""
        changes, old = self.changes, self.changes.records
        read = record_bitexts(changes.bitexts, changes.indexes, corpus)
        learnt = {number: record for number, record in read.items() if number not in self.rejected}
        if not extends:
            kept = {k: old[k] for k in self.rejected if k in old and not changes.rewritten(k)}
            return [record for _, record in sorted((kept | learnt).items())]
        absent = changes.stalled
        if self._missing(corpus):  # old records make the next run look for those pairs again
            learnt = {k: record for k, record in learnt.items() if not changes.rewritten(k)}
            absent = [*absent, *changes.gone]
        return [*(record for _, record in sorted((old | learnt).items())), *absent]

    def has_head(self) -> bool:
        """Return whether the corpus still starts with the lines that gold and known links cover."""
        changes = self.changes
        appended = 0 in changes.records and not changes.rewritten(0)
        if not changes.bitexts or 0 in self.unreadable or (0 in self.rejected and not appended):
            return False
        return all(changes.bitexts[0][0].name < each.files[0].path for each in changes.stalled)

    def head(self, lines: int) -> Iterator[pa.Table]:
        """Yield the corpus's first lines in batches, or for ALL_PAIRS, all that can be read."""
        if lines < ALL_PAIRS:
            yield from self.changes.corpus().head(lines)
            return
        for part in self.changes.corpus().parts():
            with suppress(*UNREADABLE):  # reading the news has told of it
                yield from part.head(lines)

    def _missing(self, news: Prepared) -> int:
        return sum(bucket.missing for bucket in news.buckets) if self.compares_all() else 0

    def _read(self, earlier: Earlier | None) -> Prepared:
        """Prepare the corpus, and retry without any bitext that turns out to be unreadable."""
        changes, extends = self.changes, earlier is not None and earlier.extend
        anything_new = extends or earlier is None
        while len(self.unreadable) < len(changes.bitexts) or not changes.bitexts:
            plan = changes.new_lines if extends else changes.all_lines
            tasks = plan(self.space, self.unreadable)
            corpus = prepare(
                self.space, tasks, self.recipe, self.keep_text and anything_new, earlier
            )
            errors = (
                self._strict_errors(corpus) if self.space.reporter.strict and anything_new else {}
            )
            errors |= {tasks[end.task].bitext: end.error for end in corpus.ends if end.error}
            if not errors:
                return corpus
            self.unreadable |= errors
        raise InputError(self.unreadable.pop(0))

    def _strict_errors(self, corpus: Prepared) -> dict[int, str]:
        blocks: dict[int, list[BlockSummary]] = {}
        for block in self.blocks(corpus):
            blocks.setdefault(corpus.tasks[block.task].bitext, []).append(block)
        errors = {}
        for number, its_blocks in blocks.items():
            try:
                self.space.reporter.warn_of_input(*problems_of(its_blocks).warnings(strict=True))
            except InputError as error:
                errors[number] = str(error)
        return errors
