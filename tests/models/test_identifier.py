import unicodedata

import py3langid
import pyarrow as pa
import pytest

from wordweave.decoding.identifier import identify

TEXTS = [
    "the government will raise taxes tomorrow",
    "le gouvernement augmentera les impôts dès demain",
    unicodedata.normalize("NFD", "chính phủ sẽ tăng thuế vào ngày mai"),
    "ПРАВИТЕЛЬСТВО ЗАВТРА ПОВЫСИТ НАЛОГИ",
    "vlada će sutra povećati poreze",
    "влада ће сутра повећати порезе",
    "정부는 내일 세금을 올릴 것이다",
]


def test_scores_are_those_of_the_library():
    found = identify(pa.array([text.split() for text in TEXTS]))
    for text, scores in zip(TEXTS, found.scores.tolist(), strict=True):
        expected = dict(py3langid.rank(text))
        assert dict(zip(found.languages, scores, strict=True)) == pytest.approx(expected, rel=1e-4)


def test_words_of_a_script_without_spaces_are_joined():
    apart, joined = identify(pa.array([["政府", "は", "増税", "する"], ["政府は増税する"]])).scores
    assert apart.tolist() == joined.tolist()


def test_a_text_without_a_known_n_gram_prefers_no_language():
    assert not identify(pa.array([[]], pa.list_(pa.string()))).margins().any()
