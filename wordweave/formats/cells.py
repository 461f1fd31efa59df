"""Lines of CSV or TSV to cells, such that one stray quote costs one row."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from wordweave.core.limits import MAX_LINE_BYTES
from wordweave.core.problems import Problem

QUOTED_CELL = r'"((?:[^"]++|"")*+)"'
_OPENING = re.compile(r' *"')
_CLOSED = re.compile(rf" *{QUOTED_CELL} *")
_MAX_CELL_LINES = 200


class Dialect(NamedTuple):
    delimiter: str
    quoted: bool  # False: quotes are text like any other


class Cells(NamedTuple):
    line: int
    problem: Problem
    values: list[str]


class _UnclosedQuoteError(Exception):
    """The text ends inside a quoted cell."""


def read_cells(
    lines: Iterable[str | None], dialect: Dialect, width: int | None = None
) -> Iterator[Cells]:
    """Yield each record. One that spans lines must have `width` cells, if that is given.

    The csv module cannot do this: it has consumed the following lines by the time it fails.
    """
    rest = enumerate(lines, 1)
    ahead: deque[tuple[int, str | None]] = deque()
    while item := (ahead.popleft() if ahead else next(rest, None)):
        number, line = item
        if line is None:
            yield Cells(number, Problem.LINE_TOO_LONG, [])
        elif not dialect.quoted or '"' not in line:
            yield Cells(number, Problem.NONE, line.split(dialect.delimiter))
        else:
            record, used = _quoted_record(line, _peek(ahead, rest), dialect.delimiter)
            if record is None or (len(used) > 1 and width not in (None, len(record))):
                yield Cells(number, Problem.STRAY_QUOTE, [])
                continue
            for _ in used[1:]:
                ahead.popleft()
            # Two stray quotes can make valid CSV of several rows. That must not pass unseen.
            like_rows = sum(part.count(dialect.delimiter) >= len(record) - 1 for part in used)
            yield Cells(number, Problem.JOINED_LINES if like_rows > 1 else Problem.NONE, record)


def _peek(
    ahead: deque[tuple[int, str | None]], rest: Iterator[tuple[int, str | None]]
) -> Iterator[str]:
    """Yield the lines that a cell could run on into, and keep them in `ahead`."""
    size = 0
    for position in range(_MAX_CELL_LINES):
        if position == len(ahead):
            item = next(rest, None)
            if item is None:
                return
            ahead.append(item)
        line = ahead[position][1]
        if line is None or (size := size + len(line)) > MAX_LINE_BYTES:
            return
        yield line


def _quoted_record(
    line: str, following: Iterator[str], delimiter: str
) -> tuple[list[str] | None, list[str]]:
    """Return the cells of the record that starts with `line`, or None, and the lines it takes."""
    used = [line]
    while True:
        try:
            return _parse("\n".join(used), delimiter), used
        except _UnclosedQuoteError:
            for more in following:
                used.append(more)
                if '"' in more:
                    break
            else:
                return None, used


def _parse(text: str, delimiter: str) -> list[str] | None:
    values = []
    start = 0
    while start <= len(text):
        end = text.find(delimiter, start)
        end = len(text) if end < 0 else end
        value = text[start:end]
        if _OPENING.match(value):
            closed = _CLOSED.match(text, start)
            if closed is None:
                raise _UnclosedQuoteError
            if text[closed.end() : closed.end() + 1] in ("", delimiter):
                value, end = closed[1].replace('""', '"'), closed.end()
            elif closed.end() > end or "\n" in value:
                return None
            # Otherwise the cell only starts with a quotation, and its quotes are text.
        values.append(value)
        start = end + 1
    return values
