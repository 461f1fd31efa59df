"""Reading lines from a pipe as they arrive, without waiting for its end."""

import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, count
from queue import Empty, Queue
from threading import Thread

import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.errors import InputError
from wordweave.core.options import STDIO, ReadOptions
from wordweave.core.problems import MAX_LINE_BYTES
from wordweave.corpus.batch import Batch
from wordweave.corpus.corpus import Corpus
from wordweave.corpus.raw_text import Evidence, with_unspaced
from wordweave.corpus.read import check_options, detect_separator, format_of_both
from wordweave.corpus.records import ArrivingFields, Record, parse_json, whole_record
from wordweave.corpus.rows import line_tables, regroup, row_tables
from wordweave.corpus.tokens import BARS
from wordweave.files.streams import (
    CHUNK_BYTES,
    Input,
    Pipe,
    compression,
    display_name,
    input_file,
    is_pipe,
    open_pipe,
)
from wordweave.files.text import arriving_line_arrays, codec_of, line_arrays

NAME = display_name(STDIO)
_NUMBERED_PAIR = re.compile(rb" *\d+\t.*\|\|\|")
_READ_BYTES = 1 << 16
_READS_AHEAD = 64
_MOST_BYTES = 2 << 20


@dataclass(frozen=True)
class StreamCorpus(Corpus):
    """Lines or JSON records on stdin. A batch is given out as soon as it has arrived."""

    reading: ReadOptions

    @property
    def name(self) -> str:
        return NAME

    def first_line(self) -> bytes:
        """Wait for the first line, and return it without taking it from stdin."""
        with open_pipe(STDIO) as pipe:
            return pipe.peek_line()

    def batches(self, size: int) -> Iterator[Batch]:
        return self._batches(self.first_line(), read_ahead(STDIO), size)

    def with_unspaced_sides(self) -> "StreamCorpus":
        """Like FileCorpus's, going by the first line alone."""
        line, found = self.first_line(), []
        with suppress(InputError):  # reading the pairs says what is wrong
            found += [batch.evidence() for batch in self._batches(line, [line], 1)]
        return StreamCorpus(with_unspaced(self.reading, Evidence.total(found)))

    def _batches(self, first_line: bytes, reads: Iterable[bytes], size: int) -> Iterator[Batch]:
        arriving = arriving_records if is_json_lines(first_line, self.reading) else arriving_batches
        return chain.from_iterable(arriving(reads, self.reading, size))

    def records(self, size: int) -> Iterator[list[Record]]:
        """Yield the JSON records that have arrived, with all their fields."""
        for lines in arriving_texts(read_ahead(STDIO)):
            for first in range(0, len(lines), size):
                yield list(map(whole_record, lines[first : first + size]))


@dataclass(frozen=True)
class JointLines(Corpus):
    """fast_align's input: a file or pipe whose lines have `|||`, or else a TAB, between sides."""

    path: str
    reading: ReadOptions = field(default_factory=ReadOptions)

    @property
    def name(self) -> str:
        return display_name(self.path)

    def batches(self, size: int) -> Iterator[Batch]:
        for first, lines in arriving_lines(self.path):
            parted = pc.replace_substring(pc.ascii_rtrim(lines, " \t"), "\t", f" {BARS} ")
            barred = pc.if_else(pc.match_substring(lines, BARS), lines, parted)
            for table in regroup(line_tables([barred], "joint", first), size):
                yield Batch(table, self.reading, file=self.name)


def is_line_by_line(first_line: bytes, options: ReadOptions) -> bool:
    """Whether a pipe holds a pair on each line, going by the options and its first line alone.

    A first line without a pair may be the title of a table, so only a named format settles that.
    """
    if is_json_lines(first_line, options):
        return True
    if options.columns or options.header or not _is_plain(first_line, options.encoding):
        return False
    input = Input(NAME, partial(io.BytesIO, first_line))
    try:
        if format_of_both(input, options) not in ("joint", "text"):
            return False
        if not options.format and _NUMBERED_PAIR.match(first_line):
            return False
        has_pair = _separator(next(line_arrays(input, None))) is not None
    except InputError:  # whoever reads it as a file will say what is wrong
        return False
    return has_pair or (options.format is not None and b"\t" not in first_line.strip())


