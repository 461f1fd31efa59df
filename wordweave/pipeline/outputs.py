"""Joining the parts that a job wrote into the user's output files."""

from collections.abc import Sequence
from itertools import pairwise
from os.path import basename, dirname
from typing import NamedTuple

import numpy as np

from wordweave import files
from wordweave.core.options import Output
from wordweave.formats.links.write import concatenate, format_of
from wordweave.pipeline.workspace import Workspace
from wordweave.store.manifest import Manifest
from wordweave.transforms.align import Join, JoinParts, OutputFile, Written, join_parts


class Outcome(NamedTuple):
    """The model that aligned a corpus, and the numbers of pairs and links."""

    manifest: Manifest
    lines: int
    links: int


def write_links(
    space: Workspace, manifest: Manifest, written: Sequence[Written], output: Output
) -> Outcome:
    """Join a job's parts into the output of links, and return the totals."""
    write_output(space, written, output, format_of(output).join)
    return Outcome(manifest, sum(x.lines for x in written), sum(x.links for x in written))


def write_output(
    space: Workspace,
    written: Sequence[Written],
    output: Output,
    join: Join = concatenate,
    which: int = 0,
) -> None:
    """Join the parts of one of a job's outputs, into one file or its shards."""
    # Workers that share only a bucket with the launcher would write a local path to their own disk.
    on_workers = output.shards is not None and not files.is_remote(space.folder)
    write_files(space, output_files(written, output.paths(), join, which), on_workers)


def output_files(
    written: Sequence[Written], paths: Sequence[str], join: Join = concatenate, which: int = 0
) -> list[OutputFile]:
    """Share the parts of a job's output number `which` evenly among some files."""
    before = np.cumsum([0, *(part.lines for part in written)]).tolist()
    return [
        OutputFile(path, [part.paths[which] for part in written[start:stop]], join, before[start])
        for path, (start, stop) in zip(paths, even_ranges(len(written), len(paths)), strict=True)
    ]


def write_files(space: Workspace, outputs: Sequence[OutputFile], on_workers: bool = False) -> None:
    """Write all of a command's files. None is replaced until all are written.

    Files in a bucket are always written by the workers.
    """
    with files.replaced_together([file.path for file in outputs]) as paths:
        jobs: dict[str, list[OutputFile]] = {}
        for file, path in zip(outputs, paths, strict=True):
            if on_workers or files.is_remote(path):
                jobs.setdefault(dirname(files.absolute(path)), []).append(file._replace(path=path))
            else:
                join_parts(file._replace(path=path))
        for folder, group in jobs.items():
            with space.outbox(folder) as outbox:
                tasks = [x._replace(path=f"{outbox}/{basename(x.path)}") for x in group]
                space.run("writing", JoinParts(), tasks)


def even_ranges(size: int, count: int) -> list[tuple[int, int]]:
    return list(pairwise(-(-size * number // count) for number in range(count + 1)))
