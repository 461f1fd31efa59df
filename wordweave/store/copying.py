"""A new version with the tables of the current one."""

import dataclasses

from wordweave.store.folder import ModelWriter, version_path
from wordweave.store.manifest import Decoding, File, Manifest, now
from wordweave.store.parquet import copy_file


def save_with_decoding(writer: ModelWriter, current: Manifest, decoding: Decoding) -> Manifest:
    """Files are copied, so that either version can be removed without the other."""
    version = max(writer.numbers()) + 1

    def copied(file: File) -> File:
        path = f"{version_path(version)}/{file.path.partition('/')[2]}"
        return copy_file(writer.path, file, writer.path, path, writer.durable)

    manifest = dataclasses.replace(
        current,
        version=version,
        parent=current.version,
        created=now(),
        made_by="tuning",
        refused=None,
        decoding=decoding,
        corpus=dataclasses.replace(current.corpus, hashes=list(map(copied, current.corpus.hashes))),
        vocabulary={name: copied(file) for name, file in current.vocabulary.items()},
        glossary=current.glossary and copied(current.glossary),
        tables={name: list(map(copied, parts)) for name, parts in current.tables.items()},
    )
    writer.save_version(manifest)
    writer.make_current(manifest)
    return manifest
