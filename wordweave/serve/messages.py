"""The server's requests and answers. OpenAPI describes them from these classes."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any, Generic, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
)

from wordweave.checking.findings import THRESHOLD, Finding

_MAX_DEPTH = 100


def _writable(value: Any, depth: int = 0) -> Any:
    """Return a request's value, or raise ValueError if an answer could not repeat it as JSON."""
    if isinstance(value, str):
        try:
            value.encode()
        except UnicodeEncodeError:  # JSON can spell half a surrogate pair
            raise ValueError("not valid Unicode") from None
    elif isinstance(value, float) and not math.isfinite(value):
        raise ValueError("a number is NaN, infinite or too large")
    elif isinstance(value, list | dict):
        if depth == _MAX_DEPTH:
            raise ValueError(f"nested over {_MAX_DEPTH} deep")
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            _writable(item, depth + 1)
    return value


R = TypeVar("R")
Sentence = Annotated[str | list[str], Field(description="raw text, or a list of tokens")]
Ranges = list[tuple[int, int]]


class Request(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid")

    id: Any = Field(None, description="anything; the answer repeats it")

    @field_validator("*")
    @classmethod
    def _check(cls, value: Any) -> Any:
        return _writable(value)


class PairRequest(Request):
    source: Sentence
    target: Sentence


class AlignRequest(PairRequest):
    support: bool = Field(False, description="whether to give each token's support")


class CheckRequest(Request):
    source: str
    target: str
    glossary: dict[str, str | list[str]] | None = Field(None, description="allowed translations")
    min_probability: float = Field(THRESHOLD, gt=0, lt=1, description="of an omission or addition")


class ProjectRequest(PairRequest):
    """Give spans or labels. With neither, the source's inline tags are projected."""

    spans: list[dict[str, Any] | list[Any]] | None = Field(
        None, description="objects with start, end and any other keys, or [start, end, label]"
    )
    labels: list[Any] | None = Field(None, description="one for each source token")
    fill: Any = Field(None, description="an unlinked token's label; labels are then never BIO")


class LookupRequest(Request):
    """A word's translations in the lexicon, or with a pair, a phrase's in that target."""

    text: Sentence
    source: Sentence | None = None
    target: Sentence | None = None
    limit: int = Field(10, ge=1, le=1000)


def _or_error(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Validate one request of a batch, and return an error object in its place if it is bad."""
    try:
        return validate(value)
    except ValidationError as error:
        failed = {"error": explain(error.errors())}
        with suppress(ValueError):
            if isinstance(value, dict) and "id" in value:
                failed["id"] = _writable(value["id"])
        return failed


class Batch(BaseModel, Generic[R]):
    """A bad request among them gets an error in its place."""

    requests: list[Annotated[R, WrapValidator(_or_error)]]


class Failure(BaseModel):
    id: Any = None
    error: str


class Answer(BaseModel):
    id: Any = None
    version: int = Field(description="of the model that answered; 0 for an encoder alone")


class AlignAnswer(Answer):
    source: list[str]
    target: list[str]
    source_offsets: Ranges | None = Field(description="in code points; null if tokens were given")
    target_offsets: Ranges | None
    links: Ranges = Field(description="source and target token positions, counted from 0")
    confidences: list[float]
    score: float | None
    source_support: list[float] | None = Field(None, description="that each token is translated")
    target_support: list[float] | None = None


class CheckAnswer(Answer):
    findings: list[Finding]


class ProjectAnswer(Answer):
    spans: list[dict[str, Any] | list[Any]] | None = Field(None, description="the target's")
    dropped: list[dict[str, Any] | list[Any]] | None = Field(None, description="the source's")
    labels: list[Any] | None = None
    target: str | list[str] | None = Field(None, description="the labels' tokens, or tagged text")


class Translation(BaseModel):
    text: str
    score: float = Field(description="from the lexicon, the translation probability")
    count: float | None = Field(None, description="from the lexicon, how often it was linked")
    spans: Ranges | None = Field(None, description="in a pair, its target token positions")


class LookupAnswer(Answer):
    translations: list[Translation]


class Answers(BaseModel, Generic[R]):
    answers: list[R | Failure]


class Health(BaseModel):
    status: str = Field(description="ok, or stale if the model's current version cannot be loaded")
    version: int


def explain(errors: Sequence[Mapping[str, Any]]) -> str:
    """Summarise pydantic's errors in one line, without the input, which may be huge."""
    first = errors[0]
    if first["type"] == "json_invalid":
        return f"the body is not JSON: {first['ctx']['error']}"
    if isinstance(first.get("input"), bytes):
        return "send JSON, with the header Content-Type: application/json"
    field = next((str(x)[:40] for x in first["loc"] if x != "body"), "the request")
    if "str" in first["loc"][1:] and first["type"] == "string_type":
        return f"{field}: give a string, or a list of strings"
    return (
        f"{field}: {'give a JSON object' if first['type'].startswith('model_') else first['msg']}"
    )
