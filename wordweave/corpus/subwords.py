"""Joining subword pieces into the words that a model sees."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.options import ReadOptions
from wordweave.corpus.ids import offsets_of
from wordweave.corpus.positions import covers_of, range_lists
from wordweave.corpus.tokens import tokenise

MARKS = {"sentencepiece": "▁", "bpe": "@@( |$)"}  # patterns that show text to be pieces
_BYTE = "<0x[0-9A-F]{2}>"  # SentencePiece's byte fallback
_BYTES = re.compile(f"(?:{_BYTE})+")


class Joined(NamedTuple):
    """Each sentence's words, and for each word the [first, end) of its pieces."""

    words: pa.Array
    covers: pa.Array


def join_pieces(pieces: pa.Array, scheme: str, raw: bool, marks: bool = True) -> Joined:
    """Join each sentence's pieces into words.

    Args:
        pieces: A list of strings for each sentence.
        scheme: "sentencepiece" or "bpe".
        raw: Whether a word also ends at a Unicode word boundary between two pieces.
        marks: Whether to decode bytes such as <0x83>, and leave a lone ▁ out of its word.
    """
    flat, offsets = pieces.flatten(), offsets_of(pieces)
    firsts = offsets[:-1][np.diff(offsets) > 0]
    if scheme == "sentencepiece":
        opens, text = _mask(pc.starts_with(flat, "▁")), pc.utf8_ltrim(flat, "▁")
        if marks and (is_byte := _mask(pc.match_substring_regex(flat, f"^{_BYTE}$"))).any():
            text = _with_bytes_decoded(text, is_byte, firsts)
    else:
        continued = pc.ends_with(flat, "@@")
        opens = np.roll(~_mask(continued), 1)
        text = pc.if_else(continued, pc.utf8_slice_codeunits(flat, 0, -2), flat)
    places = np.concatenate([[0], np.cumsum(pc.utf8_length(text).to_numpy(), dtype=np.int64)])
    sentence = np.repeat(np.arange(len(pieces)), np.diff(offsets))
    opens[firsts] = True
    if raw:
        starts = np.flatnonzero(opens)
        _, ranges = tokenise(_glued(text, starts))
        inside = ranges.flatten().flatten().to_numpy()[::2]
        breaks = np.repeat(places[starts], np.diff(offsets_of(ranges))) + inside
        opens |= np.isin(places[:-1], breaks[inside > 0])

    # Pieces without any text belong to a neighbour, so that no word is empty.
    starts = np.flatnonzero(opens)
    starts = starts[np.diff(places[np.append(starts, len(flat))]) > 0]
    leading = np.diff(sentence[starts], prepend=-1) > 0
    starts[leading] = offsets[sentence[starts[leading]]]
    ends = np.minimum(np.append(starts[1:], len(flat)), offsets[sentence[starts] + 1])
    bounds, before = np.searchsorted(starts, offsets), offsets[sentence[starts]]
    words = pa.ListArray.from_arrays(bounds.astype(np.int32), _glued(text, starts))
    if marks:
        others = np.flatnonzero(_mask(pc.not_equal(flat, "▁")))
        starts = others[np.searchsorted(others, starts)]
        ends = others[np.searchsorted(others, ends) - 1] + 1
    return Joined(words, range_lists(bounds, starts - before, ends - before))


def over_whole_words(table: pa.Table, reading: ReadOptions) -> pa.Table:
    """Let a table's positions count whole words in place of pieces, as gold links do."""
    for side in SIDES if reading.subwords else ():
        names = [f"{side}_tokens", f"{side}_covers"]
        pieces, covers = (table[name].combine_chunks() for name in names)
        whole = join_pieces(pieces, str(reading.subwords), reading.tokenize, reading.piece_marks)
        table = table.drop_columns(names).append_column(names[0], whole.words)
        table = table.append_column(names[1], covers_of(covers, whole.covers))
    return table


def without_lone_marks(tokens: pa.Array) -> Joined | None:
    """Return the tokens other than a lone ▁, which stands for a space; None if there is none."""
    flat, offsets = tokens.flatten(), offsets_of(tokens)
    distinct = flat.dictionary if pa.types.is_dictionary(flat.type) else flat
    if pc.index(distinct, "▁").as_py() < 0:
        return None
    kept = np.flatnonzero(_mask(pc.not_equal(flat, "▁")))
    bounds = np.searchsorted(kept, offsets)
    positions = kept - np.repeat(offsets[:-1], np.diff(bounds))
    words = pa.ListArray.from_arrays(bounds.astype(np.int32), flat.take(kept).cast(pa.string()))
    return Joined(words, range_lists(bounds, positions, positions + 1))


def without_marks(text: str, scheme: str) -> str:
    """Return roughly the text that some pieces were cut from."""
    if scheme == "sentencepiece":
        return _BYTES.sub(_decoded, text.replace(" ", "")).replace("▁", " ")
    return text.replace("@@ ", "")


def _decoded(pieces: re.Match[str]) -> str:
    return bytes.fromhex(re.sub("<0x|>", "", pieces[0])).decode(errors="replace")


def _with_bytes_decoded(text: pa.Array, is_byte: np.ndarray, firsts: np.ndarray) -> pa.Array:
    """Put each character that is spelt in bytes in its first piece, and empty the others."""
    places = np.flatnonzero(is_byte)
    values = [int(piece[3:5], 16) for piece in text.take(places).to_pylist()]
    # A character starts at any byte but 10xxxxxx, and never runs on over a gap.
    starts = np.array(values) >> 6 != 2
    starts |= (np.diff(places, prepend=-2) > 1) | np.isin(places, firsts)
    decoded = [""] * len(places)
    for start, end in pairwise([*np.flatnonzero(starts).tolist(), len(places)]):
        decoded[start] = bytes(values[start:end]).decode(errors="replace")
    return pc.replace_with_mask(text, is_byte, pa.array(decoded, pa.string()))


def _mask(flags: pa.Array) -> np.ndarray:
    return np.array(flags.to_numpy(zero_copy_only=False), bool)


def _glued(text: pa.Array, starts: np.ndarray) -> pa.Array:
    bounds = np.append(starts, len(text)).astype(np.int32)
    return pc.binary_join(pa.ListArray.from_arrays(bounds, text), "")
