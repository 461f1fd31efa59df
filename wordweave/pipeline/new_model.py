"""Making a model from a corpus: read the corpus, train, publish, and align it if asked."""

import dataclasses
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from wordweave.core.options import Output
from wordweave.corpus.raw_text import check_bare_positions, describe, for_training
from wordweave.decoding.decoder import ModelChoice
from wordweave.decoding.renderer import InFormat
from wordweave.formats.links.write import format_of
from wordweave.pipeline import versions
from wordweave.pipeline.align import align_shards
from wordweave.pipeline.health import own_health
from wordweave.pipeline.mismatches import check_lengths, check_scores
from wordweave.pipeline.options import Run, Training
from wordweave.pipeline.outputs import Outcome, write_links
from wordweave.pipeline.prepare import (
    Indexes,
    Prepared,
    check_pairs,
    check_trees,
    index_corpus,
    plan_reads,
    prepare,
)
from wordweave.pipeline.setup import Setup
from wordweave.pipeline.train import train_version
from wordweave.pipeline.update.changes import record_bitexts
from wordweave.pipeline.workspace import Workspace, workspace
from wordweave.store.folder import writing
from wordweave.store.manifest import CorpusRecord, Recipe


def train(run: Run, training: Training, model: str | None, output: Output | None = None) -> Outcome:
    """Train, and align the corpus too if there is an output. Without a folder, no model is kept."""
    outputs = output.paths() if output else []
    keep_text = output is not None and format_of(output).structured
    bare = output is not None and output.is_bare
    with trained(run, training, model, outputs, keep_text, bare) as (space, choice, corpus):
        if output is None:
            return Outcome(choice.manifest, sum(block.lines for block in corpus.blocks), 0)
        render = InFormat(output)
        written = align_shards(space, choice, corpus.shards, corpus.blocks, render)
        return write_links(space, choice.manifest, written, output)


@contextmanager
def trained(
    run: Run,
    training: Training,
    model: str | None,
    outputs: Sequence[str],
    keep_text: bool,
    bare: bool = False,
    others: Sequence[str | None] = (),
) -> Iterator[tuple[Workspace, ModelChoice, Prepared]]:
    """Train a model and make it current. Its corpus can be aligned until the context ends.

    Args:
        run: The corpus, and where to run.
        training: What to train.
        model: The folder that keeps the model, if any.
        outputs: The files that the caller will write.
        keep_text: Whether those need the tokens as they were written.
        bare: Whether they have positions without tokens.
        others: The small files that the caller will read.
    """
    setup = Setup.read(training, run.corpus)
    others = [*others, *training.hints.paths(), training.validate]
    keep_text = keep_text or bool(outputs and setup.decoding.encoder)
    with (
        workspace(run, outputs, [model, training.start_from], others) as space,
        writing(model or f"{space.folder}/model") as writer,
    ):
        current = versions.current(writer, training.overwrite)
        setup.try_encoder(space)

        # Only a model that is kept can be updated, so only it needs its files' digests.
        indexes = index_corpus(space) if model else None
        corpus = _read(space, indexes, setup.recipe, keep_text, bare)
        tasks = corpus.tasks
        check_pairs(space, corpus.blocks)
        check_lengths(space, tasks, corpus.blocks)
        check_trees(training.method, setup.method.syntax(), corpus.blocks)

        records = (
            list(record_bitexts(space.corpus.bitexts, indexes, corpus).values()) if indexes else []
        )
        reading = space.corpus.reading.record()
        setup = setup.with_head(corpus.head, space.corpus.reading)
        setup.known_pairs.check(space.reporter.warn)
        draft = setup.draft(
            CorpusRecord(corpus.pairs, corpus.fingerprint, corpus.pairs, reading, records), current
        )
        if not training.overwrite:
            versions.refuse_another_model(writer, draft, current)
        if current and not training.overwrite:
            writer.verify(current)
            space.reporter.note(f"{writer.path} holds this model already")
        else:
            current = train_version(space, writer, setup, corpus, draft)
            check_scores(space, ModelChoice(writer.path, current), tasks, corpus.blocks)
            if model:
                health = own_health(space, ModelChoice(writer.path, current), corpus)
                current = dataclasses.replace(current, health=health)
            versions.publish_alone(writer, current)
        yield space, ModelChoice(writer.path, current, device=training.device), corpus


def _read(
    space: Workspace, indexes: Indexes | None, recipe: Recipe, keep_text: bool, bare: bool
) -> Prepared:
    """Read a corpus as raw or tokenised text, and leave the decision in `space.corpus`.

    The first lines give a guess. If the whole corpus shows it to be wrong, it is read again.
    """
    space.corpus = space.corpus.with_raw_sides()
    while True:
        guess = space.corpus.reading
        if bare:
            check_bare_positions(space.corpus.name, guess)
        corpus = prepare(space, plan_reads(space, space.corpus, indexes), recipe, keep_text)
        if (reading := for_training(guess, corpus.evidence)) == guess:
            space.reporter.note(f"the text is read as {describe(reading.raw)}")
            return corpus
        space.corpus = dataclasses.replace(space.corpus, reading=reading)
