"""Aligning inside someone else's pipeline."""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from typing import Any

import apache_beam as beam
from apache_beam.utils.shared import Shared
from apache_beam.utils.windowed_value import WindowedValue

from wordweave.api.aligner import Aligner, choose
from wordweave.api.alignment import Alignment
from wordweave.core.errors import InputError
from wordweave.core.fingerprint import check_worker, fingerprint
from wordweave.core.problems import MAX_TOKENS
from wordweave.core.trees import Tree
from wordweave.corpus.memory import Pair, element_pair
from wordweave.corpus.tokens import TOKEN
from wordweave.decoding.decoder import Decoder, ModelChoice
from wordweave.decoding.language_check import LanguageCheck
from wordweave.decoding.language_id import LEAST_SENTENCES
from wordweave.decoding.tokenizer import Tokenizer
from wordweave.transforms.metrics import NAMESPACE

_BATCH = 1000


class AlignPairs(beam.PTransform):
    """Align a PCollection of sentence pairs, giving (element, Alignment) for each.

    An element is a tuple or list that starts with the source and the target, or a dict with the
    keys "source" and "target". A side is a string, a list of tokens or a Tree. Raw text is split
    as by `Aligner.align`, and tokenised text for a model of such text at its spaces. Windows and
    timestamps are kept. The model's version is fixed when the transform is constructed, and each
    worker process loads it once.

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
    ) -> None:
        super().__init__()
        self._align = _Align(
            choose(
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
        )

    def expand(self, pairs: beam.PCollection) -> beam.PCollection:
        return pairs | beam.ParDo(self._align)


class _Loaded:
    """A worker's model. Only its first pairs are checked: stray ones must not end a pipeline."""

    def __init__(self, model: ModelChoice) -> None:
        decoder = Decoder(dataclasses.replace(model, check_languages=False))
        self._aligner, self._check = Aligner(decoder), LanguageCheck(model, decoder.words)
        self.tokenizer, self._checked = decoder.tokenizer, False

    def align(self, pairs: list[Pair]) -> list[Alignment]:
        alignments = self._aligner.align_batch(pairs)
        if not self._checked:
            sides = [x.source_tokens for x in alignments], [x.target_tokens for x in alignments]
            self._check.sides("AlignPairs", *sides)
            self._checked = len(pairs) >= LEAST_SENTENCES
        return alignments


class _Align(beam.DoFn):
    """Batches within a bundle. BatchElements would lose each element's timestamp."""

    def __init__(self, model: ModelChoice) -> None:
        self._model, self._shared, self._code = model, Shared(), fingerprint()

    def setup(self) -> None:
        check_worker(self._code)
        self._loaded = self._shared.acquire(lambda: _Loaded(self._model))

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
        held, self._held = self._held, []
        pairs = [_usable(self._loaded.tokenizer, element_pair(each.value)) for each in held]
        beam.metrics.Metrics.counter(NAMESPACE, "pairs").inc(len(pairs))
        beam.metrics.Metrics.counter(NAMESPACE, "skipped_pairs").inc(pairs.count(([], [])))
        for each, alignment in zip(held, self._loaded.align(pairs), strict=True):
            yield each.with_value((each.value, alignment))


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
