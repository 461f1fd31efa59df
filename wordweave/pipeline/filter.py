"""Splitting a corpus into good and bad pairs."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from wordweave.corpus.sources import BlockSummary
from wordweave.decoding.decoder import Decoded, ModelChoice
from wordweave.decoding.identifier import load_identifier
from wordweave.filtering import output as filtered
from wordweave.filtering.checks import Calibration, Checks, Reason, calibrate
from wordweave.filtering.fields import merged_schema, other_fields, schema_of
from wordweave.filtering.output import File, Judged
from wordweave.formats.links.write import Aligned
from wordweave.pipeline.align import align_files
from wordweave.pipeline.options import Run
from wordweave.pipeline.outputs import output_files, write_files
from wordweave.pipeline.prepare import check_pairs, check_trees, plan_reads
from wordweave.pipeline.workspace import Workspace, workspace
from wordweave.transforms.read import SamplePairs

SAMPLE_PAIRS = 4000
_ENCODER_SAMPLE_PAIRS = 300  # an encoder takes tens of milliseconds for each of four uses
_CALIBRATED = {Reason.MISMATCH, Reason.TRUNCATION, Reason.LANGUAGE}


class Filtered(NamedTuple):
    """What the filter did."""

    counts: dict[str, int]  # "kept", and each reason that was looked for
    min_score: float | None  # one that suits the corpus, if it was sampled


def filter_corpus(
    run: Run,
    model: ModelChoice,
    kept: Sequence[str],
    rejected: Sequence[str],
    checks: Collection[str],
    min_score: float = 0,
    languages: str | None = None,
    verbatim: bool = False,
) -> Filtered:
    """Split a corpus into kept and rejected pairs, and return the counts.

    `kept` and `rejected` each name a file for both sides, or one for each side, or none.
    """
    files = [*filtered.files(kept, True, verbatim), *filtered.files(rejected, False, verbatim)]
    wanted = frozenset({Reason.UNUSABLE, *(Reason[name.upper()] for name in checks)})
    with workspace(run, [file.path for file in files], [model.folder]) as space:
        space.corpus = space.corpus.with_unspaced_sides()
        if any(file.form == "tmx" for file in files):
            codes = space.corpus.languages_for("TMX", languages)
            header = space.corpus.tmx_header()
            files = [file._replace(languages=codes, header=header) for file in files]
        if space.corpus.has_numbered_lines():
            files = [file._replace(numbered=True) for file in files]
        if Reason.LANGUAGE in wanted and space.threads > 1 and not space.runner.distributed:
            space.pool.submit(load_identifier)  # while the corpus is sampled
        fitted = _calibration(space, model) if wanted & _CALIBRATED else None
        split = _Split(files, Checks(wanted, min_score, fitted))
        written = align_files(space, model, space.corpus.read_with(verbatim=True), split)
        counts, fields, with_texts, guarded, ids = zip(*(x.summary for x in written), strict=True)
        outputs = []
        for number, file in enumerate(files):
            schema = merged_schema(with_texts if file.has_records else fields)
            outputs += output_files(written, [file.path], partial(file.join, schema), number)
        write_files(space, outputs)
        for number, file in enumerate(files):
            if cells := sum(each[number] for each in guarded):
                space.reporter.note(
                    f"{file.path}: an apostrophe keeps {cells:,} of its texts from being formulas; "
                    "for a program that trains on the exact text, give --verbatim"
                )
        lost_fields = any(map(len, fields)) and not any(file.has_fields for file in files)
        if lost_fields or (any(ids) and not any(file.has_ids for file in files)):
            space.reporter.note(
                "only the two sides were written; .csv, .jsonl, .parquet, .avro and .tmx keep "
                "ids and other fields too"
            )
    total: Counter[int] = sum(counts, Counter())
    return Filtered(
        {reason.name.lower(): total[reason] for reason in (Reason.KEPT, *sorted(wanted))},
        fitted.min_score if fitted else None,
    )


def _calibration(space: Workspace, model: ModelChoice) -> Calibration:
    path = f"{space.folder}/sample.arrow"
    tasks = plan_reads(space, space.corpus)
    size = _ENCODER_SAMPLE_PAIRS if model.has_encoder else SAMPLE_PAIRS
    recipe = model.manifest.recipe
    sample = SamplePairs(size, recipe.keep_case or model.has_encoder, path)
    blocks = space.run("sampling", sample, tasks).of(BlockSummary)
    if space.reporter.strict or not any(block.usable for block in blocks):
        check_pairs(space, blocks)  # otherwise the next job warns
    check_trees(recipe.method, model.method().syntax(), blocks)
    return space.call("calibrating", partial(calibrate, model, size, space.threads), path)


class _Summary(NamedTuple):
    counts: Counter[int]  # by Reason
    fields: pa.Schema
    with_texts: pa.Schema  # the same, for records
    guarded: list[int]  # for each file
    has_ids: bool


@dataclass(frozen=True)
class _Split:
    """Renders a batch's kept and rejected pairs for each output file."""

    files: Sequence[File]
    checks: Checks

    def __call__(self, decoded: Decoded) -> tuple[list[bytes], _Summary]:
        table, block, links, decoder = decoded
        scores = decoder.scores(block, links)
        reasons = self.checks.reasons(decoded, scores)
        names = np.array([None, *(reason.name.lower() for reason in Reason if reason)])
        aligned = Aligned(*decoded.as_written(), scores, decoder.method.ALIGNS_PHRASES)
        judged = Judged(aligned, names[reasons].tolist(), other_fields(table))
        full = judged.with_texts() if any(file.has_records for file in self.files) else judged
        chosen = [
            (full if file.has_records else judged).select(
                np.flatnonzero((reasons == 0) == file.kept)
            )
            for file in self.files
        ]
        parts = [file.part(pairs) for file, pairs in zip(self.files, chosen, strict=True)]
        guarded = [file.guarded(pairs) for file, pairs in zip(self.files, chosen, strict=True)]
        schemas = schema_of(judged.fields), schema_of(full.fields)
        has_ids = "id" in table.column_names and table["id"].null_count < len(table)
        return parts, _Summary(Counter(reasons.tolist()), *schemas, guarded, has_ids)
