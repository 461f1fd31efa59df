"""Splitting lines into sides, and sides into tokens: at spaces, or with ICU for raw text."""

import html
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from icu4py.breakers import WordBreaker

from wordweave.core.block import take_ranges
from wordweave.core.problems import Problem
from wordweave.corpus.codes import ENTITY, PLACEHOLDER, find_codes
from wordweave.corpus.rows import RANGES
from wordweave.models.kernels.strings import split_at_blanks, token_starts

Token = tuple[str, int, int]  # with its [start, end) in a text

BARS = "|||"
BLANKS = " \t"
TOKEN = re.compile(r"[^ \t\r\n]+")
_SENTENCE_TAG = r"^<s snum=[0-9]+>(.*)</s>[ \t]*$"


def split_sides(lines: pa.Array, separator: str) -> tuple[pa.Array, pa.Array, np.ndarray]:
    """Return the source text, the target text and the Problem of each line."""
    parts = pc.split_pattern(lines, separator, max_splits=1)
    offsets = parts.offsets.to_numpy()
    source = pc.ascii_ltrim(parts.values.take(offsets[:-1]), BLANKS)
    # Trailing tabs are padding, not further separators.
    target = pc.ascii_ltrim(pc.ascii_rtrim(parts.values.take(offsets[1:] - 1), BLANKS), " ")
    unsplit = np.diff(offsets) == 1
    problem = np.zeros(len(lines), np.uint8)
    problem[pc.find_substring(target, separator).to_numpy() >= 0] = Problem.TWO_SEPARATORS
    # An unsplit line is its own last part, and the trimming has emptied a blank one.
    problem[unsplit & (pc.binary_length(target).to_numpy() > 0)] = Problem.NO_SEPARATOR
    return source, target, problem


def has_sentence_tags(line: str) -> bool:
    return bool(re.match(_SENTENCE_TAG, line))


def without_sentence_tags(arrays: Iterable[pa.Array]) -> Iterator[pa.Array]:
    """Unwrap `<s snum=N> ... </s>` in a file that opens so: NAACL gold does not count the tags."""
    tagged = None
    for lines in arrays:
        if tagged is None:
            tagged = has_sentence_tags(lines[0].as_py() or "")
        yield pc.replace_substring_regex(lines, _SENTENCE_TAG, r"\1") if tagged else lines


def split_tokens(text: pa.Array) -> pa.Array:
    """Split at runs of ASCII spaces and tabs, and at nothing else."""
    return split_at_blanks(text).cast(pa.list_(pa.string()))


_SHORT_CHUNK = 24  # characters
_INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff"
MAY_HAVE_CODES = "[%{<&]"
_WHOLE = re.compile(rf"<\x00+ | {ENTITY.pattern} | {PLACEHOLDER.pattern}", re.VERBOSE)
# The commonest Latin, Greek and Cyrillic letters. No tokeniser cuts between two of them.
_LETTERS = "^[A-Za-zÀ-ÖØ-öø-ſΑ-ΡΣ-ώА-я]+$"


def word_ranges(text: str, placeholders: bool = False) -> list[tuple[int, int]]:
    """Return the [start, end) of each of ICU's tokens, in code points.

    With `placeholders`, each placeholder or tag is one token, and no entity is cut.
    """
    if not (placeholders and re.search(MAY_HAVE_CODES, text)):
        return _icu_ranges(text, 0)
    # Each tag and entity is disguised as something of its length that is not cut.
    parts, at = list[str](), 0
    for code in find_codes(text):
        parts += text[at : code.start], "<", "\0" * (code.end - code.start - 1)
        at = code.end
    text = ENTITY.sub(_as_letters, "".join(parts) + text[at:])
    ranges, at = [], 0
    for found in _WHOLE.finditer(text):
        ranges += [*_icu_ranges(text[at : found.start()], at), found.span()]
        at = found.end()
    return ranges + _icu_ranges(text[at:], at)


def _as_letters(entity: re.Match[str]) -> str:
    return "a" * len(entity[0]) if html.unescape(entity[0]).isalpha() else entity[0]


def _icu_ranges(text: str, end: int) -> list[tuple[int, int]]:
    ranges = []
    # ICU's own offsets count UTF-16 units, so add up the lengths of the segments instead.
    for segment in WordBreaker(text, "und"):
        end += len(segment)
        token = segment.lstrip()
        if token.strip(_INVISIBLE):
            start = end - len(token)
            ranges.append((start, start + len(token.rstrip())))
    return ranges


