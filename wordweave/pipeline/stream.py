"""Answering each line of stdin as it arrives, in this process and without Beam."""

from collections.abc import Iterator
from typing import NamedTuple

from wordweave.core.options import STDIO, CorpusFiles, Output
from wordweave.core.reporter import Reporter
from wordweave.core.threads import available_cores
from wordweave.corpus.batch import HEAD_LINES, Batch
from wordweave.corpus.raw_text import Evidence, check_bare_positions, with_unspaced
from wordweave.corpus.stdin import StreamCorpus, is_line_by_line
from wordweave.decoding.decoder import Decoder, ModelChoice
from wordweave.decoding.in_process import BATCH_PAIRS, decode_batches
from wordweave.decoding.renderer import InFormat
from wordweave.files.streams import open_pipe, output_file
from wordweave.formats.links.write import format_of
from wordweave.models.method import Syntax
from wordweave.pipeline.hints import KnownPairs
from wordweave.pipeline.options import Execution, Hints


class Streamed(NamedTuple):
    """The numbers of pairs and links that were written."""

    lines: int
    links: int


def stream(
    corpus: CorpusFiles,
    execution: Execution,
    reporter: Reporter,
    model: ModelChoice,
    hints: Hints,
    output: Output,
) -> Streamed | None:
    """Align stdin to stdout as it arrives. If that needs a job, return None and read nothing."""
    format = format_of(output)
    if (
        [*corpus.patterns, output.path] != [STDIO, STDIO]
        or format.binary
        or execution.runner
        or execution.beam_options
        or hints.known_links
        or hints.glossary == STDIO
        or model.method().syntax() in (Syntax.SOURCE, Syntax.EITHER_SIDE)
    ):
        return None

    def load() -> Decoder:
        known_pairs = KnownPairs.for_model(hints, model, corpus)
        decoder = Decoder(
            model.with_glossary(known_pairs.table(lambda lines: (), corpus.reading)), threads=1
        )
        _ = decoder.encoder
        return decoder

    with open_pipe(STDIO) as pipe:
        # A client that is not ready yet should not have to wait for the model later.
        ready = load() if pipe.is_silent() and not hints.glossary else None
    source = StreamCorpus(corpus.reading)
    if not is_line_by_line(source.first_line(), corpus.reading):
        reporter.note(
            "reading stdin to its end first; only UTF-8 that starts with a pair or a record, "
            "or has --input-format joint or jsonl, is answered line by line"
        )
        return None
    source = source.with_unspaced_sides()
    if output.is_bare:
        check_bare_positions(source.name, source.reading)
    batches = _still_spaced(source, source.batches(model.block_pairs(BATCH_PAIRS)))
    decoder, render = ready or load(), InFormat(output)
    threads, lines, links = execution.threads or available_cores(), 0, 0

    def parts() -> Iterator[bytes]:
        nonlocal lines, links
        for batch, decoded in decode_batches(source, batches, decoder, reporter, threads):
            lines, links = lines + len(batch), links + len(decoded.links.source)
            yield render(decoded)[0][0]
            out.flush()

    with output_file(STDIO) as out:
        format.join(parts(), out, 0)
    return Streamed(lines, links)


def _still_spaced(source: StreamCorpus, batches: Iterator[Batch]) -> Iterator[Batch]:
    """Yield the batches, but stop if a side lacks spaces and its first line did not show that."""
    evidence, lines = Evidence(), 0
    for batch in batches:
        if lines < HEAD_LINES and not any(source.reading.unspaced):
            evidence, lines = Evidence.total([evidence, batch.evidence()]), lines + len(batch)
            check_bare_positions(source.name, with_unspaced(source.reading, evidence))
        yield batch
