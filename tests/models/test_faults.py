from collections import Counter

import numpy as np
import pytest

from tests.corpora import PAIRS
from tests.formats.helpers import file, tables
from wordweave.core.block import Side, Trees
from wordweave.core.vocabulary import Vocabularies, Vocabulary
from wordweave.corpus.data_lines import data_lines
from wordweave.corpus.ids import encode_sentences
from wordweave.corpus.memory import batch_of
from wordweave.filtering import language, numbers
from wordweave.filtering.classifier import truncated
from wordweave.filtering.dictionary import Dictionary
from wordweave.filtering.tokens import written_sides
from wordweave.models.counts import ONE, Counts
from wordweave.models.method import WORD_PAIRS


def vocabulary(text):
    words, counts = zip(*Counter(text.lower().split()).most_common(), strict=True)
    return Vocabulary(list(words), np.array(counts))


@pytest.mark.parametrize(
    ("source", "target", "changed"),
    [
        ("1,000.5", "1 000,5", False),
        ("1,000.5", "1.000,6", True),
        ("1 , 000", "1'000", False),
        ("2.50", "2,5", False),
        ("700,000 men", "700 900 hommes", True),
        ("17,000", "17 030", True),
        ("100", "1000", True),
        ("2024", "٢٠٢٤", False),
        ("2024", "२०२५", True),
        ("25,000", "２ 万 5000", False),
        ("1.5 million", "150 万", False),
        ("1.5 billion", "1 500 millions", False),
        ("1.5 million", "1,6 million", True),
        ("2024 , 3", "二〇二四 年 5", True),
        ("in 2002", "平成 14 年", False),
        ("4.20 p.m.", "16h20", False),
        ("1998-99", "1998-1999", False),
        ("3 and 3", "3 et 4", True),
        ("1 or 2", "2 ou 1", False),
        ("12 men", "douze hommes", False),
        ("9" * 5000, "9" * 4999 + "8", True),
    ],
    ids=lambda value: str(value)[:20],
)
def test_numbers_in_digits(source, target, changed):
    assert bool(numbers.changed([source.split(), target.split()], [], [{}, {}])) == changed


@pytest.mark.parametrize(
    ("source", "target", "links", "changed"),
    [
        ("Five", "5", [(0, 0)], False),
        ("Five", "6", [(0, 0)], True),
        ("twenty five", "25", [(0, 0), (1, 0)], False),
        ("page 745", "645 page", [(1, 1), (0, 0)], True),
        ("two 15", "2 quinze", [(0, 0), (1, 1)], False),
    ],
)
def test_numbers_in_words(source, target, links, changed):
    words = Vocabularies(vocabulary("five twenty page"), vocabulary("5 20 cinq"))
    counts = ONE * np.array([[3, 0, 20], [0, 3, 0], [9, 9, 0]])[:, :, None]
    known = numbers.numerals(Counts.from_dense(WORD_PAIRS, counts), words)
    assert known == [{"five": 5, "twenty": 20}, {}]
    assert bool(numbers.changed([source.split(), target.split()], links, known)) == changed


def test_a_translation_that_was_seen_once_is_no_evidence():
    words = Vocabularies(vocabulary("a a a a b"), vocabulary("x x x x y"))
    counts = ONE * np.array([[4, 0, 0], [0, 1, 0], [3, 0, 0]])[:, :, None]  # the last is NULL
    dictionary = Dictionary.of(Counts.from_dense(WORD_PAIRS, counts), words)
    nats = dictionary.evidence(np.array([0, 1, 2, 9]), np.array([0, 1, 0, 9]))
    assert nats == pytest.approx([np.log(1 + 3 * 5 / 16), 0, 0, 0])
    assert dictionary.reliability[0].tolist() == [3 / 5, 0, 0]


def test_related_and_third_languages_are_told_from_new_words_and_names():
    words = Vocabularies(*(vocabulary(" ".join(side)) for side in zip(*PAIRS, strict=True)))
    targets = {
        "Le gouvernement augmentera les impôts dès demain": False,
        "M. Zbigniew Brzezinski et Ngozi Okonjo Iweala": False,
        "El gobierno subirá los impuestos a partir de mañana": True,
        "Правительство завтра повысит налоги": True,
    }
    pairs = [(["The", "government", "will", "raise", "taxes"], x.split()) for x in targets]
    margins = language.margins(
        encode_sentences(pairs, words), words, written_sides(batch_of(pairs).table())
    )
    found = margins > language.thresholds(np.zeros((2, 100)))
    assert found.tolist() == [[False] * 4, list(targets.values())]


def test_a_cut_sentence_keeps_a_valid_tree():
    words, heads = np.int32([5, 6, 7, 8]), np.int32([1, 2, -1, 2])
    trees = Trees(
        np.array([True]), heads, words, words, np.int64([0, 2]), np.int32([[0, 4], [0, 2]])
    )
    cut = truncated(Side(words, np.int64([0, 4]), trees=trees), np.array([2]), np.array([True]))
    assert (cut.words.tolist(), cut.trees.heads.tolist()) == ([5, 6, 8], [1, -1, -1])
    assert (cut.trees.spans.tolist(), cut.trees.span_offsets.tolist()) == ([[0, 2]], [0, 1])


@pytest.mark.parametrize(
    ("text", "is_data"),
    [
        ("https://a.org/b?c=1", True),
        ("http : / / www . parl . gc . ca / news", True),
        ("www.a.org ann@a.org", True),
        ("total | 1,200 | -3.5 | ٤٥", True),
        ("see www.a.org for the rest .", False),
        ("May 3 , 1998", False),
        ("( 1405 )", False),
        ("a1 b2 c3 d4", False),
        ("hear , hear ! - yes / no", False),
    ],
)
def test_lines_of_data(text, is_data):
    (table,) = tables(file(f"a b ||| c d\n{text} ||| {text}\n\n"))
    assert data_lines(table).tolist() == [False, is_data, False]
