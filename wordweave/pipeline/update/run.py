"""Bringing a model up to date with its corpus, as one new version."""

import dataclasses
from dataclasses import dataclass

from wordweave.core.errors import ModelError
from wordweave.core.options import Output, ReadOptions
from wordweave.corpus.raw_text import Evidence, check_bare_positions, describe, for_training
from wordweave.decoding.decoder import ModelChoice
from wordweave.decoding.renderer import InFormat
from wordweave.formats.links.gold import GoldGoneError
from wordweave.formats.links.write import format_of
from wordweave.models import registry
from wordweave.models.method import Adaptable, Incremental, Startable
from wordweave.pipeline.align import align_shards
from wordweave.pipeline.health import Judged, health_of, judge_bitexts, own_health
from wordweave.pipeline.hints import KnownPairs, Validation
from wordweave.pipeline.options import Hints, Run, Training, UpdateReport, Updating
from wordweave.pipeline.outputs import write_links
from wordweave.pipeline.prepare import Prepared, check_pairs, check_trees, problems_of
from wordweave.pipeline.setup import Setup
from wordweave.pipeline.train import train_version
from wordweave.pipeline.update import gate
from wordweave.pipeline.update.changes import find_changes, reading_record
from wordweave.pipeline.update.intake import Intake
from wordweave.pipeline.workspace import Workspace, workspace
from wordweave.store.folder import ModelWriter, writing
from wordweave.store.hashes import Held, read_held
from wordweave.store.manifest import CorpusRecord, Health, Manifest
from wordweave.store.model import StoredModel

_GROWTH = 1.5  # retraining in full at each such step keeps the total cost linear
_LEAST_RAW_LINES = 10  # in the sample, before a tokenised model is trained again as a raw one
_MISMATCHED_RISE, _LEAST_MISMATCHED = 0.15, 20  # a share, and in pairs, that is worth a warning
_FIXED = ("method", "keep_case", "max_words")


def update(
    run: Run,
    training: Training,
    updating: Updating,
    model: str,
    output: Output | None,
    report: UpdateReport,
) -> None:
    """Bring a model up to date with its corpus.

    `report` is filled as the update goes, so that it tells what was known if that fails.
    """
    validation = Validation.read(training.validate) if training.validate else None
    outputs, others = output.paths() if output else [], [*training.hints.paths(), training.validate]
    with (
        workspace(run, outputs, [model], others, arriving=True) as space,
        writing(model) as writer,
    ):
        current, whole = _current(space, writer, updating.full)
        if current:
            report.current, report.pairs = current.version, current.corpus.pairs
        if updating.relearn:
            writer.release_held()
        earlier = StoredModel(writer.path, current) if current else None
        training = _continued(training, updating, earlier)
        setup = Setup.read(training, run.corpus, earlier)
        if output or training.encoder:
            setup.try_encoder(space)
        held = read_held(writer.path)
        changes = find_changes(space, current if whole else None, writer.waiting(), held.digest())
        keep_text = output is not None and (
            format_of(output).structured or setup.decoding.encoder is not None
        )
        intake = Intake(space, changes, setup.recipe, keep_text, dict(changes.unreadable))
        job = _Update(space, writer, updating, setup, validation, held, intake, output, report)
        try:
            if earlier and whole:
                job.next_version(earlier)
            else:
                job.first_version(current)
        finally:
            _tell_of_files(space, intake, report)


