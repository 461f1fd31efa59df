"""The model folder: its versions, which of them is current, and unfinished work.

files/model_layout.py names its files. No other file in the folder is ever changed.
"""

import dataclasses
import json
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import count, islice

from wordweave import files
from wordweave.core.errors import ModelError
from wordweave.files import buckets
from wordweave.files.locks import is_shared, locked, share
from wordweave.files.model_layout import (
    CHECKPOINT,
    HELD,
    MADE,
    MANIFEST,
    REMOVED,
    TABLE,
    VERSION,
    WAITING,
)
from wordweave.store.manifest import Decoding, File, Manifest, now

# Readers of a bucket can take no lock, so a removed version's files stay there for this long.
GRACE_SECONDS = 24 * 3600
_READERS_LOCK = "words/source.parquet"  # every version has it, and it is never rewritten
_DIGESTS = re.compile(rb'\[("[0-9a-f]+"(, )?)*\]')


def version_path(version: int) -> str:
    return f"version-{version:04d}"


def step_path(version: int, step: int) -> str:
    return f"{version_path(version)}/step-{step:02d}"


def read_checked(folder: str, file: File) -> bytes:
    """Read a model's file, and check its size and checksum."""
    try:
        data = files.read(f"{folder}/{file.path}")
        if (len(data), zlib.crc32(data)) == (file.size, file.crc32):
            return data
        fault = "has changed"
    except FileNotFoundError:
        fault = "is missing"
    version = VERSION.match(file.path)
    if version and not ModelFolder(folder).lists(int(version[1]), file):
        raise ModelError(
            f"{folder}: version {int(version[1])} was removed while it was in use; "
            "load the model again"
        )
    raise ModelError(
        f"{folder}: the model is damaged: {file.path} {fault}; roll back, restore the model from "
        "a copy, or train it again with --overwrite"
    )


@dataclass(frozen=True)
class ModelFolder:
    """Reads the versions in a model's folder."""

    path: str

    def current(self) -> Manifest | None:
        return self._read(MANIFEST)

    def open(self, version: int | None = None) -> Manifest:
        """Return the current version or a given one, whose files stay while the result lives."""
        while True:
            manifest = self._find(version)
            self.hold(manifest)
            # It may have been removed just before it was held.
            if files.is_remote(self.path) or self._find(version).version == manifest.version:
                return manifest

    def hold(self, manifest: Manifest) -> None:
        """Keep a local version's files while a manifest, or a changed copy of it, is in memory."""
        if not files.is_remote(self.path):
            path = f"{self.path}/{version_path(manifest.version)}/{_READERS_LOCK}"
            share(path, manifest.recipe)  # which dataclasses.replace hands on

    def _find(self, version: int | None) -> Manifest:
        found = self.current() if version is None else self.finished(version)
        if found is not None:
            return found
        if whole := [str(each.version) for each in self.versions()]:
            what = "no current version" if version is None else f"no version {version}"
            raise ModelError(f"{self.path}: {what}; it has version {', '.join(whole)}")
        if self.numbers():
            raise ModelError(f"{self.path}: training has not finished; run it again to resume")
        raise ModelError(f"{self.path}: no wordweave model here ({MANIFEST} is missing)")

    def verify(self, manifest: Manifest) -> None:
        for _ in files.map_files(partial(read_checked, self.path), manifest.files(), self.path):
            pass

    def intact(self, manifest: Manifest) -> bool:
        """Whether all of a version's files match their checksums."""
        try:
            self.verify(manifest)
        except ModelError:
            return False
        return True

    def lists(self, version: int, file: File) -> bool:
        """Whether a version's manifest still names a file. If it is unreadable, assume so."""
        try:
            found = self.current(), self.finished(version) or self.checkpoint(version)
        except ModelError:
            return True
        return any(manifest and file in manifest.files() for manifest in found)

    def finished(self, version: int) -> Manifest | None:
        return self._read(f"{version_path(version)}/{MANIFEST}")

    def versions(self) -> list[Manifest]:
        """Return the finished versions whose manifests can be read."""
        return [x for x in self.listing().values() if isinstance(x, Manifest)]

    def listing(self) -> dict[int, Manifest | ModelError]:
        """Return each finished version's manifest, or what is wrong with it."""
        found: dict[int, Manifest | ModelError] = {}
        for number in self.numbers():
            try:
                if manifest := self.finished(number):
                    found[number] = manifest
            except ModelError as error:
                found[number] = error
        return found

    def numbers(self) -> list[int]:
        """Return the versions whose folders wordweave made, finished or not."""
        return [number for number, paths in self._folders().items() if self._is_ours(number, paths)]

    def _folders(self) -> dict[int, set[str]]:
        """Return the files of each folder that is named like a version, in order of number."""
        found: dict[int, set[str]] = {}
        for folder, _, path in (each.partition("/") for each in files.under(self.path)):
            if (
                path
                and (name := VERSION.fullmatch(folder))
                and folder == version_path(int(name[1]))
            ):
                found.setdefault(int(name[1]), set()).add(path)
        return dict(sorted(found.items()))

    def _is_ours(self, version: int, paths: set[str]) -> bool:
        if paths & {MADE, REMOVED}:
            return True
        try:  # earlier releases left no mark
            manifest = self.finished(version) or self.checkpoint(version)
        except ModelError:
            return _READERS_LOCK in paths and any(x.startswith("step-") for x in paths)
        return manifest is not None and manifest.version == version

    def checkpoint(self, version: int) -> Manifest | None:
        """Return the last finished step of a version."""
        folder = version_path(version)
        steps = filter(CHECKPOINT.fullmatch, files.under(f"{self.path}/{folder}"))
        last = max(steps, key=lambda path: (len(path), path), default=None)
        return None if last is None else self._read(f"{folder}/{last}")

    def attempts(self, after: int | None) -> dict[int, Manifest | None]:
        """Return the manifest or last checkpoint of each version after one; None if unreadable."""
        found: dict[int, Manifest | None] = {}
        for number in (each for each in self.numbers() if each > (after or 0)):
            try:
                found[number] = self.finished(number) or self.checkpoint(number)
            except ModelError:
                found[number] = None
        return found

    def waiting(self) -> list[str]:
        """Return the digests of the files whose unfinished ends the last update left."""
        try:
            return list(json.loads(files.read(f"{self.path}/{WAITING}")))
        except (FileNotFoundError, ValueError):
            return []

    def _read(self, name: str) -> Manifest | None:
        path = f"{self.path}/{name}"
        try:
            return Manifest.from_json(files.read(path), path)
        except (FileNotFoundError, NotADirectoryError):
            return None


