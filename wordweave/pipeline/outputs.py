"""Joining the parts that a job wrote into the user's output files."""

from collections.abc import Sequence
from itertools import pairwise
from os.path import basename, dirname
from typing import NamedTuple

import numpy as np

from wordweave import files
from wordweave.core.options import Output
from wordweave.formats.links.write import FORMATS, concatenate
from wordweave.pipeline.workspace import Workspace
from wordweave.store.manifest import Manifest
from wordweave.transforms.align import (
    Join,
    JoinParts,
    OutputFile,
    Written,
    join_parts,
)


class Outcome(NamedTuple):
    manifest: Manifest
    lines: int
    links: int


def write_links(
    space: Workspace, manifest: Manifest, written: Sequence[Written], output: Output
) -> Outcome:
    write_output(space, written, output, FORMATS[output.format_name].join)
    return Outcome(manifest, sum(x.lines for x in written), sum(x.links for x in written))


def write_output(
    space: Workspace,
    written: Sequence[Written],
    output: Output,
    join: Join = concatenate,
    which: int = 0,
) -> None:
    """Join the parts of one of a job's outputs."""
    paths, before = output.paths(), np.cumsum([0, *(part.lines for part in written)]).tolist()
    # Workers that share only a bucket with the launcher would write a local path to their own disk.
    share_disk = not files.is_remote(space.folder)
    on_workers = files.is_remote(output.path) or (output.shards is not None and share_disk)
    outputs = [
        OutputFile(path, [part.paths[which] for part in written[start:stop]], join, before[start])
        for path, (start, stop) in zip(paths, even_ranges(len(written), len(paths)), strict=True)
    ]
    if on_workers:
        with space.outbox(dirname(files.absolute(paths[0]))) as outbox:
            outputs = [x._replace(path=f"{outbox}/{basename(x.path)}") for x in outputs]
            space.run("writing", JoinParts(), outputs)
    else:
        for file in outputs:
            join_parts(file)


def even_ranges(size: int, count: int) -> list[tuple[int, int]]:
    return list(pairwise(-(-size * number // count) for number in range(count + 1)))