@dataclass
class _Update:
    """One run of `update`: it reads, trains, applies the gate, and fills in the report."""

    space: Workspace
    writer: ModelWriter
    updating: Updating
    setup: Setup
    validation: Validation | None
    held: Held
    intake: Intake
    output: Output | None
    report: UpdateReport

    def first_version(self, damaged: Manifest | None) -> None:
        """Train with no earlier model: there is none yet, or --full replaces a damaged one.

        The new model judges its own corpus, and is trained again without the files that fail.
        """
        space, report, intake = self.space, self.report, self.intake
        if not space.corpus.bitexts:
            report.status = "waiting"
            return
        corpus = intake.everything(None)
        if not damaged and self._reads_anew(for_training(intake.changes.options, corpus.evidence)):
            corpus = intake.everything(None)
        space.reporter.note(f"the text is read as {describe(intake.changes.options.raw)}")
        check_pairs(space, corpus.blocks)
        self._tell_of_ends(corpus)
        while True:
            made = self._train(corpus, damaged, extends=False)
            judged = judge_bitexts(space, self._choice(made), corpus, learnt=True)
            reasons = gate.mismatched_bitexts(judged, made.recipe.method, corpus)
            # A smaller rest could not be judged, and may have passed by chance.
            enough = intake.new_pairs(corpus, without=reasons) >= gate.LEAST_PAIRS
            if not (reasons and self.updating.gate and enough):
                break
            intake.unreadable |= reasons
            self._note_health(judged, corpus, held_out=False)
            corpus = intake.everything(None)
        self._note_health(judged, corpus, held_out=False)
        if self.updating.gate:
            report.left_out = intake.left_out(reasons)
        report.status = "retrained" if damaged else "trained"
        report.new_pairs, report.aer = corpus.pairs, self._aer(made)
        shrinkage = self._shrinkage(damaged, made) if damaged else None
        self._conclude(made, damaged, corpus, self._refusal(reasons) or shrinkage)

    def next_version(self, model: StoredModel) -> None:
        """Learn what is new, and make the result current if it passes the gate."""
        space, report, intake, current = self.space, self.report, self.intake, model.manifest
        report.status, report.previous_health = "unchanged", current.health

        # Find the new pairs, and let the current model judge them.
        news = intake.news(model)
        if self._reads_anew(_with_new_raw_sides(intake.changes.options, news)):
            news = intake.news(model)
        problems_of(intake.blocks(news)).report(space.reporter)
        self._tell_of_ends(news)
        judged, first_news = judge_bitexts(space, self._choice(current), news, learnt=False), news
        reasons = gate.rejected_bitexts(judged) | intake.cut_short(news)
        refusal = self._refusal(reasons)
        if reasons and self.updating.gate:
            intake.rejected = reasons
            if intake.has_changes(news):
                refusal, news = None, intake.news(model)
            else:  # the version is made all the same, for an operator who knows better
                intake.rejected, report.left_out = {}, intake.left_out(reasons)
        self._note_health(judged, first_news, held_out=True)
        if not refusal:
            _warn_of_mismatches(space, report.health, current.health)
        report.held_pairs = sum(bucket.held for bucket in news.buckets)
        if not (intake.has_changes(news) or self.updating.full):
            return

        # Add them to the model's counts, or retrain.
        corpus, report.new_pairs = news, news.new_pairs
        report.reason = _why_retrain(model, news, intake, self.updating.full)
        if report.reason:
            space.reporter.note(f"retraining in full: {report.reason}")
            corpus = intake.everything(model)
            if not corpus.pairs:
                raise problems_of(corpus.blocks).no_usable_pair(
                    space.corpus.name if space.corpus.bitexts else "the corpus"
                )
        if undone := self.held.corpora.get(corpus.fingerprint):
            report.reason = f"this is the corpus of version {undone}, which was rolled back"
            return
        made = self._train(corpus, current, extends=not report.reason)
        report.status = "retrained" if report.reason else "updated"
        if report.health is None and report.reason:  # no pair is new
            report.health = own_health(space, self._choice(made), corpus)

        report.previous_aer, report.aer = self._aer(current), self._aer(made)
        self._conclude(made, current, news, refusal or self._why_worse(current, made, news))

    def _reads_anew(self, options: ReadOptions) -> bool:
        """Adopt the options that the text has shown to be right. Return whether they are new."""
        changes = self.intake.changes
        if self.output and self.output.is_bare and changes.bitexts:
            check_bare_positions(changes.corpus().name, options)
        if options != changes.options:
            self.intake.changes = dataclasses.replace(changes, options=options, comparable=False)
        return options != changes.options

    def _note_health(self, judged: Judged, corpus: Prepared, held_out: bool) -> None:
        """Report the health of each bitext's new pairs, and of all that are learnt."""
        intake, report, sizes = self.intake, self.report, corpus.new_by_bitext()
        samples = {k: (tests, sizes[k]) for k, tests in judged.items() if sizes[k]}
        files = {
            " and ".join(intake.names(k)): health_of([x], held_out) for k, x in samples.items()
        }
        learnt = [sample for k, sample in samples.items() if k not in intake.rejected]
        report.file_health = {**report.file_health, **files}
        report.health = health_of(learnt, held_out) if learnt else None

    def _refusal(self, reasons: dict[int, str]) -> str | None:
        if not reasons:
            return None
        return f"{' and '.join(self.intake.names(min(reasons)))}: {reasons[min(reasons)]}"

    def _tell_of_ends(self, corpus: Prepared) -> None:
        ends = self.intake.ends(corpus).values()
        for lengths in filter(None, (end.uneven for end in ends)):
            self.space.reporter.warn(f"{lengths}; the rest waits for its other side")
        if any(end.unfinished for end in ends):
            self.report.waiting = True
            self.writer.save_waiting(self.intake.changes.digests())

    def _train(self, corpus: Prepared, parent: Manifest | None, extends: bool) -> Manifest:
        setup, intake = self.setup, self.intake
        if not extends:
            check_trees(setup.recipe.method, setup.method.syntax(), corpus.blocks)
        if setup.known_pairs.has_links() and not intake.has_head():
            kept = StoredModel(self.writer.path, parent).glossary() if parent else None
            setup = dataclasses.replace(
                setup, known_pairs=KnownPairs(Hints(), False, None), glossary=kept
            )
        setup = setup.with_head(intake.head, intake.changes.options)
        setup.known_pairs.check(self.space.reporter.warn)
        described = CorpusRecord(
            corpus.pairs,
            corpus.fingerprint,
            parent.corpus.pairs_at_full_training if parent and extends else corpus.pairs,
            reading_record(intake.changes.options, self.held.digest()),
            intake.records(corpus, extends),
        )
        draft = setup.draft(described, parent, extends)
        return train_version(self.space, self.writer, setup, corpus, draft)

    def _aer(self, manifest: Manifest) -> float | None:
        if self.validation and not self.validation.text:
            self.validation = self._with_text(self.validation)
        if self.validation is None:
            return None
        return self.validation.aer(self._choice(manifest), self.space.reporter.warn)

    def _with_text(self, validation: Validation) -> Validation | None:
        """Find the gold's pairs, or warn and return None if their files are left out."""
        intake = self.intake
        try:
            if intake.has_head() or validation.gold.has_words:
                return validation.with_text(intake.head, intake.changes.options)
        except GoldGoneError:
            if intake.has_head() and not (intake.unreadable or intake.changes.stalled):
                raise
        self.space.reporter.warn(f"{validation.gold.name} is not used: its pairs are left out")
        return None

    def _why_worse(self, current: Manifest, made: Manifest, news: Prepared) -> str | None:
        before, after, updating = self.report.previous_aer, self.report.aer, self.updating
        if shrinkage := self._shrinkage(current, made):
            return shrinkage
        if before is not None and after is not None and 100 * (after - before) > updating.tolerance:
            return f"the AER rose from {100 * before:.2f}% to {100 * after:.2f}%"
        # Both decode alike, so that a new --threshold is no regression.
        old = self._choice(dataclasses.replace(current, decoding=made.decoding))
        # Words with punctuation stuck to them are no loss.
        may_lose = (
            updating.allow_shrink or made.corpus.reading["raw"] != current.corpus.reading["raw"]
        )
        return gate.regression(self.space, old, self._choice(made), news, may_lose)

    def _shrinkage(self, current: Manifest, made: Manifest) -> str | None:
        return None if self.updating.allow_shrink else gate.shrinkage(current, made)

    def _conclude(
        self, made: Manifest, current: Manifest | None, news: Prepared, refusal: str | None
    ) -> None:
        """Save the version, make it current unless it is refused, and prune."""
        writer, report = self.writer, self.report
        earlier = gate.most_pairs(current) if current and not self.updating.allow_shrink else 0
        corpus = dataclasses.replace(made.corpus, most_pairs=max(earlier, made.corpus.pairs))
        made = dataclasses.replace(
            made,
            corpus=corpus,
            refused=refusal,
            health=report.health,
            file_health=dict(report.file_health),
        )
        report.version = made.version
        if writer.finished(made.version) != made:  # an earlier run may have got this far
            writer.save_version(made)
        if refusal and self.updating.gate:
            report.status, report.reason = "refused", refusal
        else:
            if refusal:
                self.space.reporter.warn(f"version {made.version} fails the gate: {refusal}")
            if self.output:  # before the switch, after which these pairs are no longer new
                self._write_new_links(made, news, self.output)
            writer.make_current(made)
            current = made
            report.current, report.pairs = made.version, made.corpus.pairs
        report.removed_versions = writer.prune(self.updating.keep, current or made, made)

    def _write_new_links(self, made: Manifest, news: Prepared, output: Output) -> None:
        blocks, render = self.intake.blocks(news), InFormat(output)
        model = dataclasses.replace(self._choice(made), device=self.setup.device)
        # An encoder's work is never small, and may need the workers' GPUs.
        cells = sum(block.cells for block in blocks)
        place = self.space if model.has_encoder else self.space.for_cells(cells)
        written = align_shards(
            place, model, news.shards, blocks, render, self.intake.compares_all()
        )
        write_links(place, made, written, output)

    def _choice(self, manifest: Manifest) -> ModelChoice:
        return ModelChoice(self.writer.path, manifest)


