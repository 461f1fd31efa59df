"""Adding the user's glossary, a table of normalised source, target and weight, to a model."""

import dataclasses

import numpy as np
import pyarrow as pa

from wordweave.core.vocabulary import Vocabularies, Vocabulary
from wordweave.models.counts import ONE, Counts, sum_entries
from wordweave.models.method import WORD_PAIRS


def glossary_counts(glossary: pa.Table, words: Vocabularies) -> Counts:
    """Return the glossary's weights as counts, for the pairs whose words are both known."""
    rows, _ = words.source.encode(glossary["source"].to_pylist())
    columns, _ = words.target.encode(glossary["target"].to_pylist())
    known = (rows < len(words.source)) & (columns < len(words.target))
    weights = np.rint(glossary["weight"].to_numpy() * ONE).astype(np.int64)
    return sum_entries(WORD_PAIRS, rows[known], columns[known], weights[known, None])


def with_glossary_words(words: Vocabularies, glossary: pa.Table) -> Vocabularies:
    """Add the words that only the glossary has, so that they are known in new text."""

    def extended(vocabulary: Vocabulary, side: str) -> Vocabulary:
        _, new = vocabulary.encode(glossary[side].to_pylist())
        counts = np.append(vocabulary.counts, np.ones(len(new), np.int64))
        return (
            Vocabulary(vocabulary.words + new, counts, vocabulary.keep_case) if new else vocabulary
        )

    source, target = extended(words.source, "source"), extended(words.target, "target")
    return dataclasses.replace(words, source=source, target=target)
