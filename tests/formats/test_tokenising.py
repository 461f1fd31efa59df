from pathlib import Path

import pytest

from tests.formats.helpers import file, joined, rows
from wordweave.core.options import ReadOptions
from wordweave.corpus.read import read_batches
from wordweave.files.streams import Input

DATA = Path(__file__).parents[2].parent / "shared" / "data"


def evidence(*inputs):
    return next(read_batches(inputs, ReadOptions(), 900)).evidence()


def test_tokens_and_offsets_in_code_points():
    (row,) = rows(file("😀 Don't  go,\xa0Al! ||| 我们喜欢北京。"), tokenize=True)
    assert row["source"] == ["😀", "Don't", "go", ",", "Al", "!"]
    assert row["source_offsets"] == [[0, 1], [2, 7], [9, 11], [11, 12], [13, 15], [15, 16]]
    assert row["target"] == ["我们", "喜欢", "北京", "。"]
    assert row["target_offsets"] == [[0, 2], [2, 4], [4, 6], [6, 7]]


@pytest.mark.parametrize("raw", ["Well, it is small.", "我们喜欢北京。", "私は毎朝学校へ行きます"])
def test_raw_text_is_noticed(raw):
    found = evidence(file("a b .\n" * 3), file(f"{raw}\n" * 3))
    assert (found.raw_sides(), found.unspaced_sides()) == (
        (False, True),
        (False, not raw.isascii()),
    )


@pytest.mark.parametrize("content", [joined("\t"), "Mr. Li came .\t北京 。\n", "\n"])
def test_tokenised_text_is_not(content):
    assert evidence(file(content)).raw_sides() == (False, False)


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the benchmark corpora")
def test_real_corpora_read_without_a_warning():
    sources = sorted(DATA.glob("*/*.src.*gz"))
    assert sources
    for source in sources:
        paths = source, source.with_name(source.name.replace(".src", ".tgt"))
        inputs = [Input(path.name, lambda path=path: path.open("rb")) for path in paths]
        table = next(read_batches(inputs, ReadOptions(), 900)).table()
        assert set(table["problem"].to_pylist()) == {0}, source
        assert not any(evidence(*inputs).raw_sides()), source
