"""Aligning a corpus with a model."""

import dataclasses
from collections.abc import Sequence

from wordweave.core.errors import RunnerError
from wordweave.core.options import Output
from wordweave.corpus.corpus import FileCorpus
from wordweave.corpus.raw_text import check_bare_positions
from wordweave.corpus.sources import BlockSummary
from wordweave.decoding.decoder import ModelChoice
from wordweave.decoding.fit import check_fit
from wordweave.decoding.language_check import LanguageCheck
from wordweave.decoding.renderer import InFormat, Render
from wordweave.pipeline.hints import KnownPairs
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
from wordweave.transforms.align import AlignCorpus, ShardRows, Written


def align(run: Run, model: ModelChoice, hints: Hints, output: Output) -> Outcome:
    """Align with a saved model, which stays unchanged."""
    known_pairs = KnownPairs.for_model(hints, model, run.corpus)
    with workspace(run, output.paths(), [model.folder], hints.paths()) as space:
        corpus = space.corpus.with_unspaced_sides()
        if output.is_bare:
            check_bare_positions(corpus.name, corpus.reading)
        glossary = known_pairs.table(corpus.head, corpus.reading)
        known_pairs.check(space.reporter.warn)
        model = model.with_glossary(glossary)
        written = align_files(space, model, corpus, InFormat(output.format_name), in_step=True)
        return write_links(space, model.manifest, written, output)


def align_files(
    space: Workspace,
    model: ModelChoice,
    corpus: FileCorpus,
    render: Render,
    in_step: bool = False,
) -> list[Written]:
    """Read and align in one job. If the lines should be `in_step`, warn where they are not."""
    check = LanguageCheck(model)  # it keeps the vocabulary loaded for a job in this process
    check_fit(check, corpus, space.reporter, each=in_step, joins=True)
    pairs = model.block_pairs(space.shard_size)
    tasks = [dataclasses.replace(x, block_size=pairs) for x in plan_reads(space, corpus)]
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
