"""Text that is cut into subword pieces: from pieces to words, and from links back to pieces."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.links import Links
from wordweave.corpus.ids import offsets_of
from wordweave.corpus.tokens import tokenise

MARKS = {"sentencepiece": "▁", "bpe": "@@( |$)"}  # patterns that show text to be pieces


class Joined(NamedTuple):
    """Lists, one for each sentence."""

    words: pa.Array
    widths: pa.Array  # how many pieces each word has


def join_pieces(pieces: pa.Array, scheme: str, tokenize: bool) -> Joined:
    """With `tokenize`, a word also ends at a Unicode word boundary between two pieces.

    Marks without any text belong to a neighbour, so that no word is empty.
    """
    flat, offsets = pieces.flatten(), offsets_of(pieces)
    if scheme == "sentencepiece":
        opens, text = _mask(pc.starts_with(flat, "▁")), pc.utf8_ltrim(flat, "▁")
    else:
        continued = pc.ends_with(flat, "@@")
        opens = np.roll(~_mask(continued), 1)
        text = pc.if_else(continued, pc.utf8_slice_codeunits(flat, 0, -2), flat)
    places = np.concatenate([[0], np.cumsum(pc.utf8_length(text).to_numpy(), dtype=np.int64)])
    sentence = np.repeat(np.arange(len(pieces)), np.diff(offsets))
    firsts = offsets[:-1][np.diff(offsets) > 0]
    opens[firsts] = True
    if tokenize:
        starts = np.flatnonzero(opens)
        _, ranges = tokenise(_glued(text, starts))
        inside = ranges.flatten().flatten().to_numpy()[::2]
        breaks = np.repeat(places[starts], np.diff(offsets_of(ranges))) + inside
        opens |= np.isin(places[:-1], breaks[inside > 0])

    starts = np.flatnonzero(opens)
    starts = starts[np.diff(places[np.append(starts, len(flat))]) > 0]
    leading = np.diff(sentence[starts], prepend=-1) > 0
    starts[leading] = offsets[sentence[starts[leading]]]
    ends = np.minimum(np.append(starts[1:], len(flat)), offsets[sentence[starts] + 1])
    bounds = pa.array(np.searchsorted(starts, offsets).astype(np.int32))
    return Joined(
        pa.ListArray.from_arrays(bounds, _glued(text, starts)),
        pa.ListArray.from_arrays(bounds, pa.array((ends - starts).astype(np.int32))),
    )


def over_pieces(table: pa.Table, links: Links) -> tuple[pa.Table, Links]:
    """If a block was read as subwords, put its pieces in place of its words.

    A link between two words becomes a link from each piece of one to each piece of the other.
    """
    if "source_pieces" not in table.column_names:
        return table, links
    pair = np.repeat(np.arange(len(table)), np.diff(links.offsets))
    firsts, widths = [], []
    for side, positions in zip(SIDES, (links.source, links.target), strict=True):
        lists = table[f"{side}_widths"].combine_chunks()
        width, opening = lists.flatten().to_numpy(), offsets_of(lists)[pair]
        before = np.cumsum(width) - width
        firsts.append(before[opening + positions] - before[opening])
        widths.append(width[opening + positions])
        table = table.set_column(table.column_names.index(side), side, table[f"{side}_pieces"])
    sizes = widths[0] * widths[1]
    bounds = np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])
    link = np.repeat(np.arange(len(sizes)), sizes)
    row, column = np.divmod(np.arange(len(link)) - bounds[link], widths[1][link])
    source, target = firsts[0][link] + row, firsts[1][link] + column
    # Within a source piece, the links are in the order of the target already.
    order = np.argsort(pair[link] << 32 | source, kind="stable")
    source, target = source[order].astype(np.int32), target[order].astype(np.int32)
    return table, Links(bounds[links.offsets], source, target, links.confidence[link[order]])


def _mask(flags: pa.Array) -> np.ndarray:
    return np.array(flags.to_numpy(zero_copy_only=False), bool)


def _glued(text: pa.Array, starts: np.ndarray) -> pa.Array:
    bounds = np.append(starts, len(text)).astype(np.int32)
    return pc.binary_join(pa.ListArray.from_arrays(bounds, text), "")
