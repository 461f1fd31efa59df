"""The kernel of the default lexicon."""

import numpy as np

from wordweave.models.kernels.cells import padded
from wordweave.models.kernels.jit import kernel
from wordweave.models.kernels.simd import (
    count_bits,
    field,
    fma,
    gather,
    lanes,
    maximum,
    minimum,
    splat,
    store,
    where,
)
from wordweave.models.kernels.sparse import Sparse, hashes, look_up
from wordweave.models.kernels.vector import LANES
from wordweave.models.lexicons.spelling import CLASSES

BACKOFF = 10  # the pseudo-count that a word gives to its stem, and a stem to the base
_MIN_DICE = 0.3
_MIN_BITS = 5

WORD = np.dtype(
    [
        ("signature", np.uint64),
        ("bits", np.float32),  # set in the signature
        ("id", np.int32),
        ("stem", np.int32),
        ("kind", np.int32),  # its class
        ("unigram", np.float32),  # u
        ("share", np.float32),  # c / c(stem)
        ("word_scale", np.float32),  # fertility / (N + BACKOFF)
        ("stem_scale", np.float32),  # 1 / (N(stem) + BACKOFF)
        ("null_scale", np.float32),  # 1 / null
    ]
)


@kernel
def fill_odds(
    pairs: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    word_pairs: Sparse,
    stem_pairs: Sparse,
    class_pairs: np.ndarray,
    spelling: float,
    forward: np.ndarray,
    reverse: np.ndarray,
) -> None:
    """forward = fertility(e) t(f|e) / null(f), and reverse its mirror image. A token is a WORD.

    base(f|e) = u(f) R(class e, class f) + spelling (max(dice(e, f) - 0.3, 0) / 0.7)^3
    stem(f|e) = (D(stem e, stem f) c(f) / c(stem f) + 10 base(f|e)) / (N(stem e) + 10)
    t(f|e)    = (D(e, f) + 10 stem(f|e)) / (N(e) + 10)
    """
    strength = splat(spelling / (1 - _MIN_DICE) ** 3)
    for pair in pairs:
        width = padded(pair.m)
        for j in range(0, width, LANES):
            f, live = pair.target + j, lanes() < pair.m - j
            ids, stems = field(target, f, "id", live), field(target, f, "stem", live)
            id_hashes, stem_hashes = hashes(ids), hashes(stems)
            signatures = field(target, f, "signature", live)
            bits = count_bits(signatures)
            unigram, share = field(target, f, "unigram", live), field(target, f, "share", live)
            word_scale = field(target, f, "word_scale", live)
            stem_scale = field(target, f, "stem_scale", live)
            kinds = field(target, f, "kind", live)
            null_scale = field(target, f, "null_scale", live)
            for i in range(pair.n):
                e, at = source[pair.source + i], pair.cell + i * width + j
                by_word = look_up(word_pairs, e.id, ids, id_hashes)
                by_stem = look_up(stem_pairs, e.stem, stems, stem_hashes)
                ratio = gather(class_pairs, e.kind * CLASSES, kinds, True)

                dice = 2 * count_bits(signatures & e.signature) / (bits + e.bits)
                # Short words share bigrams by chance, so only identical ones count.
                trusted = (minimum(bits, e.bits) >= _MIN_BITS) | (dice >= 1)
                excess = where(trusted, maximum(dice - _MIN_DICE, 0), 0)
                spell = strength * excess * excess * excess

                stem = fma(by_stem, share, fma(ratio, unigram, spell) * BACKOFF) * e.stem_scale
                store(forward, at, fma(stem, BACKOFF, by_word) * e.word_scale * null_scale)
                stem = fma(by_stem, e.share, fma(ratio, e.unigram, spell) * BACKOFF) * stem_scale
                store(reverse, at, fma(stem, BACKOFF, by_word) * word_scale * e.null_scale)
