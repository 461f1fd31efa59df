"""Train the default method and write what a drop-in makes of its links."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

from wordweave.decoding.renderer import Render
from wordweave.pipeline.align import align_shards
from wordweave.pipeline.new_model import trained
from wordweave.pipeline.options import Run, Training
from wordweave.pipeline.outputs import output_files, write_files
from wordweave.store.manifest import Decoding


def train_and_write(
    run: Run,
    training: Training,
    rule: str,
    render: Render,
    outputs: Sequence[str],
    folder: str | None = None,
    names: Sequence[str] = (),
) -> list[Any]:
    """Return each block's summary. The model is kept if there is a `folder`.

    `rule` chooses the links that `render` gets. Messages call the corpus's files by `names`.
    """
    threads = os.environ.get("OMP_NUM_THREADS", "")  # how scripts limit the original tools
    if run.execution.threads is None and threads.isdecimal() and int(threads):
        run = run._replace(execution=dataclasses.replace(run.execution, threads=int(threads)))
    run = run._replace(corpus=dataclasses.replace(run.corpus, names=names))
    with trained(run, training, folder or None, outputs, keep_text=False, bare=True) as (
        space,
        model,
        corpus,
    ):
        model = dataclasses.replace(model, decoding=Decoding(symmetrize=rule))
        written = align_shards(space, model, corpus.shards, corpus.blocks, render)
        joined = [output_files(written, [path], which=k)[0] for k, path in enumerate(outputs)]
        write_files(space, joined)
        return [part.summary for part in written]
