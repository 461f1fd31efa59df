"""Training: prepare the corpus, resume or begin a version, run its steps, and publish it."""

import dataclasses
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa

from wordweave.core.block import SIDES
from wordweave.core.errors import ModelError, RunnerError, SettingError
from wordweave.core.options import Output
from wordweave.core.vocabulary import merged
from wordweave.decoding.decoder import ModelChoice, check_device, choose_model, decoding_method
from wordweave.decoding.language_check import FIRST_PAIRS, LanguageCheck, declared_languages
from wordweave.decoding.renderer import InFormat
from wordweave.encoder.checkpoint import NO_ENCODER
from wordweave.formats.links.write import FORMATS
from wordweave.models import registry
from wordweave.models.lexicons import totals
from wordweave.models.method import PRIOR, Adaptable, Incremental, Method, Startable, Step
from wordweave.pipeline.align import align_shards
from wordweave.pipeline.hints import Head, Knowledge, Validation
from wordweave.pipeline.mismatches import check_lengths, check_scores
from wordweave.pipeline.options import Run, Training
from wordweave.pipeline.outputs import Outcome, write_links
from wordweave.pipeline.prepare import (
    Prepared,
    check_pairs,
    check_trees,
    encode,
    index_corpus,
    plan_reads,
    prepare,
    task_cells,
)
from wordweave.pipeline.update.changes import reading_record, record_bitexts
from wordweave.pipeline.workspace import Workspace, workspace
from wordweave.store.folder import ModelWriter, copy_file, step_path, version_path, writing
from wordweave.store.manifest import (
    Corpus,
    Decoding,
    File,
    Manifest,
    Recipe,
    StepRecord,
    digest,
    now,
)
from wordweave.store.model import StoredModel
from wordweave.store.shards import IdShard, batches
from wordweave.store.tables import read_counts, read_vocabulary, write_table
from wordweave.transforms.em import Audit, EMIteration, Summed, TableFile, start_tables

_FANOUT = 16


@dataclass(frozen=True)
class Setup:
    """All that decides a version besides its corpus, checked before the corpus is touched."""

    method: Method[Any, Any]
    recipe: Recipe
    decoding: Decoding
    knowledge: Knowledge
    validation: Validation | None
    start: StoredModel | None
    device: str | None
    glossary: pa.Table | None = None  # that of the model that is updated, until `with_head`
    languages: list[str] | None = None
    start_check: LanguageCheck | None = None  # for a model to start from that is new to the corpus

    @classmethod
    def read(
        cls, training: Training, encoding: str | None, model: StoredModel | None = None
    ) -> "Setup":
        """What `training` leaves open is taken from a model that is updated."""
        method = registry.create(training.method, training.settings)
        if training.start_from and not isinstance(method, Startable | Adaptable):
            raise SettingError(f"--start-from does not apply to the method {training.method}")
        settings = dataclasses.asdict(method.settings)
        recipe = Recipe(training.method, settings, training.keep_case, training.max_words)
        decoding = Decoding(training.threshold, training.symmetrize, encoder=training.encoder)
        start = training.start_from
        if model is not None:
            decoding = ModelChoice(model.folder, model.manifest, decoding).effective()
            start = start or model.manifest.recipe.start_from
        elif training.encoder == NO_ENCODER:
            decoding = dataclasses.replace(decoding, encoder=None)
        decoding_method(recipe, decoding, bool(training.hints))
        check_device(decoding, training.device)
        donor = choose_model(start, check_languages=training.check_languages) if start else None
        known = model and donor and donor.folder == model.manifest.recipe.start_from
        return cls(
            *(method, recipe, decoding),
            Knowledge(training.hints, training.keep_case, encoding),
            Validation.read(training.validate) if training.validate else None,
            donor.stored() if donor else None,
            training.device,
            model.glossary() if model and not training.hints.paths() else None,
            languages=_given_languages(training) or (model.manifest.languages if model else None),
            start_check=LanguageCheck(donor, reversible=False) if donor and not known else None,
        )

    def try_encoder(self, space: Workspace) -> None:
        """Fail before training, not after it. A cluster's launcher may lack the workers' GPU."""
        if self.decoding.encoder is not None:
            self.decoding.encoder.load("cpu" if space.runner.distributed else self.device)

    def with_head(self, head: Head) -> "Setup":
        """Add what needs the corpus's first lines: the text of known links and of gold."""
        if self.start_check:
            self.start_check.tables("the corpus, with --start-from", head(FIRST_PAIRS))
        given, start = self.knowledge.table(head), self.start
        glossary = self.glossary if given is None else given
        validation = self.validation and self.validation.with_text(head)
        digests = {
            "glossary": glossary and digest(glossary.to_pydict()),
            "gold": validation and validation.digest(),
            "start": start and digest([file.crc32 for file in start.manifest.files()]),
        }
        recipe = dataclasses.replace(
            self.recipe,
            start_from=start.folder if start else None,
            given={name: str(value) for name, value in digests.items() if value},
            prior_pairs=start.words.pairs if start and isinstance(self.method, Adaptable) else 0,
        )
        return dataclasses.replace(self, recipe=recipe, glossary=glossary, validation=validation)

    def draft(self, corpus: Corpus, parent: Manifest | None, extends: bool = False) -> Manifest:
        """The manifest of a version that has neither a number nor files yet."""
        recipe = self.recipe
        if extends and parent:  # its tables have the prior that they have
            recipe = dataclasses.replace(recipe, prior_pairs=parent.recipe.prior_pairs)
        return Manifest(
            *(0, now(), recipe, self.decoding, corpus, {}),
            parent=parent.version if parent else None,
            made_by="update" if extends else "training",
            languages=self.languages,
        )


