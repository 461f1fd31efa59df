"""The names of a model's own files. Any other file in its folder is the user's.

manifest.json                         a copy of the current version's
version-0001/.wordweave               shows that wordweave made this folder
version-0001/manifest.json            written when the version is whole
version-0001/step-03/manifest.json    a checkpoint, while it is not
version-0001/.wordweave-removed       the version is removed, and its files wait for their readers
waiting.json                          digests of files whose unfinished end an update has seen
held.parquet                          the pairs that a rollback keeps out of updates
.wordweave-lock                       there while a run writes to a local model
"""

import os
import re
from contextlib import suppress

from wordweave import files

MANIFEST = "manifest.json"
HELD = "held.parquet"
WAITING = "waiting.json"
LOCK = ".wordweave-lock"
MADE, REMOVED = ".wordweave", ".wordweave-removed"
VERSION = re.compile(r"version-(\d{4,})")
CHECKPOINT = re.compile(r"step-\d+/manifest\.json")
TABLE = re.compile(
    r"(words/(source|target|labels)|pairs/\d{4,}|glossary|step-\d+/[^/]+/(start|[^/]+-\d{3,}))"
    r"\.parquet"
)
_TOP_FILES = MANIFEST, HELD, WAITING, LOCK


def model_owning(path: str) -> str | None:
    """Return the folder of the existing model that a path is part of, if there is one."""
    for form in {files.absolute(path), files.resolved(path)}:
        folder, name = os.path.split(form)
        if name in _TOP_FILES and _has_manifest(folder) and not _is_version(folder):
            return folder
        for found in re.finditer(rf"/{VERSION.pattern}(?=/)", form):
            if _is_version(form[: found.end()]):
                return form[: found.start()]
    return None


def is_reserved(path: str, model: str) -> bool:
    """Whether a model in a folder could need a path, even if the model does not exist yet."""
    inside = os.path.relpath(files.resolved(path), files.resolved(model))
    first, _, rest = inside.partition("/")
    if VERSION.fullmatch(first):
        return rest in ("", MANIFEST, MADE, REMOVED) or any(
            pattern.fullmatch(rest) for pattern in (CHECKPOINT, TABLE)
        )
    return inside in (".", *_TOP_FILES)


def _is_version(folder: str) -> bool:
    if not VERSION.fullmatch(os.path.basename(folder)):
        return False
    with suppress(OSError):
        if any(files.exists(f"{folder}/{mark}") for mark in (MADE, REMOVED)):
            return True
    return _has_manifest(folder)


def _has_manifest(folder: str) -> bool:
    path = f"{folder}/{MANIFEST}"
    with suppress(OSError):
        return not files.is_stream(path) and b'"wordweave_format"' in files.read_range(path, 0, 64)
    return False
