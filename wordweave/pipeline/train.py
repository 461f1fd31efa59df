"""The training loop: one Beam job for each step of EM, with a checkpoint after each."""

import dataclasses

from wordweave.decoding.decoder import ModelChoice
from wordweave.models.method import PRIOR
from wordweave.pipeline import versions
from wordweave.pipeline.hints import Validation
from wordweave.pipeline.prepare import Prepared, encode
from wordweave.pipeline.setup import Setup
from wordweave.pipeline.steps import first_tables, run_step, schedule
from wordweave.pipeline.workspace import Workspace
from wordweave.store.folder import ModelWriter
from wordweave.store.manifest import Manifest
from wordweave.store.model import StoredModel


def train_version(
    space: Workspace, writer: ModelWriter, setup: Setup, corpus: Prepared, draft: Manifest
) -> Manifest:
    """Train a draft, or finish what a killed run began of it. The caller saves the result."""
    if not draft.languages and (languages := space.corpus.languages()):
        draft = dataclasses.replace(draft, languages=list(languages))
    manifest = versions.resumable(writer, draft)
    if manifest and writer.finished(manifest.version):
        return manifest
    if skipped := draft.made_by != "update" and corpus.data_lines:
        space.reporter.note(f"not learning from {skipped:,} of the pairs: they are URLs or numbers")
    if manifest:
        space.reporter.note(f"resuming after step {len(manifest.steps)}")
    model = StoredModel(writer.path, manifest or versions.begin(writer, setup, corpus, draft))
    with space.outbox(writer.path, writer.check_lock) as outbox:
        shards = encode(space, corpus, model, outbox)
    steps, old_counts = schedule(writer, setup, corpus, draft)
    if manifest is None:
        tables = first_tables(space, writer, setup, model)
        manifest = dataclasses.replace(model.manifest, tables=tables)
        writer.save_checkpoint(manifest)
    # `model` keeps the vocabulary loaded, for the steps that run in this process.
    _ = None if space.runner.distributed else model.words

    for number in range(len(manifest.steps), len(steps)):
        if _got_worse(manifest):
            break
        step, title = steps[number], f"step {number + 1}/{len(steps)} {steps[number].kind}"
        if setup.validation and step.decodes and number:
            step = dataclasses.replace(step, last=True)
        manifest = run_step(space, writer, manifest, step, title, shards, old_counts)
        if step.decodes:
            manifest = _validate(space, writer, manifest, setup.validation, title)
        writer.save_checkpoint(manifest)

    if _got_worse(manifest):
        space.reporter.note(f"the AER got worse, so the model is that of step {manifest.kept_step}")
    tables = manifest.best_tables or manifest.tables
    return dataclasses.replace(
        manifest,
        corpus=dataclasses.replace(draft.corpus, hashes=manifest.corpus.hashes),
        # The sums hold any prior now, and an update must not add it again.
        tables={name: found for name, found in tables.items() if not name.startswith(PRIOR)},
        best_tables={},
    )


def _validate(
    space: Workspace,
    writer: ModelWriter,
    manifest: Manifest,
    validation: Validation | None,
    title: str,
) -> Manifest:
    """Keep the last step's tables as the best so far, unless its AER is worse."""
    if validation:
        aer = validation.aer(ModelChoice(writer.path, manifest), space.reporter.warn)
        space.reporter.note(f"{title}: AER {100 * aer:.2f}%")
        record = dataclasses.replace(manifest.steps[-1], aer=aer)
        manifest = dataclasses.replace(manifest, steps=[*manifest.steps[:-1], record])
    if _got_worse(manifest):
        return manifest
    best = manifest.tables if validation else {}
    return dataclasses.replace(manifest, kept_step=len(manifest.steps), best_tables=best)


def _got_worse(manifest: Manifest) -> bool:
    rates = [step.aer for step in manifest.steps if step.aer is not None]
    return len(rates) > 1 and rates[-1] > rates[-2]
