"""Lexicon files: written for spreadsheets, Moses and Marian, and read from other aligners."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.errors import InputError
from wordweave.core.vocabulary import normalise
from wordweave.files.spreadsheet import guarded, quoted
from wordweave.files.streams import Input
from wordweave.files.text import line_arrays
from wordweave.files.text_columns import decimals, joined_lines
from wordweave.lexicon.word_table import FORWARD, REVERSE

_ROWS_AT_ONCE = 100_000
_INNER_FORMULA = r'([,;\r\n])([ "]*[=+\-@])'
_SIGN = r"^[=+\-@]$"  # harmless in a cell of its own

FAST_ALIGN_NULL = "<eps>"
_EFLOMAL_NULL = "<NULL>"
_MIN_WEIGHT = 0.002  # less is negligible next to the default method's back-off
_PRIOR_LINKS = 1.0  # added to each word's, so that one link is no certainty
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TABLE_LINE = (
    rf"^[ \t]*(?P<source>[^ \t]+)[ \t]+(?P<target>[^ \t]+)[ \t]+(?P<weight>{_NUMBER}|-inf)[ \t]*$"
)
_LEX_LINE = rf"^LEX\t(?P<source>[^\t ]+)\t(?P<target>[^\t ]+)\t *(?P<weight>{_NUMBER})[ \t]*$"
_OTHER_PRIOR = rf"^(?:FER[FR]\t[^\t]+|HMM[FR])\t-?\d+\t *{_NUMBER}[ \t]*$|^[ \t]*$"


def tsv_lines(table: pa.Table, verbatim: bool, named_csv: bool = False) -> Iterator[bytes]:
    """Yield a word table as TSV. `named_csv` also guards formulas after commas and semicolons."""
    yield ("\t".join(table.column_names) + "\n").encode()
    for rows in table.to_batches(_ROWS_AT_ONCE):
        words = [rows[side] for side in SIDES]
        if named_csv and not verbatim:
            words = [pc.replace_substring_regex(x, _INNER_FORMULA, r"\1'\2") for x in words]
            words[0] = pc.replace_substring_regex(words[0], _SIGN, r"'\0")
        words = [_cells(x, verbatim) for x in words]
        numbers = [decimals(rows[name].to_numpy(), 6) for name in (FORWARD, REVERSE)]
        yield joined_lines([*words, decimals(rows["count"].to_numpy(), 2), *numbers], "\t")


def conditional(table: pa.Table, reverse: bool, null: str) -> Iterator[list[pa.Array]]:
    """Yield columns of given words, generated words and p(generated | given).

    The readers of such tables split at blanks, so words that hold one are left out.
    """
    names = ("target", "source") if reverse else ("source", "target")
    for rows in table.to_batches(_ROWS_AT_ONCE):
        words = [rows[name].fill_null(null) for name in names]
        plain = pc.and_(*(pc.match_substring_regex(side, r"^[^\s\v]+$") for side in words))
        yield [column.filter(plain) for column in (*words, rows[REVERSE if reverse else FORWARD])]


def moses_lines(table: pa.Table, reverse: bool) -> Iterator[bytes]:
    """Yield a word table as Moses's lex.f2e, or with `reverse` as lex.e2f."""
    for given, generated, shares in conditional(table, reverse, "NULL"):
        yield joined_lines([generated, given, decimals(shares.to_numpy(), 7)], " ")


def _cells(words: pa.Array, verbatim: bool) -> pa.Array:
    """Quote words as TSV cells, and unless `verbatim`, guard them against running as formulas."""
    return quoted(words, "\t\r\n") if verbatim else quoted(guarded(words), '\t\r\n"')


def read_fast_align_table(input: Input, reverse: bool) -> pa.Table:
    """Read fast_align's `given generated ln(p)` lines as source, target and weight p."""
    expected = "a word, a word and a log probability, as fast_align -p writes them"
    parts = []
    for rows in _rows(line_arrays(input, None), input.name, _TABLE_LINE, r"^[ \t]*$", expected):
        logs = rows["weight"].to_numpy()
        if (logs > 1e-3).any():
            raise InputError(f"{input.name}: has a positive number; expected {expected}")
        rows = rows.set_column(2, "weight", pa.array(np.exp(logs)))
        parts.append(rows.filter(logs >= np.log(_MIN_WEIGHT)))
    table = _merged(parts, FAST_ALIGN_NULL, "max")
    if not len(table):
        raise InputError(f"{input.name}: holds no word pairs; expected {expected}")
    return table.rename_columns([*reversed(SIDES), "weight"]) if reverse else table


def read_eflomal_priors(lines: Iterable[pa.Array], name: str) -> pa.Table:
    """Read eflomal's LEX counts as a table of source, target and weight.

    A weight is the geometric mean of the pair's shares of its two words' links. Raw counts would
    let a frequent word outweigh every rare one in a small input.
    """
    expected = "a prior as eflomal-makepriors writes it, such as LEX, two words and a count"
    table = _merged(list(_rows(lines, name, _LEX_LINE, _OTHER_PRIOR, expected)), _EFLOMAL_NULL)
    counts = table["weight"].to_numpy()
    if not (np.isfinite(counts) & (counts >= 0)).all():
        raise InputError(f"{name}: has a count that is negative or too large")
    weights = counts.copy()
    for side in SIDES:
        ids = table[side].combine_chunks().dictionary_encode().indices.to_numpy()
        weights /= np.sqrt(np.bincount(ids, counts)[ids] + _PRIOR_LINKS)
    return table.set_column(2, "weight", pa.array(weights)).filter(weights >= _MIN_WEIGHT)


def _rows(
    arrays: Iterable[pa.Array], name: str, pattern: str, ignored: str, expected: str
) -> Iterator[pa.Table]:
    first = 1
    for lines in arrays:
        found = pc.extract_regex(lines, pattern)
        if found.null_count:
            fine = pc.or_(found.is_valid(), pc.match_substring_regex(lines, ignored))
            if (bad := pc.index(fine.fill_null(False), False).as_py()) >= 0:
                raise InputError(f"{name}, line {first + bad}: expected {expected}")
        source, target, weight = found.drop_null().flatten()
        yield pa.table({"source": source, "target": target, "weight": weight.cast(pa.float64())})
        first += len(lines)


def _merged(parts: list[pa.Table], null: str, how: str = "sum") -> pa.Table:
    """Return one row for each pair of normalised words, without the rows of NULL."""
    schema = pa.schema([*((side, pa.string()) for side in SIDES), ("weight", pa.float64())])
    table = pa.concat_tables([schema.empty_table(), *parts])
    table = table.filter(pc.and_(*(pc.not_equal(table[side], null) for side in SIDES)))
    for number, side in enumerate(SIDES):
        tokens = table[side].combine_chunks().dictionary_encode()
        words = pa.array([normalise(x) for x in tokens.dictionary.to_pylist()], pa.string())
        table = table.set_column(number, side, words.take(tokens.indices))
    table = table.group_by(SIDES, use_threads=False).aggregate([("weight", how)])
    return table.select([*SIDES, f"weight_{how}"]).rename_columns(schema.names)
