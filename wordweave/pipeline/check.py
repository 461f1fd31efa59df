"""Checking a corpus's translations with a saved model, an encoder, or a model trained on it."""

import dataclasses
from collections import Counter
from contextlib import ExitStack
from typing import NamedTuple

from wordweave.checking import page, report
from wordweave.checking.checker import Checks
from wordweave.checking.glossary import unused_warning
from wordweave.core.options import Output
from wordweave.core.problems import Problem
from wordweave.corpus.sources import BlockSummary
from wordweave.decoding.decoder import ModelChoice
from wordweave.decoding.fit import check_fit
from wordweave.decoding.language_check import LanguageCheck
from wordweave.formats.glossary import read_glossary
from wordweave.formats.links.write import concatenate
from wordweave.pipeline.align import all_parts
from wordweave.pipeline.new_model import trained
from wordweave.pipeline.options import Run, Training
from wordweave.pipeline.outputs import write_output
from wordweave.pipeline.prepare import plan_reads, problems_of
from wordweave.pipeline.workspace import Workspace, workspace
from wordweave.transforms.align import Written
from wordweave.transforms.check import CheckCorpus, Counted

_FORMATS = {
    "text": (report.text_part, concatenate),
    "jsonl": (report.json_part, concatenate),
    "html": (page.page_part, page.write_page),
}


class Request(NamedTuple):
    """What `check` is asked for."""

    checks: Checks
    glossary: str | None
    baseline: str | None
    output: str
    format: str


def check(run: Run, model: ModelChoice | Training, request: Request) -> tuple[Counted, int]:
    """Check a corpus's translations and write the findings to the request's output.

    Returns the counts of the findings, and the number of pairs that were read.
    """
    baseline = report.read_baseline(request.baseline) if request.baseline else frozenset()
    outputs, others = [request.output], [request.glossary, request.baseline]
    with ExitStack() as stack:
        if trains := isinstance(model, Training):
            training = trained(run, model, None, outputs, keep_text=False, others=others)
            space, model, _ = stack.enter_context(training)
        else:
            request.checks.validate(model)
            space = stack.enter_context(workspace(run, outputs, [model.folder], others))
            space.corpus = space.corpus.with_unspaced_sides()
            check_fit(LanguageCheck(model), space.corpus, space.reporter)
        checks = request.checks
        if request.glossary:
            languages = space.corpus.languages() or model.languages
            entries = read_glossary(request.glossary, space.corpus.reading.encoding, languages)
            checks = dataclasses.replace(checks, glossary=entries)

        render, join = _FORMATS[request.format]
        size = model.block_pairs(space.shard_size)
        tasks = plan_reads(space, space.corpus.read_with(markup=True))
        transform = CheckCorpus(model, checks, baseline, render, space.new_folder("parts"))
        results = space.run(
            "checking", transform, [dataclasses.replace(x, block_size=size) for x in tasks]
        )
        blocks = results.of(BlockSummary)
        written = all_parts(results.of(Written), len(blocks))
        counted = _total([part.summary for part in written])
        if not trains:
            _tell_of_problems(space, blocks, counted, "untranslated" in checks.kinds)
        if request.glossary and "term" in checks.kinds and not counted.uses:
            space.reporter.warn_of_input(unused_warning(request.glossary))
        write_output(space, written, Output(request.output), join)
    return counted, sum(block.lines for block in blocks)


def _total(blocks: list[Counted]) -> Counted:
    return Counted(
        findings=sum((each.findings for each in blocks), Counter()),
        pairs=sum(each.pairs for each in blocks),
        known=sum(each.known for each in blocks),
        uses=sum(each.uses for each in blocks),
    )


def _tell_of_problems(
    space: Workspace, blocks: list[BlockSummary], counted: Counted, finds_empty: bool
) -> None:
    problems = problems_of(blocks)
    if not (any(block.usable for block in blocks) or counted.pairs or counted.known):
        raise problems.no_usable_pair(space.corpus.name)
    if finds_empty:  # those are findings
        del problems.counts[Problem.UNTRANSLATED]
    problems.report(space.reporter, "its words were not checked")
