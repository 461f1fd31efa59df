"""Copies of a model outside its folder: temporary ones, and one saved in another folder."""

import dataclasses
import os
import weakref
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import pyarrow as pa

from wordweave import files
from wordweave.core.errors import ModelError
from wordweave.files.model_layout import MANIFEST
from wordweave.store.folder import (
    ModelWriter,
    copy_file,
    copy_version,
    publish,
    version_path,
    writing,
)
from wordweave.store.manifest import Decoding, File, Manifest, digest, now
from wordweave.store.model import StoredModel
from wordweave.store.tables import write_table


class TemporaryModel:
    """A model folder that lasts as long as this object. Its pickle has the folder's files."""

    def __init__(self, contents: dict[str, bytes] | None = None) -> None:
        cleanup = ExitStack()
        self.folder = f"{cleanup.enter_context(files.temporary_folder())}/model"
        weakref.finalize(self, _remove, cleanup, os.getpid())
        for path, data in (contents or {}).items():
            files.write(f"{self.folder}/{path}", data)

    def __reduce__(self) -> tuple[Any, ...]:
        paths = [x for x in files.under(self.folder) if x == MANIFEST or x.startswith("version-")]
        return TemporaryModel, ({path: files.read(f"{self.folder}/{path}") for path in paths},)


def _remove(cleanup: ExitStack, owner: int) -> None:
    if os.getpid() == owner:
        cleanup.close()
    else:
        _INHERITED.append(cleanup)


_INHERITED: list[
    ExitStack
] = []  # collecting one in a forked child would remove its parent's folder


@contextmanager
def staged(
    writer: ModelWriter, folder: str, manifest: Manifest, others: Iterable[File]
) -> Iterator[ModelWriter]:
    """Give a copy of an unfinished version in another folder, and bring its last checkpoint back.

    Small steps would otherwise spend longer on a bucket's requests than on counting. `others` are
    files of the model that they need too.
    """

    def copy(wanted: set[File], source: str, target: str) -> None:
        list(files.map_files(lambda x: copy_file(source, x, target, x.path), wanted, writer.path))

    present = {*manifest.files(), *others}
    copy(present - set(manifest.corpus.hashes), writer.path, folder)
    yield (local := ModelWriter(folder, lambda: None))
    if last := local.checkpoint(manifest.version):
        writer.check_lock()
        copy(set(last.files()) - present, folder, writer.path)
        writer.save_checkpoint(last)


def save_model(
    model: StoredModel, decoding: Decoding, glossary: pa.Table | None, path: str, overwrite: bool
) -> None:
    """Make a model current in a folder, with this decoding, and this glossary added to its own."""
    manifest = dataclasses.replace(model.manifest, decoding=decoding, refused=None, parent=None)
    if glossary is not None:
        glossary = pa.concat_tables(x for x in (model.glossary(), glossary) if x is not None)
        given = manifest.recipe.given | {"glossary": digest(glossary.to_pydict())}
        recipe = dataclasses.replace(manifest.recipe, given=given)
        manifest = dataclasses.replace(manifest, recipe=recipe, glossary=None)
    with writing(path) as writer:
        try:
            current = writer.current()
        except ModelError:
            if not (overwrite and writer.numbers()):  # else damaged, but a model
                raise
            current = None
        same = current is not None and _tables(current) == _tables(manifest)
        if current and same:
            chosen = (current.recipe, current.decoding) == (manifest.recipe, decoding)
            if chosen and writer.intact(current):
                return
            manifest = dataclasses.replace(
                manifest, parent=current.version, created=now(), made_by="tuning"
            )
        elif not overwrite and (current or writer.versions()):
            raise ModelError(
                f"{writer.path}: holds a different model; give overwrite=True to replace it, "
                "or name another folder"
            )
        manifest = copy_version(writer, model.folder, manifest)
        if glossary is not None:
            name = f"{version_path(manifest.version)}/glossary.parquet"
            file = write_table(writer.path, name, glossary)
            manifest = dataclasses.replace(manifest, glossary=file)
        publish(writer, manifest)
        # In its own folder, the model still reads the version that it came from.
        if not same and files.identity(writer.path) != files.identity(model.folder):
            writer.release_held()
            for version in set(writer.numbers()) - {manifest.version}:
                writer.discard(version)


def _tables(manifest: Manifest) -> list[int]:
    tables = (file for name in sorted(manifest.tables) for file in manifest.tables[name])
    return [file.crc32 for file in (*manifest.vocabulary.values(), *tables)]
