"""Bringing a model up to date with its corpus, as one new version."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from wordweave.core.errors import ModelError
from wordweave.core.writing import Output
from wordweave.formats.outputs import FORMATS
from wordweave.models import registry
from wordweave.models.method import Incremental
from wordweave.pipeline import growth
from wordweave.pipeline.align import align_shards, write_output
from wordweave.pipeline.changes import Changes, find_changes
from wordweave.pipeline.commands import Run, first_lines, started
from wordweave.pipeline.gate import suspicion
from wordweave.pipeline.given import Validation
from wordweave.pipeline.options import Training, Updating
from wordweave.pipeline.prepare import Prepared, prepare
from wordweave.pipeline.reading import findings_of, plan_reads
from wordweave.pipeline.train import Trainer
from wordweave.pipeline.versions import build_version
from wordweave.pipeline.workspace import Workspace
from wordweave.store.decoder import ModelChoice
from wordweave.store.folder import ModelWriter, writing
from wordweave.store.manifest import Corpus, Manifest
from wordweave.store.model import StoredModel
from wordweave.transforms.aligning import InFormat
from wordweave.transforms.reading import Seen

_GROWTH = 1.5  # retraining in full at each such step keeps the total cost linear


@dataclass
class Result:
    status: str  # unchanged, trained, updated, retrained or refused
    current: int  # the version that is current now
    pairs: int  # distinct ones, in that version
    version: int | None = None  # the one that was made
    new_pairs: int = 0
    reason: str | None = None  # for retraining, or for refusing
    waiting: bool = False  # whether an unfinished end was left for the next run
    aer: float | None = None
    previous_aer: float | None = None
    removed_versions: Sequence[int] = ()


def update(
    run: Run, training: Training, updating: Updating, model: str, output: Output | None
) -> Result:
    validation = Validation.read(training.validate) if training.validate else None
    outputs, others = output.paths() if output else [], [*training.hints.paths(), training.validate]
    with started(run, outputs, [model], others) as (space, parts), writing(model) as writer:
        current = writer.current()
        trainer = Trainer(_continued(training, updating, writer, current), current)
        changes = find_changes(space, writer, current, parts, run.corpus.reading)
        job = _Update(space, writer, run, updating, trainer, changes, validation, output)
        return job.first() if current is None else job.next(current)


def _continued(
    training: Training, updating: Updating, writer: ModelWriter, current: Manifest | None
) -> Training:
    """The model's own recipe. A scheduler repeats its options, so they may restate it."""
    training = dataclasses.replace(training, validate=None)
    if current is None:
        return training
    recipe = current.recipe
    kept = {name: getattr(recipe, name) for name in ("method", "keep_case", "max_words")}
    clashes = [
        name for name in updating.given if kept.get(name, ...) not in (..., getattr(training, name))
    ]
    if not clashes:
        settings = registry.settings_type(recipe.method)
        if settings.parse(recipe.settings | dict(training.settings)) != settings.parse(
            recipe.settings
        ):
            clashes = ["set"]
    if clashes:
        raise ModelError(
            f"{writer.path}: was trained with another --{clashes[0].replace('_', '-')}, which "
            "an update cannot change; use wordweave train --overwrite"
        )
    return dataclasses.replace(training, settings=recipe.settings, **kept)


