"""BERT and RoBERTa on a CPU, written out for speed.

Sentences lie end to end without padding, only the first layers are loaded, and the embedding
table, most of a multilingual model, stays on disk but for the rows in use.
"""

import json
import os
import weakref
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from safetensors import safe_open
from torch import Tensor
from torch.nn import functional

from wordweave.encoder.attention import attend
from wordweave.encoder.linear import Linear, linear
from wordweave.models.kernels.vector import LANES

Map = Callable[[Tensor], Tensor]

_TABLE = "embeddings.word_embeddings.weight"
_KINDS = {"F32": torch.float32, "F16": torch.float16, "BF16": torch.bfloat16}
_ROBERTAS = ("roberta", "xlm-roberta", "camembert")


class _Layer(NamedTuple):
    project: Linear  # queries, keys and values in one product
    mix: Linear
    first_norm: Map
    widen: Linear
    narrow: Linear
    second_norm: Map


class _Table:
    """An embedding matrix read by rows from a safetensors file.

    A memory map would soon make all of it resident.
    """

    def __init__(self, path: Path, name: str) -> None:
        self._file = os.open(path, os.O_RDONLY)
        weakref.finalize(self, os.close, self._file)
        header = int.from_bytes(os.pread(self._file, 8, 0), "little")
        entry = json.loads(os.pread(self._file, header, 8))[name]
        (start, stop), self._rows = entry["data_offsets"], entry["shape"][0]
        self._start, self._row_bytes = 8 + header + start, (stop - start) // self._rows
        self._kind = _KINDS[entry["dtype"]]

    def __len__(self) -> int:
        return self._rows

    def rows(self, ids: Sequence[int]) -> Tensor:
        size = self._row_bytes
        data = bytearray().join(os.pread(self._file, size, self._start + k * size) for k in ids)
        return torch.frombuffer(data, dtype=self._kind).view(len(ids), -1).float()


def is_bert(config: Mapping[str, Any]) -> bool:
    """Return whether `Bert` can run a model with this configuration."""
    return (
        config.get("model_type") in ("bert", *_ROBERTAS)
        and config.get("hidden_act") == "gelu"
        and config.get("position_embedding_type", "absolute") == "absolute"
        and config["hidden_size"] % (LANES * config["num_attention_heads"]) == 0
        and not config.get("is_decoder")
        and "auto_map" not in config
    )


class Bert:
    """A BERT or RoBERTa network on the CPU that returns the hidden states of some layers."""

    def __init__(
        self, weights: Path, config: Mapping[str, Any], layers: Sequence[int], precision: str
    ) -> None:
        file = safe_open(weights, "pt")
        # A checkpoint with a head prefixes the names, and old ones call a norm's weight gamma.
        stored = file.keys()
        names = {x.replace(".gamma", ".weight").replace(".beta", ".bias"): x for x in stored}
        prefix = next((name.removesuffix(_TABLE) for name in names if name.endswith(_TABLE)), "")

        def read(name: str) -> Tensor:
            return file.get_tensor(names[prefix + name]).to(torch.float32, copy=True)

        def dense(*parts: str) -> Linear:
            weight, bias = (
                [read(f"{part}.{kind}") for part in parts] for kind in ("weight", "bias")
            )
            return linear(torch.cat(weight), torch.cat(bias), precision)

        def norm(name: str) -> Map:
            weight, bias = read(f"{name}.LayerNorm.weight"), read(f"{name}.LayerNorm.bias")
            return partial(
                functional.layer_norm,
                normalized_shape=weight.shape,
                weight=weight,
                bias=bias,
                eps=config.get("layer_norm_eps", 1e-12),
            )

        self._wanted, self._heads = layers, config["num_attention_heads"]
        self._table = _Table(weights, names[prefix + _TABLE])
        first = config["pad_token_id"] + 1 if config["model_type"] in _ROBERTAS else 0
        self._places = read("embeddings.position_embeddings.weight")[first:]
        self._places = self._places + read("embeddings.token_type_embeddings.weight")[0]
        self._norm = norm("embeddings")
        self._layers = [
            _Layer(
                dense(*(f"{at}.attention.self.{part}" for part in ("query", "key", "value"))),
                dense(f"{at}.attention.output.dense"),
                norm(f"{at}.attention.output"),
                dense(f"{at}.intermediate.dense"),
                dense(f"{at}.output.dense"),
                norm(f"{at}.output"),
            )
            for at in (f"encoder.layer.{number}" for number in range(max(layers)))
        ]
        self.window, self.pieces = len(self._places), len(self._table)

    def __call__(self, sentences: Sequence[np.ndarray]) -> Tensor:
        """Return the sentences' hidden states, concatenated: float32 [pieces, layers, width]."""
        lengths = [len(sentence) for sentence in sentences]
        offsets = np.cumsum([0, *lengths])
        ids = np.concatenate(sentences).tolist()
        places = torch.from_numpy(np.concatenate([np.arange(length) for length in lengths]))
        states = [self._norm(self._table.rows(ids) + self._places[places])]
        for layer in self._layers:
            x = states[-1]
            x = layer.first_norm(layer.mix(self._attention(layer.project(x), offsets)).add_(x))
            states.append(layer.second_norm(layer.narrow(functional.gelu(layer.widen(x))).add_(x)))
        return torch.stack([states[number] for number in self._wanted], 1)

    def _attention(self, projected: Tensor, offsets: np.ndarray) -> Tensor:
        out = torch.empty(len(projected), projected.shape[1] // 3)
        attend(projected.numpy().ravel(), offsets, self._heads, out.numpy().reshape(-1))
        return out
