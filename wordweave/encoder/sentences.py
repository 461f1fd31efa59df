"""An encoder with all its layers and its pooling: vectors of sentences and of their pieces."""

import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from safetensors import safe_open
from torch import Tensor
from torch.nn import functional

from wordweave.encoder.bert import Bert, is_bert
from wordweave.encoder.device import best_precision, find_device
from wordweave.encoder.encoder import CPU_BATCH, GPU_BATCH, batches, load_tokenizer

Network = Callable[[Sequence[np.ndarray]], Tensor]

_MOST_PIECES = 256  # of a sentence; sentence encoders are not trained on more
_MOST_CHARACTERS = 16 * _MOST_PIECES


class SentenceEncoder:
    """Computes sentence vectors, by LaBSE's own pooling or else by the mean. Thread-safe."""

    def __init__(self, folder: Path, is_labse: bool, device: str | None = None) -> None:
        place = find_device(device)
        precision, weights = best_precision(place), folder / "model.safetensors"
        config = json.loads((folder / "config.json").read_bytes())
        self._batch = CPU_BATCH if place.type == "cpu" else GPU_BATCH
        if place.type == "cpu" and is_bert(config) and weights.exists():
            depth = config["num_hidden_layers"]
            half, whole = (Bert(weights, config, [k], precision) for k in ((depth + 1) // 2, depth))
            self._half: Network = half
            self._whole: Network = whole
            window = whole.window
        else:
            from wordweave.encoder import pretrained

            depth, precision = pretrained.depth(folder), precision.replace("int8", "float32")
            self._half = pretrained.Pretrained(folder, [(depth + 1) // 2], place, precision)
            self._whole = loaded = pretrained.Pretrained(folder, [depth], place, precision)
            window = loaded.window
        self._tokenizer = load_tokenizer(folder)
        self._tokenizer.no_padding()
        self._tokenizer.encode_special_tokens = True  # "[SEP]" in a document is text
        self._tokenizer.enable_truncation(min(window, _MOST_PIECES))
        self._dense = None
        if is_labse:
            file = safe_open(weights, "pt")
            self._dense = [file.get_tensor(f"pooler.dense.{x}").float() for x in ("weight", "bias")]
        self.vectors(["a"])  # a model that is no text encoder fails here

    def vectors(self, sentences: Sequence[str]) -> np.ndarray:
        """Return a unit vector for each sentence: float32 [sentences, width]."""
        pooled = {k: self._pool(states) for k, states in self._states(self._whole, sentences)}
        return functional.normalize(torch.stack([pooled[k] for k in sorted(pooled)])).numpy()

    def pieces(self, sentences: Sequence[str]) -> list[np.ndarray]:
        """Return each sentence's unit piece vectors at the middle layer: [pieces, width]."""
        found = {k: functional.normalize(x[1:-1]) for k, x in self._states(self._half, sentences)}
        return [found[k].numpy() for k in sorted(found)]

    def _pool(self, states: Tensor) -> Tensor:
        if self._dense is None:
            return states.mean(0)
        return functional.linear(states[0], *self._dense).tanh()

    def _states(self, network: Network, sentences: Sequence[str]) -> Iterator[tuple[int, Tensor]]:
        encoded = (self._tokenizer.encode(each[:_MOST_CHARACTERS]) for each in sentences)
        ids = [np.array(each.ids or [0], np.int64) for each in encoded]
        for batch in batches([len(each) for each in ids], self._batch):
            with torch.inference_mode():
                states = network([ids[k] for k in batch])[:, 0]
            yield from zip(batch, states.split([len(ids[k]) for k in batch]), strict=True)
