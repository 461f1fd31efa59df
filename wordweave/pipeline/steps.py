"""The steps of a training: which there are, the tables before the first, and running one."""

import dataclasses
import time
from collections.abc import Sequence
from functools import partial

import pyarrow as pa

from wordweave.core.errors import RunnerError
from wordweave.models.lexicons import totals
from wordweave.models.method import PRIOR, Adaptable, Incremental, Startable, Step
from wordweave.pipeline.prepare import Prepared, task_cells
from wordweave.pipeline.setup import Setup
from wordweave.pipeline.workspace import Workspace
from wordweave.store.folder import ModelWriter, step_path
from wordweave.store.manifest import File, Manifest, StepRecord
from wordweave.store.model import StoredModel
from wordweave.store.shards import IdShard, batches
from wordweave.store.tables import read_counts
from wordweave.transforms.em import Audit, EMIteration, Summed, TableFile, start_tables

_FANOUT = 16


def schedule(
    writer: ModelWriter, setup: Setup, corpus: Prepared, draft: Manifest
) -> tuple[list[Step], list[TableFile]]:
    """Return the steps, and the parent's counts that each step of an update adds to its own."""
    method = setup.method
    if draft.made_by == "update" and isinstance(method, Incremental):
        tables = writer.open().tables
        old = [TableFile(name, file) for name in method.SUMS for file in tables.get(name, [])]
        return method.update_steps(corpus.new_cells), old
    if setup.start and isinstance(method, Startable | Adaptable):
        return method.started_steps(), []
    return method.steps(), []


def first_tables(
    space: Workspace, writer: ModelWriter, setup: Setup, model: StoredModel
) -> dict[str, list[File]]:
    """Return the tables before the first step: the parent's, another model's, or none."""
    if model.manifest.made_by == "update":
        return writer.open().tables
    if setup.start is None:
        return {}
    folder = step_path(model.manifest.version, 0)
    with space.outbox(writer.path, writer.check_lock) as outbox:
        start = partial(start_tables, model, folder, outbox)
        return space.call("starting", start, setup.start)


def run_step(
    space: Workspace,
    writer: ModelWriter,
    manifest: Manifest,
    step: Step,
    title: str,
    shards: Sequence[IdShard],
    old_counts: Sequence[TableFile],
) -> Manifest:
    """Run one step as a job, and audit it."""
    began = time.monotonic()
    shards = [shard for shard in shards if shard.sampled or not step.sampled]
    pairs = sum(shard.pairs for shard in shards)
    folder = step_path(manifest.version, len(manifest.steps) + 1)
    fanout = _FANOUT if space.runner.distributed else 0
    model = StoredModel(writer.path, manifest)
    most = task_cells(space, sum(shard.cells for shard in shards))
    priors = {name: found for name, found in manifest.tables.items() if name.startswith(PRIOR)}
    added = [TableFile(name.removeprefix(PRIOR), x) for name in priors for x in priors[name]]
    tasks = [*batches(shards, lambda shard: shard.cells, most), *old_counts, *added]
    with space.outbox(writer.path, writer.check_lock) as outbox:
        iteration = EMIteration(model, step, folder, fanout, outbox)
        results = space.run(title, iteration, tasks, pairs)

    pa.default_memory_pool().release_unused()  # before the next step loads its tables
    audits = results.of(Audit)
    if [audit.pairs for audit in audits] != [pairs]:
        counted = sum(audit.pairs for audit in audits)
        raise RunnerError(f"{title} counted {counted} pairs, not {pairs}; run again to resume")
    tables: dict[str, list[File]] = {}
    for name, file in sorted(results.of(TableFile), key=lambda each: each.file.path):
        tables.setdefault(name, []).append(file)
    linked = None
    if totals.SOURCE in tables:
        linked = totals.links_per_token(read_counts(writer.path, tables[totals.SOURCE]))
    record = StepRecord(
        kind=step.kind,
        pairs=pairs,
        cells=audits[0].cells,
        seconds=round(time.monotonic() - began, 2),
        emitted_bytes=audits[0].packed_bytes,
        summed_bytes=sum(each.packed_bytes for each in results.of(Summed)),
        entries={name: sum(file.rows for file in found) for name, found in tables.items()},
        table_bytes={name: sum(file.size for file in found) for name, found in tables.items()},
        linked=linked,
    )
    kept = {name: found for name, found in manifest.tables.items() if name in step.keeps}
    kept |= priors
    return dataclasses.replace(manifest, tables=kept | tables, steps=[*manifest.steps, record])
