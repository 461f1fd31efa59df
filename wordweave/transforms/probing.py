"""Scoring a few pairs of a shard, to judge new text by."""

from dataclasses import dataclass

import numpy as np
from apache_beam.utils.shared import Shared

from wordweave.store.decoder import Decoder, ModelChoice
from wordweave.transforms.shards import Role, Shards

_SWAPPED = {"source": "target", "target": "source"}


@dataclass(frozen=True)
class Probe:
    model: ModelChoice
    shards: Shards
    shared: Shared

    def __call__(self, key: str, role: Role, most: int, swapped: bool = False) -> np.ndarray:
        """The scores of evenly spaced pairs with that role."""
        rows = np.flatnonzero(self.shards.roles(key) == role)
        if not len(rows):
            return np.zeros(0, np.float32)
        table = self.shards.words(key).take(rows[:: -(-len(rows) // most)])
        if swapped:
            names = (name.partition("_") for name in table.column_names)
            table = table.rename_columns([_SWAPPED.get(a, a) + b + c for a, b, c in names])
        decoder = self.shared.acquire(lambda: Decoder(self.model), self.model.manifest.version)
        block = decoder.encode(table)
        return decoder.scores(block, decoder.links(block))
