from dataclasses import replace

import pyarrow as pa
import pytest

from tests.corpora import PAIRS
from wordweave.corpus.ids import normalised
from wordweave.corpus.sources import read
from wordweave.decoding.decoder import choose_model
from wordweave.store.manifest import Decoding
from wordweave.store.shards import Role, Shards
from wordweave.transforms.gate import Agreement, CompareModels, JudgeLines, JudgePairs, Rows

GOOD = PAIRS[:20]
ROWS = Rows("shard", Role.NEW, 100)


@pytest.fixture
def shard(tasks, tmp_path):
    def save(pairs):
        block = next(read(replace(tasks(pairs)[0], block_size=100)))
        shards = Shards(str(tmp_path))
        shards.save(ROWS.key, "words", normalised(block.raw.table(), False))
        shards.save(ROWS.key, "roles", pa.table({"role": [int(Role.NEW)] * len(pairs)}))
        return shards

    return save


@pytest.mark.parametrize(
    ("pairs", "expected"),
    [
        (GOOD, (False, False, False)),
        ([(a[0], b[1]) for a, b in zip(GOOD, PAIRS[1:], strict=False)], (True, False, False)),
        ([pair[::-1] for pair in GOOD], (None, True, True)),
        ([(source, source) for source, _ in GOOD], (None, False, True)),
    ],
    ids=["good", "shifted", "swapped", "copied"],
)
def test_most_pairs_show_their_fault(check, shard, example, pairs, expected):
    def view(signs):
        out_of_step = None if expected[0] is None else bool(signs.out_of_step.mean() > 0.5)
        yield out_of_step, *(signs.other_side.mean(axis=1) > 0.5).tolist()

    check([[ROWS]], JudgePairs(choose_model(example.model), shard(pairs)), view, [expected])


@pytest.mark.parametrize(("threshold", "share"), [(None, 1), (1, 0)])
def test_two_models_links_and_lexicons_are_compared(check, shard, example, threshold, share):
    def view(each):
        yield "links" if isinstance(each, Agreement) else "lexicon", each.kept / each.links

    old, new = choose_model(example.model), choose_model(example.model, None, Decoding(threshold))
    check(
        [ROWS, None], CompareModels(old, new, shard(GOOD)), view, [("links", share), ("lexicon", 1)]
    )


def test_lines_that_are_out_of_step_have_evidence(check, tasks, example):
    shifted = [(a[0], b[1]) for a, b in zip(GOOD, PAIRS[1:], strict=False)]
    reads = [replace(task, block_size=100) for task in tasks(GOOD, shifted)]

    def faulty(judged):
        yield judged.task, sum(each.evidence for each in judged.stretches) > 0

    check(reads, JudgeLines(choose_model(example.model), 2), faulty, [(0, False), (1, True)])
