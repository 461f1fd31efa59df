"""The phrase pairs that a model has learned, as a phrase table."""

import numpy as np
import pyarrow as pa

from wordweave.core.errors import ModelError, SettingError
from wordweave.decoding.decoder import ModelChoice
from wordweave.files.streams import check_outputs, output_file
from wordweave.models.counts import Counts, Phrases
from wordweave.models.tree_phrase.lexicon import PAIRS, PhraseTable
from wordweave.models.tree_phrase.method import TreePhrase
from wordweave.phrases.extraction import joined, link_text, mean_by, products, ranges
from wordweave.phrases.output import TABLE_FORMATS, escaped

_UNLINKED = 1e-7  # w for words of a pair that was proposed, and never aligned


def write_learned_phrases(
    model: ModelChoice, output: str, format: str, longest: int, min_count: float
) -> int:
    """Write the phrase table that a model has learned, and return its number of rows."""
    method, stored = model.method(), model.stored()
    if not isinstance(method, TreePhrase):
        raise SettingError(
            f"{model.folder}: the method {model.manifest.recipe.method} learns no phrases; "
            "extract them from its links: wordweave phrases SRC TGT --links LINKS"
        )
    if model.reverse:
        raise SettingError("--reverse-model does not apply to a model's own phrase table")
    check_outputs([output], [])
    words = stored.words
    tables = stored.tables(words, None)
    if PAIRS not in tables:
        raise ModelError(f"{model.folder}: its training ended before it had counted any phrase")
    learned = method.phrase_table(words, tables)
    kept = learned.counts >= min_count
    columns = _scores(learned, method.lexicon(words, tables))
    for name, vocabulary in ("source", words.source), ("target", words.target):
        offsets, ids = getattr(learned, name)
        columns[name] = joined(offsets, escaped(vocabulary.words), ids)
        # The empty word stands for all those that the vocabulary had no room for.
        nameless = np.add.reduceat(ids == vocabulary.ids.get("", -1), offsets[:-1])
        kept &= (np.diff(offsets) <= longest) & (nameless == 0)
    part, join = TABLE_FORMATS[format]
    with output_file(output) as stream:
        join([part(pa.table(columns).filter(kept))], stream, 0)
    return int(kept.sum())


def _scores(learned: PhraseTable, lexicon: Counts) -> dict[str, pa.Array | np.ndarray]:
    """Return the score, link and count columns. All words of a phrase pair count as linked."""
    source, target = learned.source, learned.target
    widths = np.diff(target.offsets)
    sizes = np.diff(source.offsets) * widths
    offsets, cells = ranges(np.zeros_like(sizes), sizes)
    i, j = np.divmod(cells, np.repeat(widths, sizes))
    places = np.repeat(source.offsets[:-1], sizes) + i, np.repeat(target.offsets[:-1], sizes) + j
    weights = _word_weights(lexicon, source.words[places[0]], target.words[places[1]])

    def lexical(side: int, phrases: Phrases) -> np.ndarray:
        return products(mean_by(places[side], weights[side]), phrases.offsets)

    return {
        "source_given_target": learned.reverse,
        "lexical_source_given_target": lexical(0, source),
        "target_given_source": learned.forward,
        "lexical_target_given_source": lexical(1, target),
        "links": link_text(offsets, i, j),
        "target_count": learned.target_frequencies.round(4),
        "source_count": learned.source_frequencies.round(4),
        "count": learned.counts.round(4),
    }


def _word_weights(lexicon: Counts, source: np.ndarray, target: np.ndarray) -> list[np.ndarray]:
    """Return w(source | target) and w(target | source) of word pairs, from a sorted lexicon."""
    keys = np.append(lexicon.rows.astype(np.int64) << 32 | lexicon.columns, np.iinfo(np.int64).max)
    wanted, counts = source.astype(np.int64) << 32 | target, lexicon.values[:, 0]
    rows = np.searchsorted(keys, wanted)
    shares = (np.append(counts / np.bincount(x, counts)[x], 0) for x in lexicon[2:0:-1])
    return [np.maximum(np.where(keys[rows] == wanted, x[rows], 0), _UNLINKED) for x in shares]
