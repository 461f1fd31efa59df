"""An encoder's network, run by transformers on any device. The import takes seconds."""

import hashlib
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
import transformers
from tokenizers import Tokenizer
from torch import Tensor

from wordweave.encoder.device import best_precision, describe, find_device
from wordweave.encoder.int8 import Int8Linear

_LOG = logging.getLogger("wordweave")
_SAFELY: dict[str, Any] = {"trust_remote_code": False, "local_files_only": True}
_WINDOW = 512
_RESERVED_PLACES = 2  # RoBERTa and its kin count positions from 2
# Other networks may end in a norm, which would change the last layer that is loaded.
_WITHOUT_FINAL_NORM = "bert", "roberta", "xlm-roberta", "camembert", "distilbert", "electra"
# The pieces of a batch, and the multiple that a sentence is padded to. A CPU's stays in the cache.
_CPU_BATCH, _GPU_BATCH = (1024, 4), (32_768, 16)
# The encoders that have scorers, by the signs of one matrix. A copy has those at any precision.
_SIGNED = "encoder.layer.5.output.dense.weight"
_FITTED = {
    "152b4042c808c1c9c669f8b4e74cd012": "labse",
    "724b11040cf763abeaf10364161fa724": "minilm",
}


class Network:
    """A transformers model that gives the hidden states of pieces. Thread-safe.

    Args:
        folder: The model's files.
        whole: Whether to load the upper half of its layers too, which aligns words worse.
        device: None is a GPU if there is one.
        precision: None is the narrowest that the device runs natively.
    """

    def __init__(
        self, folder: Path, whole: bool, device: str | None = None, precision: str | None = None
    ) -> None:
        self.device = find_device(device)
        self.precision = precision or best_precision(self.device)
        self.batch, self._multiple = _CPU_BATCH if self.device.type == "cpu" else _GPU_BATCH
        with _quietly():
            config = _config(folder)
            self.depth = config.num_hidden_layers
            self.middle = (self.depth + 1) // 2
            if not whole:
                spare = config.model_type not in _WITHOUT_FINAL_NORM
                _cut(config, min(self.middle + spare, self.depth))
            self.model = _load(folder, config)
        self.alias = _alias(self.model)
        self.pieces = len(self.model.get_input_embeddings().weight)
        places = getattr(config, "max_position_embeddings", _WINDOW + _RESERVED_PLACES)
        self.window = min(places - _RESERVED_PLACES, _WINDOW)
        self._padding = getattr(config, "pad_token_id", None) or 0
        _narrow(self.model.to(self.device), self.precision)
        _LOG.info("the encoder runs on %s, in %s", describe(self.device), self.precision)

    def states(self, ids: np.ndarray, lengths: np.ndarray, layers: Sequence[int]) -> Tensor:
        """Return some layers' states for sentences that lie end to end: [pieces, layers, width].

        A sentence's padding depends on its own length alone, and so not on its batch.
        """
        starts = np.cumsum(lengths) - lengths
        widths = np.minimum((lengths // self._multiple + 1) * self._multiple, self.window)
        found = None
        for width in np.unique(widths).tolist():
            alike = np.flatnonzero(widths == width)
            for batch in np.array_split(
                alike, min(-(-len(alike) * width // self.batch), len(alike))
            ):
                places = starts[batch, None] + np.arange(width)
                real = np.arange(width) < lengths[batch, None]
                padded = np.where(real, ids.take(places, mode="clip"), self._padding)
                hidden = self._run(self.tensor(padded), self.tensor(real))
                if found is None:
                    found = hidden[0].new_empty(len(ids), len(layers), hidden[0].shape[-1])
                rows, to = self.tensor(np.flatnonzero(real)), self.tensor(places[real])
                chosen = [hidden[k].flatten(0, 1).index_select(0, rows) for k in layers]
                found.index_copy_(0, to, torch.stack(chosen, 1).to(found.dtype))
        assert found is not None
        return found

    def tensor(self, array: np.ndarray) -> Tensor:
        """Return an array on the network's device."""
        return torch.from_numpy(array).to(self.device)

    def _run(self, ids: Tensor, real: Tensor) -> Sequence[Tensor]:
        with self.reduced():
            output = self.model(ids, attention_mask=real.long(), output_hidden_states=True)
        return output.hidden_states

    def reduced(self) -> Any:
        """Return the context in which the model's layers are called."""
        halved = self.precision.endswith("16")
        kind = getattr(torch, self.precision) if halved else None
        return torch.autocast(self.device.type, kind, enabled=halved)


def load_tokenizer(folder: Path) -> Tokenizer:
    """Load the tokenizer in an encoder's folder, for plain text of any length."""
    if (folder / "tokenizer.json").exists():
        tokenizer = Tokenizer.from_file(str(folder / "tokenizer.json"))
    else:
        with _quietly():
            tokenizer = transformers.AutoTokenizer.from_pretrained(
                folder, **_SAFELY
            ).backend_tokenizer
    tokenizer.no_padding()
    tokenizer.no_truncation()
    tokenizer.encode_special_tokens = True  # "[SEP]" in a corpus is text
    return tokenizer


def _config(folder: Path) -> Any:
    described, _ = transformers.PreTrainedConfig.get_config_dict(folder)
    if "AutoModel" in described.get("auto_map", ()):
        raise ValueError("it needs code of its own, which wordweave never runs")
    return transformers.AutoConfig.from_pretrained(folder, **_SAFELY)


def _cut(config: Any, depth: int) -> None:
    """Leave out the layers after so many."""
    config.num_hidden_layers = depth
    if getattr(config, "layer_types", None):
        config.layer_types = config.layer_types[:depth]


def _load(folder: Path, config: Any) -> Any:
    """Load a model's encoder. Float32 weights stay mapped from their file, and are read on use."""
    text_encoder = type(config) in transformers.MODEL_FOR_TEXT_ENCODING_MAPPING
    loader = transformers.AutoModelForTextEncoding if text_encoder else transformers.AutoModel
    model, report = loader.from_pretrained(
        folder, config=config, dtype=torch.float32, output_loading_info=True, **_SAFELY
    )
    # transformers would fill these with random numbers.
    if missing := sorted(name for name in report["missing_keys"] if "pooler" not in name):
        raise KeyError(missing[0])
    return model.get_encoder() if model.config.is_encoder_decoder else model


def _alias(model: Any) -> str:
    """Return `labse` or `minilm` for those encoders and their copies, or else an empty string."""
    if (matrix := model.state_dict().get(_SIGNED)) is None:
        return ""
    return _FITTED.get(hashlib.sha256(matrix.signbit().numpy()).hexdigest()[:32], "")


def _narrow(model: Any, precision: str) -> None:
    """Keep the linear layers, which take nearly all the time, at a lower precision."""
    for parent in list(model.modules()):
        for name, layer in parent.named_children():
            if isinstance(layer, torch.nn.Linear) and precision == "int8":
                setattr(parent, name, Int8Linear(layer))
            elif isinstance(layer, torch.nn.Linear):
                layer.to(getattr(torch, precision))


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence transformers, which would list every weight of the layers that are not loaded."""
    log = transformers.utils.logging
    level, bars = log.get_verbosity(), log.is_progress_bar_enabled()
    log.set_verbosity_error()
    log.disable_progress_bar()
    try:
        yield
    finally:
        log.set_verbosity(level)
        if bars:
            log.enable_progress_bar()
