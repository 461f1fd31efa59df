"""Spans of characters or tokens, as spaCy and question-answering sets give them, and projected."""

import operator
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from wordweave.core.errors import InputError
from wordweave.core.links import Links
from wordweave.core.problems import MAX_TOKENS
from wordweave.core.trees import Tree
from wordweave.core.vocabulary import Vocabulary, once_per_vocabulary
from wordweave.corpus.ids import is_spacy
from wordweave.decoding.decoder import Decoder
from wordweave.decoding.tokenizer import Range, Tokenised
from wordweave.projection.projector import Projector

MAX_SPANS = MAX_TOKENS
_SHORT = 3  # letters
_BY_CHANCE = 10  # occurrences that do not make a word common, however small the corpus
_FIELDS = ("spans", "entities", "ents", "answers")
_STALE = ("token_start", "token_end")  # Prodigy's, which count the source's tokens
_APOSTROPHES = ("'", "’")


@dataclass(frozen=True)
class Span:
    """A span of a target sentence, as returned by `Aligner.project_spans`.

    Attributes:
        start: The position of its first character, or of its first token if tokens were given.
        end: The position after its last.
        label: The label of the source span.
        confidence: From 0 to 1: how well the links tie the two spans to each other.
        text: The target's text between those positions.
        index: The source span's position in the list that was given.
    """

    start: int
    end: int
    label: Any
    confidence: float
    text: str
    index: int


class SourceSpan(NamedTuple):
    """A span of a source sentence, in characters or tokens."""

    start: int
    end: int
    label: Any


def projectors(
    decoder: Decoder, links: Links, tokens: Iterable[tuple[list[str], list[str]]]
) -> Iterator[Projector]:
    """Yield a Projector for each of some pairs, given their links and their tokens."""
    flat = list(zip(*(column.tolist() for column in links[1:]), strict=True))
    for (start, stop), pair in zip(pairwise(links.offsets.tolist()), tokens, strict=True):
        yield Projector(flat[start:stop], partial(_frequency, decoder, pair))


def align_for_projection(decoder: Decoder, pairs: Sequence[tuple[Tree, Tree]]) -> list[Projector]:
    """Align tokenised pairs, and return a Projector for each."""
    tokens = ((source.words, target.words) for source, target in pairs)
    return (
        list(projectors(decoder, decoder.links(decoder.block_of(pairs)), tokens)) if pairs else []
    )


def _frequency(decoder: Decoder, tokens: Sequence[list[str]], side: int, position: int) -> float:
    """Return the share of the model's corpus that one token of a pair makes up."""
    token, words = tokens[side][position], (decoder.words.source, decoder.words.target)[side]
    if not decoder.choice.folder:  # without a corpus, short lower-case words are the common ones
        return float(len(token) <= _SHORT and (token if position else token[1:]).islower())
    word = words.find(token)
    return 0.0 if word is None else max(int(words.counts[word]) - _BY_CHANCE, 0) / _size(words)


@once_per_vocabulary
def _size(words: Vocabulary) -> int:
    return int(words.counts.sum())


def given_spans(spans: Any, source: Tokenised) -> list[SourceSpan]:
    """Check a caller's spans against their sentence."""
    if isinstance(spans, str | bytes | Mapping) or not isinstance(spans, Iterable):
        raise InputError(f"expected a list of spans, not {repr(spans)[:60]}")
    size, unit = len(source.text), "characters"
    if source.offsets is None:
        size, unit = len(source.tree.words), "tokens"
    found = []
    for span in spans:
        found.append(given := _from_spacy(span, source) if is_spacy(span) else _span(span))
        if not 0 <= given.start < given.end <= size:
            raise InputError(
                f"the span {given.start}:{given.end} is empty or outside the source's {size} {unit}"
            )
        text = span.get("text") if isinstance(span, Mapping) and source.text else None
        if isinstance(text, str) and text != (there := source.text[given.start : given.end]):
            raise InputError(
                f"the span {given.start}:{given.end} says {text[:40]!r}, but the source has "
                f"{there[:40]!r} there; positions count code points from 0"
            )
        if len(found) > MAX_SPANS:
            raise InputError(f"a pair is over the limit of {MAX_SPANS} spans")
    return found


