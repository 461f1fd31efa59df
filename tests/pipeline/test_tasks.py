"""How a step's shards are put into tasks."""

from types import SimpleNamespace

import pytest

from wordweave.models.method import Step
from wordweave.pipeline.corpus import batch_shards
from wordweave.store.shards import IdShard

SHARDS = [IdShard(str(number), 1000, 1_000_000, False) for number in range(100)]


def sizes(distributed, sparse):
    space = SimpleNamespace(threads=2, runner=SimpleNamespace(distributed=distributed))
    tasks = batch_shards(space, SHARDS, Step("hmm", sparse=sparse))
    assert [shard for task in tasks for shard in task] == SHARDS
    return list(map(len, tasks))


def test_the_local_tasks_of_a_sparse_step_begin_large_and_end_small():
    found = sizes(distributed=False, sparse=True)
    assert found == sorted(found, reverse=True)
    assert (found[0], found[-4:]) == (10, [1, 1, 1, 1])


@pytest.mark.parametrize(("distributed", "sparse"), [(True, True), (False, False)])
def test_other_tasks_stay_small(distributed, sparse):
    assert sizes(distributed, sparse) == [4] * 25
