"""An encoder with all its layers and its pooling: vectors of sentences and of their pieces."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from wordweave.encoder.network import Network, load_tokenizer

_MOST_PIECES = 256  # of a sentence; sentence encoders are not trained on more
_MOST_CHARACTERS = 16 * _MOST_PIECES
_AT_ONCE = 256  # sentences whose states are in memory


class SentenceEncoder:
    """Computes sentence vectors, by LaBSE's own pooling or else by the mean. Thread-safe."""

    def __init__(self, folder: Path, device: str | None = None) -> None:
        self.network = Network(folder, True, device)
        self._tokenizer = load_tokenizer(folder)
        self._tokenizer.enable_truncation(min(self.network.window, _MOST_PIECES))
        self.vectors(["a"])  # a model that is no text encoder fails here

    @torch.inference_mode()
    def vectors(self, sentences: Sequence[str]) -> np.ndarray:
        """Return a unit vector for each sentence: float32 [sentences, width]."""
        network = self.network
        states = self._states(sentences, network.depth)
        if network.alias == "labse":
            with network.reduced():
                pooled = network.model.pooler(torch.stack([x[:1].clone() for x in states]))
        else:
            pooled = torch.stack([x.mean(0) for x in states])
        return functional.normalize(pooled.float()).cpu().numpy()

    @torch.inference_mode()
    def pieces(self, sentences: Sequence[str]) -> list[np.ndarray]:
        """Return each sentence's unit piece vectors at the middle layer: [pieces, width]."""
        states = self._states(sentences, self.network.middle)
        return [functional.normalize(x[1:-1]).cpu().numpy() for x in states]

    def _states(self, sentences: Sequence[str], layer: int) -> Iterator[Tensor]:
        for at in range(0, len(sentences), _AT_ONCE):
            texts = (each[:_MOST_CHARACTERS] for each in sentences[at : at + _AT_ONCE])
            ids = [self._tokenizer.encode(text).ids or [0] for text in texts]
            lengths = list(map(len, ids))
            states = self.network.states(np.concatenate(ids), np.array(lengths), [layer])
            yield from states[:, 0].float().split(lengths)
