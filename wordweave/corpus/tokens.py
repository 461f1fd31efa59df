"""Splitting lines into sides, and sides into tokens: at spaces, or with ICU for raw text."""

import html
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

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


_DIRECTION_MARKS = "\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
_INVISIBLE = f"\u200b\u2060\ufeff{_DIRECTION_MARKS}"
MAY_HAVE_CODES = "[%{<&]"
_WHOLE = re.compile(rf"<\x00+ | {ENTITY.pattern} | {PLACEHOLDER.pattern}", re.VERBOSE)
# The commonest Latin, Greek and Cyrillic letters. No tokeniser cuts between two of them.
_LETTERS = "[A-Za-zÀ-ÖØ-öø-ſΑ-ΡΣ-ώА-я]+"
# ICU keeps these together across an apostrophe, and cuts off a stop after them.
_ICU_WORD = f"{_LETTERS}(?:['’]{_LETTERS})?"
_STOP = "[,.;:!?]"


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
            # ICU attaches a direction mark to what precedes it.
            ranges.append((start, start + len(token.rstrip().rstrip(_DIRECTION_MARKS))))
    return ranges


def icu_tokens(text: str, placeholders: bool = False) -> list[Token]:
    """Split a text at Unicode word boundaries."""
    return [(text[start:end], start, end) for start, end in word_ranges(text, placeholders)]


def tokenise(
    text: pa.Array, placeholders: bool = False, chunks: pa.Array | None = None
) -> tuple[pa.Array, pa.Array]:
    """Return each sentence's tokens by ICU, and their [start, end) in code points."""
    split = partial(icu_tokens, placeholders=placeholders)
    return split_sentences(text, split, MAY_HAVE_CODES if placeholders else None, True, chunks)


def token_ranges(text: pa.Array, tokens: pa.Array) -> pa.Array:
    """Return the [start, end) in code points of the tokens that `split_at_blanks` found."""
    flat, starts = tokens.values, token_starts(text)
    ends = starts + pc.utf8_length(flat.dictionary).to_numpy()[flat.indices.to_numpy()]
    ranges = pa.FixedSizeListArray.from_arrays(np.stack([starts, ends], axis=1).ravel(), 2)
    return pa.ListArray.from_arrays(tokens.offsets, ranges, type=RANGES)


def split_sentences(
    text: pa.Array,
    split: Callable[[str], list[Token]],
    whole: str | None = None,
    is_icu: bool = False,
    chunks: pa.Array | None = None,
) -> tuple[pa.Array, pa.Array]:
    """Tokenise sentences by splitting each distinct space-separated chunk once.

    Args:
        text: Sentences without line breaks.
        split: Tokenises a chunk. It is not asked about a chunk of letters alone, which is a token.
        whole: A pattern for the sentences that `split` must see whole, as a token may hold spaces.
        is_icu: Whether `split` gives ICU's tokens for all other sentences.
        chunks: The text's `split_at_blanks`, if the caller has it.

    Returns:
        Each sentence's tokens, dictionary-encoded, and their [start, end) in code points.
    """
    if whole and (chosen := pc.match_substring_regex(text, whole)).true_count:
        hidden = pc.replace_substring(pc.replace_substring(text, " ", "\n"), "\t", "\r")
        text, chunks = pc.if_else(chosen, hidden, text), None
    chunks = split_at_blanks(text) if chunks is None else chunks
    distinct, ids = chunks.values.dictionary, chunks.values.indices.to_numpy()
    alone = ""  # which matches every chunk
    if is_icu:
        alone = f"[\n\r]|{whole}" if whole else "[\n\r]"
    owners, tokens, ranges = _split_chunks(distinct, split, alone)
    bounds, rows = take_ranges(np.searchsorted(owners, np.arange(len(distinct) + 1)), ids)
    ranges = ranges.take(rows, axis=0) + np.repeat(token_starts(text), np.diff(bounds))[:, None]
    offsets, words = bounds[chunks.offsets.to_numpy()].astype(np.int32), tokens.dictionary_encode()
    flat_ranges = pa.FixedSizeListArray.from_arrays(ranges.ravel(), 2)
    return (
        pa.ListArray.from_arrays(offsets, words.take(rows)),
        pa.ListArray.from_arrays(offsets, flat_ranges, type=RANGES),
    )


class _Found(NamedTuple):
    """The tokens of some chunks."""

    owners: np.ndarray  # the number of each token's chunk
    tokens: pa.Array
    ranges: np.ndarray  # [token, 2], within its chunk


def _split_chunks(chunks: pa.Array, split: Callable[[str], list[Token]], alone: str) -> _Found:
    """Tokenise chunks: with `split` those that match `alone`, and the others as ICU does."""

    def matching(pattern: str) -> np.ndarray:
        return pc.match_substring_regex(chunks, pattern).to_numpy(zero_copy_only=False)

    apart = matching(alone)
    word = matching(f"^{_LETTERS}$") | (matching(f"^{_ICU_WORD}$") & ~apart)
    stopped = matching(f"^{_ICU_WORD}{_STOP}$") & ~apart
    groups = [np.flatnonzero(x) for x in (word, stopped, apart & ~word, ~(word | stopped | apart))]
    whole, ended, single, together = map(chunks.take, groups)
    parts = _unsplit(whole), _before_stop(ended), _one_by_one(single, split), _with_icu(together)
    owners = np.concatenate([group[x.owners] for group, x in zip(groups, parts, strict=True)])
    order = np.argsort(owners, kind="stable")
    return _Found(
        owners[order],
        pa.concat_arrays([x.tokens for x in parts]).take(order),
        np.concatenate([x.ranges for x in parts], dtype=np.int32)[order],
    )


def _unsplit(chunks: pa.Array) -> _Found:
    return _Found(np.arange(len(chunks)), chunks, np.outer(pc.utf8_length(chunks), [0, 1]))


def _before_stop(chunks: pa.Array) -> _Found:
    """Split each chunk, such as `house,`, into a word and its final punctuation mark."""
    tokens = [pc.utf8_slice_codeunits(chunks, *bounds) for bounds in ((0, -1), (-1,))]
    sizes = pc.utf8_length(chunks).to_numpy()
    ranges = np.concatenate([np.outer(sizes - 1, [0, 1]), np.stack([sizes - 1, sizes], axis=1)])
    return _Found(np.tile(np.arange(len(chunks)), 2), pa.concat_arrays(tokens), ranges)


def _one_by_one(chunks: pa.Array, split: Callable[[str], list[Token]]) -> _Found:
    found = [split(x.replace("\n", " ").replace("\r", "\t")) for x in chunks.to_pylist()]
    flat = list(chain.from_iterable(found))
    return _Found(
        np.repeat(np.arange(len(found)), np.array([len(x) for x in found], int)),
        pa.array([x[0] for x in flat], pa.string()),
        np.array([x[1:] for x in flat], np.int32).reshape(-1, 2),
    )


def _with_icu(chunks: pa.Array) -> _Found:
    """Split chunks as the lines of one text, since starting ICU costs more than a chunk does."""
    text = "\n".join(chunks.to_numpy(zero_copy_only=False))
    found, sizes = word_ranges(text), pc.utf8_length(chunks).to_numpy() + 1
    ranges = np.fromiter(chain.from_iterable(found), np.int64).reshape(-1, 2)
    starts = np.cumsum(sizes) - sizes
    owners = np.searchsorted(starts, ranges[:, 0], side="right") - 1
    tokens = pa.array([text[start:end] for start, end in found], pa.string())
    return _Found(owners, tokens, ranges - starts[owners, None])
