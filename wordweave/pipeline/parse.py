"""From one side's text to CoNLL-U."""

import dataclasses
import os
from collections.abc import Sequence

from wordweave.core.errors import InputError, RunnerError
from wordweave.core.options import Output, ReadOptions
from wordweave.core.problems import Problem, describe
from wordweave.core.reporter import Reporter
from wordweave.corpus.read import detect_side
from wordweave.corpus.sources import BlockSummary, Source
from wordweave.corpus.tokens import BARS
from wordweave.files.text import sample_lines
from wordweave.pipeline.options import Run
from wordweave.pipeline.outputs import write_output
from wordweave.pipeline.prepare import findings_of, plan_reads
from wordweave.pipeline.workspace import workspace
from wordweave.transforms.align import Written
from wordweave.transforms.parse import ParseText

_BLOCK = 1000  # lines; parsing is slow, so small blocks keep the progress bar moving


def parse(run: Run, model: str, output: str) -> int:
    """Return the number of sentences, which is that of the lines."""
    model = os.path.abspath(model) if os.path.isdir(model) else model
    with workspace(run, [output]) as space:
        for (source,) in space.bitexts:
            _check_one_side(source, run.corpus.reading)
        # Read as both sides of a corpus, a file gives exactly the tokens that align finds in it.
        tasks = plan_reads(space, [side * 2 for side in space.bitexts], run.corpus.reading)
        tasks = [dataclasses.replace(x, block_size=min(x.block_size, _BLOCK)) for x in tasks]
        results = space.run("parsing", ParseText(model, space.new_folder("parts")), tasks)
        blocks, written = results.of(BlockSummary), results.of(Written)
        if len(written) != len({block.key for block in blocks}):
            raise RunnerError("parsing gave a part twice; run it again")
        _warn(space.reporter, blocks)
        if not any(block.usable for block in blocks):
            raise InputError(f"{space.bitexts[0][0].name}: there is no sentence to parse")
        write_output(space, written, Output(output))
        return sum(part.lines for part in written)


def _check_one_side(source: Source, options: ReadOptions) -> None:
    input = source.input()
    if detect_side(input, options) in ("text", "conllu", "brackets"):
        sample = [line for line in sample_lines(input, options.encoding) if line.strip()]
        if 2 * sum(BARS in line for line in sample) <= len(sample):
            return
    raise InputError(
        f"{source.name}: holds both sides of a corpus; give parse one side, a sentence a line"
    )


def _warn(reporter: Reporter, blocks: Sequence[BlockSummary]) -> None:
    findings = findings_of(blocks)
    for problem, count in sorted(findings.counts.items()):
        if problem.skips and problem is not Problem.BLANK_LINE:
            name, line = findings.places[problem][0]
            more = f" and {count - 1:,} more" * (count > 1)
            reporter.warn(f"{name}, line {line}{more}: {describe(problem)}; written without words")
    if findings.untokenised:
        reporter.warn(
            f"{findings.untokenised}: the text looks untokenised; tokenise it, or give --tokenize"
        )