def place_spans(
    spans: Sequence[SourceSpan], source: Tokenised, target: Tokenised, projector: Projector
) -> list[Span]:
    """Project spans of the source onto the target.

    A span that cuts a token stands for all of it. One without a target word is left out.
    """
    covered = [_tokens_of(span, source) for span in spans]
    sizes = (0, len(source.tree.words)), (0, len(target.tree.words))
    placed, found = projector.place_any(covered, *sizes), []
    for index, (span, origin, tokens) in enumerate(zip(spans, covered, placed, strict=True)):
        if tokens is None:
            continue
        (start, end), confidence = tokens, projector.confidence(origin, tokens)
        if target.offsets is None:
            text = " ".join(target.tree.words[start:end])
            text = text if target.doc is None else target.doc[start:end].text
        else:
            whole = target.offsets[start][0], target.offsets[end - 1][1]
            start, end = _without_clitics(target.text, whole, source.text[span.start : span.end])
            text = target.text[start:end]
        found.append(Span(start, end, span.label, confidence, text, index))
    return found


def span_field(record: Mapping[str, Any]) -> str | None:
    """Return the first of the usual names that holds spans."""
    return next((x for x in _FIELDS if isinstance(record.get(x), list | dict)), None)


def listed_spans(value: Any) -> Any:
    """Return the spans of a record's field.

    Hugging Face's tables have a list for each key instead.
    """
    if isinstance(value, dict) and all(isinstance(each, list) for each in value.values()):
        if len(set(map(len, value.values()))) > 1:
            raise InputError("the spans' lists differ in length")
        return [dict(zip(value, row, strict=True)) for row in zip(*value.values(), strict=True)]
    return [] if value is None else value


def in_shape_of(value: Any, found: Sequence[Span]) -> tuple[Any, Any]:
    """Return the target's spans and the source's dropped ones, laid out like `value`."""
    given, kept = listed_spans(value), {span.index for span in found}
    spans = [_moved(given[span.index], span) for span in found]
    dropped = [span for index, span in enumerate(given) if index not in kept]
    if not isinstance(value, dict):
        return spans, dropped
    keys = [*(key for key in value if key not in _STALE), "confidence"]
    return (
        {key: [span[key] for span in spans] for key in keys},
        {key: [span[key] for span in dropped] for key in value},
    )


def _moved(given: Any, span: Span) -> Any:
    if not isinstance(given, dict):
        return [span.start, span.end, *given[2:]]
    new = {"start": span.start, "answer_start": span.start, "end": span.end, "text": span.text}
    new["answer_end"] = span.end
    moved = {key: new.get(key, value) for key, value in given.items() if key not in _STALE}
    return moved | {"confidence": round(span.confidence, 4)}


def _span(span: Any) -> SourceSpan:
    try:
        if isinstance(span, Mapping) and "answer_start" in span:
            start = span["answer_start"]
            fields = [start, start + len(span["text"]), span.get("label")]
        elif isinstance(span, Mapping):
            fields = [span["start"], span["end"], span.get("label")]
        elif isinstance(span, Span):
            fields = [span.start, span.end, span.label]
        else:
            fields = list(span)
        start, end, label = fields if len(fields) == 3 else [*fields, None]
        return SourceSpan(_position(start), _position(end), label)
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{repr(span)[:60]} is not a span; give a start, an end and an optional label"
        ) from None


def _from_spacy(span: Any, source: Tokenised) -> SourceSpan:
    """Return a Span of spaCy in the source's own unit, characters or tokens."""
    if source.offsets is None:
        first = getattr(source.doc, "start", 0)  # of a sentence within its Doc
        start, end = span.start - first, span.end - first
        fits = start >= 0 and source.tree.words[start:end] == [token.text for token in span]
    else:
        start, end = span.start_char, span.end_char
        fits = source.text[start:end] == span.text
    if not fits:
        raise InputError(
            f"the span {span.text[:40]!r} is not at {start}:{end} in the source; "
            "give the Doc or the sentence that it belongs to as the source"
        )
    return SourceSpan(start, end, span.label_)


def _position(value: Any) -> int:
    """Data frames turn whole numbers into 2.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)


def _tokens_of(span: SourceSpan, source: Tokenised) -> Range:
    if source.offsets is None:
        return span.start, span.end
    first = bisect_right(source.offsets, span.start, key=operator.itemgetter(1))
    return first, max(first, bisect_left(source.offsets, span.end, key=operator.itemgetter(0)))


def _without_clitics(text: str, span: Range, original: str) -> Range:
    """ICU's token `d'Alice` or `Alice's` is more than the name that the source's span holds."""
    start, end = span
    at = text.find(original, start, end) if original else -1
    if at < 0:
        return span
    before, after = text[start:at], text[at + len(original) : end]
    if before.endswith(_APOSTROPHES) and before[:-1].isalpha():
        start = at
    if after.startswith(_APOSTROPHES) and after[1:].isalpha():
        end = at + len(original)
    return start, end
