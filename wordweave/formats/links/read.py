"""The reader of links, in any format: pair by pair, or in blocks beside other files."""

from collections import deque
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice, repeat
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.errors import InputError
from wordweave.core.links import Links, pair_of_each, some_links, some_pairs
from wordweave.core.options import format_suffix
from wordweave.core.problems import Problem, describe
from wordweave.corpus.batch import SKIPS
from wordweave.corpus.positions import as_written
from wordweave.corpus.records import avro_records, parquet_records
from wordweave.files.streams import Input
from wordweave.files.text import line_arrays
from wordweave.formats.links.lines import (
    BARS,
    BLANK,
    SAMPLE_LINES,
    SCORE,
    below_titles,
    is_columns,
    is_numbered,
    parse_columns,
    parse_line,
    without_numbers,
)
from wordweave.formats.links.numbered import NAACL_LINE, Lines, is_a3, read_a3, read_naacl
from wordweave.formats.links.pharaoh import PairLinks, Tokens
from wordweave.formats.links.records import difference, parse_record

_PAIRS_AT_ONCE = 10_000
_EXAMPLES = 5
PARTLY_NAMED = 'either every record needs "pair", a number from 1, or none'
_FIRST_LINE = ". Delete any title or header; JSON needs one record on each line"
_UNITS = {"lines": "line", "columns": "line", "records": "record"}
_PARSERS = {"columns": parse_columns, "records": parse_record}


