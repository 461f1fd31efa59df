"""Whole arrays of words get the spellings and ids that single words get."""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from wordweave.core.vocabulary import Vocabulary, normalise
from wordweave.corpus.ids import SIMPLE_CHARACTERS, normalised, word_ids

WORDS = st.lists(st.text("aAzZ@[`{\0éÉİıßΣς\u0301語", max_size=3), unique=True, max_size=30)


def vocabulary(words):
    return Vocabulary(words, np.ones(len(words), np.int64))


def look_up(known, words):
    ids, unseen = word_ids(vocabulary(known), pa.array(words, pa.string()))
    assert ids.dtype == np.int32
    return ids.tolist(), unseen


@seed(1)
@settings(deadline=None, database=None)
@given(WORDS, WORDS)
def test_ids_are_those_of_the_vocabulary(known, words):
    ids, unseen = vocabulary(known).encode(words)
    assert look_up(known, words) == (ids.tolist(), unseen)


def test_words_that_share_slots_and_their_first_bytes_stay_apart():
    words = [f"{'long ' * (k % 3)}word {k}" for k in range(8190)]
    ids, unseen = look_up(words[:4095], words[::-1])
    assert (ids[4095:], unseen) == ([*range(4094, -1, -1)], words[:4094:-1])


@pytest.mark.parametrize("keep_case", [False, True])
@seed(1)
@settings(deadline=None, database=None)
@given(WORDS)
def test_a_table_is_normalised_like_each_token(keep_case, tokens):
    flat = pa.array(tokens, pa.string()).dictionary_encode()
    lists = pa.ListArray.from_arrays([0, len(tokens)], flat)
    table = normalised(pa.table({"source": lists, "target": lists}), keep_case)
    assert table["source"].to_pylist() == [[normalise(token, keep_case) for token in tokens]]


@pytest.mark.parametrize("keep_case", [False, True])
def test_arrow_normalises_every_simple_character_as_python_does(keep_case):
    every = "".join(map(chr, range(0xD800)))
    simple = re.findall(f"[{SIMPLE_CHARACTERS}]", every)
    # The second of two characters that compose is a mark or a jamo, wherever it stands.
    assert not [x for x in simple if unicodedata.category(x)[0] == "M" or "\u1100" <= x <= "\u11ff"]
    tokens = [f"{before}{x}" for x in simple for before in ("", "A")]
    lists = pa.ListArray.from_arrays([0, len(tokens)], pa.array(tokens).dictionary_encode())
    table = normalised(pa.table({"source": lists, "target": lists}), keep_case)
    assert table["source"].to_pylist() == [[normalise(x, keep_case) for x in tokens]]
