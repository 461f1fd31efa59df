"""The hashes by which a model knows its pairs, and those that a rollback keeps out."""

import json
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from wordweave import files
from wordweave.core.errors import ModelError
from wordweave.files.model_layout import HELD
from wordweave.store.folder import ModelFolder, ModelWriter, writing
from wordweave.store.manifest import Manifest, digest
from wordweave.store.tables import read_table

_CORPORA = b"wordweave.corpora"


class Held(NamedTuple):
    """What updates may not bring back, because the version that had it was rolled back."""

    hashes: np.ndarray  # sorted
    corpora: dict[str, int]  # the fingerprints of those versions' corpora, with their numbers

    def digest(self) -> str | None:
        return digest([len(self.hashes), int(self.hashes.sum())]) if len(self.hashes) else None


def bucket_of(hashes: np.ndarray, buckets: int) -> np.ndarray:
    return ((hashes >> 32) * buckets) >> 32


def among(values: np.ndarray, ordered: np.ndarray) -> np.ndarray:
    if not len(ordered):
        return np.zeros(len(values), bool)
    return ordered.take(np.searchsorted(ordered, values), mode="clip") == values


def read_bucket(folder: str, manifest: Manifest, bucket: int, buckets: int) -> np.ndarray:
    """Return one partition of a version's sorted pair hashes, which may be a finer one."""
    stored = manifest.corpus.hashes
    hashes = read_table(folder, stored[bucket * len(stored) // buckets])["hash"].to_numpy()
    return hashes[bucket_of(hashes, buckets) == bucket]


def read_held(folder: str) -> Held:
    """Return the hashes of the pairs that a rollback keeps out of updates."""
    path = f"{folder}/{HELD}"
    try:
        file = pq.ParquetFile(pa.BufferReader(files.read(path)), page_checksum_verification=True)
        table = file.read(use_threads=False)
        return Held(table["hash"].to_numpy(), json.loads(table.schema.metadata[_CORPORA]))
    except FileNotFoundError:
        return Held(np.zeros(0, np.uint64), {})
    except (pa.ArrowException, KeyError, TypeError, ValueError):
        raise ModelError(f"{path}: is damaged; to end the rollback, give --relearn") from None


def roll_back(path: str, version: int | None) -> tuple[int | None, Manifest, Held]:
    """Make a version current: by default the one that the current one followed.

    Returns the number of the version that was current, the one that is now, and what is held.
    """
    if not ModelFolder(files.absolute(path)).numbers():
        ModelFolder(files.absolute(path)).open(version)  # fails, before a lock makes a folder
    with writing(path) as writer:
        if version is None:
            version = writer.open().parent
            if version is None or writer.finished(version) is None:
                raise ModelError(f"{writer.path}: has no version before the current one")
        wanted = writer.open(version)
        writer.verify(wanted)
        try:
            left = writer.current()
        except ModelError:
            left = None
        held = _hold(writer, left, wanted)  # first, so that a rollback is never without it
        writer.make_current(wanted)
    return left.version if left else None, wanted, held


def _hold(writer: ModelWriter, left: Manifest | None, wanted: Manifest) -> Held:
    hashes, corpora = read_held(writer.path)
    # A version that is left because it is damaged had nothing wrong with its pairs.
    undone = left if left and left.version > wanted.version and writer.intact(left) else None
    if undone:
        corpora[undone.corpus.fingerprint] = undone.version
    corpora.pop(wanted.corpus.fingerprint, None)
    buckets, kept = max(len(x.corpus.hashes) for x in (undone, wanted) if x), []
    for bucket in range(buckets):
        found = hashes[bucket_of(hashes, buckets) == bucket]
        if undone:
            found = np.union1d(found, read_bucket(writer.path, undone, bucket, buckets))
        kept.append(found[~among(found, read_bucket(writer.path, wanted, bucket, buckets))])
    held = Held(np.concatenate(kept), corpora)
    if not len(held.hashes) and not corpora:
        writer.release_held()
        return held
    table, sink = pa.table({"hash": held.hashes}), pa.BufferOutputStream()
    table = table.replace_schema_metadata({_CORPORA: json.dumps(corpora)})
    pq.write_table(table, sink, use_dictionary=False, write_page_checksum=True)
    files.write(f"{writer.path}/{HELD}", memoryview(sink.getvalue()))
    return held
