"""fast_align and its force_align.py: training, the table of -p, and aligning with a table."""

import json
import math
import sys
import zlib
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave import files
from wordweave.core.block import SIDES
from wordweave.core.links import Links, inverted
from wordweave.core.options import STDIO, ReadOptions
from wordweave.core.problems import Problem, Problems
from wordweave.core.reporter import Reporter
from wordweave.core.vocabulary import Vocabularies, Vocabulary
from wordweave.corpus.batch import HEAD_LINES, Batch, problems_in
from wordweave.corpus.ids import encode, normalised, offsets_of
from wordweave.corpus.positions import as_written, directed_token_links
from wordweave.corpus.raw_text import check_bare_positions, with_unspaced
from wordweave.corpus.stdin import JointLines
from wordweave.corpus.tokens import BARS, split_sides, split_tokens
from wordweave.decoding.decoder import Decoded, Decoder, choose_model
from wordweave.decoding.language_check import LanguageCheck
from wordweave.decoding.tokenizer import Tokenizer
from wordweave.files.streams import (
    Input,
    check_outputs,
    input_file,
    is_pipe,
    output_file,
    read_chunks,
)
from wordweave.files.text_columns import decimals, joined_lines, numerals
from wordweave.formats.links.pharaoh import write_direction, write_links
from wordweave.lexicon.formats import FAST_ALIGN_NULL, conditional, read_fast_align_table
from wordweave.lexicon.word_table import word_table
from wordweave.models import registry
from wordweave.models.lexicons.glossary import glossary_counts
from wordweave.models.method import GLOSSARY
from wordweave.models.symmetrize import symmetrize
from wordweave.pipeline.options import SHARD_SIZE, Run, Training

_MIN_COUNT = 0.01
_TENSION = 4  # fast_align's default
_NOTE = "table.json"  # in the model folder: which table it belongs to
# A straight line from our score to fast_align's, which puts true and mismatched pairs of Hansards
# near where it puts them: a word's cost at a score of 0, and at 1.
_COST = 13.0, 0.1


def fast_align(run: Run, reverse: bool, scores: bool, table: str | None) -> None:
    """Train and write links to stdout, and the table and its model if a table is named."""
    from wordweave.dropins.jobs import train_and_write  # aligning with a table does without Beam

    if table:
        check_outputs([table], run.corpus.patterns)
    kept = _model_folder(table) if table and not is_pipe(table) else None
    with files.temporary_folder() if table and not kept else nullcontext() as scratch:
        folder = f"{scratch}/model" if scratch else kept
        render, rule = _FastAlignLines(reverse, scores), "reverse" if reverse else "forward"
        ratios = train_and_write(run, Training(overwrite=True), rule, render, [STDIO], folder)
        if table and folder:
            _write_table(Decoder(choose_model(folder)), reverse, table)
    if table and kept:
        _claim_table(table, reverse)
    # force_align.py looks for these two lines.
    ratio = math.fsum(total for total, _ in ratios) / sum(pairs for _, pairs in ratios)
    print(f"expected target length = source length * {ratio:g}", file=sys.stderr)
    print(f"     final tension: {_TENSION}", file=sys.stderr)


@dataclass(frozen=True)
class _FastAlignLines:
    """Its summary is the sum of the pairs' length ratios, and their number."""

    reverse: bool
    scores: bool

    def __call__(self, decoded: Decoded) -> tuple[list[bytes], tuple[float, int]]:
        block, links = decoded.block, decoded.links
        generated, given = (np.diff(block[x].offsets) for x in (not self.reverse, self.reverse))
        written = directed_token_links(decoded.table, links, SIDES[not self.reverse])
        text = write_direction(written, self.reverse)
        if self.scores:
            scores = _log_probabilities(decoded.decoder.scores(block, links), generated)
            text = joined_lines([_as_array(text), numerals(scores)], " ||| ")
        ratios = generated[given > 0] / given[given > 0]
        return [text], (float(ratios.sum()), len(ratios))


def _write_table(decoder: Decoder, reverse: bool, path: str) -> None:
    # NULL generates words but is never generated, so it takes no share of a word's own row.
    linked, whole = (
        word_table(decoder.words, decoder.lexicon, _MIN_COUNT, unlinked=x) for x in (False, True)
    )
    from_null = whole.filter(whole["target" if reverse else "source"].is_null())
    table = pa.concat_tables([from_null, linked])
    with output_file(path) as stream:
        for given, generated, shares in conditional(table, reverse, FAST_ALIGN_NULL):
            logs = decimals(np.log(shares.to_numpy()), 6)
            stream.write(joined_lines([given, generated, logs], "\t"))


def _model_folder(table: str) -> str:
    return f"{table}.wordweave"


def _claim_table(table: str, reverse: bool) -> None:
    """Record that the model beside a table is the one that the table came from."""
    note = {"crc32": _checksum(input_file(table)), "reverse": reverse}
    files.write(f"{_model_folder(table)}/{_NOTE}", json.dumps(note).encode())


def _checksum(input: Input) -> int:
    checksum = 0
    for chunk in read_chunks(input):
        checksum = zlib.crc32(chunk, checksum)
    return checksum


