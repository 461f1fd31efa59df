"""Corpus, the source of sentence pairs for every command, and its kind that reads files."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import pyarrow as pa

from wordweave import files
from wordweave.core.errors import InputError, SettingError
from wordweave.core.options import CorpusFiles, ReadOptions
from wordweave.corpus.batch import HEAD_LINES, Batch
from wordweave.corpus.headings import heading
from wordweave.corpus.keys import is_numbered
from wordweave.corpus.localisation.strings import holds_strings
from wordweave.corpus.localisation.tmx import Header, shared_header
from wordweave.corpus.raw_text import Evidence, for_training, with_unspaced
from wordweave.corpus.read import check_options, format_of_both, format_of_side, read_batches
from wordweave.corpus.records import Record, parquet_records, whole_record
from wordweave.corpus.sources import (
    UNREADABLE,
    Bitext,
    Source,
    find_arrivals,
    find_files,
    spool_pipes,
)
from wordweave.corpus.tokens import BARS
from wordweave.files.streams import Input, check_outputs, is_pipe
from wordweave.files.text import read_lines, sample_lines

_HEAD_BATCH = 10_000
_MOST_FILES = 10  # that are tried for their first lines
_TWO_SIDED = "csv", "tsv", "jsonl", "parquet", "avro", "xlsx", "wmt", "tmx", "xliff", "po", "mo"
_TABLES = "csv", "tsv", "xlsx", "jsonl", "parquet", "avro"


class Corpus(ABC):
    """Sentence pairs, given out as Arrow batches with one row for every pair of the input.

    FileCorpus reads files, StreamCorpus a pipe as it fills, and MemoryCorpus Python's objects.
    """

    reading: ReadOptions

    @property
    @abstractmethod
    def name(self) -> str:
        """What messages call it."""

    @abstractmethod
    def batches(self, size: int) -> Iterator[Batch]:
        """Yield the pairs in order, up to `size` at a time."""

    def head(self, pairs: int) -> Iterator[pa.Table]:
        """Yield the tables of the first pairs, and read no further."""
        for batch in self.batches(min(pairs, _HEAD_BATCH)) if pairs else ():
            yield dataclasses.replace(batch, raw=batch.raw.slice(0, pairs)).table()
            if (pairs := pairs - len(batch)) <= 0:
                return


@dataclass(frozen=True)
class FileCorpus(Corpus):
    """A corpus in files, which can be read many times. Beam jobs share out its `bitexts`."""

    bitexts: Sequence[Bitext]
    reading: ReadOptions
    unpaired: Sequence[Source] = ()  # files whose other side has not arrived

    @property
    def name(self) -> str:
        names = " and ".join(source.name for source in self.bitexts[0])
        return names if len(self.bitexts) == 1 else f"{names} and the files after them"

    def batches(self, size: int) -> Iterator[Batch]:
        for part in self.parts():
            yield from read_batches(part.inputs(), self.reading, size)

    def records(self, size: int) -> Iterator[list[Record]]:
        """Yield the first file's JSON Lines or Parquet records with all their fields."""
        (input, *_), format = self.inputs(), self.format()
        if format not in ("jsonl", "parquet"):
            raise SettingError("--spans reads one JSON Lines or Parquet file that has both sides")
        if format == "parquet":
            records = parquet_records(input, None)
        else:
            records = map(whole_record, read_lines(input, self.reading.encoding))
        while some := list(islice(records, size)):
            yield some

    def parts(self) -> list["FileCorpus"]:
        """Return a corpus for each file that has both sides, or each pair of files."""
        return [FileCorpus([bitext], self.reading) for bitext in self.bitexts]

    def read_with(self, **changes: Any) -> "FileCorpus":
        """Return the same files with some of the ReadOptions changed."""
        return dataclasses.replace(self, reading=dataclasses.replace(self.reading, **changes))

    def inputs(self) -> list[Input]:
        """Return the first file, or the first source and target."""
        return [source.input() for source in self.bitexts[0]]

    def format(self) -> str | None:
        """Return the first file's format, or None if each side has its own file."""
        inputs = self.inputs()
        return format_of_both(inputs[0], self.reading) if len(inputs) == 1 else None

    def side_formats(self) -> list[str]:
        """Return the format of each of the first files."""
        return [self.format() or format_of_side(input, self.reading) for input in self.inputs()]

    def evidence(self) -> Evidence:
        """Count the raw and the tokenised sentences at the start of the first file with any."""
        for part in self.parts()[:_MOST_FILES]:
            with suppress(*UNREADABLE):  # reading the pairs says what is wrong
                if (first := next(part.batches(HEAD_LINES), None)) is not None:
                    return first.evidence()
        return Evidence()

    def with_raw_sides(self) -> "FileCorpus":
        """Return the corpus with its raw sides decided by its first lines, for want of a model."""
        return dataclasses.replace(self, reading=for_training(self.reading, self.evidence()))

    def with_unspaced_sides(self) -> "FileCorpus":
        """Return the corpus with the sides marked whose script has no spaces between words."""
        return dataclasses.replace(self, reading=with_unspaced(self.reading, self.evidence()))

    def has_numbered_lines(self) -> bool:
        """Whether the corpus is text whose lines open with a number and a TAB."""
        return not self.reading.key and any(
            format in ("text", "joint") and is_numbered(sample_lines(input, self.reading.encoding))
            for format, input in zip(self.side_formats(), self.inputs(), strict=True)
        )

    def languages(self) -> tuple[str, str] | None:
        """Return the language codes in the first files' header, columns or names, if any."""
        from wordweave.corpus.localisation.read import language_codes, named_languages

        if not self.bitexts:
            return None
        with suppress(SettingError, InputError, OSError):  # reading the pairs says what is wrong
            format = self.format()
            if format not in _TABLES or self.reading.columns:
                return named_languages(self.inputs(), self.reading, format)
            first = next(self.batches(1), None)
            names = first.taken.sides if first and first.taken else ()
            if all(x and x.language for x in map(heading, names)):
                return language_codes(names)
        return None

    def tmx_header(self) -> Header | None:
        """Return what the headers of the corpus's TMX files say of their units, if it has any."""
        memories = [part.inputs()[0] for part in self.parts() if part.format() == "tmx"]
        return shared_header(memories, self.reading.encoding) if memories else None

    def languages_for(self, format: str, given: str | None) -> tuple[str, str]:
        """Return the codes of --languages, or else the corpus's, for a format that needs them."""
        from wordweave.corpus.localisation.read import language_codes

        if codes := self.languages() if given is None else language_codes(given.split(",")):
            return codes
        raise SettingError(
            f"{format} needs the codes of two languages; give them as in --languages en,pt-BR"
        )


