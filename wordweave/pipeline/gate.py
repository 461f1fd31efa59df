"""Whether new text, with no gold to check by, looks like the text before it."""

from collections.abc import Sequence
from functools import partial
from typing import TypeVar

import numpy as np
from apache_beam.utils.shared import Shared

from wordweave.pipeline.prepare import Prepared
from wordweave.pipeline.workspace import Workspace
from wordweave.store.decoder import ModelChoice
from wordweave.transforms.probing import Probe
from wordweave.transforms.shards import Role

T = TypeVar("T")

PROBE_PAIRS = 2000
_MOST_SHARDS = 40
_LEAST_PAIRS = 10
_FAR_BELOW = 0.7  # of the old pairs' mean score
_CLEARLY_BETTER = 1.3


def suspicion(
    space: Workspace, prepared: Prepared, old: ModelChoice, new: ModelChoice
) -> str | None:
    """Say what is wrong with any one file's new pairs.

    The new model scores them, so that new words are no fault. It would have learnt swapped sides
    as well as any others, so the old model tests for those.
    """
    counts = {shard.key: shard.pairs for shard in prepared.new}
    fresh = _spread([shard for shard in prepared.seen if counts[shard.key]])
    known = _spread([shard for shard in prepared.seen if counts[shard.key] < shard.usable])
    if not fresh or not known:
        return None
    each = PROBE_PAIRS // len(fresh)
    before, after = (Probe(model, prepared.shards, Shared()) for model in (old, new))
    calls = [partial(after, shard.key, Role.KNOWN, PROBE_PAIRS // len(known)) for shard in known]
    calls += [partial(after, shard.key, Role.NEW, each) for shard in fresh]
    calls += [partial(before, x.key, Role.NEW, each, swap) for swap in (False, True) for x in fresh]
    results = space.call("checking", calls)
    usual, size = np.concatenate(results[: len(known)]), len(fresh)
    names = [prepared.tasks[shard.task].sources[0].name for shard in fresh]
    for name in dict.fromkeys(names):
        places = [len(known) + k for k in range(size) if names[k] == name]
        scores, straight, swapped = (
            np.concatenate([results[k + row * size] for k in places]) for row in range(3)
        )
        if min(len(scores), len(usual)) < _LEAST_PAIRS:
            continue
        if swapped.mean() > max(_CLEARLY_BETTER * _at_most(straight), usual.mean() / 3):
            return f"the new pairs of {name} score better with their sides swapped"
        if _at_most(scores) < _FAR_BELOW * usual.mean():
            return (
                f"the new pairs of {name} score {scores.mean():.2f} and the old ones "
                f"{usual.mean():.2f}; their lines may be out of step"
            )
    return None


def _at_most(scores: np.ndarray) -> float:
    """The mean and two standard errors, so that a few odd pairs refuse nothing."""
    return float(scores.mean() + 2 * scores.std() / np.sqrt(len(scores)))


def _spread(items: Sequence[T]) -> Sequence[T]:
    return items[:: max(-(-len(items) // _MOST_SHARDS), 1)]