def _given_languages(training: Training) -> list[str] | None:
    if not training.languages:
        return None
    from wordweave.corpus.localisation.read import language_codes

    if codes := language_codes(training.languages):
        return list(codes)
    raise SettingError("--languages takes the codes of two languages, such as en,pt-BR")


def train(run: Run, training: Training, model: str | None, output: Output | None = None) -> Outcome:
    """Train, and align the corpus too if there is an output. Without a folder, no model is kept."""
    outputs = output.paths() if output else []
    keep_text = output is not None and FORMATS[output.format_name].structured
    with trained(run, training, model, outputs, keep_text) as (space, choice, corpus):
        if output is None:
            return Outcome(choice.manifest, sum(block.lines for block in corpus.blocks), 0)
        render = InFormat(output.format_name)
        written = align_shards(space, choice, corpus.shards, corpus.blocks, render)
        return write_links(space, choice.manifest, written, output)


@contextmanager
def trained(
    run: Run, training: Training, model: str | None, outputs: Sequence[str], keep_text: bool
) -> Iterator[tuple[Workspace, ModelChoice, Prepared]]:
    """Train a model and make it current. Its corpus can be aligned until the context ends."""
    setup = Setup.read(training, run.corpus.reading.encoding)
    others = [*training.hints.paths(), training.validate]
    keep_text = keep_text or bool(outputs and setup.decoding.encoder)
    with (
        workspace(run, outputs, [model, training.start_from], others) as space,
        writing(model or f"{space.folder}/model", durable=model is not None) as writer,
    ):
        current = _current(writer, training.overwrite)
        setup.try_encoder(space)
        saved = (
            None
            if training.overwrite
            else current or next(iter(writer.attempts(None).values()), None)
        )
        if saved and saved.recipe.method == training.method:
            setup = _with_defaults_of(saved, setup, training)

        # Only a model that is kept can be updated, so only it needs its files' digests.
        indexes = index_corpus(space) if writer.durable else None
        tasks = plan_reads(space, space.bitexts, run.corpus.reading, indexes)
        corpus = prepare(space, tasks, setup.recipe, keep_text)
        check_pairs(space, corpus.blocks)
        check_lengths(space, tasks, corpus.blocks)
        check_trees(training.method, setup.method.syntax(), corpus.blocks)

        records = list(record_bitexts(space.bitexts, indexes, corpus).values()) if indexes else []
        reading = reading_record(run.corpus.reading)
        setup = setup.with_head(corpus.head)
        setup.knowledge.check(space.reporter.warn)
        draft = setup.draft(
            Corpus(corpus.pairs, corpus.fingerprint, corpus.pairs, reading, records), current
        )
        if not training.overwrite:
            _refuse_another_model(writer, draft, current)
        if current and not training.overwrite:
            writer.verify(current)
            space.reporter.note(f"{writer.path} holds this model already")
        else:
            current = train_version(space, writer, setup, corpus, draft)
            check_scores(space, ModelChoice(writer.path, current), tasks, corpus.blocks)
            _publish_alone(writer, current)
        yield space, ModelChoice(writer.path, current, device=training.device), corpus


