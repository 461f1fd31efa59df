from pathlib import Path

import pytest

from tests.formats.helpers import file, joined, rows, tables
from wordweave.core.options import ReadOptions
from wordweave.corpus.read import read_batches
from wordweave.corpus.tokens import looks_untokenised
from wordweave.files.streams import Input

DATA = Path(__file__).parents[2].parent / "shared" / "data"


def test_tokens_and_offsets_in_code_points():
    (row,) = rows(file("😀 Don't  go,\xa0Al! ||| 我们喜欢北京。"), tokenize=True)
    assert row["source"] == ["😀", "Don't", "go", ",", "Al", "!"]
    assert row["source_offsets"] == [[0, 1], [2, 7], [9, 11], [11, 12], [13, 15], [15, 16]]
    assert row["target"] == ["我们", "喜欢", "北京", "。"]
    assert row["target_offsets"] == [[0, 2], [2, 4], [4, 6], [6, 7]]


@pytest.mark.parametrize("raw", ["Well, it is small.", "我们喜欢北京。", "私は毎朝学校へ行きます"])
def test_raw_text_is_noticed(raw):
    corpus = file("a b .\n" * 3), file(f"{raw}\n" * 3)
    assert looks_untokenised(tables(*corpus)[0])
    assert not looks_untokenised(tables(*corpus, tokenize=True)[0])


@pytest.mark.parametrize("content", [joined("\t"), "Mr. Li came .\t北京 。\n", "\n"])
def test_tokenised_text_is_not(content):
    assert not looks_untokenised(tables(file(content))[0])


@pytest.mark.skipif(not DATA.is_dir(), reason="needs the benchmark corpora")
def test_real_corpora_read_without_a_warning():
    sources = sorted(DATA.glob("*/*.src.*gz"))
    assert sources
    for source in sources:
        paths = source, source.with_name(source.name.replace(".src", ".tgt"))
        inputs = [Input(path.name, lambda path=path: path.open("rb")) for path in paths]
        table = next(read_batches(inputs, ReadOptions(), 900)).table()
        assert set(table["problem"].to_pylist()) == {0}, source
        assert not looks_untokenised(table), source
