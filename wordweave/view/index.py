"""A short key for each pair of a corpus, by which a page knows the pairs that it does not show.

A browser holds the corrections of every corpus, and a download must have all those of this one and
no others. `corpus.js` computes the same keys.
"""

import base64
import zlib
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.corpus.corpus import Corpus
from wordweave.corpus.positions import as_written

MOST_PAIRS = 500_000  # whose keys take 4 MB of the page


class CorpusIndex(NamedTuple):
    """The keys of a corpus's first pairs."""

    keys: str  # 8 characters each: 3 bytes of each side's CRC-32, in Base64
    whole: bool  # whether the corpus has no more pairs


def index_of(corpus: Corpus) -> CorpusIndex:
    """Read a corpus up to MOST_PAIRS, and return the keys of its pairs."""
    parts = [
        np.hstack([_checksums(table[side].combine_chunks()) for side in SIDES])
        for table in map(as_written, corpus.head(MOST_PAIRS + 1))
    ]
    keys = np.concatenate(parts)
    return CorpusIndex(
        base64.b64encode(keys[:MOST_PAIRS].tobytes()).decode(), len(keys) <= MOST_PAIRS
    )


def _checksums(sentences: pa.Array) -> np.ndarray:
    """Return uint8 [sentences, 3]: the low bytes of each one's CRC-32, the lowest first."""
    texts = pc.binary_join(sentences.cast(pa.list_(pa.string())), " ").cast(pa.binary())
    sums = np.array([zlib.crc32(text) for text in texts.to_pylist()], "<u4")
    return sums.view(np.uint8).reshape(-1, 4)[:, :3]
