"""What a model says of itself. docs/model-format.md describes each field."""

import dataclasses
import hashlib
import json
import types
import typing
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from wordweave.core.errors import ModelError
from wordweave.core.options import RAW_SIDES, ReadOptions
from wordweave.core.version import VERSION
from wordweave.encoder.checkpoint import Checkpoint
from wordweave.store.migration import migrated

FORMAT = 3
_MARK = "wordweave_format"


@dataclass(frozen=True)
class File:
    """One of a model's files, with what is needed to check it."""

    path: str  # from the model folder
    rows: int
    size: int
    crc32: int


@dataclass(frozen=True)
class Recipe:
    """All that decides the tables, besides the corpus."""

    method: str
    settings: dict[str, Any]
    keep_case: bool
    max_words: int
    start_from: str | None = None
    given: dict[str, str] = field(default_factory=dict)  # digests of glossary, gold and start
    prior_pairs: int = 0  # those of the model to start from, if its counts are in the tables


@dataclass(frozen=True)
class Tuning:
    """What tuning learnt of a user's conventions."""

    weights: dict[str, dict[str, str]]  # by group and key
    pairs: str  # a checksum of each gold pair's words, so that none is later taken as held out


@dataclass(frozen=True)
class Decoding:
    """How links are chosen, unless a run says otherwise."""

    threshold: float | None = None  # None is the method's own
    symmetrize: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    encoder: Checkpoint | None = None
    conventions: Tuning | None = None


@dataclass(frozen=True)
class InputFile:
    """A file of the corpus, as it was when the model learnt from it."""

    path: str
    size: int  # after decompression, like the digest
    digest: str
    open_end: bool = False  # its last line had no line feed, and was used all the same


@dataclass(frozen=True)
class Part:
    """A file that holds both sides, or a source and a target file, and how far it was read."""

    files: list[InputFile]
    lines: int
    unfinished: bool = False  # an end was left for later
    doubtful: bool = False  # more text could change how its last lines are read


@dataclass(frozen=True)
class CorpusRecord:
    """What a model remembers of the corpus that it learnt from."""

    pairs: int  # distinct ones
    fingerprint: str  # the sum of their hashes
    pairs_at_full_training: int
    reading: dict[str, Any] = field(default_factory=dict)  # of ReadOptions.record
    parts: list[Part] = field(default_factory=list)
    hashes: list[File] = field(default_factory=list)
    most_pairs: int = 0  # of any accepted version since the last --allow-shrink; 0 if not known


@dataclass(frozen=True)
class StepRecord:
    """The statistics of one step of training."""

    kind: str
    pairs: int
    cells: int
    seconds: float
    emitted_bytes: int = 0  # packed counts, as the E-steps gave them
    summed_bytes: int = 0  # and after summing: the least that a shuffle moves
    entries: dict[str, int] = field(default_factory=dict)
    table_bytes: dict[str, int] = field(default_factory=dict)
    linked: float | None = None  # links for each source token
    aer: float | None = None
    perplexity: float | None = None  # of a link's target word, given its source word


@dataclass(frozen=True)
class Health:
    """How well a model understands some pairs, measured on a sample of them."""

    pairs: int  # all of them
    score: float  # the mean pair score
    mismatched: float | None  # the share of the pairs; None if too few could be judged
    unknown_words: float  # the share of the tokens
    held_out: bool  # whether the model that judged them had not learnt from them


@dataclass(frozen=True)
class Manifest:
    """The description of one version of a model."""

    version: int
    created: str
    recipe: Recipe
    decoding: Decoding
    corpus: CorpusRecord
    vocabulary: dict[str, File]
    glossary: File | None = None
    tables: dict[str, list[File]] = field(default_factory=dict)
    steps: list[StepRecord] = field(default_factory=list)
    kept_step: int = 0  # the step whose tables the finished version has
    best_tables: dict[str, list[File]] = field(default_factory=dict)  # those, in a checkpoint
    parent: int | None = None  # the version that was current when this one was made
    made_by: str = "training"  # or "update", or "tuning"
    refused: str | None = None  # why it was not made current
    written_by: str = VERSION
    languages: list[str] | None = None  # the codes of the source and the target, if known
    health: Health | None = None  # of the pairs that were new to this version
    file_health: dict[str, Health] = field(default_factory=dict)  # of an update's new files

    def reading(self, given: ReadOptions) -> ReadOptions:
        """Return the options for finding words as this model did, unless the user overrules it."""
        own = self.corpus.reading
        return dataclasses.replace(
            given,
            raw=tuple(own["raw"]) if given.raw_given is None else RAW_SIDES[given.raw_given],
            raw_given=given.raw_given or own["raw_given"],
            placeholders=own["placeholders"],
            piece_marks=own["piece_marks"],
        )

    def files(self) -> list[File]:
        """Return all the files that the version needs."""
        tables = [
            file for parts in (*self.tables.values(), *self.best_tables.values()) for file in parts
        ]
        glossary = [self.glossary] if self.glossary else []
        return [*self.vocabulary.values(), *glossary, *self.corpus.hashes, *tables]

    def for_workers(self) -> "Manifest":
        """Return the manifest without its records of input files, which would grow every job."""
        corpus = dataclasses.replace(self.corpus, parts=[])
        return dataclasses.replace(self, corpus=corpus, file_health={})

    def to_json(self) -> bytes:
        content: dict[str, Any] = {_MARK: FORMAT} | dataclasses.asdict(self)
        return json.dumps(content | {"checksum": digest(content)}, indent=1).encode() + b"\n"

    @classmethod
    def from_json(cls, data: bytes, path: str) -> "Manifest":
        """Check and parse a manifest of any format. Errors name `path`."""
        try:
            content = json.loads(data)
        except (ValueError, RecursionError):
            raise ModelError(f"{path}: the model is damaged: this is not whole JSON") from None
        format = content.get(_MARK) if isinstance(content, dict) else None
        if not isinstance(format, int):
            raise ModelError(f"{path}: not a wordweave model's manifest, or a damaged one")
        if format > FORMAT:
            raise ModelError(
                f"{path}: the model has format {format}, newer than the {FORMAT} that "
                f"wordweave {VERSION} reads; upgrade wordweave"
            )
        if content.pop("checksum", None) != digest(content):
            raise ModelError(f"{path}: the model is damaged: the manifest fails its checksum")
        return _build(cls, migrated(content, format))


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def digest(value: Any) -> str:
    """Return a short checksum of a JSON value."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def _build(kind: Any, value: Any) -> Any:
    """Turn JSON back into the dataclasses that an annotation names."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if value is None:
        return None
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        known = (each for each in dataclasses.fields(kind) if each.name in value)
        return kind(**{each.name: _build(each.type, value[each.name]) for each in known})
    if origin is types.UnionType:
        return _build(arguments[0], value)
    if origin is list:
        return [_build(arguments[0], item) for item in value]
    if origin is dict:
        return {key: _build(arguments[1], item) for key, item in value.items()}
    return value
