"""What a filter judges by: the scores of mismatched pairs, and words that both sides share."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import Block
from wordweave.core.errors import InputError
from wordweave.formats.encoding import normalised, offsets_of
from wordweave.formats.records import rounded
from wordweave.formats.rows import SIDES
from wordweave.store.decoder import Decoder, ModelChoice

SAMPLE_PAIRS = 4000
_LEAST_PAIRS = 20
_PASSING = 0.01  # the share of mismatched pairs that reach the threshold
_COPY_TOKENS = 5
_COPY_SHARE = 0.9  # any lower, and true pairs that are mostly names count as copies


def choose_threshold(model: ModelChoice, sample: pa.Table) -> float:
    """A score that few sources reach with another pair's target of about the right length."""
    decoder = Decoder(model)
    for name in SIDES:
        lists = sample[name].combine_chunks()
        words = pa.ListArray.from_arrays(lists.offsets, lists.values.dictionary_encode())
        sample = sample.set_column(sample.column_names.index(name), name, words)
    block = decoder.encode(sample)
    order = np.argsort(np.diff(block.target.offsets), kind="stable")
    # A small corpus gives each source several other targets.
    shifts = range(1, min(-(-SAMPLE_PAIRS // len(order)), len(order) // 4) + 2)
    mine = np.concatenate([order[:-shift] for shift in shifts])
    other = np.concatenate([order[shift:] for shift in shifts])
    wrong = np.ones(len(mine), bool)
    for side in block:  # pairs that share a side would still be translations
        sentences = [each.tobytes() for each in np.split(side.words, side.offsets[1:-1])]
        numbers = pa.array(sentences).dictionary_encode().indices.to_numpy()
        wrong &= numbers[mine] != numbers[other]
    if len(order) < _LEAST_PAIRS or wrong.sum() < _LEAST_PAIRS:
        raise InputError(
            f"choosing a threshold takes at least {_LEAST_PAIRS} different pairs; "
            "give one with --min-score, such as --min-score 0.3"
        )
    mismatched = Block(block.source.select(mine[wrong]), block.target.select(other[wrong]))
    scores = rounded(decoder.scores(mismatched, decoder.links(mismatched)))
    highest = np.quantile(scores, 1 - _PASSING, method="higher")
    return min(round(float(highest) + 1e-4, 4), 1.0)


def copies(table: pa.Table) -> np.ndarray:
    """Which pairs of a block are mostly the same words on both sides. Words have a letter."""
    table, size = normalised(table, keep_case=False), len(table)
    sides = [table[side].combine_chunks() for side in SIDES]
    flats = [side.flatten() for side in sides]
    both = pa.concat_arrays([flat.dictionary for flat in flats]).dictionary_encode()
    lettered = pc.match_substring_regex(both.dictionary, r"\pL").to_numpy(zero_copy_only=False)
    ids = np.split(both.indices.to_numpy(), [len(flats[0].dictionary)])
    lengths = [np.diff(offsets_of(side)) for side in sides]
    keys = []
    for flat, known, length in zip(flats, ids, lengths, strict=True):
        words = known[flat.indices.to_numpy()]
        keys.append((np.repeat(np.arange(size), length) << 32 | words)[lettered[words]])
    words = np.bincount(np.concatenate(keys) >> 32, minlength=size)
    common = np.concatenate([one[np.isin(one, other)] for one, other in (keys, keys[::-1])])
    shared = np.bincount(common >> 32, minlength=size)
    return (np.minimum(*lengths) >= _COPY_TOKENS) & (shared > _COPY_SHARE * words)
