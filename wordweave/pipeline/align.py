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
from wordweave.pipeline.outputs import Outcome, write_links
from wordweave.pipeline.prepare import (
    check_pairs,
    check_trees,
    plan_reads,
    shard_rows,
)
from wordweave.pipeline.workspace import Workspace, workspace
from wordweave.store.shards import Role, Shards
from wordweave.transforms.align import AlignCorpus, Written

_BLOCKS_A_TASK = 10  # of an encoder's small ones, which share the fetching of their shard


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
        written = align_files(space, model, corpus, InFormat(output), in_step=True)
        return write_links(space, model.manifest, written, output)


def align_files(
    space: Workspace,
    model: ModelChoice,
    corpus: FileCorpus,
    render: Render,
    in_step: bool = False,
) -> list[Written]:
    """Read and align in one job. If the lines should be `in_step`, warn where they are not."""
    if not space.runner.distributed:
        model.method().compile_ahead()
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
    return all_parts(results.of(Written), len(blocks))


def align_shards(
    space: Workspace,
    model: ModelChoice,
    shards: Shards,
    blocks: Sequence[BlockSummary],
    render: Render,
    only_unknown: bool = False,
) -> list[Written]:
    """Align shards that training has read already."""
    roles = (Role.NEW, Role.SPARE) if only_unknown else ()
    pairs = model.block_pairs(space.shard_size)
    lines = min(space.shard_size, _BLOCKS_A_TASK * pairs)
    # Records have their own file's columns, so shards that keep text are never put together.
    tasks = shard_rows(space, shards, blocks, roles, lines, together=not shards.keep_text)
    transform = AlignCorpus(model, render, space.new_folder("parts"))
    results = space.run("aligning", transform, tasks, sum(block.lines for block in blocks))
    return all_parts(results.of(Written), sum(-(-(x.stop - x.start) // pairs) for x in tasks))


def all_parts(written: list[Written], expected: int) -> list[Written]:
    """Return a job's parts, or fail if it lost or repeated one."""
    if len({part.key for part in written}) != expected or len(written) != expected:
        raise RunnerError(f"the job gave {len(written)} parts, not {expected}; run it again")
    return written