@dataclass(frozen=True)
class ModelWriter(ModelFolder):
    """A model folder whose lock this process holds."""

    check_lock: Callable[[], None]
    _made: set[int] = field(default_factory=set)  # versions that are known to have their mark

    def hold(self, manifest: Manifest) -> None:
        """Do nothing, as no other run can remove a version now."""

    def new_version(self, after: int | None = None) -> int:
        """Make the folder of the next version, and return its number. Names in use are skipped."""
        self.check_lock()
        taken = self._folders()
        ours = [number for number, paths in taken.items() if self._is_ours(number, paths)]
        version = next(
            number
            for number in count(max([*ours, after or 0]) + 1)
            if number not in taken and not _is_file_or_link(f"{self.path}/{version_path(number)}")
        )
        self._mark(version, MADE)
        self._made.add(version)
        return version

    def save_checkpoint(self, manifest: Manifest) -> None:
        self._save(f"{step_path(manifest.version, len(manifest.steps))}/{MANIFEST}", manifest)

    def save_version(self, manifest: Manifest) -> None:
        self._save(f"{version_path(manifest.version)}/{MANIFEST}", manifest)

    def make_current(self, manifest: Manifest) -> None:
        self.check_lock()
        files.write(f"{self.path}/{MANIFEST}", manifest.to_json())

    def save_waiting(self, digests: list[str]) -> None:
        files.write(f"{self.path}/{WAITING}", json.dumps(digests).encode())

    def release_held(self) -> None:
        files.remove([f"{self.path}/{HELD}"])

    def discard(self, version: int) -> None:
        """Remove a version. If it may still be read, its tables are left for a later run."""
        self.check_lock()
        folder = f"{self.path}/{version_path(version)}"
        paths = files.under(folder)
        had_readers = MANIFEST in paths or REMOVED in paths
        self._mark(version, REMOVED)
        # Manifests go first, so that a version is never listed while files of it are missing.
        files.remove([f"{folder}/{x}" for x in paths if x == MANIFEST or CHECKPOINT.fullmatch(x)])
        if not (had_readers and self._may_be_read(folder)):
            files.remove_folder(folder, lambda x: x == MADE or bool(TABLE.fullmatch(x)))
            files.remove_folder(folder, lambda x: x == REMOVED)

    def finish_removals(self) -> None:
        """Delete the files of removed versions that are no longer read."""
        for version in self._removed():
            with suppress(ModelError):
                if (current := self.current()) is None or current.version != version:
                    self.discard(version)

    def _removed(self) -> list[int]:
        return [number for number, paths in self._folders().items() if REMOVED in paths]

    def _may_be_read(self, folder: str) -> bool:
        if not files.is_remote(folder):
            return is_shared(f"{folder}/{_READERS_LOCK}")
        written = buckets.modified(self.path)  # this run's lock gives the time by the same clock
        return max(written.values()) - written[f"{folder}/{REMOVED}"] < GRACE_SECONDS

    def _mark(self, version: int, mark: str) -> None:
        if not files.exists(path := f"{self.path}/{version_path(version)}/{mark}"):
            files.write(path, b"wordweave\n")

    def prune(self, keep: int | None, current: Manifest, made: Manifest) -> list[int]:
        """Remove all but `keep` versions: the current one, and the newest that passed the gate.

        The one just made is spared too, and so is the last whole one that passed.
        """
        if keep is None:
            return []
        passed = [x for x in reversed(self.versions()) if not x.refused]
        others = (x.version for x in passed if x.version != current.version and self.intact(x))
        spared = {current.version, made.version}
        spared |= set(islice(others, max(keep - 1, bool(current.refused))))
        removed = sorted(set(self.numbers()) - spared - set(self._removed()))
        for version in removed:
            self.discard(version)
        return removed

    def _save(self, name: str, manifest: Manifest) -> None:
        """Write a manifest, then drop the version's files that it does not name."""
        self.check_lock()
        if manifest.version not in self._made:
            self._mark(manifest.version, MADE)
        files.write(f"{self.path}/{name}", manifest.to_json())
        folder = version_path(manifest.version)
        named = [name, *(file.path for file in manifest.files())]
        keep = frozenset(path.removeprefix(f"{folder}/") for path in named)
        files.remove_folder(
            f"{self.path}/{folder}",
            lambda x: x not in keep and bool(TABLE.fullmatch(x) or CHECKPOINT.fullmatch(x)),
        )


