"""How an update follows on from a model: with which recipe, and whether it has to start anew."""

import dataclasses

from wordweave.core.errors import ModelError
from wordweave.models import registry
from wordweave.models.method import Incremental
from wordweave.pipeline.options import Training, Updating
from wordweave.store.manifest import Manifest
from wordweave.store.model import StoredModel

_GROWTH = 1.5  # retraining in full at each such step keeps the total cost linear
_FIXED = ("method", "keep_case", "max_words")


def continued(
    training: Training, updating: Updating, path: str, current: Manifest | None
) -> Training:
    """The model's own recipe. A scheduler repeats its options, so they may restate it."""
    training = dataclasses.replace(training, validate=None)  # that gold is the gate's
    if current is None:
        return training
    recipe = current.recipe
    kept = {name: getattr(recipe, name) for name in _FIXED}
    for name in kept.keys() & updating.given:
        if kept[name] != getattr(training, name):
            raise _clash(path, name)
    parse = registry.settings_type(recipe.method).parse
    if parse(recipe.settings | dict(training.settings)) != parse(recipe.settings):
        raise _clash(path, "set")
    return dataclasses.replace(training, settings=recipe.settings, **kept)


def why_in_full(earlier: StoredModel, pairs: int, removed: int, forced: bool) -> str | None:
    """The reason, if any, not to add to the earlier model's counts. `pairs` are old and new."""
    manifest, method, corpus = earlier.manifest, earlier.method, earlier.manifest.corpus
    if forced:
        return "--full was given"
    if removed:
        return f"{removed:,} of the old pairs were changed or removed"
    if not isinstance(method, Incremental):
        return f"the method {manifest.recipe.method} cannot learn incrementally"
    # Validation may have stopped the training at an early step.
    counted = manifest.steps[manifest.kept_step - 1].pairs
    sampled = counted < corpus.pairs == corpus.pairs_at_full_training
    if sampled or method.SUMS[0] not in manifest.tables:
        return "the model has no counts of its whole corpus"
    if pairs >= _GROWTH * corpus.pairs_at_full_training:
        return "the corpus has grown by half since the last full training"
    return None


def _clash(path: str, option: str) -> ModelError:
    return ModelError(
        f"{path}: was trained with another --{option.replace('_', '-')}, which an update cannot "
        "change; use wordweave train --overwrite"
    )
