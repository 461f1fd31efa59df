"""The training loop: one Beam job for each step of EM, with a checkpoint after each."""

import dataclasses
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import groupby

from wordweave import files
from wordweave.decoding.decoder import ModelChoice
from wordweave.models.method import PRIOR
from wordweave.pipeline import versions
from wordweave.pipeline.hints import Validation
from wordweave.pipeline.prepare import Prepared
from wordweave.pipeline.setup import Setup
from wordweave.pipeline.steps import Pairs, first_tables, place_of, run_step, schedule
from wordweave.pipeline.workspace import Workspace
from wordweave.store.copies import staged
from wordweave.store.folder import ModelWriter
from wordweave.store.manifest import Manifest
from wordweave.store.model import StoredModel
from wordweave.transforms.em import TableFile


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
    else:
        manifest = versions.begin(writer, setup, corpus, draft)
        tables = first_tables(space.for_cells(0), writer, setup, StoredModel(writer.path, manifest))
        manifest = dataclasses.replace(manifest, tables=tables)
        writer.save_checkpoint(manifest)
    steps, old_counts = schedule(writer, setup, corpus, draft)
    pairs, left = Pairs(corpus), range(len(manifest.steps), len(steps))

    for place, numbers in groupby(left, lambda k: place_of(space, corpus, draft, steps[k])):
        with _folder_for(place, space, writer, manifest, old_counts) as folder:
            # This keeps the vocabulary loaded, for steps that run in this process.
            _ = None if place.runner.distributed else StoredModel(folder.path, manifest).words
            for number in numbers:
                if _got_worse(manifest):
                    break
                step, title = steps[number], f"step {number + 1}/{len(steps)} {steps[number].kind}"
                if setup.validation and step.decodes and number:
                    step = dataclasses.replace(step, last=True)
                manifest = run_step(place, folder, manifest, step, title, pairs, old_counts)
                if step.decodes:
                    manifest = _validate(space, folder, manifest, setup.validation, title)
                folder.save_checkpoint(manifest)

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


def _folder_for(
    place: Workspace,
    space: Workspace,
    writer: ModelWriter,
    manifest: Manifest,
    old_counts: Sequence[TableFile],
) -> AbstractContextManager[ModelWriter]:
    """Return the model's folder, or a local copy for the launcher's steps if it is in a bucket."""
    if place is space or not files.is_remote(writer.path):
        return nullcontext(writer)
    return staged(writer, place.new_folder("model"), manifest, [x.file for x in old_counts])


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
