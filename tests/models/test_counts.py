from collections import Counter

import numpy as np
import pytest

from wordweave.core.errors import WordweaveError
from wordweave.models import packing
from wordweave.models.counts import Columns, Counts, Phrases, sum_entries, sum_phrases
from wordweave.store.tables import counts_table, read_counts, write_table

NAMES = Columns("source", "target", ("a", "b"))


def entries(seed, size=3000, width=9000):
    rng = np.random.default_rng(seed)
    rows, columns = (rng.integers(0, n, size, np.int32) for n in (20, width))
    return rows, columns, rng.integers(0, 1 << rng.integers(1, 50, (size, 2)))


def summed(*tables):
    sums = Counter()
    for rows, columns, values in tables:
        for row, column, value in zip(rows.tolist(), columns.tolist(), values, strict=True):
            sums[row, column] += value
    return [(*key, *sums[key].tolist()) for key in sorted(sums)]


def listed(counts):
    def key(number):
        if counts.phrases is None:
            return number
        return tuple(counts.phrases.words[slice(*counts.phrases.offsets[number : number + 2])])

    parts = zip(counts.rows.tolist(), counts.columns.tolist(), counts.values.tolist(), strict=True)
    return [(key(row), key(column), *values) for row, column, values in parts]


@pytest.mark.parametrize("width", [3, 9000])
def test_entries_are_summed_and_sorted(width):
    given = entries(0, width=width)
    assert listed(sum_entries(NAMES, *given)) == summed(given)


def test_packed_partitions_add_up_exactly():
    given, groups = [entries(1), entries(2, 500)], np.arange(20) // 2
    left, right = (packing.pack(sum_entries(NAMES, *each), groups, 3) for each in given)
    for k in range(3):
        wanted = [entry for entry in summed(*given) if groups[entry[0]] % 3 == k]
        assert listed(packing.unpack(packing.add(left[k], right[k]))) == wanted


def test_overflow_is_an_error():
    zero = np.zeros(1, np.int32)
    large = packing.pack(Counts(NAMES, zero, zero, np.array([[1, 1 << 60]])), None, 1)[0]
    with pytest.raises(WordweaveError, match="overflowed"):
        packing.add(large, large)


def test_a_row_is_capped_to_its_largest_entries():
    rows, columns = np.array([[0, 0, 0, 1], [0, 1, 2, 0]], np.int32)
    counts = Counts(NAMES, rows, columns, np.array([[5, 0], [1, 0], [7, 0], [1, 0]]))
    assert listed(counts.capped(2)) == [(0, 0, 5, 0), (0, 2, 7, 0), (1, 0, 1, 0)]


def test_phrase_tables_are_summed_by_their_words_and_stored(tmp_path):
    phrases = Phrases(np.array([0, 2, 3, 5, 6]), np.array([5, 1, 7, 5, 1, 2], np.int32))
    rows, columns = np.array([[0, 2, 1], [1, 1, 3]], np.int32)
    counts = sum_phrases(NAMES, phrases, rows, columns, np.array([[1, 0], [2, 0], [4, 1]]))
    packed = packing.pack(counts, np.arange(8), 4)
    parts = [packing.unpack(packing.add(each, each)) for each in packed.values()]
    files = [write_table(str(tmp_path), str(k), counts_table(x)) for k, x in enumerate(parts)]
    assert listed(read_counts(str(tmp_path), files)) == [((5, 1), (7,), 6, 0), ((7,), (2,), 8, 2)]
