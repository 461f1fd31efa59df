"""Telling which segments got tags, and which of the placements a person should check."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import Enum
from typing import BinaryIO, NamedTuple

import pyarrow as pa

from wordweave.core.reporter import Reporter
from wordweave.corpus.write import TsvWriter
from wordweave.files.streams import output_file

_EXAMPLES = 5


class Doubt(Enum):
    """Why the tags of a target may be wrong."""

    NO_WORDS = "a pair of tags is empty, as its words have no translation"
    WEAK_LINKS = "the words in a pair of tags are weakly linked"
    NO_HOLE = "the target shows no place for a placeholder"
    SWAPPED = "placeholders may belong in another order"
    KEPT_ORDER = "codes that may not be reordered keep the source's order, against the links"
    NO_ORDER = "codes are missing, as they cannot be added in the order that the file demands"
    HALF_PAIR = "the target has only one end of a pair of codes"
    FINAL = "codes are missing, but the target is marked as final"


class Change(NamedTuple):
    """What became of one segment."""

    file: str
    line: int
    id: str | None
    source: str
    before: str
    after: str
    doubts: Sequence[Doubt]


class Changes:
    """Counts the changed and the doubtful segments, and lists them in a TSV file if asked."""

    _WRITER = TsvWriter(("file", "line", "id", "changed", "doubts", "source", "before", "after"))

    def __init__(self, path: str | None) -> None:
        self._path = path
        self._stream: BinaryIO | None = None
        self._changed, self._doubtful = _Places(), _Places()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Keep the report's file open, if there is one."""
        if self._path is None:
            yield
            return
        with output_file(self._path) as self._stream:
            self._stream.write(self._WRITER.header())
            yield

    def add(self, changes: Iterable[Change]) -> None:
        rows = []
        for file, line, id, source, before, after, doubts in changes:
            if changed := before != after:
                self._changed.add(file, line)
            if doubts:
                self._doubtful.add(file, line)
            if self._stream and (changed or doubts):
                verdict = "yes" if changed else "no", "; ".join(x.value for x in doubts)
                rows.append((file, str(line), id or "", *verdict, source, before, after))
        if self._stream and rows:
            columns = [pa.array(column, pa.string()) for column in zip(*rows, strict=True)]
            self._stream.write(self._WRITER.part(pa.table(columns, list(self._WRITER.names))))

    def tell(self, reporter: Reporter) -> None:
        reporter.note(f"changed {self._changed}")
        if self._doubtful.count:
            where = self._path or "--report FILE"
            reporter.warn(f"the tags are doubtful in {self._doubtful}; {where} says why")


class _Places:
    """A number of segments, and the first few of them."""

    def __init__(self) -> None:
        self.count, self._lines = 0, dict[str, list[str]]()

    def add(self, file: str, line: int) -> None:
        self.count += 1
        if self.count <= _EXAMPLES:
            self._lines.setdefault(file, []).append(str(line))

    def __str__(self) -> str:
        if not self.count:
            return "no segment"
        where = "; ".join(
            f"{file}, line{'s' * (len(lines) > 1)} {', '.join(lines)}"
            for file, lines in self._lines.items()
        )
        more = ", ..." * (self.count > _EXAMPLES)
        return f"{self.count:,} segment{'s' * (self.count > 1)} ({where}{more})"
