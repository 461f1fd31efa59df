"""A batch of pairs as read: turning it into tokens, and counting its problems."""

import dataclasses
import json
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.options import ReadOptions
from wordweave.core.problems import MAX_TOKENS, Problem, Problems, Taken
from wordweave.core.reporter import Reporter
from wordweave.corpus.positions import covers_of
from wordweave.corpus.raw_text import Evidence
from wordweave.corpus.rows import TREE_COLUMNS
from wordweave.corpus.subwords import join_pieces, without_lone_marks, without_marks
from wordweave.corpus.tokens import BARS, split_sides, split_tokens, token_ranges, tokenise
from wordweave.files.arrow import without_unused
from wordweave.models.kernels.strings import split_at_blanks

SKIPS = np.array([problem.skips for problem in Problem])
# From the text of a side, by its name, to its tokens and their offsets.
Tokenise = Callable[[pa.Array, str], tuple[pa.Array, pa.Array]]

_NOTES = b"notes"
_FIRST_ROWS = 2000  # by which text is judged to fit a model
HEAD_LINES = 200  # of each file, by which text is judged to be raw, with a sample of the others
_SAMPLE_STRIDE = 64


@dataclass(frozen=True)
class Batch:
    """Pairs that are read but not yet split. `table` may run on any thread."""

    raw: pa.Table
    options: ReadOptions = ReadOptions()  # noqa: RUF009
    separator: str = BARS
    notes: tuple[str, ...] = ()  # warnings about its files as a whole
    taken: Taken | None = None
    file: str = ""  # the name of its source file

    def __len__(self) -> int:
        return len(self.raw)

    def table(self, tokenise: Tokenise | None = None) -> pa.Table:
        """Return one row for every pair, in one chunk. `tokenise` overrules the options.

        line            int64, one-based, in the source file
        problem         uint8, a Problem
        source, target  list<dictionary<int32, string>>, the words, not normalised; empty if skipped
        id              string, if the corpus has ids
        fields          string, with `verbatim`: a JSON object of a record's other fields, if any
        unit            string, with `verbatim`: the XML of a TMX unit
        {side}_offsets  list<[start, end)> of the tokens in code points, if they are ICU's
        {side}_tokens, _covers
                        if positions do not count the words; see `positions`
        {side}_text     string, with `verbatim`: as `texts` gives it
        {side}_heads, _tags, _relations, _spans
                        for a side read from trees; null where a sentence has none
        """
        raw, problem = self._sides()
        words, extras = {}, dict[str, pa.Array]()
        for side in SIDES:
            words[side], more = self._words(raw, side, tokenise)
            extras |= {f"{side}_{name}": lists for name, lists in more.items()}
        if self.options.subwords:
            problem = worse(problem, _length_problems(*(extras[f"{x}_tokens"] for x in SIDES)))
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

    def evidence(self) -> Evidence:
        """Count the raw and the tokenised sentences in a sample, which line numbers choose."""
        lines = self.raw["line"].to_numpy()
        sample = self.raw.filter((lines <= HEAD_LINES) | (lines % _SAMPLE_STRIDE == 0))
        raw, _ = dataclasses.replace(self, raw=sample)._sides()
        sides: list[list[str]] = [
            raw[f"{x}_text"].to_pylist() if f"{x}_text" in raw else [] for x in SIDES
        ]
        if scheme := self.options.subwords:
            sides = [[without_marks(text, scheme) for text in texts] for texts in sides]
        return Evidence.of(*sides)

    def _words(
        self, raw: dict[str, pa.Array], side: str, custom: Tokenise | None
    ) -> tuple[pa.Array, dict[str, pa.Array]]:
        """Return a side's words, and those of its offsets, tokens and covers that it has."""
        text, given, options = raw.get(f"{side}_text"), raw.get(f"{side}_words"), self.options
        if text is None:
            return given, {}
        is_raw, unspaced = (each[SIDES.index(side)] for each in (options.raw, options.unspaced))
        if options.subwords:
            pieces = _given_first(given, split_tokens(text))
            words, covers = join_pieces(pieces, options.subwords, is_raw, options.piece_marks)
            return words, {"tokens": pieces, "covers": covers}
        if custom or (is_raw and (options.tokenize or unspaced)):
            words, offsets = custom(text, side) if custom else tokenise(text, options.placeholders)
            return _given_first(given, words), {"offsets": offsets}
        spaced = split_at_blanks(text)
        if not (is_raw or options.tokenize):
            spaced = _given_first(given, spaced)
            joined = without_lone_marks(spaced) if options.piece_marks else None
            return (
                (joined.words, {"tokens": spaced, "covers": joined.covers})
                if joined
                else (spaced, {})
            )
        # The words are ICU's and the tokens are between spaces, or the other way round.
        both = tokenise(text, options.placeholders, spaced), (spaced, token_ranges(text, spaced))
        (words, ranges), (tokens, offsets) = both if is_raw else both[::-1]
        more = {"tokens": tokens, "covers": covers_of(ranges, offsets)}
        if given is not None:
            rows = pa.array(np.arange(len(given)), mask=given.is_valid().to_numpy(False))
            more = {name: lists.take(rows) for name, lists in more.items()}
        return _given_first(given, words), more | ({} if is_raw else {"offsets": offsets})


