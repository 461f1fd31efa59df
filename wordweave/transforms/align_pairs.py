"""Aligning inside someone else's pipeline."""

import dataclasses
import logging
import os
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Optional

import apache_beam as beam
from apache_beam.utils.shared import Shared
from apache_beam.utils.windowed_value import WindowedValue

from wordweave.api.aligner import Aligner, choose
from wordweave.api.alignment import Alignment
from wordweave.core.errors import InputError, SettingError, WordweaveError
from wordweave.core.fingerprint import check_worker, fingerprint
from wordweave.core.problems import MAX_TOKENS
from wordweave.core.trees import Tree
from wordweave.corpus.memory import ElementReader, Pair
from wordweave.corpus.tokens import TOKEN
from wordweave.decoding.decoder import Decoder, ModelChoice
from wordweave.decoding.language_check import LanguageCheck
from wordweave.decoding.language_id import LEAST_SENTENCES
from wordweave.decoding.tokenizer import Tokenizer
from wordweave.store.folder import ModelFolder
from wordweave.transforms.metrics import NAMESPACE

_BATCH = 1000
_LOG = logging.getLogger("wordweave")


class Link(NamedTuple):
    """One word link of an output row. It is a record, as BigQuery has no lists of lists."""

    source: int
    target: int
    confidence: float


class AlignedPair(NamedTuple):
    """A pair's alignment as a row with a Beam schema."""

    id: Optional[str]  # noqa: UP045
    source: Sequence[str]
    target: Sequence[str]
    links: Sequence[Link]
    score: Optional[float]  # noqa: UP045
    model_version: int


beam.coders.registry.register_coder(AlignedPair, beam.coders.RowCoder)


class AlignPairs(beam.PTransform):
    """Align a PCollection of sentence pairs, giving (element, Alignment) or a row for each.

    An element is a tuple or list that starts with the source and the target, a dict or a Row. A
    side is a string, a list of tokens or a Tree. Raw text is split as by `Aligner.align`, and
    tokenised text for a model of such text at its spaces. Windows and timestamps are kept. Each
    worker process loads the model once.

    Args:
        model: The model's folder. With None, the encoder aligns alone.
        version: The version to load. None loads the current one.
        threshold: The confidence that a link must exceed. None uses the model's default.
        symmetrize: A symmetrisation rule to use instead of a threshold.
        settings: Decoding settings by name, as for `--set`.
        glossary: A file of known translations: source, target and an optional weight.
        encoder: "labse", "minilm", a Hugging Face Hub name or a folder. None uses the model's own,
            if it has one, and "none" switches that off. Needs the `neural` extra.
        device: Where the encoder runs, such as "cpu" or "cuda:1". None prefers a GPU.
        reverse: Whether the pairs' source is the model's target, and their target its source.
        check_languages: Whether to fail if a worker's first pairs are not in the model's languages.
        columns: The source, the target and optionally the id among an element's fields. None finds
            them by their names.
        rows: Whether to give rows with a schema: `id`, the tokens as `source` and `target`, `links`
            of `source`, `target` and `confidence`, `score` and `model_version`.
        follow: The seconds after which a worker looks for a new current version, as a streaming
            pipeline needs. None keeps the version that is current when this is constructed.

    Raises:
        ModelError: The model, version or encoder is missing, damaged or in a newer format.
        SettingError: An argument is invalid, or a setting is fixed by training.
        InputError: The glossary is missing or malformed.
    """

    def __init__(
        self,
        model: str | os.PathLike[str] | None = None,
        *,
        version: int | None = None,
        threshold: float | None = None,
        symmetrize: str | None = None,
        settings: Mapping[str, Any] | None = None,
        glossary: str | os.PathLike[str] | None = None,
        encoder: str | os.PathLike[str] | None = None,
        device: str | None = None,
        reverse: bool = False,
        check_languages: bool = True,
        columns: Sequence[str] | None = None,
        rows: bool = False,
        follow: float | None = None,
    ) -> None:
        super().__init__()
        if follow is not None and (isinstance(follow, bool) or not follow >= 0):
            raise SettingError(f"follow is a number of seconds, not {follow!r}")
        if follow is not None and (model is None or version is not None):
            raise SettingError("follow needs a model, and no version")
        choice = choose(
            model,
            version,
            threshold,
            symmetrize,
            settings,
            glossary,
            encoder,
            device,
            reverse,
            check_languages,
        )
        self._align = _Align(choice, ElementReader(columns), rows, follow)

    def expand(self, pairs: beam.PCollection) -> beam.PCollection:
        align = beam.ParDo(self._align)
        return pairs | (align.with_output_types(AlignedPair) if self._align.rows else align)


