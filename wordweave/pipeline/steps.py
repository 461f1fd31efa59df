"""The steps of a training: which there are, what they read, where they run, and running one."""

import dataclasses
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pyarrow as pa

from wordweave.core.errors import RunnerError
from wordweave.models.lexicons import totals
from wordweave.models.method import PRIOR, Adaptable, Incremental, Startable, Step
from wordweave.pipeline.prepare import Prepared, shard_rows, task_cells
from wordweave.pipeline.setup import Setup
from wordweave.pipeline.workspace import Results, Workspace
from wordweave.store.folder import ModelWriter, step_path
from wordweave.store.manifest import File, Manifest, StepRecord
from wordweave.store.model import StoredModel
from wordweave.store.shards import IdShard, Role, ShardRows, batches
from wordweave.store.tables import read_counts
from wordweave.transforms.em import Audit, EMIteration, Summed, TableFile, start_tables
from wordweave.transforms.encode import MOST_CELLS, EncodeShards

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


def step_cells(corpus: Prepared, step: Step) -> int:
    if step.sampled and corpus.sample:
        return sum(part.cells for part in corpus.sample)
    return corpus.new_cells


def place_of(space: Workspace, corpus: Prepared, manifest: Manifest, step: Step) -> Workspace:
    """Return where a step runs. One that sees the whole corpus stays on the user's runner."""
    if step.sampled or manifest.made_by == "update":
        return space.for_cells(step_cells(corpus, step))
    return space


@dataclass
class Pairs:
    """The pairs that steps read. A sample's worth is encoded once, and more by every step."""

    corpus: Prepared
    encoded: list[IdShard] = field(default_factory=list)

    def tasks(self, space: Workspace, model: StoredModel, step: Step) -> tuple[list[Any], int]:
        """Return a step's tasks, and the number of their pairs."""
        corpus, cells = self.corpus, step_cells(self.corpus, step)
        if step.sampled and corpus.sample:
            rows = [ShardRows(corpus.shards, [x.key], 0, x.pairs) for x in corpus.sample]
            pairs = sum(part.pairs for part in corpus.sample)
        else:
            new = {shard.key for shard in corpus.new if shard.pairs}
            blocks = [block for block in corpus.blocks if block.key in new]
            rows, pairs = shard_rows(space, corpus.shards, blocks, [Role.NEW]), corpus.new_pairs
            if cells > model.method.sample().cells:
                return rows, pairs
        most = min(task_cells(space, cells), MOST_CELLS)
        if not self.encoded:
            encode = EncodeShards(model, most, space.new_folder("ids"))
            self.encoded = space.run("encoding", encode, rows).of(IdShard)
        return batches(self.encoded, lambda shard: shard.cells, most), pairs


def run_step(
    space: Workspace,
    writer: ModelWriter,
    manifest: Manifest,
    step: Step,
    title: str,
    given: Pairs,
    old_counts: Sequence[TableFile],
) -> Manifest:
    """Run one step as a job, and audit it."""
    model = StoredModel(writer.path, manifest)
    tasks, pairs = given.tasks(space, model, step)
    began = time.monotonic()
    folder = step_path(manifest.version, len(manifest.steps) + 1)
    fanout = _FANOUT if space.runner.distributed else 0
    priors = {name: found for name, found in manifest.tables.items() if name.startswith(PRIOR)}
    added = [TableFile(name.removeprefix(PRIOR), x) for name in priors for x in priors[name]]
    with space.outbox(writer.path, writer.check_lock) as outbox:
        iteration = EMIteration(model, step, folder, fanout, outbox)
        results = space.run(title, iteration, [*tasks, *old_counts, *added], pairs, _remark)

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
        perplexity=_perplexity(results),
    )
    kept = {name: found for name, found in manifest.tables.items() if name in step.keeps}
    kept |= priors
    return dataclasses.replace(manifest, tables=kept | tables, steps=[*manifest.steps, record])


def _perplexity(results: Results) -> float | None:
    """Return how many translations a word has in effect, or None if a step counts no links."""
    links = math.fsum(each.links for each in results.of(Summed))
    likelihood = math.fsum(each.log_likelihood for each in results.of(Summed))
    return round(math.exp(-likelihood / links), 3) if links else None


def _remark(results: Results) -> str:
    perplexity = _perplexity(results)
    return "" if perplexity is None else f"perplexity {perplexity:.2f}"
