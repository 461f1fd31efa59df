"""A block of pairs as read: turning it into tokens, and counting its problems."""

import json
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.options import ReadOptions
from wordweave.core.problems import MAX_TOKENS, Findings, Problem, Taken
from wordweave.corpus.rows import TREE_COLUMNS
from wordweave.corpus.subwords import join_pieces
from wordweave.corpus.tokens import (
    BARS,
    looks_untokenised,
    split_sides,
    split_tokens,
    tokenise,
)
from wordweave.models.kernels.strings import split_at_blanks

SKIPS = np.array([problem.skips for problem in Problem])
_NOTES = b"notes"
_FIRST_ROWS = 2000  # by which text is judged to be tokenised or not


@dataclass(frozen=True)
class RawBlock:
    """Pairs that are read but not yet split. `table` may run on any thread."""

    raw: pa.Table
    options: ReadOptions = ReadOptions()  # noqa: RUF009
    separator: str = BARS
    notes: tuple[str, ...] = ()  # warnings about its files as a whole
    taken: Taken | None = None

    def __len__(self) -> int:
        return len(self.raw)

    def table(self) -> pa.Table:
        """Return one row for every pair, in one chunk.

        line            int64, one-based, in the source file
        problem         uint8, a Problem
        source, target  list<dictionary<int32, string>>, surface tokens; empty when skipped
        id              string, if the corpus has ids
        fields          string, with `verbatim`: a JSON object of a record's other fields, if any
        unit            string, with `verbatim`: the XML of a TMX unit
        {side}_offsets  list<[start, end)> in code points, with `tokenize`
        {side}_pieces   list<string>, with `subwords`; source and target then hold whole words
        {side}_widths   list<int32>, likewise: how many pieces each word has
        {side}_text     string, with `verbatim`: as `texts` gives it
        {side}_heads, _tags, _relations, _spans
                        for a side read from trees; null where a sentence has none
        """
        raw, problem = self._sides()
        words, extras = {}, {}
        for side in SIDES:
            words[side], offsets = self._words(raw.get(f"{side}_text"), raw.get(f"{side}_words"))
            if offsets is not None:
                extras[f"{side}_offsets"] = offsets
        problem = worse(problem, _length_problems(words["source"], words["target"]))
        if self.options.subwords:
            for side in SIDES:
                extras[f"{side}_pieces"] = words[side]
                words[side], extras[f"{side}_widths"] = join_pieces(
                    words[side], self.options.subwords, self.options.tokenize
                )
            problem = worse(problem, _length_problems(words["source"], words["target"]))
        skipped = SKIPS[problem]

        columns = {"line": raw["line"], "problem": pa.array(problem)}
        for side in SIDES:
            kept = _emptied(words[side], skipped)
            columns[side] = pa.ListArray.from_arrays(kept.offsets, kept.values.dictionary_encode())
        columns |= {name: raw[name] for name in ("id", "fields", "unit") if name in raw}
        columns |= {name: _emptied(lists, skipped) for name, lists in extras.items()}
        if self.options.verbatim:
            columns |= {f"{side}_text": _text(raw, side) for side in SIDES}
        for name in (f"{side}_{part}" for side in SIDES for part in TREE_COLUMNS):
            if name in raw:
                columns[name] = raw[name].take(pa.array(np.arange(len(self)), mask=skipped))
        told = {_NOTES: json.dumps([self.notes, self.taken])} if self.notes or self.taken else None
        return pa.table(columns, metadata=told)

    def texts(self) -> tuple[pa.Array, pa.Array, np.ndarray]:
        """Return the unsplit sides, and the problems so far. Given tokens are joined by spaces."""
        raw, problem = self._sides()
        return _text(raw, "source"), _text(raw, "target"), problem

    def _sides(self) -> tuple[dict[str, pa.Array], np.ndarray]:
        raw = {name: self.raw[name].combine_chunks() for name in self.raw.column_names}
        problem = raw["problem"].to_numpy()
        if "joint" in raw:
            raw["source_text"], target, found = split_sides(raw["joint"], self.separator)
            unsplit = found == Problem.NO_SEPARATOR
            raw["target_text"] = pc.if_else(unsplit, "", target) if unsplit.any() else target
            problem = worse(problem, found)
        return raw, problem

    def _words(self, text: pa.Array, given: pa.Array) -> tuple[pa.Array, pa.Array | None]:
        """Return a side's tokens and their offsets. Tokens that the file gives stay as they are."""
        if text is None:
            return given, None
        if given is None and not (self.options.tokenize or self.options.subwords):
            return split_at_blanks(text), None
        whole = self.options.tokenize and not self.options.subwords
        placeholders = self.options.placeholders
        words, offsets = tokenise(text, placeholders) if whole else (split_tokens(text), None)
        return (words if given is None else pc.coalesce(given, words)), offsets


