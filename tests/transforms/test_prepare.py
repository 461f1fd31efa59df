import numpy as np
import pytest

from tests.corpora import PAIRS
from wordweave.core.block import Block, Side, Trees
from wordweave.decoding.decoder import choose_model
from wordweave.store.shards import IdShard, Role, ShardRows, Shards
from wordweave.store.tables import read_table
from wordweave.transforms.encode import EncodeShards
from wordweave.transforms.prepare import (
    Earlier,
    NewPairs,
    PrepareCorpus,
    VocabularyFile,
)

NEW, SPARE, KNOWN = Role.NEW, Role.SPARE, Role.KNOWN
KEYS = "0000000-0000000", "0000001-0000000"


@pytest.fixture
def shards(tmp_path):
    return Shards(str(tmp_path / "shards"))


def new_pairs(each):
    return [each] * isinstance(each, NewPairs)


@pytest.mark.parametrize(("buckets", "groups"), [(4, 1), (16, 2)])
def test_a_repeat_is_spare_and_its_words_are_counted_once(check, tasks, shards, buckets, groups):
    def view(each):
        yield from new_pairs(each)
        if isinstance(each, VocabularyFile):
            yield each.name, read_table(shards.folder, each.file).to_pydict()

    check(
        tasks([("b a", "x"), ("", "y")], [("B A", "X"), ("a", "y y")]),
        PrepareCorpus(shards, buckets, groups, 100),
        view,
        [
            NewPairs(KEYS[0], 1, 2),
            NewPairs(KEYS[1], 1, 2),
            ("source", {"word": ["a", "b"], "count": [2, 1]}),
            ("target", {"word": ["y", "x"], "count": [2, 1]}),
            ("labels", {"word": [], "count": []}),
        ],
    )
    assert [shards.roles(key).tolist() for key in KEYS] == [[NEW, SPARE], [SPARE, NEW]]


@pytest.mark.parametrize(("extend", "old"), [(True, KNOWN), (False, NEW)])
def test_a_bitext_that_is_left_out_gives_only_known_pairs(
    check, tasks, shards, example, extend, old
):
    earlier = Earlier(choose_model(example.model).stored(), extend, frozenset([0]))
    check(
        tasks([PAIRS[0], ("a", "x")], [("a", "x")]),
        PrepareCorpus(shards, 4, 2, 100, earlier),
        lambda each: [x[:2] for x in new_pairs(each)],
        [(KEYS[0], int(not extend)), (KEYS[1], 1)],
    )
    assert [shards.roles(key).tolist() for key in KEYS] == [[old, SPARE], [NEW]]


def test_encoding_gives_the_ids_of_the_new_pairs(check, tasks, shards, example):
    corpus = tasks([("the cat", "le chat"), ("The cat", "le chat")])
    check(corpus, PrepareCorpus(shards, 4, 2, 100), new_pairs, [NewPairs(KEYS[0], 1, 4)])
    model = choose_model(example.model).stored()
    ids = [model.words.source.ids[word] for word in ("the", "cat")]
    check(
        [ShardRows(shards, KEYS[:1], 0, 2, [NEW])],
        EncodeShards(model, 100, shards.folder),
        lambda shard: [(shard.pairs, shard.load().source.words.tolist())],
        [(1, ids)],
    )


def test_trees_come_back_from_a_shard_as_they_were(tmp_path):
    words, offsets = np.int32([5, 6, 7]), np.int64([0, 2, 3])
    spans = np.int64([0, 2, 2]), np.int32([[0, 2], [1, 2]])
    trees = Trees(np.array([True, False]), np.int32([1, -1, -1]), words + 1, words + 2, *spans)
    side = Side(words, offsets, trees=trees)
    loaded = IdShard.save(str(tmp_path / "shard"), Block(side, side)).load().target
    for found, wanted in zip([*loaded[:2], *loaded.trees], [words, offsets, *trees], strict=True):
        assert found.flags.writeable
        np.testing.assert_array_equal(found, wanted, strict=True)