@dataclass(frozen=True)
class LinksFile:
    """A file whose format has been told from its content. It can be read once."""

    name: str
    # "lines" of Pharaoh or JSON, "numbered" lines, XL-WA's "columns", "a3", "naacl",
    # or Parquet or Avro "records"
    format: str
    content: Iterator[Any]  # records, or arrays of lines
    confidences: bool = True  # whether to read and check those of records
    first_line: int = 1  # above 1 for blocks of a later part of a file of "lines"
    named: bool = False  # whether its records say which pairs they are for

    @classmethod
    def open(cls, input: Input, confidences: bool = True, tokens: bool = False) -> "LinksFile":
        """Open a file of links and detect its format.

        Without `tokens`, a format that can leave them unread does.
        """
        head = input.head
        if head.startswith(b"PAR1"):
            columns = ["pair", "links", "possible", *["confidences"] * confidences, *SIDES * tokens]
            return cls._of_records(input.name, parquet_records(input, columns), confidences)
        if head.startswith(b"Obj\x01"):
            return cls._of_records(input.name, avro_records(input), confidences)
        arrays, sample = line_arrays(input, None), pa.array([], pa.string())
        while len(sample) < SAMPLE_LINES and (lines := next(arrays, None)) is not None:
            sample = pa.concat_arrays([sample, lines])
        return cls.of_lines(input.name, chain([sample], arrays), confidences)

    @classmethod
    def of_lines(
        cls, name: str, arrays: Iterable[pa.Array], confidences: bool = True
    ) -> "LinksFile":
        """Open arrays of lines as a file of links.

        Only the first array tells the format, so a pipe is not kept waiting.
        """
        rest = iter(arrays)
        head = list(islice(rest, 1))
        filled = (line for lines in head for line in _texts(lines) if line and line.strip())
        sample = list(islice(filled, SAMPLE_LINES))
        format = _text_format(name, sample)
        return cls(name, format, chain(head, rest), confidences, named=_names(format, sample))

    @classmethod
    def _of_records(cls, name: str, records: Iterator[Any], confidences: bool) -> "LinksFile":
        head = list(islice(records, 1))
        named = _names("records", head)
        return cls(name, "records", chain(head, records), confidences, named=named)

    @property
    def unit(self) -> str:
        """What messages call the place of a pair's links."""
        return "pair" if self.named else _UNITS.get(self.format, "pair")

    @property
    def open_ended(self) -> bool:
        """Whether pairs without links may follow the file's end."""
        return self.named or self.format == "naacl"

    @property
    def by_line(self) -> bool:
        """Whether each pair's links are on the line of its number."""
        return self.format == "lines" and not self.named

    def listed(self, gold: bool = False, only: Container[int] | None = None) -> Iterator[PairLinks]:
        """Yield the pairs in the file's order.

        Those whose numbers are not in `only` may come empty.
        """
        if self.format == "records":
            return self._parsed(enumerate(self.content, 1), None if self.named else only)
        lines = self._numbered(self.content, 1)
        if self.format == "a3":
            return read_a3(self.name, lines)
        if self.format == "naacl":
            return read_naacl(self.name, lines, gold)
        if self.format == "numbered":  # a number alone is a pair, unlike a blank line
            return (x._replace() for x in self._parsed(without_numbers(self.name, lines)))
        if self.format == "columns":
            return self._parsed(below_titles(lines))
        return self._parsed(lines, None if self.named else only)

    def pairs(self, known: int = 0, only: Container[int] | None = None) -> Iterator[PairLinks]:
        """Yield every pair from the first on, of which `known` many are known to exist.

        Parse no further than the caller reads, and without the cost of loading a kernel.
        """
        listed, count = self.listed(only=only), 0
        if self.named:
            named = {pair.number or 0: pair for pair in listed}
            listed = (named.get(number, BLANK) for number in range(1, max(named) + 1))
        for pair in listed:
            yield pair
            count += 1
        if self.open_ended:
            yield from repeat(BLANK, known - count)

    def blocks(self, tokens: deque[Tokens | None] | None = None) -> Iterator[Links]:
        """Yield links sorted and without repeats. A confidence that the file lacks is 1.

        Each pair's tokens are added to `tokens`.
        """
        for block in self._batches():
            if tokens is not None:
                tokens += (
                    repeat(None, len(block.offsets) - 1)
                    if isinstance(block, Links)
                    else (pair.tokens for pair in block)
                )
            yield block if isinstance(block, Links) else _block(block)

    def _batches(self) -> Iterator[Links | list[PairLinks]]:
        if not self.by_line:
            pairs = self.pairs()
            while batch := list(islice(pairs, _PAIRS_AT_ONCE)):
                yield batch
            return
        first = self.first_line
        for lines in filter(len, self.content):
            yield _plain_block(lines) or list(self._parsed(self._numbered([lines], first)))
            first += len(lines)

    def _numbered(self, arrays: Iterable[pa.Array], first: int) -> Lines:
        for number, line in enumerate(chain.from_iterable(map(_texts, arrays)), first):
            if line is None:
                raise InputError(f"{self.name}, line {number}: {describe(Problem.LINE_TOO_LONG)}")
            yield number, line

    def _parsed(
        self, items: Iterable[tuple[int, Any]], only: Container[int] | None = None
    ) -> Iterator[PairLinks]:
        parse = _PARSERS.get(self.format, parse_line)
        unit = "record" if self.format == "records" else "line"
        for number, item in items:
            try:
                pair = parse(item, self.confidences) if only is None or number in only else BLANK
            except ValueError as error:
                advice = _FIRST_LINE * (number == 1 and self.format == "lines")
                raise InputError(f"{self.name}, {unit} {number}: {error}{advice}") from None
            # Records that are simply in order may count themselves, also from 0.
            in_order = pair.number in (None, number, number - 1)
            if pair is not BLANK and not (pair.number if self.named else in_order):
                raise InputError(f"{self.name}, {unit} {number}: {PARTLY_NAMED}")
            if not (self.named and pair is BLANK):
                yield pair


def _names(format: str, items: list[Any]) -> bool:
    with suppress(ValueError):  # reading reports it
        if items and format in ("lines", "records"):
            return bool(_PARSERS.get(format, parse_line)(items[0], False).number)
    return False


