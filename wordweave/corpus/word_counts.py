"""Word counts, as Arrow tables of `word` and `count`, and the vocabulary that they give."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.corpus.ids import offsets_of, word_hashes

RARE = ""  # the word that has the counts of all words past the cap; no token is empty
_SCHEMA = pa.schema([("word", pa.string()), ("count", pa.int64())])
_LABELS = [f"{side}_{part}" for side in SIDES for part in ("tags", "relations")]


class WordCounts:
    """Accumulates the counts of source words, target words and tree labels."""

    _WAITING = 16  # tables, before they are added up

    def __init__(self, trees: bool) -> None:
        self._columns = {"source": ["source"], "target": ["target"], "labels": _LABELS * trees}
        self._tables: dict[str, list[pa.Table]] = {name: [] for name in self._columns}

    def add(self, table: pa.Table, rows: np.ndarray) -> None:
        """Count the words of a batch in the rows that the mask `rows` selects."""
        for name, tables in self._tables.items():
            columns = (table[x] for x in self._columns[name] if x in table.column_names)
            tables += (_count(column.combine_chunks(), rows) for column in columns)
            if len(tables) > self._WAITING:
                tables[:] = [add_words(tables)]

    def partitioned(self, partitions: int) -> Iterator[tuple[tuple[str, int], pa.Table]]:
        """Yield the counts split by word hash, keyed by vocabulary and partition."""
        for name, tables in self._tables.items():
            counts = add_words(tables)
            partition_of = word_hashes(counts["word"].combine_chunks()) % partitions
            for partition in range(partitions):
                yield (name, partition), counts.filter(partition_of == partition)


def extend_vocabulary(
    known: pa.Table | None, partitions: Iterable[pa.Table], max_words: int
) -> pa.Table:
    """Add word counts to a vocabulary, up to `max_words`. Known words keep their ids."""
    known, new = known or _SCHEMA.empty_table(), _SCHEMA.empty_table()
    totals = known["count"].to_numpy().copy()
    for counts in _joined(partitions, max_words):
        ids = pc.index_in(counts["word"], known["word"].combine_chunks())
        old_counts = counts["count"].filter(ids.is_valid()).to_numpy()
        np.add.at(totals, ids.drop_null().to_numpy(), old_counts)  # each partition may have RARE
        both = pa.concat_tables([new, counts.filter(ids.is_null())])
        new = most_frequent(both, max(max_words - len(known), 0))
    rare = pc.index(known["word"], RARE).as_py()
    if rare >= 0 and len(new) and new["word"][-1].as_py() == RARE:
        totals[rare] += new["count"][-1].as_py()
        new = new.slice(0, len(new) - 1)
    old = pa.table([known["word"], totals], _SCHEMA.names)
    return pa.concat_tables([old, new]).combine_chunks()


def _joined(tables: Iterable[pa.Table], rows: int) -> Iterator[pa.Table]:
    """Concatenate tables to about `rows` rows each, so that the vocabulary is sorted less often."""
    held: list[pa.Table] = []
    for table in tables:
        held.append(table)
        if sum(map(len, held)) > rows:
            yield pa.concat_tables(held)
            held = []
    if held:
        yield pa.concat_tables(held)


def _count(lists: pa.Array, rows: np.ndarray) -> pa.Table:
    flat = lists.flatten().dictionary_encode()
    ids = flat.indices.to_numpy()[np.repeat(rows, np.diff(offsets_of(lists)))]
    counts = np.bincount(ids, minlength=len(flat.dictionary))
    return pa.table([flat.dictionary, counts], schema=_SCHEMA).filter(counts > 0)


def add_words(tables: Iterable[pa.Table]) -> pa.Table:
    """Sum tables of word counts into one."""
    tables = list(tables) or [_SCHEMA.empty_table()]
    if len(tables) == 1:
        return tables[0]
    table = pa.concat_tables(tables)
    words = table["word"].combine_chunks().dictionary_encode()
    sums = np.zeros(len(words.dictionary), np.int64)
    np.add.at(sums, words.indices.to_numpy(), table["count"].to_numpy())
    return pa.table([words.dictionary, sums], schema=_SCHEMA)


def most_frequent(counts: pa.Table, cap: int) -> pa.Table:
    """Return the `cap` most frequent words in order, then RARE with the count of the rest."""
    order = [("count", "descending"), ("word", "ascending")]
    kept = counts.filter(pc.not_equal(counts["word"], RARE)).sort_by(order).slice(0, cap)
    rest = counts["count"].to_numpy().sum() - kept["count"].to_numpy().sum()
    return pa.concat_tables([kept, pa.table([[RARE], [rest]], schema=_SCHEMA)]) if rest else kept
