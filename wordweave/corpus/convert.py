"""Copying a corpus's pairs into another format, without aligning them."""

from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.options import CorpusFiles
from wordweave.core.problems import Problem, Problems
from wordweave.core.reporter import Reporter
from wordweave.corpus.batch import SKIPS, Batch, worse
from wordweave.corpus.corpus import FileCorpus, open_corpus
from wordweave.corpus.repeats import Repeats
from wordweave.corpus.write import (
    CsvWriter,
    JointWriter,
    JsonLinesWriter,
    TmxWriter,
    TsvWriter,
    Writer,
)
from wordweave.files.streams import output_file

_BATCH_PAIRS = 10_000


def convert(
    named: CorpusFiles,
    output: str,
    format: str,
    languages: str | None,
    drop: Collection[str],
    reporter: Reporter,
) -> int:
    """Write a corpus's usable pairs as joint, tsv, csv, jsonl or tmx, and return their number."""
    repeats, problems, written = Repeats(drop), Problems(), 0

    def tables(corpus: FileCorpus) -> Iterator[pa.Table]:
        nonlocal written
        usable = 0
        for batch in corpus.read_with(verbatim=format == "tmx").batches(_BATCH_PAIRS):
            table = _usable_pairs(batch, problems)
            usable += len(table)
            table = repeats.kept(table) if drop or format == "tmx" else table
            written += len(table)
            yield table if format in ("tmx", "jsonl") else table.select(SIDES)
        if not usable:
            raise problems.no_usable_pair(corpus.name)
        problems.report(reporter, "left out")  # if that fails, the file is not written

    with open_corpus(named, [output]) as corpus:
        writer = _writer(corpus, format, languages)
        with output_file(output) as stream:
            writer.write(tables(corpus), stream)
    for line in repeats.summary():
        reporter.note(line)
    return written


def _writer(corpus: FileCorpus, format: str, languages: str | None) -> Writer:
    if format == "tmx":
        return TmxWriter(corpus.languages_for("TMX", languages), corpus.tmx_header())
    tables = {"tsv": TsvWriter(SIDES), "csv": CsvWriter(SIDES), "jsonl": JsonLinesWriter()}
    return tables.get(format, JointWriter())


def _usable_pairs(batch: Batch, problems: Problems) -> pa.Table:
    """Return a batch's texts with any ids and TMX units, and count the problems of the rest."""
    *texts, found = batch.texts()
    texts = [pc.utf8_trim_whitespace(text) for text in texts]
    source, target = (pc.binary_length(text).to_numpy() == 0 for text in texts)
    empty = np.select([source & target, source | target], [Problem.BLANK_LINE, Problem.EMPTY_SIDE])
    found = worse(found, empty)
    own = Problems.of(batch.file, batch.raw["line"].to_numpy(), found)
    own.notes, own.taken = list(batch.notes), {batch.taken: [batch.file]} if batch.taken else {}
    problems.add(own)
    kept = {name: batch.raw[name] for name in ("id", "unit") if name in batch.raw.column_names}
    return pa.table(kept | dict(zip(SIDES, texts, strict=True))).filter(~SKIPS[found])