def _texts(lines: pa.Array) -> Iterator[str | None]:
    for start in range(0, len(lines), 1024):  # a caller may want only the first few
        yield from lines.slice(start, 1024).to_pylist()


def _text_format(name: str, filled: list[str]) -> str:
    """Tell the format from the first lines that are not blank."""
    if not filled:  # only its name can tell a NAACL file without links
        return "naacl" if format_suffix(name) == ".naacl" else "lines"
    if NAACL_LINE.fullmatch(filled[0]):
        return "naacl"
    if is_columns(filled):
        return "columns"
    if is_numbered(filled[0]):
        return "numbered"
    return "a3" if is_a3(filled) else "lines"


def _plain_block(lines: pa.Array) -> Links | None:
    """Parse lines that have only `i-j` links, quickly."""
    from wordweave.formats.links.pharaoh_kernel import parse_lines  # eval does without numba

    if lines.null_count:
        return None
    links = parse_lines(lines)
    if links is None and pc.match_substring(lines, BARS).true_count:
        lines = pc.replace_substring_regex(lines, SCORE, "")
        return parse_lines(pc.replace_substring_regex(lines, r"^.* \|\|\| ", ""))
    return links


def _block(parsed: Iterable[PairLinks]) -> Links:
    """Sort each pair's links. One that is repeated keeps its last confidence."""
    sizes, positions, values = list[int](), list[int](), list[float]()
    for links, confidences, *_ in parsed:
        sizes.append(len(links))
        positions += chain.from_iterable(links)
        values += confidences or [1.0] * len(links)
    source, target = np.array(positions, np.int32).reshape(-1, 2).T
    keys = np.stack([target, source, np.repeat(np.arange(len(sizes)), sizes)])
    order = np.lexsort(keys)
    kept = order[np.diff(keys[:, order], append=-1).any(axis=0)]
    offsets = np.searchsorted(keys[2, kept], np.arange(len(sizes) + 1))
    return Links(offsets, source[kept], target[kept], np.array(values, np.float32)[kept])


class LinkReader:
    """Gives a file's links for any number of pairs at a time."""

    def __init__(self, input: Input | LinksFile, tokens: bool = False) -> None:
        """Start reading a file of links. With `tokens`, call `stale` after each `take`."""
        file = input if isinstance(input, LinksFile) else LinksFile.open(input, tokens=tokens)
        self.name, self.unit, self.taken = file.name, file.unit, 0
        self._open_ended, self._held = file.open_ended, _block([])
        self._tokens = deque[Tokens | None]()
        self._blocks = file.blocks(self._tokens if tokens else None)

    def take(self, pairs: int) -> Links:
        """Return the next pairs, which the caller knows to exist.

        There are fewer if the file is short.
        """
        return self._padded(self._listed(pairs), pairs)

    def stale(self, pairs: int, text: Callable[[], pa.Table]) -> np.ndarray | None:
        """Return which of the pairs just taken have other tokens in the file.

        None if it has no tokens.
        """
        own = [self._tokens.popleft() if self._tokens else None for _ in range(pairs)]
        if not any(own):
            return None
        both = zip(own, tokens_of(text()), strict=True)
        return np.array([bool(x and difference(x, y)) for x, y in both])

    def total(self) -> int:
        """Read to the end, and return the number of pairs."""
        while len(self._listed(_PAIRS_AT_ONCE).offsets) > 1:
            self._tokens.clear()
        return self.taken

    def length(self) -> str:
        """Return the total for a message, such as "3 lines"."""
        return _count(self.total(), self.unit)

    def _listed(self, pairs: int) -> Links:
        parts, size = [self._held], len(self._held.offsets) - 1
        while size < pairs and (block := next(self._blocks, None)) is not None:
            parts.append(block)
            size += len(block.offsets) - 1
        links, pairs = Links.join(parts), min(pairs, size)
        self._held = some_pairs(links, pairs, size)
        self.taken += pairs
        return some_pairs(links, 0, pairs)

    def _padded(self, links: Links, pairs: int) -> Links:
        missing = pairs + 1 - len(links.offsets) if self._open_ended else 0
        self.taken += missing
        return links._replace(offsets=np.pad(links.offsets, (0, missing), "edge"))


