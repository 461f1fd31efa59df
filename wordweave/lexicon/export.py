"""Write a model's bilingual dictionary."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.parquet as pq

from wordweave import files
from wordweave.core.errors import SettingError
from wordweave.core.options import COMPRESSION_SUFFIXES, format_suffix
from wordweave.core.vocabulary import Vocabularies
from wordweave.decoding.decoder import Decoder, ModelChoice
from wordweave.files.streams import check_outputs, is_pipe, output_file
from wordweave.lexicon.formats import moses_lines, tsv_lines
from wordweave.lexicon.word_table import word_table
from wordweave.models.counts import Counts

_BY_SUFFIX = {".parquet": "parquet", ".s2t": "marian"}

Lexicon = tuple[Vocabularies, Counts]


@dataclass(frozen=True)
class Export:
    """The options of a lexicon export."""

    path: str
    format: str | None  # None goes by the suffix
    min_count: float
    top: int | None
    verbatim: bool

    def __post_init__(self) -> None:
        if not 0 <= self.min_count < math.inf:
            raise SettingError(f"--min-count must be at least 0, not {self.min_count}")
        if self.top is not None and self.top < 1:
            raise SettingError(f"--top must be at least 1, not {self.top}")
        if self.format == "moses" and is_pipe(self.path):
            raise SettingError("--format moses writes two files; give -o lex for lex.f2e, lex.e2f")
        if self.format is None and format_suffix(self.path) in (".f2e", ".e2f"):
            raise SettingError("for lex.f2e and lex.e2f, give --format moses -o lex")

    @property
    def format_name(self) -> str:
        return self.format or _BY_SUFFIX.get(format_suffix(self.path), "tsv")

    def paths(self) -> list[str]:
        """Return the output paths: two for Moses, otherwise one."""
        if self.format != "moses":
            return [self.path]
        packed = next((x for x in COMPRESSION_SUFFIXES if self.path.endswith(x)), "")
        return [f"{self.path.removesuffix(packed)}.{end}{packed}" for end in ("f2e", "e2f")]


def write_lexicon(
    model: ModelChoice, export: Export, count: Callable[[], Lexicon] | None = None
) -> int:
    """Write a model's lexicon, or the one that `count` returns, and return its size."""
    check_outputs(export.paths(), [])
    words, counts = count() if count else _stored(model)
    unlinked = export.format_name == "moses"
    table = word_table(words, counts, export.min_count, export.top, unlinked)
    with files.replaced_together(export.paths()) as paths:
        for reverse, path in enumerate(paths):
            with output_file(path) as stream:
                for part in _parts(table, export, bool(reverse)):
                    stream.write(part)
    return len(table)


def _stored(model: ModelChoice) -> Lexicon:
    decoder = Decoder(model)
    return decoder.words, decoder.lexicon


def _parts(table: pa.Table, export: Export, reverse: bool) -> Iterable[bytes]:
    if export.format_name == "parquet":
        sink = pa.BufferOutputStream()
        pq.write_table(table, sink)
        return [sink.getvalue().to_pybytes()]
    if export.format_name == "tsv":
        return tsv_lines(table, export.verbatim, format_suffix(export.path) == ".csv")
    return moses_lines(table, reverse)
