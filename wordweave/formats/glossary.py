"""Word pairs that the user knows: from a glossary, or from links of their own."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import pyarrow as pa

from wordweave.core.errors import InputError
from wordweave.core.metrics import Gold
from wordweave.core.options import format_suffix
from wordweave.core.problems import describe
from wordweave.core.vocabulary import normalise
from wordweave.corpus.delimited import read_table
from wordweave.corpus.positions import PairPositions
from wordweave.corpus.tokens import word_ranges
from wordweave.files.streams import Input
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

    `languages` chooses among those of a TBX file.
    """
    if root_name(input, encoding) in TBX_ROOTS or format_suffix(input.name) == ".tbx":
        return ((list(terms), 1.0) for terms in read_tbx(input, encoding, languages))
    return _table_entries(input, encoding)


def _table_entries(input: Input, encoding: str | None) -> Iterator[Entry]:
    # Terms may be commas and quotes, so one TAB settles the dialect.
    tabs = any("\t" in line for line in sample_lines(input, encoding))
    layout, rows = read_table(input, encoding, "\t" if tabs else ",;", quoted_tsv=False)

    last_title = layout.header.line if layout.header else 0
    found, names = False, list[str]()
    for row in rows:
        where = f"{input.name}, line {row.line}"
        cells = [cell.replace("\n", " ").strip(" ") for cell in row.values]
        cells = cells if layout.dialect.quoted else [_unquoted(cell) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if row.problem:
            raise InputError(f"{where}: {describe(row.problem)}")
        if not found and _sides([cell.lower() for cell in cells]):
            names = [cell.lower() for cell in cells]
            continue
        if not cells:
            continue
        if len(cells) <= len(names):
            cells = _by_header(cells, names)
        try:
            entry = _entry(cells, where)
        except InputError:
            if found or row.line > last_title:
                raise
            names = [cell.lower() for cell in cells] if row.line == last_title else names
            continue  # a title, or a header that cannot be an entry as `no` and `es` can
        found = True
        yield entry


def _sides(names: list[str]) -> list[int]:
    """Return where a header has the source and the target, if it calls them that."""
    pair = next((x for x in _HEADERS if set(x) <= set(names)), ())
    return [names.index(name) for name in pair]


def _by_header(cells: list[str], names: list[str]) -> list[str]:
    """Return the terms and any weight.

    Other columns, such as a term base's counts, are left out.
    """
    cells = cells + [""] * (len(names) - len(cells))
    sides = _sides(names) or [0, 1]
    terms = [cell for at in sides for cell in cells[at : at + 1]]
    if "weight" in names:
        return [*terms, *filter(None, [cells[names.index("weight")]])]
    if len(names) == 3 and 2 not in sides:  # a third column of numbers, whatever it is called
        with suppress(ValueError):
            float(cells[2])
            return [*terms, cells[2]]
    return terms


def _entry(cells: list[str], where: str) -> Entry:
    if len(cells) not in (2, 3) or not all(cells):
        raise InputError(
            f"{where}: expected source, target and an optional weight, "
            "separated by TABs, commas or semicolons"
        )
    return cells[:2], _weight(cells[2], where) if len(cells) == 3 else 1.0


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
