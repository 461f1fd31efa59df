import pyarrow as pa
import pytest

from wordweave.corpus.word_counts import RARE, extend_vocabulary


def counts(*rows):
    return pa.table(list(map(list, zip(*rows, strict=True))), ["word", "count"])


@pytest.mark.parametrize(
    ("max_words", "rest"),
    [
        (3, [(RARE, 20), ("d", 9)]),
        (4, [(RARE, 17), ("d", 9), ("b", 3)]),
        (9, [(RARE, 14), ("d", 9), ("b", 3), ("c", 3)]),
    ],
)
def test_partitions_extend_a_vocabulary_and_lose_no_count(max_words, rest):
    partitions = [
        counts(("c", 3), (RARE, 4)),
        counts(("a", 1), ("b", 3), (RARE, 8)),
        counts(("d", 9)),
    ]
    table = extend_vocabulary(counts(("a", 5), (RARE, 2)), partitions, max_words)
    assert table == counts(("a", 6), *rest)