def align_with_table(table: str, reverse: bool, path: str, reporter: Reporter) -> float:
    """Write `source ||| target ||| links ||| score` lines, and return the sum of the scores."""
    direction, sums = _Table.load(table, reverse, reporter), []

    def answer(batch: Batch, table: pa.Table) -> bytes:
        links, scores = direction.align(batch, SIDES[not reverse])
        generated = np.diff(offsets_of(as_written(table)[SIDES[not reverse]].combine_chunks()))
        scores = _log_probabilities(scores, generated)
        sums.append(scores.sum())
        fields = [
            *_sides(batch.raw["joint"].combine_chunks()),
            _as_array(write_direction(links, reverse)),
            numerals(scores),
        ]
        # An empty field leaves one space between its bars.
        spaced = [pc.replace_substring_regex(x, "^(.)", r" \1") for x in fields[1:]]
        return joined_lines([fields[0], *spaced], " |||")

    _serve(path, answer, reporter)
    return float(sum(sums))


def force_align(forward: str, reverse: str, rule: str, reporter: Reporter) -> None:
    """Answer each line of stdin with both tables' links, combined."""
    both = _Table.load(forward, False, reporter), _Table.load(reverse, True, reporter)

    def answer(batch: Batch, table: pa.Table) -> bytes:
        links = both[0].align(batch, "target")[0], both[1].align(batch, "source")[0]
        return write_links(symmetrize(*links, rule))

    _serve(STDIO, answer, reporter)


class _Table(NamedTuple):
    """A table made ready to align: ours, with its model beside it, or the original's."""

    method: Any  # a Method that is Directed
    parameters: Any
    words: Vocabularies
    tokenizer: Tokenizer  # for the input's sides
    reverse: bool  # the model's direction
    swapped: bool = False  # whether the input's sides are the model's the other way round
    check: LanguageCheck | None = None

    @classmethod
    def load(cls, table: str, reverse: bool, reporter: Reporter) -> "_Table":
        """Load the table at a path. `reverse` is fast_align's -r, as given now."""
        input, folder = input_file(table), _model_folder(table)
        try:
            note = json.loads(files.read(f"{folder}/{_NOTE}"))
            saved = bool(note["reverse"]) if note["crc32"] == _checksum(input) else None
        except (FileNotFoundError, NotADirectoryError, ValueError, TypeError, KeyError):
            saved = None
        if saved is not None:
            model = Decoder(choose_model(folder))
            used = replace(model.choice, reverse=saved != reverse)
            tokenizer, check = (
                Tokenizer(used.reading(), used.words()),
                LanguageCheck(used, reversible=False),
            )
            return cls(
                model.method, model.parameters, model.words, tokenizer, saved, used.reverse, check
            )
        glossary = read_fast_align_table(input, reverse)
        reporter.warn(
            f"{input.name}: {folder} does not hold its model, so it is read as a lexicon; "
            "for better links, train again with wordweave fast_align -p"
        )
        words = Vocabularies(_vocabulary(glossary, "source"), _vocabulary(glossary, "target"))
        method = registry.create(registry.DEFAULT, {})
        tables = {GLOSSARY: glossary_counts(glossary, words)}
        return cls(
            method, method.load(words, tables), words, Tokenizer(ReadOptions(), words), reverse
        )

    def align(self, batch: Batch, generated: str) -> tuple[Links, np.ndarray]:
        """Return a batch's links, at most one for each `generated` token, and its scores."""
        text = replace(batch, options=self.tokenizer.reading).table()
        table = normalised(text, keep_case=False)
        known = self.words.swapped() if self.swapped else self.words
        block = encode(table, known, trees=False)
        if self.tokenizer.has_glued_words(block):
            table = normalised(self.tokenizer.split_raw_rows(text), keep_case=False)
            block = encode(table, known, trees=False)
        block = block.swapped() if self.swapped else block
        if self.check:
            self.check.arriving("the input", table)
        links = self.method.directions(self.parameters, block)[self.reverse]
        scores = self.method.scores(self.parameters, block, links)
        return directed_token_links(
            table, inverted(links) if self.swapped else links, generated
        ), scores


def _vocabulary(glossary: pa.Table, side: str) -> Vocabulary:
    """Return the words of one side of a table, counted by their partners.

    A table has no word counts, but a frequent word is paired with many others.
    """
    found = pc.value_counts(glossary[side].combine_chunks())
    counts = found.field("counts").to_numpy().astype(np.int64)
    return Vocabulary(found.field("values").to_pylist(), counts)


def _serve(path: str, answer: Callable[[Batch, pa.Table], bytes], reporter: Reporter) -> None:
    """Write the answer to each batch of lines as it arrives, given the batch and its table."""
    problems, corpus = Problems(), JointLines(path)
    with output_file(STDIO) as stream:
        for batch in corpus.batches(SHARD_SIZE):
            table = batch.table()
            if table["line"][0].as_py() <= HEAD_LINES:
                check_bare_positions(corpus.name, with_unspaced(corpus.reading, batch.evidence()))
            problems.add(problems_in(batch.file, table))
            stream.write(answer(batch, table))
            stream.flush()
    problems.report(reporter)


def _sides(lines: pa.Array) -> list[pa.Array]:
    source, target, problems = split_sides(lines, BARS)
    clear = problems == Problem.NONE
    return [pc.if_else(clear, pc.binary_join(split_tokens(x), " "), "") for x in (source, target)]


def _log_probabilities(scores: np.ndarray, generated: np.ndarray) -> np.ndarray:
    """fast_align's scale: negative, higher is better, and a sum over the generated words."""
    costs = np.interp(np.nan_to_num(scores), (0, 1), _COST)
    # A skipped pair has no words, and has to rank below others of any length.
    return -costs * np.where(generated > 0, generated, 10_000)


def _as_array(lines: bytes) -> pa.Array:
    return pc.split_pattern(pa.array([lines.decode()]), "\n").values[:-1]