def _is_file_or_link(path: str) -> bool:
    return os.path.isfile(path) or os.path.islink(path)


@contextmanager
def writing(path: str) -> Iterator[ModelWriter]:
    """Lock a model's folder for writing, until the context ends. Nothing is saved by itself."""
    path = files.absolute(path)
    if os.path.isfile(path):
        raise ModelError(f"{path}: is a file, and a model is a folder")
    with locked(path) as check_lock:
        writer = ModelWriter(path, check_lock)
        _refuse_foreign_files(writer)
        writer.finish_removals()
        yield writer


def _refuse_foreign_files(model: ModelFolder) -> None:
    """Refuse to start a model beside a user's file whose name the model needs."""
    if files.exists(f"{model.path}/{MANIFEST}") or model.numbers():
        return
    for name in (HELD, WAITING):
        path = f"{model.path}/{name}"
        # A first update can write the digests before its first version.
        if files.exists(path) and not (name == WAITING and _DIGESTS.fullmatch(files.read(path))):
            raise ModelError(f"{path}: a model needs this name; move it, or name another folder")


def copy_file(folder: str, file: File, to_folder: str, path: str) -> File:
    files.write(f"{to_folder}/{path}", read_checked(folder, file))
    return File(path, file.rows, file.size, file.crc32)


def save_with_decoding(writer: ModelWriter, current: Manifest, decoding: Decoding) -> Manifest:
    """Save a copy of the current version with another decoding, and make it current."""
    tuned = dataclasses.replace(
        current, parent=current.version, created=now(), made_by="tuning", decoding=decoding
    )
    return publish(writer, copy_version(writer, writer.path, tuned))


def copy_version(writer: ModelWriter, folder: str, manifest: Manifest) -> Manifest:
    """Copy a version's files under the next number, so that either can be removed alone."""
    version = writer.new_version()

    def copied(file: File) -> File:
        path = f"{version_path(version)}/{file.path.partition('/')[2]}"
        return copy_file(folder, file, writer.path, path)

    hashes = list(map(copied, manifest.corpus.hashes))
    return dataclasses.replace(
        manifest,
        version=version,
        corpus=dataclasses.replace(manifest.corpus, hashes=hashes),
        vocabulary={name: copied(file) for name, file in manifest.vocabulary.items()},
        glossary=manifest.glossary and copied(manifest.glossary),
        tables={name: list(map(copied, parts)) for name, parts in manifest.tables.items()},
    )


def publish(writer: ModelWriter, manifest: Manifest) -> Manifest:
    writer.save_version(manifest)
    writer.make_current(manifest)
    return manifest