def _given_first(given: pa.Array | None, words: pa.Array) -> pa.Array:
    """Return the tokens that the input gives as lists, and in its other rows the `words`."""
    return words if given is None else pc.coalesce(given, words.cast(pa.list_(pa.string())))


def problems_in(name: str, table: pa.Table) -> Problems:
    """Return the problems of a table of Batch.table."""
    problems = Problems.of(name, table["line"].to_numpy(), table["problem"].to_numpy())
    problems.notes, taken = json.loads((table.schema.metadata or {}).get(_NOTES, "[[], null]"))
    if taken:
        problems.taken = {Taken(taken[0], tuple(taken[1])): [name]}
    return problems


class ProblemCounter:
    """Counts the problems of a corpus that is read in this process, and reports them."""

    def __init__(
        self,
        reporter: Reporter,
        check_first: Callable[[pa.Table], str | None] = lambda table: None,
    ) -> None:
        """Start counting. `check_first` gets the first pairs, and may return a warning."""
        self._reporter, self._check_first = reporter, check_first
        self._lines = self._usable = 0
        self._problems = Problems()
        self._first: list[pa.Table] = []

    def add(self, file: str, table: pa.Table) -> None:
        """Count the next table's problems. A strict reporter fails at the first."""
        self._problems.add(problems_in(file, table))
        self._usable += int(np.count_nonzero(~SKIPS[table["problem"].to_numpy()]))
        if self._lines < _FIRST_ROWS:
            self._first.append(table.slice(0, _FIRST_ROWS - self._lines))
        self._lines += len(table)
        if self._lines >= _FIRST_ROWS:
            self._check_tokens()
        if self._reporter.strict:
            self._reporter.warn_of_input(*self._problems.warnings(strict=True))

    def finish(self, name: str) -> None:
        """Refuse a corpus without a usable pair, and warn of the other problems."""
        self._check_tokens()
        if not self._usable:
            raise self._problems.no_usable_pair(name)
        self._problems.report(self._reporter)

    def _check_tokens(self) -> None:
        if self._first:
            table = pa.concat_tables(self._first, promote_options="default")
            if warning := self._check_first(table):
                self._problems.notes.insert(0, warning)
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
    lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
    values = lists.flatten()
    if lengths[rows].any():
        values = values.filter(np.repeat(~rows, lengths))
        if pa.types.is_dictionary(values.type):
            values = without_unused(values)
    offsets = np.concatenate([[0], np.cumsum(np.where(rows, 0, lengths))]).astype(np.int32)
    return pa.ListArray.from_arrays(
        offsets, values, mask=lists.is_null() if lists.null_count else None
    )
