"""Fitting a support network with torch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from wordweave.models.support.features import Words
from wordweave.models.support.network import CONTEXTS, REACH, SupportNetwork

_BATCH = 48  # pairs


class Example(NamedTuple):
    """One pair's words, source first, and what is known of them."""

    words: Words
    marks: np.ndarray  # [tokens, 2]: a planted error, and a post-editor's; NaN if not known


def joined(examples: Sequence[Example]) -> Example:
    """Put pairs one after the other, so that a sentence's other side is its neighbour."""
    firsts = np.cumsum([0, *(len(x.marks) for x in examples)])
    placed = list(zip(examples, firsts, strict=False))
    words = Words(
        np.concatenate([x.words.features for x in examples]),
        np.concatenate([x.words.partners + first for x, first in placed]),
        np.concatenate([[0], *(x.words.offsets[1:] + first for x, first in placed)]),
    )
    return Example(words, np.concatenate([x.marks for x in examples]))


def fit(examples: Sequence[Example], units: int, depth: int, steps: int) -> SupportNetwork:
    """Minimise the log loss with AdamW. `depth` layers read a word's context.

    Each kind of mark has its own output, as one label for both did worse. The network that is
    returned adds their log odds.
    """
    torch.manual_seed(0)
    random = np.random.default_rng(0)
    sample = joined([examples[k] for k in random.integers(len(examples), size=2000)]).words.features
    mean, spread = sample.mean(axis=0), sample.std(axis=0) + np.float32(0.05)
    sizes = [(len(mean), units), *[(CONTEXTS * units, units)] * depth, (units, 2)]
    layers = torch.nn.ModuleList(torch.nn.Linear(*size) for size in sizes)
    optimiser = torch.optim.AdamW(layers.parameters(), weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.008, steps, pct_start=0.1)
    for _ in range(steps):
        words, marks = joined([examples[k] for k in random.integers(len(examples), size=_BATCH)])
        hidden = layers[0](torch.from_numpy((words.features - mean) / spread)).relu()
        for layer in layers[1:-1]:
            hidden = layer(_in_context(hidden, words)).relu()
        known, targets = torch.from_numpy(~np.isnan(marks)), torch.from_numpy(marks).float()
        loss = functional.binary_cross_entropy_with_logits(
            layers[-1](hidden)[known], targets[known]
        )
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    arrays = [torch.vstack([x.weight.T, x.bias]).detach().numpy() for x in layers]
    arrays[0][:-1] /= spread[:, None]
    arrays[0][-1] -= mean @ arrays[0][:-1]
    arrays[-1] = arrays[-1].sum(axis=1, keepdims=True)
    return SupportNetwork(arrays)


def _in_context(hidden: Tensor, words: Words) -> Tensor:
    """The network's own contexts, with gradients."""
    sizes, token = np.diff(words.offsets), np.arange(len(hidden))
    sentence = np.repeat(np.arange(len(sizes)), sizes)
    start, stop = words.offsets[sentence], words.offsets[sentence + 1]
    sums = functional.pad(hidden.cumsum(0), (0, 0, 1, 0))
    padded = functional.pad(hidden, (0, 0, 0, 1))

    def rows(table: Tensor, places: np.ndarray) -> Tensor:
        return table.index_select(0, torch.from_numpy(places))

    def total(first: np.ndarray, end: np.ndarray) -> Tensor:
        return rows(sums, end) - rows(sums, first)

    means = total(words.offsets[:-1], words.offsets[1:]) / torch.from_numpy(sizes)[:, None]
    window = total(np.maximum(token - REACH, start), np.minimum(token + REACH + 1, stop))
    contexts = [
        hidden,
        rows(padded, np.where(token > start, token - 1, len(hidden))),
        rows(padded, np.where(token + 1 < stop, token + 1, len(hidden))),
        rows(hidden, words.partners),
        window / (2 * REACH + 1),
        rows(means, sentence),
        rows(means, sentence ^ 1),
    ]
    return torch.cat(contexts, 1)
