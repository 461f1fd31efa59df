"""How a corpus is read and links are written. It imports nothing heavy, for the sake of --help."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

from wordweave.core.errors import SettingError

FORMATS = (
    *("text", "joint", "csv", "tsv", "xlsx", "jsonl", "parquet", "avro"),
    *("tmx", "xliff", "po", "mo", "yaml", "android", "properties", "wmt", "sgml"),
    *("conllu", "brackets", "squad"),
)
DOCUMENT_FORMATS = ("text", "subtitles", "html", "markdown", "docx", "epub")
RAW_SIDES: dict[str, tuple[bool, ...]] = {
    "both": (True, True),
    "source": (True, False),
    "target": (False, True),
    "none": (False, False),
}
_RECORDED = (
    "format",
    "encoding",
    "header",
    "key",
    "subwords",
    "raw_given",
    "placeholders",
    "piece_marks",
)
SUBWORDS = ("sentencepiece", "bpe")


@dataclass(frozen=True)
class ReadOptions:
    """How a corpus is read and split into tokens."""

    format: str | None = None  # one of FORMATS; None detects it from suffix and content
    columns: tuple[str, ...] | None = None  # source, target and optionally id
    encoding: str | None = None  # for files without a byte-order mark; None is UTF-8
    tokenize: bool = False  # whether positions count ICU's words, and not the user's tokens
    raw: tuple[bool, ...] = (False, False)  # for each side, whether ICU finds the model's words
    raw_given: str | None = None  # a key of RAW_SIDES, if the user has chosen them
    unspaced: tuple[bool, ...] = (False, False)  # such a side's positions count its words
    separator: str | None = None  # of a joint file; None detects it
    uneven: bool = False  # whether to stop at the shorter side's end, for files that still grow
    subwords: str | None = None  # one of SUBWORDS, if the tokens are pieces of words
    verbatim: bool = False  # whether a block's table also has each side's unsplit text
    markup: bool = False  # whether a batch also has what a localisation file's text does not show
    key: str | None = None  # the field, by name or number, by which two files are joined
    placeholders: bool = True  # whether ICU keeps each placeholder or tag as one word
    piece_marks: bool = True  # whether a lone ▁ is no word, and <0x83> is a byte of one
    header: bool | None = None  # whether a table has one; None detects it

    def record(self) -> dict[str, Any]:
        """Return the options that decide which words are read, as JSON for a model's manifest."""
        lists = {"columns": self.columns and list(self.columns), "raw": list(self.raw)}
        return {name: getattr(self, name) for name in _RECORDED} | lists


@dataclass(frozen=True)
class CorpusFiles:
    """A corpus as the user names it. `open_corpus` finds its files."""

    patterns: Sequence[str]  # one for both sides, or a source and a target; each may be a glob
    reading: ReadOptions = field(default_factory=ReadOptions)
    names: Sequence[str] = ()  # what messages call the sides, if not by their paths
    more: Sequence[str] = ()  # further patterns, if one has both sides


RULES = (
    "intersect",
    "union",
    "refined",
    "grow-diag",
    "grow-diag-final",
    "grow-diag-final-and",
    "forward",
    "reverse",
)


OUTPUT_FORMATS = ("links", "jsonl", "tsv", "avro", "parquet", "a3", "naacl")
COMPRESSION_SUFFIXES = (".gz", ".zst", ".xz", ".bz2")
XLIFF_SUFFIXES = (".xlf", ".xliff", ".sdlxliff", ".mqxliff", ".mxliff")
STDIO = "-"
# Suffixes that promise a format. Those that are also codes of languages, such as .ts, are left out.
_WELL_KNOWN = {
    *("csv", "tsv", "json", "jsonl", "ndjson", "yaml", "yml", "toml", "xml", "sgm", "sgml"),
    *("avro", "parquet", "arrow", "feather", "orc", "sqlite", "db", "npy", "npz", "pkl", "h5"),
    *("tmx", "tbx", "po", "pot", "mo", "gmo", "resx", *(x[1:] for x in XLIFF_SUFFIXES)),
    *("conllu", "mrg", "ptb", "a3", "naacl", "beads", "srt", "vtt", "ass", "ssa", "ttml"),
    *("html", "htm", "xhtml", "epub", "mobi", "pdf", "rtf", "doc", "docx", "odt"),
    *("xls", "xlsx", "ods", "ppt", "pptx", "odp", "png", "jpg", "jpeg", "gif", "svg"),
    *("zip", "tar", "tgz", "7z", "rar", "lz4", "lzma", "zstd", "gzip"),
}
SIDE_SUFFIXES = ("po", "mo")  # on the text of one side, these may mean Polish and Moldavian


def format_suffix(name: str) -> str:
    """Return the lower-case suffix under any compression suffix: `.csv` for `a.CSV.gz`."""
    path = PurePath(name.lower())
    return PurePath(path.stem).suffix if path.suffix in COMPRESSION_SUFFIXES else path.suffix


def check_suffix(path: str, written: Sequence[str] = (), usual: str = "text") -> None:
    """Refuse an output that is named like a well-known format which it would not have.

    Args:
        path: The output.
        written: The suffixes, without their dots, that may stand on this output.
        usual: What is written under any other name, for the message.
    """
    suffix = format_suffix(path).removeprefix(".")
    if suffix in _WELL_KNOWN and suffix not in written:
        named = [f".{x}" for x in written if x not in SIDE_SUFFIXES and x != usual.lower()]
        *first, last = usual, *named
        choices = f"{', '.join(first)} or {last}" if first else last
        raise SettingError(f"{path}: this output is written as {choices}, not as .{suffix}")


@dataclass(frozen=True)
class Output:
    """Where links are written, and in which format."""

    path: str = STDIO
    format: str | None = None  # one of OUTPUT_FORMATS; None goes by the suffix
    shards: int | None = None  # cut the output into this many numbered files
    support: bool = False  # whether records have each token's support

    def __post_init__(self) -> None:
        if self.format not in (None, *OUTPUT_FORMATS):
            raise SettingError(f"--format {self.format}: choose from {', '.join(OUTPUT_FORMATS)}")
        if self.shards is not None and (self.shards < 1 or self.path == STDIO):
            raise SettingError("--output-shards takes a number of at least 1, and needs -o")
        if self.support and self.format_name not in ("jsonl", "avro", "parquet"):
            raise SettingError(
                "--support adds fields to records; write JSON Lines, Avro or Parquet"
            )

    @property
    def format_name(self) -> str:
        """The format of the links. Without a given one, another format's suffix is an error."""
        if self.format:
            return self.format
        check_suffix(self.path, OUTPUT_FORMATS[1:], "links")
        suffix = format_suffix(self.path).removeprefix(".")
        return suffix if suffix in OUTPUT_FORMATS else "links"

    @property
    def is_bare(self) -> bool:
        """Whether it has positions without the tokens that they count."""
        return self.format_name in ("links", "naacl")

    def paths(self) -> list[str]:
        """Return the files in order. Shards of `a.txt` are named like `a-00000-of-00002.txt`."""
        if self.shards is None:
            return [self.path]
        folder, slash, name = self.path.rpartition("/")
        stem, dot, suffixes = name.partition(".")
        return [
            f"{folder}{slash}{stem}-{number:05d}-of-{self.shards:05d}{dot}{suffixes}"
            for number in range(self.shards)
        ]
