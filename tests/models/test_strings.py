"""The kernels over Arrow strings, against Python's own."""

import re

import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from tests.formats.helpers import seeded
from wordweave.models.kernels.strings import split_at_blanks

# Tokens then end on either side of the eight bytes that are read at once, and differ anywhere.
PARTS = ["a", "b", "\0", "é", "😀", "aaaaaaa", "\xa0", "\f", " ", " ", "\t"]
sentences = st.none() | st.lists(st.sampled_from(PARTS), max_size=30).map("".join)


@seeded
@given(st.lists(sentences), st.integers(0, 2))
def test_only_spaces_and_tabs_split(lines, first):
    found = split_at_blanks(pa.array(lines, pa.string())[first:])
    found.validate(full=True)
    wanted = [x if x is None else re.findall("[^ \t]+", x) for x in lines[first:]]
    assert found.to_pylist() == wanted
    tokens = (token for line in wanted for token in line or ())
    assert found.values.dictionary.to_pylist() == list(dict.fromkeys(tokens))


def test_long_tokens_that_differ_in_the_middle_stay_apart():
    tokens = [f"https://example.org/{number:05d}/index.html" for number in range(20_000)]
    found = split_at_blanks(pa.array([" ".join(tokens)] * 2)).values
    assert found.dictionary.to_pylist() == tokens
    assert found.indices.to_pylist() == [*range(len(tokens))] * 2


def test_more_distinct_tokens_than_the_usual_table_holds():
    tokens = [f"w{k}" for k in range(70_000)]
    found = split_at_blanks(pa.array([" ".join(tokens)] * 2)).values
    assert found.dictionary.to_pylist() == tokens
    assert found.indices.to_pylist() == [*range(70_000)] * 2