def _tell_of_files(space: Workspace, intake: Intake, report: UpdateReport) -> None:
    report.left_out = report.left_out or intake.left_out(intake.rejected)
    for names, reason in report.left_out:
        space.reporter.warn(f"left out {' and '.join(names)}: {reason}")
    for source in space.corpus.unpaired:
        report.waiting = True
        space.reporter.warn(f"{source.name} is waiting for the file of its other side")


def _warn_of_mismatches(space: Workspace, now: Health | None, before: Health | None) -> None:
    """Warn if far more new pairs look mismatched than before. The gate lets scattered ones pass."""
    if now is None or now.mismatched is None:
        return
    if (usual := before.mismatched if before else None) is None:
        return
    rise = now.mismatched - usual
    if rise > _MISMATCHED_RISE and rise * now.pairs >= _LEAST_MISMATCHED:
        space.reporter.warn(
            f"{now.mismatched:.0%} of the new pairs look mismatched, against {usual:.0%} in the "
            "version before; see wordweave filter"
        )


def _current(space: Workspace, writer: ModelWriter, full: bool) -> tuple[Manifest | None, bool]:
    """Return the current version, and whether it is whole.

    Only --full goes on from one that is not.
    """
    current = writer.current()
    if current is None and (versions := writer.versions()):
        if any(each.parent for each in versions):
            raise ModelError(
                f"{writer.path}: the model is damaged: it has no current version; choose one "
                "with wordweave rollback --version N"
            )
        # A first run was killed at its very end. If the corpus has changed, that version judges.
        last = versions[-1]
        if not last.refused and find_changes(space, last, writer.waiting(), None).skips(()) != {}:
            writer.make_current(current := last)
    try:
        if current:
            writer.verify(current)
    except ModelError as error:
        if not full:
            raise
        space.reporter.warn(str(error).partition(";")[0])
        return current, False
    return current, True