@dataclass
class _Update:
    space: Workspace
    writer: ModelWriter
    run: Run
    updating: Updating
    trainer: Trainer
    changes: Changes
    validation: Validation | None
    output: Output | None

    def first(self) -> Result:
        prepared = self._read_all(self._keeps_text())
        self.trainer.check(self.space, self.changes.parts, prepared, self.run.corpus.strict)
        manifest = self._build(prepared, None, incremental=False)
        result = Result(
            "trained", manifest.version, prepared.pairs, manifest.version, prepared.pairs
        )
        result.aer = self._aer(manifest)
        return self._publish(manifest, prepared, result)

    def next(self, current: Manifest) -> Result:
        space, changes, recipe = self.space, self.changes, self.trainer.recipe
        result = Result("unchanged", current.version, current.corpus.pairs)
        if changes.skips == {} and not self.updating.full:
            return result
        earlier = StoredModel(self.writer.path, current)
        prepared = prepare(space, changes.tasks(space), recipe, self._keeps_text(), earlier)
        for warning in findings_of(_new_lines(prepared)).warnings(self.run.corpus.strict):
            space.reporter.warn(warning)
        removed = sum(bucket.missing for bucket in prepared.buckets) if changes.skips is None else 0
        if not (prepared.new_pairs or removed or self.updating.full):
            result.waiting = _waits(prepared)
            if result.waiting:
                self.writer.save_waiting(changes.growing_digests())
            return result

        result.new_pairs, result.reason = (
            prepared.new_pairs,
            self._why_in_full(earlier, prepared, removed),
        )
        if result.reason is None:
            result.status, manifest = "updated", self._build(prepared, current, incremental=True)
        else:
            space.reporter.note(f"retraining in full: {result.reason}")
            whole = self._read_all(keep_text=False)
            self.trainer.check(space, changes.parts, whole, strict=False, warn=False)
            result.status, manifest = "retrained", self._build(whole, current, incremental=False)
        result.version = manifest.version
        refusal = self._gate(current, manifest, prepared, result)
        if refusal is None:
            return self._publish(manifest, prepared, result)
        self._save(dataclasses.replace(manifest, refused=refusal))
        result.status, result.reason = "refused", refusal
        result.removed_versions = self._prune(current, manifest)
        return result

    def _why_in_full(self, earlier: StoredModel, prepared: Prepared, removed: int) -> str | None:
        manifest, method = earlier.manifest, earlier.method
        corpus = manifest.corpus
        if self.updating.full:
            return "--full was given"
        if removed:
            return f"{removed:,} of the old pairs were changed or removed"
        if not isinstance(method, Incremental):
            return f"the method {manifest.recipe.method} cannot learn incrementally"
        sampled = (
            manifest.steps[manifest.kept_step - 1].pairs
            < corpus.pairs
            == corpus.pairs_at_full_training
        )
        if sampled or method.SUMS[0] not in manifest.tables:
            return "the model has no counts of its whole corpus"
        if prepared.pairs >= _GROWTH * corpus.pairs_at_full_training:
            return "the corpus has grown by half since the last full training"
        return None

    def _read_all(self, keep_text: bool) -> Prepared:
        changes = self.changes
        tasks = plan_reads(self.space, changes.parts, changes.options, changes.surveys)
        return prepare(self.space, tasks, self.trainer.recipe, keep_text)

    def _build(self, prepared: Prepared, current: Manifest | None, incremental: bool) -> Manifest:
        changes = self.changes
        corpus = Corpus(
            prepared.pairs,
            prepared.fingerprint,
            current.corpus.pairs_at_full_training if current and incremental else prepared.pairs,
            growth.reading_record(changes.options),
            growth.record_parts(changes.parts, changes.surveys, prepared, changes.records),
        )
        plan = self.trainer.plan(self.writer, corpus, prepared, self._head, current, incremental)
        return build_version(self.space, self.writer, plan)

    def _gate(self, old: Manifest, new: Manifest, prepared: Prepared, result: Result) -> str | None:
        result.previous_aer, result.aer = self._aer(old), self._aer(new)
        if not self.updating.gate:
            return None
        if result.previous_aer is None or result.aer is None:
            return suspicion(self.space, prepared, old, ModelChoice(self.writer.path, new))
        if 100 * (result.aer - result.previous_aer) > self.updating.tolerance:
            return f"the AER rose from {100 * result.previous_aer:.2f}% to {100 * result.aer:.2f}%"
        return None

    def _publish(self, manifest: Manifest, prepared: Prepared, result: Result) -> Result:
        self._save(manifest)
        if self.output is not None:  # before the switch, after which these pairs are no longer new
            choice, name = ModelChoice(self.writer.path, manifest), self.output.format_name
            shards, by_content = _new_lines(prepared), self.changes.skips is None
            written = align_shards(
                self.space, choice, prepared.shards, shards, InFormat(name), by_content
            )
            write_output(self.space, written, self.output, FORMATS[name].join)
        self.writer.make_current(manifest)
        result.current, result.pairs, result.waiting = (
            manifest.version,
            manifest.corpus.pairs,
            _waits(prepared),
        )
        result.removed_versions = self._prune(manifest, manifest)
        return result

    def _save(self, manifest: Manifest) -> None:
        if self.writer.finished(manifest.version) is None:  # a killed run may have got this far
            self.writer.save_version(manifest)

    def _prune(self, current: Manifest, made: Manifest) -> list[int]:
        """Refused versions are counted apart, so that they never push out those to roll back to."""
        keep, versions = self.updating.keep, self.writer.versions()
        if keep is None:
            return []
        others = [each for each in versions if each.version not in (current.version, made.version)]
        good, refused = (
            [x.version for x in others if bool(x.refused) == kind] for kind in (False, True)
        )
        removed = sorted(good[: max(len(good) - keep + 1, 0)] + refused)
        for version in removed:
            self.writer.discard(version)
        return removed

    def _aer(self, manifest: Manifest) -> float | None:
        return (
            self.validation.scorer(self.writer.path, self._head)(manifest)
            if self.validation
            else None
        )

    @property
    def _head(self) -> partial:
        corpus = dataclasses.replace(self.run.corpus, reading=self.changes.options)
        return partial(first_lines, corpus, self.changes.parts, self.trainer.recipe.keep_case)

    def _keeps_text(self) -> bool:
        return self.output is not None and FORMATS[self.output.format_name].structured


def _new_lines(prepared: Prepared) -> list[Seen]:
    """The shards, without those that were read only for the gate."""
    return [shard for shard in prepared.seen if prepared.tasks[shard.task].limit is None]


def _waits(prepared: Prepared) -> bool:
    return any(end.unfinished for end in prepared.ends if prepared.tasks[end.task].limit is None)
