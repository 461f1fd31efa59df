"""From the user's names and globs to the files of a corpus."""

import os
import shutil
from collections.abc import Sequence
from concurrent.futures import Future
from threading import Thread

from wordweave.core.errors import InputError
from wordweave.formats.slicing import Mark
from wordweave.store import files
from wordweave.store.streams import display_name, is_pipe, open_pipe
from wordweave.transforms.reading import Source

Part = tuple[Source, ...]  # a file that holds both sides, or a source and a target file


def find_files(patterns: Sequence[str]) -> list[tuple[Source, ...]]:
    """Expand globs and pair the files. Pipes are not read yet."""
    if len(patterns) not in (1, 2):
        raise InputError(
            f"got {len(patterns)} corpus files; give one with both sides, or a source and a "
            "target (for many files, put each glob in quotes)"
        )
    if len(patterns) == 2 and is_pipe(patterns[0]) and patterns[0] == patterns[1]:
        raise InputError(f"{display_name(patterns[0])}: one pipe cannot be both sides")
    sides = [_expand(pattern) for pattern in patterns]
    if len(sides[0]) != len(sides[-1]):
        counts = (
            f"{pattern} names {len(side)}" for pattern, side in zip(patterns, sides, strict=True)
        )
        raise InputError(f"{' but '.join(counts)}; each source file needs one target file")
    return list(zip(*sides, strict=True))


def spool_pipes(parts: list[Part], folder: str) -> list[Part]:
    """Copy pipes to files. Both are read at once, as one program may be writing both."""
    copies = [
        [_in_background(source, f"{folder}/pipe-{side}") for side, source in enumerate(part)]
        for part in parts
    ]
    return [tuple(copy.result() for copy in part) for part in copies]


def names_of(parts: Sequence[Part]) -> str:
    names = " and ".join(source.name for source in parts[0])
    return names if len(parts) == 1 else f"{names} and the files after them"


def _expand(pattern: str) -> list[Source]:
    if is_pipe(pattern):
        return [Source(pattern, display_name(pattern), Mark(0))]
    if os.path.isdir(pattern):
        raise InputError(f"{pattern}: is a folder; name a file, or give a quoted glob")
    found = files.match(pattern)
    if not found:
        raise InputError(f"{pattern}: no such file")
    return [Source(files.absolute(path), path, Mark(size)) for path, size in found.items()]


def _in_background(source: Source, path: str) -> Future[Source]:
    result: Future[Source] = Future()

    def copy() -> None:
        try:
            with open_pipe(source.path) as pipe, files.create(path, durable=False) as stream:
                shutil.copyfileobj(pipe, stream)
            result.set_result(Source(path, source.name, Mark(files.match(path)[path])))
        except Exception as error:
            result.set_exception(error)

    if is_pipe(source.path):
        Thread(target=copy, daemon=True).start()  # Ctrl-C must not wait for a silent pipe
    else:
        result.set_result(source)
    return result
