"""Answering requests with a model's current version."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import numpy as np

from wordweave import files
from wordweave.api.aligner import Aligner
from wordweave.api.alignment import Alignment
from wordweave.core.errors import InputError, SettingError
from wordweave.core.reporter import Reporter
from wordweave.decoding.decoder import Decoder, ModelChoice
from wordweave.files.model_layout import MANIFEST
from wordweave.lexicon.word_table import FORWARD
from wordweave.models.method import Syntax
from wordweave.projection.spans import in_shape_of
from wordweave.serve.messages import (
    AlignRequest,
    CheckRequest,
    LookupRequest,
    ProjectRequest,
    Request,
)

Json = dict[str, Any]

POLL_SECONDS = 1.0
_RETRY_SECONDS = 10.0
_QUICK = 1_000_000  # source by target characters, or tokens


class Version:
    """A model that has read all that it needs, so that its files may be removed."""

    def __init__(self, model: ModelChoice) -> None:
        if model.method().syntax() in (Syntax.SOURCE, Syntax.EITHER_SIDE):
            method = model.manifest.recipe.method
            raise SettingError(f"the method {method} needs trees, and requests have none")
        decoder, self._has_encoder = Decoder(model), model.has_encoder
        self.number, self._normalise = model.manifest.version, decoder.words.source.normalise
        self._aligner, self._tokenizer = Aligner(decoder), decoder.tokenizer
        self._lexicon = self._aligner.lexicon() if model.folder else None
        if self._lexicon is not None:
            # A word's rows are together, and numbered in the order of their first.
            words = self._lexicon["source"].combine_chunks().dictionary_encode()
            self._words = {word: k for k, word in enumerate(words.dictionary.to_pylist())}
            self._starts = np.searchsorted(words.indices.to_numpy(), range(len(self._words) + 1))
            self._aligner.find(["a"], ["a"], 0, 1)
        _aligned(self._aligner.align("a-b", "a-b"), True)  # no request waits for kernels to load

    def is_quick(self, requests: Sequence[Request]) -> bool:
        """Whether answering takes only milliseconds."""
        sizes = (
            len(x.source) * len(x.target) if type(x) is AlignRequest else _QUICK for x in requests
        )
        return not self._has_encoder and sum(sizes) < _QUICK

    def answer(self, requests: Sequence[Request | Json], one_client: bool = False) -> list[Json]:
        """Return an answer or an error for each request. A dict is a malformed one's error.

        The requests of one client are also judged together: InputError is raised if their pairs
        do not fit the model.
        """
        pairs = [each for each in requests if type(each) is AlignRequest]
        try:
            ready, failed = self._align(pairs), False
        except InputError:  # each finds out alone whether it was the cause
            ready, failed = {}, True
        answers = [
            x if isinstance(x, dict) else self._answer(x, ready.get(id(x))) for x in requests
        ]
        if failed and one_client:
            good = {
                id(x) for x, found in zip(requests, answers, strict=True) if "error" not in found
            }
            self._align([each for each in pairs if id(each) in good])
        return answers

    def _align(self, pairs: Sequence[AlignRequest]) -> dict[int, Alignment]:
        found = self._aligner.align_batch((each.source, each.target) for each in pairs)
        return dict(zip(map(id, pairs), found, strict=True))

    def _answer(self, request: Request, ready: Alignment | None) -> Json:
        head = {} if request.id is None else {"id": request.id}
        try:
            if isinstance(request, LookupRequest):
                body = {"translations": self._look_up(request)}
            elif isinstance(request, CheckRequest):
                options = request.model_dump(include={"glossary", "min_probability"})
                found = self._aligner.check(request.source, request.target, **options)
                body = {"findings": list(map(asdict, found))}
            elif isinstance(request, ProjectRequest):
                body = self._project(request)
            else:
                assert isinstance(request, AlignRequest)
                alignment = ready or self._aligner.align(request.source, request.target)
                body = _aligned(alignment, request.support)
        except (InputError, SettingError) as error:
            return head | {"error": str(error)}
        return head | {"version": self.number} | body

    def _project(self, request: ProjectRequest) -> Json:
        aligner, source, target = self._aligner, request.source, request.target
        if request.spans is not None:
            if request.labels is not None:
                raise InputError("give spans or labels, not both")
            found = aligner.project_spans(source, target, request.spans)
            return dict(zip(("spans", "dropped"), in_shape_of(request.spans, found), strict=True))
        if request.labels is not None:
            tokens = self._tokenizer.side(target, 1).tree.words
            labels = aligner.project_labels(source, tokens, request.labels, fill=request.fill)
            return {"target": tokens, "labels": labels}
        if not (isinstance(source, str) and isinstance(target, str)):
            raise InputError("give spans or labels, or strings with inline tags")
        return {"target": aligner.project_tags(source, target)}

    def _look_up(self, request: LookupRequest) -> list[Json]:
        words = self._normalised(request.text)
        if self._lexicon is None:
            raise SettingError("lookup needs a trained model, and the server has only an encoder")
        if request.source is not None and request.target is not None and words:
            source = self._normalised(request.source)
            starts = (k for k in range(len(source)) if source[k : k + len(words)] == words)
            if (start := next(starts, None)) is None:
                raise InputError("the text is not in the source")
            pair = request.source, request.target
            found = self._aligner.find(*pair, start, start + len(words), limit=request.limit)
            return [
                {"text": " ".join(x.tokens), "score": float(f"{x.score:.4g}"), "spans": x.spans}
                for x in found
            ]
        if len(words) != 1 or request.source or request.target:
            raise InputError("give one word, or a phrase with a source and a target to find it in")
        if (number := self._words.get(words[0])) is None:
            return []
        start, end = self._starts[number : number + 2].tolist()
        return [
            {
                "text": row["target"],
                "score": round(row[FORWARD], 4),
                "count": round(row["count"], 2),
            }
            for row in self._lexicon.slice(start, min(end - start, request.limit)).to_pylist()
        ]

    def _normalised(self, source: str | list[str]) -> list[str]:
        return [self._normalise(x) for x in self._tokenizer.side(source, 0).tree.words]


def _aligned(found: Alignment, support: bool) -> Json:
    names = ("source_support", "target_support") if support else ()
    return {
        "source": found.source_tokens,
        "target": found.target_tokens,
        "source_offsets": found.source_offsets,
        "target_offsets": found.target_offsets,
        "links": found.links,
        "confidences": [round(each, 4) for each in found.confidences],
        "score": None if found.score is None else round(found.score, 4),
    } | {name: [round(x, 4) for x in getattr(found, name)] for name in names}


class Service:
    """Swaps in a new version only when it is loaded. A request keeps the one that it began with."""

    def __init__(
        self, choose: Callable[[], ModelChoice], followed: str | None, reporter: Reporter
    ) -> None:
        self._choose, self._followed, self._reporter = choose, followed, reporter
        self._seen = self._manifest()
        self.version = Version(choose())
        self.trouble: str | None = None  # why the current version is not the one in use

    @contextmanager
    def following(self) -> Iterator[None]:
        """Watch the model for new versions while the context lasts."""
        stop = threading.Event()

        def follow() -> None:
            while not stop.wait(_RETRY_SECONDS if self.trouble else POLL_SECONDS):
                self.refresh()

        threading.Thread(target=follow, name="wordweave-versions", daemon=True).start()
        try:
            yield
        finally:
            stop.set()

    def refresh(self) -> None:
        """Load the model's current version if that has changed."""
        try:
            if (manifest := self._manifest()) != self._seen:
                self.version, self._seen = Version(self._choose()), manifest
                self._reporter.note(f"now serving version {self.version.number}")
            self.trouble = None
        except Exception as error:  # whatever it is, the loaded version still works
            if str(error) != self.trouble:
                self._reporter.warn(f"still serving version {self.version.number}: {error}")
            self.trouble = str(error) or type(error).__name__

    def _manifest(self) -> bytes | None:
        path = f"{self._followed}/{MANIFEST}"
        return files.read(path) if self._followed and files.exists(path) else None
