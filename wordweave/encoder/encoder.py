"""A loaded encoder: tokens in, word by word similarities out.

Everything is computed in batches on the encoder's device, and only the words' matrices come back.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from wordweave.encoder.network import Network, load_tokenizer
from wordweave.encoder.pieces import Pieces, Splitter, ranges
from wordweave.models.similarities import VIEWS, Similarities

Pair = tuple[Sequence[str], Sequence[str]]

_BATCHES_HELD = 8  # of the network's, whose vectors are in memory at once
_SHORTEST = 1e-3  # what centring leaves of equal vectors is rounding error, not a direction


class _Side(NamedTuple):
    """A padded batch of sentences. An unknown word's vectors are zero, as are the padding's."""

    pieces: Tensor  # [sentences, pieces, width], at the middle layer
    padding: Tensor  # [sentences, pieces], 0 for a piece and minus infinity past the end
    sums: Tensor  # [sentences, words, pieces], adds up each word's pieces
    means: Tensor  # the same, but averages them
    words: dict[str, Tensor]  # [sentences, words, width], for each view that is a cosine


class Encoder:
    """Computes the similarities between the words of sentence pairs. Thread-safe."""

    def __init__(
        self, folder: Path, device: str | None = None, precision: str | None = None
    ) -> None:
        self.network = Network(folder, False, device, precision)
        tokenizer = load_tokenizer(folder)
        added = [k for k, x in tokenizer.get_added_tokens_decoder().items() if not x.special]
        if max([tokenizer.get_vocab_size(False) - 1, *added]) >= self.network.pieces:
            raise ValueError("its tokenizer has more pieces than its weights")
        self._splitter = Splitter(tokenizer)
        self.similarities([(["a"], ["a"])])  # a model that is no text encoder fails here

    def similarities(self, pairs: Sequence[Pair], threads: int | None = None) -> Similarities:
        """Return the word-by-word similarities of each pair. `threads` is for torch."""
        if threads is not None:
            torch.set_num_threads(threads)
        source, target = (self._splitter.split([pair[k] for pair in pairs]) for k in (0, 1))
        cells = source.words * target.words
        values = np.zeros((len(VIEWS), cells.sum()), np.float32)
        usable = np.minimum(source.lengths, target.lengths) > 0
        sizes = 2 * np.maximum(source.lengths, target.lengths) * usable
        with torch.inference_mode():
            for group in _batches(sizes, _BATCHES_HELD * self.network.batch):
                found = self._compare(source.select(group), target.select(group), sizes[group])
                for batch, views in found:
                    values[:, ranges(cells, group[batch])] = views
        known = [(side.counts * side.known).astype(np.int32) for side in (source, target)]
        return Similarities(values, (known[0], known[1]), self.network.alias)

    def _compare(
        self, source: Pieces, target: Pieces, sizes: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield batches of some pairs, each with its pairs' views end to end: [VIEWS, cells]."""
        network, both = self.network, Pieces.join(source, target)
        ids, lengths, rows = self._splitter.inputs(both, network.window)
        states = network.states(ids, lengths, [network.middle, 0])
        for batch in _batches(sizes, network.batch):
            x, y = (self._side(states, rows, both, k) for k in (batch, batch + len(sizes)))
            views = _views(x, y).cpu().numpy()
            n, m = (
                np.arange(k.max()) < k[:, None] for k in (source.words[batch], target.words[batch])
            )
            yield batch, views[:, n[:, :, None] & m[:, None, :]]

    def _side(self, states: Tensor, rows: np.ndarray, every: Pieces, chosen: np.ndarray) -> _Side:
        """Pad some sentences and pool their words. `rows` has every piece's place in `states`."""
        own, tensor = every.select(chosen), self.network.tensor
        real = np.arange(own.lengths.max()) < own.lengths[:, None]
        places, owners = np.zeros(real.shape, np.int64), np.full(real.shape, -1)
        places[real] = rows[ranges(every.lengths, chosen)]
        positions = np.arange(len(own.counts)) - np.repeat(
            np.cumsum(own.words) - own.words, own.words
        )
        owners[real] = np.repeat(np.where(own.known, positions, -1), own.counts)

        vectors = states.index_select(0, tensor(places.ravel())).unflatten(0, real.shape).float()
        sums = (tensor(owners)[:, None] == tensor(np.arange(own.words.max()))[:, None]).float()
        counts = sums.sum(2, keepdim=True)
        means, known = sums / counts.clamp(min=1), counts.clamp(max=1)
        middle, first = (means @ vectors[:, :, layer] for layer in (0, 1))
        centre = middle.sum(1, keepdim=True) / known.sum(1, keepdim=True).clamp(min=1)
        words = {
            "middle": middle,
            "first": first,
            "centred": middle.addcmul(known, centre, value=-1),
        }
        padding = tensor(np.where(real, np.float32(0), np.float32("-inf")))
        return _Side(vectors[:, :, 0], padding, sums, means, words)


def _views(x: _Side, y: _Side) -> Tensor:
    """Return each pair's word-by-word matrices: [VIEWS, pairs, source words, target words]."""
    views = {}
    for name, own in x.words.items():
        other = y.words[name]
        norms = [each.norm(dim=2, keepdim=True).clamp(min=_SHORTEST) for each in (own, other)]
        views[name] = own @ other.mT / (norms[0] * norms[1].mT)
    dots = x.pieces @ y.pieces.mT
    views["forward"] = x.sums @ (dots + x.padding[:, :, None]).softmax(1) @ y.means.mT
    views["reverse"] = x.means @ (dots + y.padding[:, None, :]).softmax(2) @ y.sums.mT
    return torch.stack([views[name] for name in VIEWS])


def _batches(sizes: np.ndarray, budget: int) -> Iterator[np.ndarray]:
    """Group the indices of non-zero sizes, so that a group padded to its largest fits a budget.

    A size over the budget gets a group of its own.
    """
    order = np.argsort(sizes, kind="stable")[np.count_nonzero(sizes == 0) :]
    while len(order):
        fitting = np.count_nonzero(np.arange(1, len(order) + 1) * sizes[order] <= budget)
        batch, order = np.split(order, [max(int(fitting), 1)])
        yield batch