def icu_tokens(text: str, placeholders: bool = False) -> Sequence[Token]:
    """Split a text at Unicode word boundaries."""
    return (_remembered if len(text) <= _SHORT_CHUNK else _icu_tokens)(text, placeholders)


def _icu_tokens(text: str, placeholders: bool) -> Sequence[Token]:
    return tuple((text[start:end], start, end) for start, end in word_ranges(text, placeholders))


_remembered = lru_cache(maxsize=1 << 15)(_icu_tokens)  # `house,` comes in every batch


def tokenise(text: pa.Array, placeholders: bool = False) -> tuple[pa.Array, pa.Array]:
    """Return each sentence's tokens by ICU, and their [start, end) in code points."""
    whole = MAY_HAVE_CODES if placeholders else None
    return split_sentences(text, partial(icu_tokens, placeholders=placeholders), whole)


def token_ranges(text: pa.Array, tokens: pa.Array) -> pa.Array:
    """Return the [start, end) in code points of the tokens that `split_at_blanks` found."""
    flat, starts = tokens.values, token_starts(text)
    ends = starts + pc.utf8_length(flat.dictionary).to_numpy()[flat.indices.to_numpy()]
    ranges = pa.FixedSizeListArray.from_arrays(np.stack([starts, ends], axis=1).ravel(), 2)
    return pa.ListArray.from_arrays(tokens.offsets, ranges, type=RANGES)


def split_sentences(
    text: pa.Array, split: Callable[[str], Sequence[Token]], whole: str | None = None
) -> tuple[pa.Array, pa.Array]:
    """Tokenise sentences by calling `split` once for each distinct space-separated chunk.

    Args:
        text: Sentences without line breaks.
        split: Tokenises a chunk. It is not asked about a chunk of letters alone, which is a token.
        whole: A pattern for the sentences that `split` must see whole, as a token may hold spaces.

    Returns:
        Each sentence's tokens, dictionary-encoded, and their [start, end) in code points.
    """
    if whole and (chosen := pc.match_substring_regex(text, whole)).true_count:
        hidden = pc.replace_substring(pc.replace_substring(text, " ", "\n"), "\t", "\r")
        text = pc.if_else(chosen, hidden, text)
    chunks = split_at_blanks(text)
    distinct, ids = chunks.values.dictionary, chunks.values.indices.to_numpy()
    firsts, tokens, ranges = _split_chunks(distinct, split)
    bounds, rows = take_ranges(firsts, ids)
    ranges = ranges[rows] + np.repeat(token_starts(text), np.diff(bounds))[:, None]
    offsets, words = bounds[chunks.offsets.to_numpy()].astype(np.int32), tokens.dictionary_encode()
    flat_ranges = pa.FixedSizeListArray.from_arrays(ranges.ravel(), 2)
    return (
        pa.ListArray.from_arrays(offsets, words.take(rows)),
        pa.ListArray.from_arrays(offsets, flat_ranges, type=RANGES),
    )


def _split_chunks(
    chunks: pa.Array, split: Callable[[str], Sequence[Token]]
) -> tuple[np.ndarray, pa.Array, np.ndarray]:
    """Return the number of each chunk's first token, all the tokens, and their ranges."""
    other = pc.invert(pc.match_substring_regex(chunks, _LETTERS))
    is_other = other.to_numpy(zero_copy_only=False)
    found = [
        split(chunk.replace("\n", " ").replace("\r", "\t"))
        for chunk in chunks.filter(other).to_pylist()
    ]
    counts = np.ones(len(chunks), np.int64)
    counts[is_other] = list(map(len, found))
    parents = np.repeat(np.arange(len(chunks)), counts)
    tokens, from_split = chunks.take(parents), is_other[parents]
    ranges = np.zeros((len(parents), 2), np.int32)
    ranges[:, 1] = pc.utf8_length(tokens).to_numpy()
    if flat := list(chain.from_iterable(found)):
        texts, ranges[from_split, 0], ranges[from_split, 1] = zip(*flat, strict=True)
        tokens = pc.replace_with_mask(tokens, from_split, pa.array(texts, pa.string()))
    return np.concatenate([[0], np.cumsum(counts)]), tokens, ranges
