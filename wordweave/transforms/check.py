"""Checking a corpus's translations, and saving the report in parts."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import apache_beam as beam
from apache_beam.utils.shared import Shared

from wordweave import files
from wordweave.checking.checker import Checked, Checker, Checks
from wordweave.checking.report import Faulty, faulty_pairs
from wordweave.corpus.sources import BlockSummary, End, Read, read, summarise
from wordweave.decoding.decoder import Decoder, ModelChoice
from wordweave.transforms.align import Written
from wordweave.transforms.metrics import tally
from wordweave.transforms.parallel import ParallelDo


class Counted(NamedTuple):
    """What the check of some pairs found."""

    findings: Counter[str]  # by kind, without those of the baseline
    pairs: int  # that have any of those
    known: int  # findings that the baseline has
    uses: int  # of a glossary's terms


@dataclass(eq=False)
class CheckCorpus(beam.PTransform):
    """Checks ReadTasks. Each block gives a BlockSummary, and a Written whose summary is a Counted.

    Args:
        model: The model, which each worker process loads once.
        checks: What to look for.
        baseline: The keys of the findings that are left out.
        render: Makes a block's part of the report.
        folder: Where the parts go.
    """

    model: ModelChoice
    checks: Checks
    baseline: frozenset[bytes]
    render: Callable[[Sequence[Faulty], Checked], bytes]
    folder: str

    def expand(self, tasks: beam.PCollection) -> beam.PCollection:
        check = _Check(self.model, self.checks, self.baseline, self.render, self.folder)
        return tasks | ParallelDo(check, split=read)


@dataclass
class _Check(beam.DoFn):
    model: ModelChoice
    checks: Checks
    baseline: frozenset[bytes]
    render: Callable[[Sequence[Faulty], Checked], bytes]
    folder: str
    shared: Shared = field(default_factory=Shared)

    def process(self, block: Read | End) -> Iterator[Written | BlockSummary]:
        if isinstance(block, End):
            return
        checker = self.shared.acquire(lambda: Checker(Decoder(self.model, threads=1), self.checks))
        checked = checker.check(block.raw)
        faulty = faulty_pairs(block.raw, checked, self.baseline)
        files.write(path := f"{self.folder}/{block.key}", self.render(faulty, checked))
        kinds = Counter(finding.kind for each in faulty for finding in each.findings)
        known = sum(map(len, checked.findings.values())) - kinds.total()
        summary = summarise(block, checked.table)
        yield summary
        counted = Counted(kinds, len(faulty), known, checked.uses)
        yield Written(block.key, summary.lines, 0, [path], counted)
        tally(summary.lines, summary.cells, summary.lines - summary.usable)
