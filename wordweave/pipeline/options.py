"""What a user asks of a run. This imports nothing heavy, for the sake of --help."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from wordweave.core.errors import SettingError
from wordweave.core.options import CorpusFiles
from wordweave.core.reporter import Reporter
from wordweave.encoder.checkpoint import Checkpoint
from wordweave.models.registry import DEFAULT

if TYPE_CHECKING:
    from wordweave.store.manifest import Health

SHARD_SIZE = 10_000
MAX_WORDS = 2_000_000


def _at_least_one(name: str, value: int | None) -> None:
    if value is not None and (not isinstance(value, int) or value < 1):
        raise SettingError(f"{name} must be a whole number of at least 1, not {value!r}")


@dataclass(frozen=True)
class Execution:
    """Where and how jobs run. None of it changes a result."""

    threads: int | None = None
    shard_size: int | None = None  # None goes by the store and the corpus
    work_dir: str | None = None
    runner: str | None = None
    beam_options: Sequence[str] = ()

    def __post_init__(self) -> None:
        _at_least_one("--threads", self.threads)
        _at_least_one("--shard-size", self.shard_size)


@dataclass(frozen=True)
class Hints:
    """What the user knows already."""

    glossary: str | None = None
    known_links: str | None = None
    entries: Sequence[tuple[list[str], float]] = ()  # a glossary that is not in a file

    def __bool__(self) -> bool:
        return bool(self.paths() or self.entries)

    def paths(self) -> list[str]:
        return [path for path in (self.glossary, self.known_links) if path]


@dataclass(frozen=True)
class Training:
    """What to train: the method, its settings, and what the user knows already."""

    method: str = DEFAULT
    settings: Mapping[str, Any] = field(default_factory=dict)
    keep_case: bool = False
    max_words: int = MAX_WORDS
    threshold: float | None = None
    symmetrize: str | None = None
    hints: Hints = field(default_factory=Hints)
    validate: str | None = None
    start_from: str | None = None
    overwrite: bool = False
    encoder: Checkpoint | None = None
    device: str | None = None
    languages: Sequence[str] | None = None  # to record; None takes those that the files name
    check_languages: bool = True  # of the corpus against the model to start from

    def __post_init__(self) -> None:
        _at_least_one("--max-words", self.max_words)


@dataclass(frozen=True)
class Updating:
    """The options of `update`, beside those of training."""

    full: bool = False
    gate: bool = True
    tolerance: float = 0.5  # in points of AER
    keep: int | None = None
    allow_shrink: bool = False
    relearn: bool = False  # whether to end the hold of a rollback
    given: Sequence[str] = ()  # the fields of Training that the user set

    def __post_init__(self) -> None:
        _at_least_one("--keep", self.keep)
        if not self.tolerance >= 0:
            raise SettingError(f"--tolerance must be at least 0, not {self.tolerance}")


class Run(NamedTuple):
    """What every command that runs jobs is given."""

    corpus: CorpusFiles
    execution: Execution
    reporter: Reporter
    source: Any = None  # a root PTransform that gives the pairs, in place of the corpus's files


class LeftOut(NamedTuple):
    """Files that an update did not learn from, and why."""

    files: list[str]
    reason: str


@dataclass
class UpdateReport:
    """What an update did.

    Attributes:
        status: "trained", "updated", "retrained", "unchanged", "waiting", "refused" or "error".
        current: The version that is current now.
        pairs: The distinct pairs in that version.
        version: The version that was made.
        new_pairs: The pairs that the model had not seen.
        reason: Why it retrained, refused, or made no version.
        waiting: Whether an unfinished end or a lone file was left for the next run.
        aer: The new version's error rate on the gold, if there is any.
        previous_aer: That of the version that was current.
        removed_versions: The old versions that were deleted.
        held_pairs: The new pairs that were held back.
        left_out: The files that the gate left out.
        health: The figures of the new pairs that were learnt.
        previous_health: Those of the version that was current.
        file_health: Those of each file's new pairs.
    """

    status: str = "error"
    current: int | None = None
    pairs: int | None = None
    version: int | None = None
    new_pairs: int = 0
    reason: str | None = None
    waiting: bool = False
    aer: float | None = None
    previous_aer: float | None = None
    removed_versions: Sequence[int] = ()
    held_pairs: int = 0
    left_out: Sequence[LeftOut] = ()
    health: "Health | None" = None
    previous_health: "Health | None" = None
    file_health: Mapping[str, "Health"] = field(default_factory=dict)