def _continued(training: Training, updating: Updating, model: StoredModel | None) -> Training:
    """Return the model's own recipe. A scheduler repeats its options, so they may restate it."""
    training = dataclasses.replace(training, validate=None)  # that gold is the gate's
    if model is None:
        return training
    recipe = model.manifest.recipe
    kept = {name: getattr(recipe, name) for name in _FIXED}
    clashes = [
        name for name in updating.given if kept.get(name) not in (None, getattr(training, name))
    ]
    parse = registry.settings_type(recipe.method).parse
    if not clashes and parse(recipe.settings | dict(training.settings)) != parse(recipe.settings):
        clashes = ["set"]
    for name in clashes:
        raise ModelError(
            f"{model.folder}: was trained with another --{name.replace('_', '-')}, which an update "
            "cannot change; use wordweave train --overwrite"
        )
    return dataclasses.replace(training, settings=recipe.settings, **kept)


def _with_new_raw_sides(options: ReadOptions, news: Prepared) -> ReadOptions:
    """Make a tokenised side raw if the new lines are, unless the user has chosen the sides."""
    if options.raw_given:
        return options
    new = Evidence.total(x.evidence for x in news.blocks if news.tasks[x.task].limit is None)
    if sum(new.raw) < _LEAST_RAW_LINES:
        return options
    sides = zip(options.raw, new.raw_sides(), strict=True)
    return dataclasses.replace(options, raw=tuple(old or found for old, found in sides))


def _counted_a_sample(model: StoredModel) -> bool:
    """Validation may have stopped the training at an early step."""
    manifest, method, corpus = model.manifest, model.method, model.manifest.corpus
    kept = manifest.kept_step - 1
    if not manifest.steps[kept].pairs < corpus.pairs == corpus.pairs_at_full_training:
        return False
    # No step counts the lines of URLs and numbers, so fewer pairs alone prove nothing.
    steps = method.steps()
    if manifest.recipe.start_from and isinstance(method, Startable | Adaptable):
        steps = method.started_steps()
    return kept >= len(steps) or steps[kept].sampled


def _why_retrain(model: StoredModel, news: Prepared, intake: Intake, forced: bool) -> str | None:
    """Return the reason, if any, not to add the new pairs to the model's counts."""
    manifest, method, corpus = model.manifest, model.method, model.manifest.corpus
    if forced:
        return "--full was given"
    if list(raw := intake.changes.options.raw) != corpus.reading["raw"]:
        return f"the text is now read as {describe(raw)}"
    if removed := intake.removed(news):
        return f"{removed:,} of the old pairs were changed or removed"
    if not isinstance(method, Incremental):
        return f"the method {manifest.recipe.method} cannot learn incrementally"
    if _counted_a_sample(model) or method.SUMS[0] not in manifest.tables:
        return "the model has no counts of its whole corpus"
    if news.pairs >= _GROWTH * corpus.pairs_at_full_training and intake.complete(news):
        return "the corpus has grown by half since the last full training"
    return None
