"""Word pairs that the user knows: from a glossary, or from links of their own."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from wordweave.core.block import SIDES
from wordweave.core.errors import InputError
from wordweave.core.metrics import Gold
from wordweave.core.options import format_suffix
from wordweave.core.problems import describe
from wordweave.core.vocabulary import normalise
from wordweave.corpus.columns import are_numbers, may_be_pair
from wordweave.corpus.delimited import read_table, unread_sheets
from wordweave.corpus.documents import binary_format
from wordweave.corpus.headings import Heading, heading
from wordweave.corpus.localisation.segments import language_code
from wordweave.corpus.positions import PairPositions
from wordweave.corpus.tokens import word_ranges
from wordweave.files.streams import Input, input_file
from wordweave.files.text import sample_lines
from wordweave.files.xml import root_name
from wordweave.formats.term_base import TBX_ROOTS, read_tbx

MAX_WEIGHT = 1e6
_LINK_WEIGHT = 0.5  # one link in one sentence says less than an entry of a glossary
_POSSIBLE_SHARE = 0.1
_SCHEMA = pa.schema([("source", pa.string()), ("target", pa.string()), ("weight", pa.float64())])
_HEADERS = (("source", "target"), ("src", "tgt"), ("src", "trg"))

Entry = tuple[list[str], float]  # the two terms, and their weight


def given_entries(glossary: Any) -> list[Entry]:
    """Return the entries of a dict from terms to one or more translations, or of a table's rows."""
    rows = glossary
    if isinstance(glossary, Mapping):
        lists = ((x, y if isinstance(y, list | tuple | set) else [y]) for x, y in glossary.items())
        rows = ((term, translation) for term, found in lists for translation in found)
    elif hasattr(glossary, "itertuples"):
        rows = glossary.itertuples(index=False, name=None)
    elif isinstance(glossary, pa.Table):
        rows = (tuple(row.values()) for row in glossary.to_pylist())
    entries = []
    for row in rows if isinstance(rows, Iterable) else [rows]:
        cells = list(row) if isinstance(row, list | tuple) else []
        if len(cells) not in (2, 3) or not all(isinstance(x, str) and x.strip() for x in cells[:2]):
            raise InputError(
                f"glossary: expected two terms and an optional weight, not {repr(row)[:60]}"
            )
        entries.append((cells[:2], _weight(str(cells[2]), "glossary") if cells[2:] else 1.0))
    return entries


def word_pairs(
    name: str, entries: Iterable[Entry], keep_case: bool, raw: Sequence[bool]
) -> pa.Table:
    """Return a glossary as weighted word pairs. The words of two terms share the terms' weight.

    `raw` says for each side whether its terms are split as raw text, or else at spaces.
    """

    def words(term: str, is_raw: bool) -> list[str]:
        tokens = [term[x:y] for x, y in word_ranges(term)] if is_raw else term.split(" ")
        return [normalise(token, keep_case) for token in tokens if token]

    weights: dict[tuple[str, str], float] = Counter()  # type: ignore[assignment]
    for terms, weight in entries:
        source, target = map(words, terms, raw)
        for pair in ((e, f) for e in source for f in target):
            weights[pair] += weight / max(len(source), len(target))
    if not weights:
        raise InputError(f"{name}: the glossary has no entries")
    return glossary_table(weights)


def linked_words(links: Iterable[Gold], tables: Sequence[pa.Table]) -> pa.Table:
    """Return the word pairs that links join, in pairs that `GoldLinks.text` has checked."""
    weights: dict[tuple[str, str], float] = Counter()  # type: ignore[assignment]
    pairs = (row for table in tables for row in table.select(["source", "target"]).to_pylist())
    for gold, pair, positions in zip(links, pairs, PairPositions.of(tables), strict=True):
        source, target, known = pair["source"], pair["target"], positions.to_words(gold)
        for i, j in sorted(known.possible) if source else ():
            share = 1 if (i, j) in known.sure else _POSSIBLE_SHARE
            weights[source[i], target[j]] += _LINK_WEIGHT * share
    return glossary_table(weights)


def glossary_table(weights: Mapping[tuple[str, str], float]) -> pa.Table:
    rows = [{"source": e, "target": f, "weight": weights[e, f]} for e, f in sorted(weights)]
    return pa.Table.from_pylist(rows, _SCHEMA)


def read_entries(
    input: Input, encoding: str | None, languages: Sequence[str] | None = None
) -> Iterator[Entry]:
    """Read a glossary's term pairs and their weights.

    `languages` are the corpus's. They choose the sides of a TBX file, and of a table whose header
    names languages.
    """
    if (format := binary_format(input)) not in (None, "xlsx"):
        raise InputError(
            f"{input.name}: a glossary is not read from this format ({format}); "
            "save it as XLSX, CSV, TSV or TBX"
        )
    if root_name(input, encoding) in TBX_ROOTS or format_suffix(input.name) == ".tbx":
        return ((list(terms), 1.0) for terms in read_tbx(input, encoding, languages))
    return _table_entries(input, encoding, languages, is_workbook=format == "xlsx")


def read_glossary(path: str, encoding: str | None, languages: Sequence[str] | None) -> list[Entry]:
    """Read the entries of a glossary that must have some."""
    input = input_file(path)
    if not (entries := list(read_entries(input, encoding, languages))):
        raise InputError(f"{input.name}: the glossary has no entries")
    return entries


