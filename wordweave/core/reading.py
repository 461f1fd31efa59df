"""How a corpus is to be read."""

from dataclasses import dataclass

FORMATS = ("text", "joint", "csv", "tsv", "jsonl", "parquet", "avro", "tmx", "conllu", "brackets")
SUBWORDS = ("sentencepiece", "bpe")


@dataclass(frozen=True)
class ReadOptions:
    format: str | None = None  # one of FORMATS; None detects it from suffix and content
    columns: tuple[str, ...] | None = None  # source, target and optionally id
    encoding: str | None = None  # for files without a byte-order mark; None is UTF-8
    tokenize: bool = False
    separator: str | None = None  # of a joint file; None detects it
    uneven: bool = False  # whether to stop at the shorter side's end, for files that still grow
    subwords: str | None = None  # one of SUBWORDS, if the tokens are pieces of words
    verbatim: bool = False  # whether a block's table also has each side's unsplit text
