"""Hashes by which pairs are recognised, wherever they stand."""

import numpy as np
import pyarrow as pa

from wordweave.core.limits import MAX_TOKENS
from wordweave.formats.encoding import offsets_of
from wordweave.formats.rows import SIDES, TREE_COLUMNS
from wordweave.formats.word_ids import word_hashes
from wordweave.models.kernels.hashing import fold

_NUMBERS = np.arange(MAX_TOKENS + 2, dtype=np.uint64)


def pair_hashes(normalised: pa.Table, trees: bool) -> np.ndarray:
    """With `trees`, pairs of the same words differ if their trees do."""
    hashes = np.zeros(len(normalised), np.uint64)
    for side in SIDES:
        _fold_lists(normalised[side].combine_chunks(), hashes)
    for name in (f"{side}_{part}" for side in SIDES for part in TREE_COLUMNS if trees):
        if name in normalised.column_names:
            lists, folded = normalised[name].combine_chunks(), hashes.copy()
            _fold_lists(lists, folded)
            hashes = np.where(np.diff(offsets_of(lists)) > 0, folded, hashes)
    return hashes


def _fold_lists(lists: pa.Array, hashes: np.ndarray) -> None:
    flat, offsets = lists.flatten(), offsets_of(lists)
    if pa.types.is_fixed_size_list(flat.type):
        flat, offsets = flat.flatten(), offsets * flat.type.list_size
    if pa.types.is_integer(flat.type):
        fold(_NUMBERS, flat.to_numpy() + np.int32(1), offsets, hashes)  # a root's head is -1
    else:
        flat = flat.dictionary_encode()
        fold(word_hashes(flat.dictionary), flat.indices.to_numpy().copy(), offsets, hashes)
