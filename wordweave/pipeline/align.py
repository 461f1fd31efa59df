"""Aligning a corpus with a model."""

import dataclasses
from collections.abc import Sequence
from functools import partial

from wordweave.core.errors import RunnerError
from wordweave.core.options import Output, ReadOptions
from wordweave.corpus.sources import BlockSummary, first_lines
from wordweave.decoding.decoder import ModelChoice
from wordweave.decoding.language_check import LanguageCheck
from wordweave.decoding.renderer import InFormat, Render
from wordweave.decoding.tokenizer import misfit_of_files
from wordweave.pipeline.hints import Knowledge
from wordweave.pipeline.mismatches import check_lengths, check_scores
from wordweave.pipeline.options import Hints, Run
from wordweave.pipeline.outputs import Outcome, even_ranges, write_links
from wordweave.pipeline.prepare import (
    batch_blocks,
    check_pairs,
    check_trees,
    plan_reads,
    task_cells,
)
from wordweave.pipeline.workspace import Workspace, workspace
from wordweave.store.shards import Shards
from wordweave.transforms.align import (
    AlignCorpus,
    ShardRows,
    Written,
)


def align(run: Run, model: ModelChoice, hints: Hints, output: Output) -> Outcome:
    """Align with a saved model, which stays unchanged."""
    reading, keep_case = run.corpus.reading, model.manifest.recipe.keep_case
    knowledge = Knowledge.for_model(hints, model, reading.encoding)
    with workspace(run, output.paths(), [model.folder], hints.paths()) as space:
        glossary = knowledge.table(partial(first_lines, space.bitexts, reading, keep_case))
        knowledge.check(space.reporter.warn)
        model = model.with_glossary(glossary)
        written = align_files(space, model, reading, InFormat(output.format_name), in_step=True)
        return write_links(space, model.manifest, written, output)


def align_files(
    space: Workspace,
    model: ModelChoice,
    reading: ReadOptions,
    render: Render,
    in_step: bool = False,
) -> list[Written]:
    """Read and align in one job. If the lines should be `in_step`, warn where they are not."""
    check = LanguageCheck(model)  # it keeps the vocabulary loaded for a job in this process
    check.files(space.bitexts, reading, each=in_step)
    for warning in misfit_of_files(model, reading, space.bitexts, space.corpus.strict):
        space.reporter.warn(warning)
    pairs = model.block_pairs(space.shard_size)
    tasks = [
        dataclasses.replace(x, block_size=pairs) for x in plan_reads(space, space.bitexts, reading)
    ]
    results = space.run("aligning", AlignCorpus(model, render, space.new_folder("parts")), tasks)
    blocks = results.of(BlockSummary)
    check_pairs(space, blocks)
    check_trees(model.manifest.recipe.method, model.method().syntax(), blocks)
    if in_step:
        check_lengths(space, tasks, blocks)
        check_scores(space, model, tasks, blocks)
    return _checked(results.of(Written), len(blocks))


def align_shards(
    space: Workspace,
    model: ModelChoice,
    shards: Shards,
    blocks: Sequence[BlockSummary],
    render: Render,
    only_unknown: bool = False,
) -> list[Written]:
    """Align shards that training has read already."""
    most = 2 * task_cells(space, sum(block.cells for block in blocks) // 2)
    pairs = model.block_pairs(space.shard_size)
    # Records have their own file's columns, so shards that keep text are never put together.
    together = [[x] for x in blocks] if shards.keep_text else batch_blocks(space, blocks, pairs)
    tasks = []
    for batch in together:
        lines, cells = sum(x.lines for x in batch), sum(x.cells for x in batch)
        count = min(max(cells // most + 1, -(-lines // pairs)), lines)
        keys = [block.key for block in batch]
        tasks += [ShardRows(shards, keys, *x, only_unknown) for x in even_ranges(lines, count)]
    transform = AlignCorpus(model, render, space.new_folder("parts"))
    results = space.run("aligning", transform, tasks, sum(block.lines for block in blocks))
    return _checked(results.of(Written), len(tasks))


def _checked(written: list[Written], expected: int) -> list[Written]:
    if len({part.key for part in written}) != expected or len(written) != expected:
        raise RunnerError(f"aligning gave {len(written)} parts, not {expected}; run it again")
    return written