def languages_of(named: CorpusFiles) -> tuple[str, str] | None:
    """Return the languages that a corpus's files name, before it is opened. A pipe names none."""
    if not any(map(is_pipe, named.patterns)):
        with suppress(InputError, OSError):  # opening the corpus says what is wrong
            return FileCorpus(find_arrivals(named.patterns)[0], named.reading).languages()
    return None


def each_has_both_sides(named: CorpusFiles) -> bool:
    """Whether two names are of two corpora, and not of a source and a target."""
    if named.reading.key or any(map(is_pipe, named.patterns)):
        return False
    for pattern in named.patterns:
        input, reading = find_files([pattern])[0][0].input(), named.reading
        format = format_of_both(input, reading)
        if format == "joint":
            lines = [line for line in sample_lines(input, reading.encoding) if line.strip()]
            if not (reading.format or all(BARS in line for line in lines)):
                return False
        elif format not in _TWO_SIDED or holds_strings(input, format, reading.encoding):
            return False
    return True


@contextmanager
def open_corpus(
    named: CorpusFiles,
    outputs: Sequence[str] = (),
    others: Iterable[str | None] = (),
    folder: str | None = None,
    arriving: bool = False,
) -> Iterator[FileCorpus]:
    """Find a corpus's files, and copy any pipe to a file that lasts until the context ends.

    Args:
        named: The paths or globs, and how to read them.
        outputs: The files that the command writes. None may be one of its inputs.
        others: The command's other inputs.
        folder: Where the copy of a pipe goes. None makes a temporary folder.
        arriving: Whether a file may be there before that of its other side.
    """
    patterns = named.patterns
    bitexts, unpaired = find_arrivals(patterns) if arriving else (find_files(patterns), [])
    bitexts += (bitext for pattern in named.more for bitext in find_files([pattern]))
    check_options(named.reading, len(patterns))
    inputs = [source.path for sources in (*bitexts, unpaired) for source in sources]
    check_outputs(outputs, [*inputs, *filter(None, others)])
    with ExitStack() as stack:
        if any(map(is_pipe, [*patterns, *named.more])):
            bitexts = spool_pipes(bitexts, folder or stack.enter_context(files.temporary_folder()))
        if named.names:
            sides = zip(bitexts[0], named.names, strict=True)
            bitexts = [tuple(dataclasses.replace(source, name=name) for source, name in sides)]
        yield FileCorpus(bitexts, named.reading, unpaired)
