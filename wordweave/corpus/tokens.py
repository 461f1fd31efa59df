"""Splitting lines into sides, and sides into tokens: at spaces, or with ICU for raw text."""

import html
import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from icu4py.breakers import WordBreaker

from wordweave.core.block import SIDES
from wordweave.core.problems import Problem
from wordweave.corpus.codes import ENTITY, PLACEHOLDER, find_codes
from wordweave.corpus.rows import RANGES
from wordweave.models.kernels.strings import split_at_blanks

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


_INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff"
_MAY_HAVE_CODES = re.compile("[%{<&]")
_WHOLE = re.compile(rf"<\x00+ | {ENTITY.pattern} | {PLACEHOLDER.pattern}", re.VERBOSE)
_SAMPLE_ROWS = 2000
_UNSPACED = r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}]"
_CLAUSE = rf"{_UNSPACED}{{8}}|{_UNSPACED}[。，、！？]"
_GLUED_MARK = r"[\pL\pM]{2}[.,;!?।؟،][\pP]*$"
_LONE_MARK = r"^[.,;!?।؟،]+$"
# Unicode classes take milliseconds to compile, for every file. A match needs one of these first.
_HINTS = {_CLAUSE: r"[\x{0E00}-\x{10FFFF}].", _GLUED_MARK: r"..[.,;!?।؟،]"}


def word_ranges(text: str, placeholders: bool = False) -> list[tuple[int, int]]:
    """Return the [start, end) of each of ICU's tokens, in code points.

    With `placeholders`, each placeholder or tag is one token, and no entity is cut.
    """
    if not (placeholders and _MAY_HAVE_CODES.search(text)):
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


def tokenise(text: pa.Array, placeholders: bool = False) -> tuple[pa.Array, pa.Array]:
    """Return each sentence's tokens, and their [start, end) in code points."""
    tokens: list[str] = []
    bounds: list[int] = []
    offsets = [0]
    for sentence in text.to_pylist():
        for start, end in word_ranges(sentence, placeholders):
            tokens.append(sentence[start:end])
            bounds += (start, end)
        offsets.append(len(tokens))
    starts = pa.array(offsets, pa.int32())
    ranges = pa.FixedSizeListArray.from_arrays(pa.array(bounds, pa.int32()), 2)
    return (
        pa.ListArray.from_arrays(starts, pa.array(tokens, pa.string())),
        pa.ListArray.from_arrays(starts, ranges, type=RANGES),
    )


def looks_untokenised(table: pa.Table) -> bool:
    """Tell whether a block has a side of raw text: punctuation stuck to words, or no spaces."""
    sample = table.slice(0, _SAMPLE_ROWS)
    return any(
        _looks_raw(sample[side].combine_chunks())
        for side in SIDES
        # Words from the tokeniser or from a tree are tokens, whatever they look like.
        if not {f"{side}_offsets", f"{side}_heads"} & set(table.column_names)
    )


def _looks_raw(sentences: pa.Array) -> bool:
    tokens = sentences.flatten().cast(pa.string())
    rows = int(np.count_nonzero(pc.list_value_length(sentences).to_numpy()))

    def count(pattern: str) -> int:
        if pattern in _HINTS and not pc.match_substring_regex(tokens, _HINTS[pattern]).true_count:
            return 0
        return int(pc.match_substring_regex(tokens, pattern).true_count)

    if count(_CLAUSE) > 0.2 * len(tokens):
        return True
    glued = count(_GLUED_MARK)
    return glued > 0.3 * rows and glued > 2 * count(_LONE_MARK)
