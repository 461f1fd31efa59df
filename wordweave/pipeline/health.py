"""Judging samples of a corpus's pairs with a model, and the health that they show."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from wordweave.decoding.decoder import ModelChoice
from wordweave.pipeline.prepare import Prepared
from wordweave.pipeline.workspace import Workspace
from wordweave.store.manifest import Health
from wordweave.store.shards import Role, batches
from wordweave.transforms.gate import JudgePairs, PairTests, Rows

_JUDGED_PAIRS = 500  # of each bitext
_MOST_SHARDS = 40  # that a sample is taken from
_CORPUS_SHARDS = 4  # the same, for a corpus that only gets a health
_TASK_LINES = 2000  # of small shards that are judged together

Judged = dict[int, PairTests]  # by bitext


def sample_rows(
    keys: Sequence[str], pairs: Mapping[str, int], role: Role, size: int, shards: int = _MOST_SHARDS
) -> list[Rows]:
    """Choose about `size` pairs from some shards, in proportion to their numbers of `pairs`."""
    keys = keys[:: max(-(-len(keys) // shards), 1)]
    total = sum(pairs[key] for key in keys)
    return [Rows(key, role, -(-size * pairs[key] // total)) for key in keys]


def judge_bitexts(space: Workspace, model: ModelChoice, corpus: Prepared, learnt: bool) -> Judged:
    """Test a sample of each bitext's new pairs, which the model may have `learnt` from."""
    pairs = {shard.key: shard.pairs for shard in corpus.new}
    keys: dict[int, list[str]] = {}
    for block in corpus.blocks:
        if pairs[block.key]:
            keys.setdefault(corpus.tasks[block.task].bitext, []).append(block.key)
    samples = {k: sample_rows(each, pairs, Role.NEW, _JUDGED_PAIRS) for k, each in keys.items()}
    return _judge(space, model, corpus, samples, learnt)


def own_health(space: Workspace, model: ModelChoice, corpus: Prepared) -> Health:
    """Return the health of the corpus that a model was just trained on."""
    pairs = {shard.key: shard.pairs for shard in corpus.new if shard.pairs}
    most_lines = max(block.lines for block in corpus.blocks)
    shards = max(_CORPUS_SHARDS, _JUDGED_PAIRS * _CORPUS_SHARDS // most_lines)
    sample = sample_rows(list(pairs), pairs, Role.NEW, _JUDGED_PAIRS, shards)
    tests = _judge(space, model, corpus, {0: sample}, learnt=True)[0]
    return health_of([(tests, corpus.new_pairs)], held_out=False)


def health_of(samples: Sequence[tuple[PairTests, int]], held_out: bool) -> Health:
    """Return the health of some sets of pairs, given each one's sample and size."""
    tests = _joined([each for each, _ in samples])
    weights = np.concatenate([np.full(len(x.lines), size / len(x.lines)) for x, size in samples])
    judged = ~np.isnan(tests.out_of_step)
    mismatched = None
    if judged.any():
        mismatched = _rounded(np.average(tests.out_of_step[judged], weights=weights[judged]))
    return Health(
        pairs=sum(size for _, size in samples),
        score=_rounded(np.average(tests.scores, weights=weights)),
        mismatched=mismatched,
        unknown_words=_rounded(weights @ tests.unknown / (weights @ tests.tokens)),
        held_out=held_out,
    )


def _rounded(share: float) -> float:
    return round(float(share), 4)


def _judge(
    space: Workspace,
    model: ModelChoice,
    corpus: Prepared,
    samples: dict[int, list[Rows]],
    learnt: bool,
) -> Judged:
    blocks, rows = {block.key: block for block in corpus.blocks}, list(chain(*samples.values()))
    tasks = batches(rows, lambda each: blocks[each.key].lines, _TASK_LINES)
    place = space.for_cells(sum(blocks[each.key].cells for each in rows))
    results = place.run("checking pairs", JudgePairs(model, corpus.shards, learnt), tasks)
    tests = {each.key: each for each in results.of(PairTests)}
    return {k: _joined([tests[each.key] for each in sample]) for k, sample in samples.items()}


def _joined(tests: Sequence[PairTests]) -> PairTests:
    return PairTests("", *map(np.hstack, zip(*(each[1:] for each in tests), strict=True)))