def train_version(
    space: Workspace, writer: ModelWriter, setup: Setup, corpus: Prepared, draft: Manifest
) -> Manifest:
    """Train a draft, or finish what a killed run began of it. The caller saves the result."""
    if writer.durable and not draft.languages and space.bitexts:
        languages = declared_languages(space.bitexts[0], space.corpus.reading)
        draft = dataclasses.replace(draft, languages=languages)
    manifest = _resumable(writer, draft)
    if manifest and writer.finished(manifest.version):
        return manifest
    if skipped := draft.made_by != "update" and corpus.data_lines:
        space.reporter.note(f"not learning from {skipped:,} of the pairs: they are URLs or numbers")
    if manifest:
        space.reporter.note(f"resuming after step {len(manifest.steps)}")
    model = StoredModel(writer.path, manifest or _begin(writer, setup, corpus, draft))
    with space.outbox(writer.path, writer.check_lock) as outbox:
        shards = encode(space, corpus, model, writer.durable, outbox)
    steps, old_counts = _schedule(writer, setup, corpus, draft)
    if manifest is None:
        tables = _first_tables(space, writer, setup, model)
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
        manifest = _iterate(space, writer, manifest, step, title, shards, old_counts)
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


def _current(writer: ModelWriter, overwrite: bool) -> Manifest | None:
    try:
        return writer.current()
    except ModelError:
        if overwrite and writer.numbers():  # damaged, but ours
            return None
        raise


def _with_defaults_of(saved: Manifest, setup: Setup, training: Training) -> Setup:
    """The command that made a model of format 1 still finds it there, or resumes it."""
    given = {name.replace("-", "_") for name in training.settings}
    settings = setup.recipe.settings | {
        name: value
        for name, value in setup.method.settings.former_defaults().items()
        if name not in given and saved.recipe.settings[name] == value
    }
    recipe = dataclasses.replace(setup.recipe, settings=settings)
    method = registry.create(recipe.method, settings)
    return dataclasses.replace(setup, method=method, recipe=recipe)


def _refuse_another_model(writer: ModelWriter, draft: Manifest, current: Manifest | None) -> None:
    for found in [current] if current else writer.attempts(None).values():
        if found and (difference := _difference(draft, found)):
            raise ModelError(
                f"{writer.path}: holds a model trained with {difference}; "
                "give --overwrite to replace it, or name another folder"
            )


def _difference(draft: Manifest, other: Manifest) -> str | None:
    """What a version was trained with, if not with the draft's corpus and settings."""
    if other.corpus.fingerprint != draft.corpus.fingerprint:
        return "another corpus"
    if other.recipe.method != draft.recipe.method:
        return f"the method {other.recipe.method}"
    if other.decoding.encoder != draft.decoding.encoder:
        return (
            f"the encoder {other.decoding.encoder.name}" if other.decoding.encoder else "no encoder"
        )
    # A model to start from is known by its digest, wherever it lies.
    recipe = dataclasses.replace(other.recipe, start_from=draft.recipe.start_from)
    return None if (recipe, other.decoding) == (draft.recipe, draft.decoding) else "other settings"


