"""Answering each line of stdin as it arrives, in this process and without Beam."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

from wordweave.core.options import STDIO, Output
from wordweave.core.reporter import Reporter
from wordweave.corpus.blocks import Checker, RawBlock
from wordweave.corpus.stdin import (
    NAME,
    arriving_blocks,
    arriving_records,
    is_json_lines,
    is_line_by_line,
    read_ahead,
)
from wordweave.decoding.decoder import Decoder, ModelChoice
from wordweave.decoding.language_check import LanguageCheck
from wordweave.decoding.renderer import Decoded, InFormat
from wordweave.decoding.tokenizer import misfit
from wordweave.files.streams import open_pipe, output_file
from wordweave.formats.links.write import FORMATS
from wordweave.models.method import Syntax
from wordweave.pipeline.hints import Knowledge
from wordweave.pipeline.options import CorpusFiles, Execution, Hints, available_cores

_BLOCK_PAIRS = 2500  # few enough for a full read to keep several threads busy


class Streamed(NamedTuple):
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
    """Return None, with stdin as it was, if this is work for a job."""
    format = FORMATS[output.format_name]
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
        knowledge = Knowledge.for_model(hints, model, corpus.reading.encoding)
        decoder = Decoder(model.with_glossary(knowledge.table(lambda lines: ())), threads=1)
        _ = decoder.encoder
        return decoder

    with open_pipe(STDIO) as pipe:
        # A client that is not ready yet should not have to wait for the model later.
        ready = load() if pipe.is_silent() and not hints.glossary else None
        first_line = pipe.peek_line()
        if not is_line_by_line(first_line, corpus.reading):
            reporter.note(
                "reading stdin to its end first; only UTF-8 that starts with a pair or a record, "
                "or has --input-format joint or jsonl, is answered line by line"
            )
            return None
    reads = read_ahead(STDIO)
    arriving = arriving_records if is_json_lines(first_line, corpus.reading) else arriving_blocks
    decoder, render = ready or load(), InFormat(output.format_name)
    checker, made = Checker(corpus.strict, partial(misfit, model, corpus.reading)), 0
    languages = LanguageCheck(model, decoder.words)

    def answer(raw: RawBlock) -> tuple[Decoded, bytes]:
        table = raw.table()
        block = decoder.block(table)
        decoded = Decoded(table, block, decoder.links(block), decoder)
        return decoded, render(decoded)[0][0]

    def parts() -> Iterator[bytes]:
        nonlocal made
        for blocks in arriving(reads, corpus.reading, model.block_pairs(_BLOCK_PAIRS)):
            for decoded, part in pool.map(answer, blocks):
                languages.arriving(NAME, decoded.table)
                checker.see(NAME, decoded.table)
                made += len(decoded.links.source)
                yield part
            out.flush()

    threads = execution.threads or available_cores()
    with ThreadPoolExecutor(threads, "wordweave") as pool, output_file(STDIO) as out:
        format.join(parts(), out, 0)
    for warning in checker.finish(NAME):
        reporter.warn(warning)
    return Streamed(checker.lines, made)
