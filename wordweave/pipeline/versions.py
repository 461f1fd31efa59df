"""Beginning, resuming and publishing the version of a model that a training makes."""

import dataclasses

import pyarrow as pa

from wordweave import files
from wordweave.core.block import SIDES
from wordweave.core.errors import ModelError
from wordweave.core.vocabulary import merged
from wordweave.models.method import Adaptable
from wordweave.pipeline.prepare import Prepared
from wordweave.pipeline.setup import Setup
from wordweave.store.folder import ModelWriter, copy_file, version_path
from wordweave.store.manifest import File, Manifest
from wordweave.store.tables import read_vocabulary, write_table


def current(writer: ModelWriter, overwrite: bool) -> Manifest | None:
    """Return the current version, or None if there is none or a damaged one is overwritten."""
    try:
        return writer.current()
    except ModelError:
        if overwrite and writer.numbers():  # damaged, but ours
            return None
        raise


def refuse_another_model(writer: ModelWriter, draft: Manifest, current: Manifest | None) -> None:
    """Raise ModelError if the folder holds a model of another corpus or other settings."""
    for found in [current] if current else writer.attempts(None).values():
        if found and (difference := _difference(draft, found)):
            raise ModelError(
                f"{writer.path}: holds a model trained with {difference}; "
                "give --overwrite to replace it, or name another folder"
            )


def _difference(draft: Manifest, other: Manifest) -> str | None:
    """Name what a version was trained with that differs from a draft, or return None."""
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


def resumable(writer: ModelWriter, draft: Manifest) -> Manifest | None:
    """Return an earlier run's last checkpoint of this draft, and remove other unfinished work."""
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


def begin(writer: ModelWriter, setup: Setup, corpus: Prepared, draft: Manifest) -> Manifest:
    """Give a draft its number, and copy its vocabulary, hashes and glossary into the model."""
    version = writer.new_version(draft.parent)
    home = version_path(version)

    def copied(file: File) -> File:
        return dataclasses.replace(file, path=f"{home}/{file.path}")

    given = [*corpus.vocabulary.values(), *(bucket.hashes for bucket in corpus.buckets)]
    if files.is_remote(writer.path):  # the store copies them, however large they are
        paths = [file.path for file in given]
        files.deliver(corpus.shards.folder, f"{writer.path}/{home}", writer.check_lock, paths)
    else:
        for file in given:
            copy_file(corpus.shards.folder, file, writer.path, copied(file).path)
    vocabulary = {name: copied(file) for name, file in corpus.vocabulary.items()}
    if setup.start and isinstance(setup.method, Adaptable) and draft.made_by != "update":
        for side in SIDES:
            file, theirs = vocabulary[side], getattr(setup.start.words, side)
            ours, recipe = read_vocabulary(writer.path, file, setup.recipe.keep_case), setup.recipe
            words = merged(ours, theirs, recipe.max_words)
            table = pa.table({"word": words.words, "count": words.counts})
            vocabulary[side] = write_table(writer.path, file.path, table)
    hashes = [copied(bucket.hashes) for bucket in corpus.buckets]
    glossary = None
    if setup.glossary is not None:
        glossary = write_table(writer.path, f"{home}/glossary.parquet", setup.glossary)
    # Checkpoints do without the records of the files, which the finished version gets.
    described = dataclasses.replace(draft.corpus, hashes=hashes, parts=[])
    return dataclasses.replace(
        draft, version=version, corpus=described, vocabulary=vocabulary, glossary=glossary
    )


def publish_alone(writer: ModelWriter, manifest: Manifest) -> None:
    """Make a version current, and remove all the others."""
    manifest = dataclasses.replace(manifest, refused=None)  # an update may have made it first
    writer.save_version(manifest)
    writer.make_current(manifest)
    writer.release_held()
    for version in writer.numbers():
        if version != manifest.version:
            writer.discard(version)