class _Columns(NamedTuple):
    """Where the rows of a glossary have their terms and any weight."""

    source: int = 0
    target: int = 1
    weight: int | None = 2
    has_notes: bool = True  # whether the weight's column may hold a note instead


def _table_entries(
    input: Input, encoding: str | None, languages: Sequence[str] | None, is_workbook: bool
) -> Iterator[Entry]:
    # Terms may be commas and quotes, so one TAB settles the dialect.
    tabs = is_workbook or any("\t" in line for line in sample_lines(input, encoding))
    layout, rows = read_table(input, encoding, "\t" if tabs else ",;", quoted_tsv=False)
    for message in unread_sheets(input.name, layout):
        raise InputError(message)
    known_header = layout.header.line if layout.header and _is_header(layout.header.values) else 0
    # A spreadsheet's table need not start in the first column.
    sample = [row.values for row in (*layout.rows, layout.header) if row]
    margin = min((k for values in sample for k, x in enumerate(values) if x.strip()), default=0)
    columns, width = None, layout.width - margin
    for row in rows:
        where = f"{input.name}, line {row.line}"
        if row.problem:
            raise InputError(f"{where}: {describe(row.problem)}")
        cells = [cell.replace("\n", " ").strip(" ") for cell in row.values[margin:]]
        cells = cells if layout.dialect.quoted else [_unquoted(cell) for cell in cells]
        if row.line < known_header or _is_remark(row.values[margin:], tabs):
            continue
        if len(cells) < 2 or (not tabs and any(cells[max(width, 3) :])):
            raise InputError(
                f"{where}: expected source, target and an optional weight, "
                "separated by TABs, commas or semicolons"
            )
        if columns is None:
            columns = _named_columns(input.name, cells, languages, row.line == known_header)
            if columns:
                continue
            columns = _Columns()
        if entry := _entry(cells, columns, where):
            yield entry


def _is_header(values: list[str]) -> bool:
    """Return whether what would head a corpus heads a glossary, where `score,note` is an entry."""
    headings = [heading(value) or Heading() for value in values if value.strip()]
    names_sides = any(x.language or x.role in SIDES for x in headings)
    return (names_sides or len(headings) > 2) and not may_be_pair(values)


def _is_remark(values: list[str], tabs: bool) -> bool:
    """Return whether a row is a comment, a heading or a term that has no translation yet."""
    filled = [value for value in values if value.strip()]
    if len(values) == 1:  # anything but a plain word may be two terms with the wrong delimiter
        return values[0].startswith("#") or not re.search(r'[\s,;|="]', values[0].strip())
    # A comma in a comment has a space after it.
    return len(filled) < 2 or (not tabs and values[0].startswith("#") and values[1][:1] == " ")


def _named_columns(
    file: str, cells: list[str], languages: Sequence[str] | None, is_header: bool
) -> _Columns | None:
    """Return the columns that a first row names, or None if it is an entry."""
    names = [cell.lower() for cell in cells]
    headings = [heading(cell) or Heading() for cell in cells]
    spoken = [k for k, x in enumerate(headings) if x.language]
    wanted = [_column_of(code, cells, spoken) for code in languages or ()]
    roles = [x.role if x.plain else None for x in headings]
    if len(set(wanted) - {None}) == 2:
        sides = [k for k in wanted if k is not None]
    elif set(SIDES) <= set(roles) and (is_header or any(set(x) <= set(names) for x in _HEADERS)):
        sides = [roles.index(side) for side in SIDES]
    elif not is_header:
        return None
    elif len(spoken) > 2 and languages:
        listed = ", ".join(cells[k] for k in spoken[:20])
        raise InputError(f"{file}: lacks a column for {' or '.join(languages)} (it has: {listed})")
    else:
        sides = spoken[:2] if len(spoken) > 1 else [0, 1]
        if wanted and (wanted[0] == sides[1] or wanted[1] == sides[0]):
            sides.reverse()
    if "weight" in names:
        return _Columns(sides[0], sides[1], names.index("weight"), has_notes=False)
    # A third column of numbers is the weight, whatever it is called. A term base's counts are not.
    is_weight = not any(names[3:]) and 2 not in (*sides, *spoken) and roles[2:3] != ["id"]
    return _Columns(sides[0], sides[1], 2 if is_weight else None)


def _column_of(code: str, names: list[str], spoken: list[int]) -> int | None:
    """Return the column that is named after a language, preferring one with the same region."""
    exact = [k for k, name in enumerate(names) if language_code(name) == language_code(code)]
    language = (heading(code) or Heading()).language
    alike = [k for k in spoken if (heading(names[k]) or Heading()).language == language]
    return next(iter(exact + alike), None)


def _entry(cells: list[str], columns: _Columns, where: str) -> Entry | None:
    source, target, weight = (
        cells[k] if k is not None and k < len(cells) else "" for k in columns[:3]
    )
    if not (source and target):
        return None
    is_note = columns.has_notes and not are_numbers([weight])
    return [source, target], _weight(weight, where) if weight and not is_note else 1.0


def _unquoted(cell: str) -> str:
    """Quotes around a term are not part of it, even where other quotes are text."""
    quoted = len(cell) > 2 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"') if quoted else cell


def _weight(text: str, where: str) -> float:
    try:
        weight = float(text)
    except ValueError:
        weight = math.nan
    if not 0 < weight <= MAX_WEIGHT:
        raise InputError(
            f"{where}: the weight {text[:20]!r} is not a number like 2 or 0.5, "
            f"above 0 and at most {MAX_WEIGHT:.0f}"
        )
    return weight
