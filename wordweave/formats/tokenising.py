"""Raw text: splitting it into words with ICU, and noticing when that is needed."""

from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.errors import SettingError
from wordweave.formats.rows import RANGES, SIDES

_INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff"
_SAMPLE_ROWS = 2000
_UNSPACED = r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}]"
_CLAUSE = rf"{_UNSPACED}{{8}}|{_UNSPACED}[。，、！？]"
_GLUED_MARK = r"[\pL\pM]{2}[.,;!?।؟،][\pP]*$"
_LONE_MARK = r"^[.,;!?।؟،]+$"


def word_breaker() -> Callable[[str, str], Iterable[str]]:
    """Return ICU's word breaker, or say how to get it."""
    try:
        from icu4py.breakers import WordBreaker
    except ImportError as error:
        raise SettingError(
            '--tokenize needs the icu4py package; install it with: pip install ".[tokenize]"'
        ) from error
    return WordBreaker


def tokenise(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Return each sentence's tokens, and their [start, end) in code points."""
    breaker = word_breaker()
    tokens: list[str] = []
    bounds: list[int] = []
    offsets = [0]
    for sentence in text.to_pylist():
        end = 0
        # ICU's own offsets count UTF-16 units, so add up the lengths of the segments instead.
        for segment in breaker(sentence, "und"):
            end += len(segment)
            token = segment.lstrip()
            if token.strip(_INVISIBLE):
                start = end - len(token)
                token = token.rstrip()
                tokens.append(token)
                bounds += (start, start + len(token))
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
    rows = np.count_nonzero(pc.list_value_length(sentences).to_numpy())

    def count(pattern: str) -> int:
        return int(pc.match_substring_regex(tokens, pattern).true_count)

    if count(_CLAUSE) > 0.2 * len(tokens):
        return True
    return count(_GLUED_MARK) > max(2 * count(_LONE_MARK), 0.3 * rows)
