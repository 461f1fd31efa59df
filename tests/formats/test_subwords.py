import json

import pytest

from tests.corpora import PAIRS, conllu, parse_links, write_lines, write_pairs
from tests.formats.helpers import file, rows
from wordweave.core.problems import Problem


def cut(word, scheme):
    parts = [word[at : at + 3] for at in range(0, len(word), 3)]
    if scheme == "bpe":
        return [f"{part}@@" for part in parts[:-1]] + parts[-1:]
    return ["▁", *parts] if len(word) == 2 else [f"▁{parts[0]}", *parts[1:]]


def in_pieces(sentence, scheme):
    """The pieces, and the word of each."""
    words = enumerate(sentence.split())
    return [*zip(*((piece, at) for at, word in words for piece in cut(word, scheme)), strict=True)]


@pytest.mark.parametrize("scheme", ["sentencepiece", "bpe"])
def test_links_are_those_of_the_words_over_their_pieces(cli, example, tmp_path, scheme):
    pieces = [[in_pieces(side, scheme) for side in pair] for pair in PAIRS]
    files = write_pairs(tmp_path, [[" ".join(side[0]) for side in pair] for pair in pieces])
    expected = [
        [
            (i, j)
            for i, e in enumerate(s[1])
            for j, f in enumerate(t[1])
            if (e, f) in links and "▁" not in (s[0][i], t[0][j])
        ]
        for (s, t), links in zip(pieces, parse_links(example.links), strict=True)
    ]
    if scheme == "bpe":  # training's shards
        assert parse_links(cli("align", *files, "--subwords", scheme).out) == expected
    options = "--subwords", scheme, "--model", example.model, "--format", "jsonl"
    records = [json.loads(line) for line in cli("align", *files, *options).out.splitlines()]
    assert [[tuple(link) for link in record["links"]] for record in records] == expected
    assert [tuple(record["target"]) for record in records] == [pair[1][0] for pair in pieces]
    assert all(len(record["links"]) == len(record["confidences"]) for record in records)


@pytest.mark.parametrize(
    ("scheme", "pieces", "words", "covers"),
    [
        ("sentencepiece", "un ▁ 1 2 ▁", ["un", "12"], [[0, 1], [2, 4]]),
        ("sentencepiece", "▁ ▁ ▁a b", ["ab"], [[2, 4]]),
        ("bpe", "a@@ b c@@", ["ab", "c"], [[0, 2], [2, 3]]),
        ("bpe", "@@ a @@@ b @@", ["a", "@b"], [[0, 2], [2, 5]]),
        ("sentencepiece", "▁ ▁", [], []),
        ("bpe", "a@@ " * 2048 + "a", [], []),
    ],
    ids=range(6),
)
def test_stray_marks_stay_in_their_sentence(scheme, pieces, words, covers):
    found = rows(file(f"{pieces}\n\n{pieces}\nz\n"), file("x\n" * 4), subwords=scheme)
    expected = [(words, covers), ([], []), (words, covers), (["z"], [[0, 1]])]
    assert [(row["source"], row["source_covers"]) for row in found] == expected
    assert Problem(found[0]["problem"]).skips == (not words)


def test_a_block_may_have_no_piece():
    assert rows(file("\n"), file("\n"), subwords="bpe", tokenize=True)[0]["source"] == []


def test_tokenize_finds_the_words_of_raw_text():
    (row,) = rows(file("▁ ( ho use ). ||| ▁ 私 は 学 生"), subwords="sentencepiece", tokenize=True)
    assert (row["source"], row["source_covers"]) == (["(", "house", ")."], [[1, 2], [2, 4], [4, 5]])
    assert row["target"] == ["私", "は", "学生"]


def test_trees_are_refused(cli, example, tmp_path):
    trees = write_lines(tmp_path / "a.conllu", conllu(["a b"]))
    result = cli("align", trees, trees, "--model", example.model, "--subwords", "bpe", status=2)
    assert "does not apply to trees" in result.err