def _resumable(writer: ModelWriter, draft: Manifest) -> Manifest | None:
    """The furthest that an earlier run got with this draft. Other unfinished work is dropped."""
    found = None
    for number, attempt in writer.attempts(draft.parent).items():
        finished = attempt is not None and writer.finished(number) is not None
        if (
            attempt is not None
            and (attempt.parent, attempt.made_by) == (draft.parent, draft.made_by)
            and _difference(draft, attempt) is None
            and writer.intact(attempt)
        ):
            if finished:
                return attempt
            found = attempt
        elif not finished:
            writer.discard(number)
    return found


def _begin(writer: ModelWriter, setup: Setup, corpus: Prepared, draft: Manifest) -> Manifest:
    """Give a draft its number, vocabulary and glossary. `encode` copies its hashes."""
    version = writer.new_version(draft.parent)
    home, scratch, durable = version_path(version), corpus.shards.folder, writer.durable
    vocabulary = {
        name: copy_file(scratch, file, writer.path, f"{home}/words/{file.path}", durable)
        for name, file in corpus.vocabulary.items()
    }
    if setup.start and isinstance(setup.method, Adaptable) and draft.made_by != "update":
        for side in SIDES:
            file, theirs = vocabulary[side], getattr(setup.start.words, side)
            ours, recipe = read_vocabulary(writer.path, file), setup.recipe
            words = merged(ours, theirs, recipe.keep_case, recipe.max_words)
            table = pa.table({"word": words.words, "count": words.counts})
            vocabulary[side] = write_table(writer.path, file.path, table, durable)
    hashes = [
        dataclasses.replace(bucket.hashes, path=f"{home}/pairs/{bucket.hashes.path}")
        for bucket in corpus.buckets
    ]
    glossary = None
    if setup.glossary is not None:
        glossary = write_table(writer.path, f"{home}/glossary.parquet", setup.glossary, durable)
    # Checkpoints do without the records of the files, which the finished version gets.
    described = dataclasses.replace(draft.corpus, hashes=hashes, parts=[])
    return dataclasses.replace(
        draft, version=version, corpus=described, vocabulary=vocabulary, glossary=glossary
    )


def _schedule(
    writer: ModelWriter, setup: Setup, corpus: Prepared, draft: Manifest
) -> tuple[list[Step], list[TableFile]]:
    """The steps, and the parent's counts that each step of an update adds to its own."""
    method = setup.method
    if draft.made_by == "update" and isinstance(method, Incremental):
        tables = writer.open().tables
        old = [TableFile(name, file) for name in method.SUMS for file in tables.get(name, [])]
        return method.update_steps(corpus.new_cells), old
    if setup.start and isinstance(method, Startable | Adaptable):
        return method.started_steps(), []
    return method.steps(), []


def _first_tables(
    space: Workspace, writer: ModelWriter, setup: Setup, model: StoredModel
) -> dict[str, list[File]]:
    if model.manifest.made_by == "update":
        return writer.open().tables
    if setup.start is None:
        return {}
    folder = step_path(model.manifest.version, 0)
    with space.outbox(writer.path, writer.check_lock) as outbox:
        start = partial(start_tables, model, folder, writer.durable, outbox)
        return space.call("starting", start, setup.start)


def _iterate(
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
        iteration = EMIteration(model, step, folder, writer.durable, fanout, outbox)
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
        *(step.kind, pairs, audits[0].cells, round(time.monotonic() - began, 2)),
        emitted_bytes=audits[0].packed_bytes,
        summed_bytes=sum(each.packed_bytes for each in results.of(Summed)),
        entries={name: sum(file.rows for file in found) for name, found in tables.items()},
        table_bytes={name: sum(file.size for file in found) for name, found in tables.items()},
        linked=linked,
    )
    kept = {name: found for name, found in manifest.tables.items() if name in step.keeps}
    kept |= priors
    return dataclasses.replace(manifest, tables=kept | tables, steps=[*manifest.steps, record])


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


def _publish_alone(writer: ModelWriter, manifest: Manifest) -> None:
    manifest = dataclasses.replace(manifest, refused=None)  # an update may have made it first
    writer.save_version(manifest)
    writer.make_current(manifest)
    writer.release_held()
    for version in writer.numbers():
        if version != manifest.version:
            writer.discard(version)