def findings_in(name: str, table: pa.Table) -> Findings:
    """The problems of a table of RawBlock.table."""
    findings = Findings.of(name, table["line"].to_numpy(), table["problem"].to_numpy())
    findings.notes, taken = json.loads((table.schema.metadata or {}).get(_NOTES, "[[], null]"))
    if taken:
        findings.taken = {Taken(taken[0], tuple(taken[1])): [name]}
    return findings


class Checker:
    """The problems of a corpus that is read in this process, told as a job would tell them."""

    def __init__(
        self, strict: bool, misfit: Callable[[list[pa.Table]], str | None] = lambda tables: None
    ) -> None:
        """`misfit` gives any warning that the first pairs do not fit a model."""
        self._misfit = misfit
        self.lines = self._usable = 0
        self._strict, self._findings = strict, Findings()
        self._first: list[pa.Table] = []
        self._name = ""

    def see(self, name: str, table: pa.Table) -> None:
        """Take in the next block. If strict, fail at its first problem."""
        problems = table["problem"].to_numpy()
        self._findings.add(findings_in(name, table))
        self._usable += int(np.count_nonzero(~SKIPS[problems]))
        if self.lines < _FIRST_ROWS:
            self._name = name
            self._first.append(table.slice(0, _FIRST_ROWS - self.lines))
        self.lines += len(table)
        if self.lines >= _FIRST_ROWS:
            self._judge_tokens()
        if self._strict:
            self._findings.warnings(strict=True)

    def finish(self, names: str) -> list[str]:
        """Refuse a corpus without a usable pair, and return warnings of the rest."""
        self._judge_tokens()
        if not self._usable:
            raise self._findings.no_usable_pair(names)
        return self._findings.warnings(self._strict)

    def summary(self) -> list[str]:
        return self._findings.summary()

    def _judge_tokens(self) -> None:
        if self._first:
            table = pa.concat_tables(self._first, promote_options="default")
            if looks_untokenised(table):
                self._findings.untokenised = self._name
            self._findings.misfit = self._misfit([table])
            self._first = []


def worse(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Choose one Problem a pair: the first, unless it is none or only the second skips."""
    return np.where((first == Problem.NONE) | (SKIPS[second] & ~SKIPS[first]), second, first)


def _text(raw: dict[str, pa.Array], side: str) -> pa.Array:
    text, given = raw.get(f"{side}_text"), raw.get(f"{side}_words")
    if given is None:
        return text
    joined = pc.replace_substring_regex(pc.binary_join(given, " "), r"[\r\n]", " ")
    return joined if text is None else pc.coalesce(joined, text)


def _length_problems(source: pa.Array, target: pa.Array) -> np.ndarray:
    lengths = np.stack([pc.list_value_length(side).to_numpy() for side in (source, target)])
    shortest, longest = lengths.min(axis=0), lengths.max(axis=0)
    return np.select(
        [longest == 0, shortest == 0, longest > MAX_TOKENS],
        [Problem.BLANK_LINE, Problem.EMPTY_SIDE, Problem.TOO_MANY_TOKENS],
    ).astype(np.uint8)


def _emptied(lists: pa.Array, rows: np.ndarray) -> pa.Array:
    """Return the lists with the marked rows empty, and no values left over from them."""
    lengths = pc.list_value_length(lists).to_numpy()
    values = lists.flatten()
    if lengths[rows].any():
        values = values.filter(np.repeat(~rows, lengths))
        if pa.types.is_dictionary(values.type):
            used = values.indices.dictionary_encode()
            words = values.dictionary.take(used.dictionary)
            values = pa.DictionaryArray.from_arrays(used.indices, words)
    offsets = np.concatenate([[0], np.cumsum(np.where(rows, 0, lengths))]).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, values)
