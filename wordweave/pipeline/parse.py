"""From one side's text to CoNLL-U."""

import dataclasses
import os
from collections.abc import Sequence

from wordweave.core.errors import InputError, RunnerError
from wordweave.core.options import Output, ReadOptions
from wordweave.core.problems import Problem, describe
from wordweave.core.reporter import Reporter
from wordweave.corpus.corpus import FileCorpus
from wordweave.corpus.read import format_of_side
from wordweave.corpus.sources import BlockSummary, Source
from wordweave.corpus.tokens import BARS
from wordweave.files.text import sample_lines
from wordweave.pipeline.options import Run
from wordweave.pipeline.outputs import write_output
from wordweave.pipeline.prepare import plan_reads, problems_of
from wordweave.pipeline.workspace import workspace
from wordweave.transforms.align import Written
from wordweave.transforms.parse import ParseText

_BLOCK = 1000  # lines; parsing is slow, so small blocks keep the progress bar moving


def parse(run: Run, model: str, output: str) -> int:
    """Parse each line of a text with a spaCy model, write CoNLL-U, and return the line count."""
    model = os.path.abspath(model) if os.path.isdir(model) else model
    with workspace(run, [output]) as space:
        for (source,) in space.corpus.bitexts:
            _check_one_side(source, run.corpus.reading)
        # Read as both sides of a corpus, a file gives exactly the tokens that align finds in it.
        twice = FileCorpus([side * 2 for side in space.corpus.bitexts], run.corpus.reading)
        tasks = plan_reads(space, twice.with_raw_sides())
        tasks = [dataclasses.replace(x, block_size=min(x.block_size, _BLOCK)) for x in tasks]
        results = space.run("parsing", ParseText(model, space.new_folder("parts")), tasks)
        blocks, written = results.of(BlockSummary), results.of(Written)
        if len(written) != len({block.key for block in blocks}):
            raise RunnerError("parsing gave a part twice; run it again")
        _warn(space.reporter, blocks)
        if not any(block.usable for block in blocks):
            raise InputError(f"{space.corpus.bitexts[0][0].name}: there is no sentence to parse")
        write_output(space, written, Output(output))
        return sum(part.lines for part in written)


def _check_one_side(source: Source, options: ReadOptions) -> None:
    input = source.input()
    if format_of_side(input, options) in ("text", "conllu", "brackets"):
        sample = [line for line in sample_lines(input, options.encoding) if line.strip()]
        if 2 * sum(BARS in line for line in sample) <= len(sample):
            return
    raise InputError(
        f"{source.name}: holds both sides of a corpus; give parse one side, a sentence a line"
    )


def _warn(reporter: Reporter, blocks: Sequence[BlockSummary]) -> None:
    problems = problems_of(blocks)
    for problem, count in sorted(problems.counts.items()):
        if problem.skips and problem is not Problem.BLANK_LINE:
            name, line = problems.places[problem][0]
            more = f" and {count - 1:,} more" * (count > 1)
            reporter.warn(f"{name}, line {line}{more}: {describe(problem)}; written without words")