def side_by_side(first: LinkReader, second: LinkReader) -> Iterator[tuple[Links, Links]]:
    """Yield the links of the same pairs from two files."""
    while True:
        a, b = first._listed(_PAIRS_AT_ONCE), second._listed(_PAIRS_AT_ONCE)
        pairs = max(len(a.offsets), len(b.offsets)) - 1
        if not pairs:
            return
        a, b = first._padded(a, pairs), second._padded(b, pairs)
        if first.taken != second.taken:
            raise InputError(
                f"{first.name} has {first.length()} but {second.name} has {second.total()}; "
                "both need links for every pair, in order"
            )
        yield a, b


def with_links(tables: Iterable[pa.Table], input: Input) -> Iterator[tuple[pa.Table, Links]]:
    """Yield each of a corpus's tables (of Batch.table) with its links, all of them in range.

    A pair that the corpus reader skips has no tokens, and loses its links. If the file has tokens,
    the table gets a column `stale`, which marks the pairs whose tokens differ from those.
    """
    reader, pairs, rest = LinkReader(input, tokens=True), 0, iter(tables)
    for table in rest:
        links = reader.take(len(table))
        pairs += len(table)
        if reader.taken < pairs:
            pairs += sum(map(len, rest))
            break
        if (stale := reader.stale(len(table), lambda: table)) is not None:  # noqa: B023
            table = table.append_column("stale", pa.array(stale))
            links = some_links(links, ~(stale[pair_of_each(links)] & _outside(table, links)))
        yield table, checked_links(table, links, input.name, pairs - len(table) + 1, reader.unit)
    if reader.total() != pairs:
        raise InputError(
            f"{input.name} has {reader.length()} but the corpus has "
            f"{_count(pairs, 'pair')}; links are needed for every pair, in order"
        )


def checked_links(
    table: pa.Table, links: Links, name: str, first: int, unit: str = "line"
) -> Links:
    """Drop the links of skipped pairs, and refuse one that is outside its sentences."""
    skipped = SKIPS[table["problem"].to_numpy()]
    if skipped.any():
        links = some_links(links, ~skipped[pair_of_each(links)])
    if (outside := _outside(table, links)).any():
        link = outside.argmax()
        at = pair_of_each(links)[link]
        source, target = (len(table[side][at]) for side in SIDES)
        raise InputError(
            f"{name}, {unit} {first + at}: the link {links.source[link]}-{links.target[link]} is "
            f"outside its pair's {source} and {target} words; links are zero-based, "
            "source first, and count the tokens of this corpus"
        )
    return links


def stale_warning(name: str, numbers: Sequence[int]) -> str:
    """Return the warning that some pairs' links were made for other tokens."""
    listed = ", ".join(map(str, numbers[:_EXAMPLES])) + ", ..." * (len(numbers) > _EXAMPLES)
    return (
        f"{name}: its tokens differ from the corpus's in {_count(len(numbers), 'pair')} "
        f"({listed}), whose links may be wrong; align again, or give the same --tokenize as then"
    )


def tokens_of(table: pa.Table) -> Iterator[Tokens]:
    """Yield each pair's tokens, which positions count."""
    table = as_written(table)
    return zip(*(table[side].to_pylist() for side in SIDES), strict=True)


def _outside(table: pa.Table, links: Links) -> np.ndarray:
    pair = pair_of_each(links)
    sources, targets = (pc.list_value_length(table[side]).to_numpy() for side in SIDES)
    return np.asarray((links.source >= sources[pair]) | (links.target >= targets[pair]))


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
