"""The lexicon of a corpus's tokens as written, or of its subword pieces, from a model's links."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave import files
from wordweave.core.block import SIDES
from wordweave.core.links import pair_of_each
from wordweave.core.vocabulary import Vocabularies, Vocabulary
from wordweave.corpus.ids import offsets_of
from wordweave.decoding.decoder import Decoded, ModelChoice
from wordweave.files.arrow import from_bytes, to_bytes
from wordweave.models.counts import ONE, Columns, Counts
from wordweave.pipeline.align import align_files
from wordweave.pipeline.options import Run
from wordweave.pipeline.workspace import workspace

_PARTS_AT_ONCE = 32


def corpus_lexicon(
    run: Run, model: ModelChoice, outputs: Sequence[str]
) -> tuple[Vocabularies, Counts]:
    """Align a corpus. Return its tokens, and how often each two of them were linked."""
    with workspace(run, outputs, [model.folder]) as space:
        count = partial(_count, bool(run.corpus.reading.subwords))
        written = align_files(space, model, space.corpus.with_unspaced_sides(), count, in_step=True)
        parts = (from_bytes(files.read(part.paths[0])) for part in written)
        total = next(parts)
        while some := list(islice(parts, _PARTS_AT_ONCE)):
            total = _summed([total, *some])
    linked, words, ids = total.drop_null(), [], []
    for side, other in (SIDES, SIDES[::-1]):
        tokens = total.filter(total[other].is_null())
        tokens = tokens.sort_by([("count", "descending"), (side, "ascending")])
        words.append(Vocabulary(tokens[side].to_pylist(), tokens["count"].to_numpy()))
        ids.append(pc.index_in(linked[side], tokens[side].combine_chunks()).to_numpy())
    values = linked["count"].to_numpy()[:, None]
    counts = Counts(Columns(*SIDES, ("count",)), ids[0], ids[1], values)
    return Vocabularies(words[0], words[1]), counts


def _count(pieces: bool, decoded: Decoded) -> tuple[list[bytes], None]:
    """Count a batch's linked words or `pieces`. A row without a partner counts the word."""
    table, links = decoded.as_written() if pieces else (decoded.table, decoded.links)
    pair, linked, tables = pair_of_each(links), {}, []
    for side, positions in zip(SIDES, (links.source, links.target), strict=True):
        sentences = table[side].combine_chunks()
        tokens = sentences.flatten().cast(pa.string())
        linked[side] = tokens.take(offsets_of(sentences)[pair] + positions)
        tables.append(pa.table({side: tokens, "count": np.ones(len(tokens), np.int64)}))
    weights = np.rint(links.confidence.astype(np.float64) * ONE).astype(np.int64)
    return [to_bytes(_summed([pa.table(linked | {"count": weights}), *tables]))], None


def _summed(tables: Iterable[pa.Table]) -> pa.Table:
    table = pa.concat_tables(tables, promote_options="default")
    sums = table.group_by(SIDES, use_threads=False).aggregate([("count", "sum")])
    return sums.select([*SIDES, "count_sum"]).rename_columns([*SIDES, "count"])