def is_json_lines(first_line: bytes, options: ReadOptions) -> bool:
    """Whether a pipe holds JSON Lines. A first line that only starts like an object counts too."""
    if options.format not in (None, "jsonl") or not _is_plain(first_line, options.encoding):
        return False
    text = first_line.decode("utf-8-sig", "replace").strip()
    broken = BARS not in text and "\t" not in text and text != "{"
    opens = text.startswith("{") and (broken or isinstance(parse_json(text), dict))
    is_array = text == "[" or text.replace(" ", "").startswith("[{")
    return opens or (options.format == "jsonl" and not is_array)


def arriving_texts(reads: Iterable[bytes]) -> Iterator[list[str | None]]:
    """Yield the lines that each read completes, for JSON Lines, where no line may harm another.

    One over the limit is None. One that is not UTF-8 is replaced by text that is not JSON.
    """
    tail = b""
    for data in chain(reads, [None]):
        *lines, tail = (tail + (b"\n" * bool(tail) if data is None else data)).split(b"\n")
        tail = tail[: MAX_LINE_BYTES + 2]
        if lines:
            yield [_text(line.removesuffix(b"\r")) for line in lines]


def arriving_records(
    reads: Iterable[bytes], options: ReadOptions, size: int
) -> Iterator[list[Batch]]:
    """Like arriving_batches, for JSON Lines."""
    check_options(options)
    fields, numbers = ArrivingFields(NAME, options), count(1)
    for lines in arriving_texts(reads):
        records = list(map(parse_json, lines))
        fields.see(records)
        tables = regroup(row_tables(fields.row(next(numbers), x) for x in records), size)
        yield [Batch(x, options, file=NAME) for x in tables]
    fields.finish()


def arriving_batches(
    reads: Iterable[bytes], options: ReadOptions, size: int
) -> Iterator[list[Batch]]:
    """Yield the batches of the lines that each read completes."""
    check_options(options)
    first, separator = 1, None
    for lines in arriving_line_arrays(NAME, reads):
        # Until a line has a separator, either leaves all lines unsplit.
        separator = separator or _separator(lines)
        tables = regroup(line_tables([lines], "joint", first), size)
        yield [Batch(table, options, separator or BARS, file=NAME) for table in tables]
        first += len(lines)


def arriving_lines(path: str) -> Iterator[tuple[int, pa.Array]]:
    """Yield arrays of the lines of a file or a pipe, each with the number of its first line."""
    first = 1
    for lines in _piped_lines(path) if is_pipe(path) else line_arrays(input_file(path), None):
        yield first, lines
        first += len(lines)


def read_ahead(path: str) -> Iterator[bytes]:
    """Yield what has arrived in a pipe. A thread reads it, so a caller that lags gets more."""
    reads: Queue[bytes | OSError] = Queue(_READS_AHEAD)

    def fill(pipe: Pipe) -> None:
        try:
            with pipe:
                while data := pipe.read(_READ_BYTES):
                    reads.put(data)
            reads.put(b"")
        except OSError as error:
            reads.put(OSError(error.errno, error.strerror, display_name(path)))

    # A daemon, as Ctrl-C must not wait for a silent pipe.
    Thread(target=fill, args=(open_pipe(path),), daemon=True).start()
    return _arrivals(reads)


def _text(line: bytes) -> str | None:
    try:
        return line.decode("utf-8-sig") if len(line) <= MAX_LINE_BYTES else None
    except UnicodeDecodeError:
        return "\ufffd"


def _arrivals(reads: Queue[bytes | OSError]) -> Iterator[bytes]:
    ended = False
    while not ended:
        arrived = bytearray()
        with suppress(Empty):
            while not ended and len(arrived) < _MOST_BYTES:
                read = reads.get(block=not arrived)
                if isinstance(read, OSError):
                    raise read
                arrived += read
                ended = not read
        yield bytes(arrived)


def _piped_lines(path: str) -> Iterator[pa.Array]:
    name = display_name(path)
    with open_pipe(path) as pipe:
        if _is_plain(pipe.peek_line(), None):
            yield from arriving_line_arrays(name, iter(partial(pipe.read, CHUNK_BYTES), b""))
        else:
            yield from line_arrays(Input(name, partial(io.BytesIO, pipe.readall())), None)


def _is_plain(first_line: bytes, encoding: str | None) -> bool:
    """Whether a pipe is uncompressed UTF-8 whose lines end in LF."""
    return (
        first_line.endswith(b"\n")
        and not compression(io.BytesIO(first_line))
        and codec_of(first_line, encoding) == "utf-8"
    )


def _separator(lines: pa.Array) -> str | None:
    with suppress(InputError):
        found = detect_separator(NAME, [lines])
        return found if pc.match_substring(lines, found).true_count else None
    return None
