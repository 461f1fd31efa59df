"""The splitting rule, on whole arrays: lines to sides, and sides to tokens."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.problems import Problem

BARS = "|||"
BLANKS = " \t"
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
    data = text.buffers()[2]
    if data is not None and (np.frombuffer(data, np.uint8) == ord("\t")).any():
        text = pc.replace_substring(text, "\t", " ")
    parts = pc.split_pattern(pc.ascii_trim(text, " "), " ")
    kept = pc.binary_length(parts.values).to_numpy() > 0
    if kept.all():
        return parts
    offsets = parts.offsets.to_numpy()
    dropped_before = np.searchsorted(np.flatnonzero(~kept), offsets)
    return pa.ListArray.from_arrays(
        (offsets - dropped_before).astype(np.int32), parts.values.filter(kept)
    )