class _Loaded:
    """A worker's model. Only its first pairs are checked: stray ones must not end a pipeline."""

    def __init__(self, model: ModelChoice) -> None:
        decoder = Decoder(dataclasses.replace(model, check_languages=False))
        self._aligner, self._check = Aligner(decoder), LanguageCheck(model, decoder.words)
        self.tokenizer, self._checked = decoder.tokenizer, False
        self.version, self.created = model.manifest.version, model.manifest.created

    def align(self, pairs: list[Pair]) -> list[Alignment]:
        alignments = self._aligner.align_batch(pairs)
        if not self._checked:
            sides = [x.source_tokens for x in alignments], [x.target_tokens for x in alignments]
            self._check.sides("AlignPairs", *sides)
            self._checked = len(pairs) >= LEAST_SENTENCES
        return alignments


class _Current:
    """A worker's model, which is replaced when another version has become current."""

    def __init__(self, model: ModelChoice, seconds: float | None) -> None:
        self._model, self._seconds, self._lock = model, seconds, threading.Lock()
        # The version that the pipeline began with may be gone by the time that a worker starts.
        self._loaded = _Loaded(model if seconds is None else self._newest())
        self._looked = time.monotonic()

    def get(self) -> _Loaded:
        """Return the model. One thread loads a new version, while the others use the old."""
        due = self._seconds is not None and time.monotonic() - self._looked >= self._seconds
        if due and self._lock.acquire(blocking=False):
            try:
                newest, old = self._newest(), self._loaded
                if (newest.manifest.version, newest.manifest.created) != (old.version, old.created):
                    self._loaded = _Loaded(newest)
            except (OSError, WordweaveError) as error:
                _LOG.warning("keeping version %d of the model: %s", self._loaded.version, error)
            finally:
                self._looked = time.monotonic()
                self._lock.release()
        return self._loaded

    def _newest(self) -> ModelChoice:
        return dataclasses.replace(self._model, manifest=ModelFolder(self._model.folder).open())


@dataclasses.dataclass
class _Align(beam.DoFn):
    """Batches within a bundle. BatchElements, and so RunInference, would lose the timestamps."""

    model: ModelChoice
    reader: ElementReader
    rows: bool
    follow: float | None
    shared: Shared = dataclasses.field(default_factory=Shared)
    code: str = dataclasses.field(default_factory=fingerprint)

    def setup(self) -> None:
        check_worker(self.code)
        self._current = self.shared.acquire(lambda: _Current(self.model, self.follow))

    def start_bundle(self) -> None:
        self._held: list[WindowedValue] = []

    def process(
        self,
        element: Any,
        timestamp: Any = beam.DoFn.TimestampParam,
        window: Any = beam.DoFn.WindowParam,
        pane: Any = beam.DoFn.PaneInfoParam,
    ) -> Iterator[Any]:
        self._held.append(WindowedValue(element, timestamp, (window,), pane))
        if len(self._held) == _BATCH:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        held, self._held, loaded = self._held, [], self._current.get()
        given = [self.reader.pair_and_id(each.value) for each in held]
        pairs = [_usable(loaded.tokenizer, pair) for pair, _ in given]
        beam.metrics.Metrics.counter(NAMESPACE, "pairs").inc(len(pairs))
        beam.metrics.Metrics.counter(NAMESPACE, "skipped_pairs").inc(pairs.count(([], [])))
        for each, (_, key), alignment in zip(held, given, loaded.align(pairs), strict=True):
            row = _row(alignment, key, loaded.version) if self.rows else (each.value, alignment)
            yield each.with_value(row)


def _row(alignment: Alignment, key: Any, version: int) -> AlignedPair:
    scored = zip(alignment.links, alignment.confidences, strict=True)
    return AlignedPair(
        id=None if key is None else str(key),
        source=alignment.source_tokens,
        target=alignment.target_tokens,
        links=[Link(i, j, confidence) for (i, j), confidence in scored],
        score=alignment.score,
        model_version=version,
    )


def _usable(tokenizer: Tokenizer, pair: Pair) -> Pair:
    """Return a pair's sides for an Aligner. One that cannot be aligned is emptied, and no error."""
    sides = []
    for number, side in enumerate(pair):
        if isinstance(side, str) and not tokenizer.splits(side, number):
            side = TOKEN.findall(side)
        size = len(side.words if isinstance(side, Tree) else side)
        if isinstance(side, str) and (size > MAX_TOKENS or not any(map(str.isalnum, side))):
            try:
                size = len(tokenizer.side(side, number).tree.words)
            except InputError:
                size = 0
        if not 0 < size <= MAX_TOKENS:
            return [], []
        sides.append(side)
    return sides[0], sides[1]
