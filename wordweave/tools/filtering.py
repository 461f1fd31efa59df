"""Parting a corpus into the pairs to keep and those to reject."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from wordweave.core.errors import SettingError
from wordweave.core.links import Links
from wordweave.core.writing import Output, format_suffix
from wordweave.formats.outputs import FORMATS, Aligned
from wordweave.formats.records import rounded
from wordweave.formats.rows import SIDES
from wordweave.formats.subwords import over_pieces
from wordweave.formats.text_columns import joined_lines
from wordweave.pipeline.align import align_files, write_output
from wordweave.pipeline.commands import Run, started
from wordweave.pipeline.inputs import Part
from wordweave.pipeline.reading import check_trees, judge, plan_reads
from wordweave.pipeline.workspace import Workspace
from wordweave.store.decoder import ModelChoice
from wordweave.tools.thresholds import SAMPLE_PAIRS, choose_threshold, copies
from wordweave.transforms.reading import Seen
from wordweave.transforms.rendering import Decoded
from wordweave.transforms.sampling import Drawn, Sample

_RECORDS = ("jsonl", "avro", "parquet")
_SEPARATORS = {"joint": " ||| ", "tsv": "\t"}
_NOT_WRITTEN = ("csv", "tmx", "conllu", "json", "ndjson", "mrg", "ptb", "a3", "naacl")


class Filtered(NamedTuple):
    min_score: float
    kept: int
    low: int
    copies: int
    skipped: int


class _File(NamedTuple):
    path: str
    kept: bool  # whether it gets the kept pairs, or the rejected
    form: str  # a side, or one of _RECORDS or _SEPARATORS


def filter_corpus(
    run: Run,
    model: ModelChoice,
    kept: Sequence[str],
    rejected: Sequence[str],
    min_score: float | None = None,
    keep_copies: bool = False,
) -> Filtered:
    """`kept` and `rejected` each name a file for both sides, or one for each side, or none."""
    outputs = [*_files(kept, True), *_files(rejected, False)]
    reading = dataclasses.replace(run.corpus.reading, verbatim=True)
    corpus = dataclasses.replace(run.corpus, reading=reading)
    with started(run, [file.path for file in outputs], [model.folder]) as (space, parts):
        if min_score is None:
            min_score = _threshold(space, run, model, parts)
        written = align_files(space, model, corpus, parts, _Part(outputs, min_score, keep_copies))
        for number, (path, _, form) in enumerate(outputs):
            join = FORMATS[form if form in _RECORDS else "links"].join
            write_output(space, written, Output(path), join, number)
    return Filtered(min_score, *np.sum([part.summary for part in written], axis=0).tolist())


def _files(paths: Sequence[str], kept: bool) -> list[_File]:
    forms = [format_suffix(path).removeprefix(".") for path in paths]
    for path, form in zip(paths, forms, strict=True):
        if form in _NOT_WRITTEN or (form in _RECORDS and len(paths) == 2):
            raise SettingError(
                f"{path}: pairs go to two text files, or to one that is text, .tsv, .jsonl, "
                ".avro or .parquet"
            )
    if len(paths) == 2:
        return [_File(path, kept, side) for path, side in zip(paths, SIDES, strict=True)]
    return [
        _File(path, kept, form if form in (*_RECORDS, "tsv") else "joint")
        for path, form in zip(paths, forms, strict=True)
    ]


def _threshold(space: Workspace, run: Run, model: ModelChoice, parts: Sequence[Part]) -> float:
    sample = Sample(SAMPLE_PAIRS, model.manifest.recipe.keep_case)
    reports = space.run("sampling", sample, plan_reads(space, parts, run.corpus.reading))
    seen = reports.of(Seen)
    if run.corpus.strict or not any(block.usable for block in seen):
        judge(space, parts, seen, run.corpus.strict)  # otherwise the next job warns
    check_trees(model.manifest.recipe.method, model.method().syntax(), seen)
    (drawn,) = reports.of(Drawn)
    return space.call("calibrating", [partial(choose_threshold, model, drawn.table)])[0]


@dataclass(frozen=True)
class _Part:
    files: Sequence[_File]
    min_score: float
    keep_copies: bool

    def __call__(self, decoded: Decoded) -> tuple[list[bytes], list[int]]:
        table, decoder = decoded.table, decoded.decoder
        scores = decoder.scores(decoded.block, decoded.links)
        copy = np.zeros(len(table), bool) if self.keep_copies else copies(table)
        good = rounded(scores) >= self.min_score  # as records show it
        skipped, kept = np.isnan(scores), good & ~copy
        aligned = Aligned(*over_pieces(table, decoded.links), scores, decoder.method.ALIGNS_PHRASES)
        parts = [_written(aligned, kept == file.kept, file.form) for file in self.files]
        return parts, [int(x.sum()) for x in (kept, ~(good | copy | skipped), copy, skipped)]


def _written(aligned: Aligned, chosen: np.ndarray, form: str) -> bytes:
    table, links, scores, phrases = aligned
    if form in _RECORDS:
        assert scores is not None
        sizes = np.diff(links.offsets)
        offsets = np.concatenate([[0], np.cumsum(sizes[chosen])])
        links = Links(offsets, *(column[np.repeat(chosen, sizes)] for column in links[1:]))
        return FORMATS[form].part(Aligned(table.filter(chosen), links, scores[chosen], phrases))
    sides = [form] if form in SIDES else SIDES
    texts = [table[f"{side}_text"].combine_chunks().filter(chosen) for side in sides]
    if form not in SIDES:
        texts = [pc.ascii_trim(pc.replace_substring(text, "\t", " "), " ") for text in texts]
    return joined_lines(texts, _SEPARATORS.get(form, ""))
