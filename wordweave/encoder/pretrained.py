"""Running any encoder through transformers, on any device. The import takes seconds."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
import transformers
from tokenizers import Tokenizer
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

_SAFELY: dict[str, Any] = {"trust_remote_code": False, "local_files_only": True}
_WINDOW = 512
_RESERVED_PLACES = 2  # RoBERTa and its kin count positions from 2


class Pretrained:
    """A transformers model that returns the hidden states of some layers."""

    def __init__(
        self, folder: Path, layers: Sequence[int], device: torch.device, precision: str
    ) -> None:
        with _quietly():
            config = _config(folder)
            config.num_hidden_layers = max(layers)
            model, report = transformers.AutoModel.from_pretrained(
                folder, config=config, dtype=torch.float32, output_loading_info=True, **_SAFELY
            )
        # transformers would fill these with random numbers.
        if missing := sorted(name for name in report["missing_keys"] if "pooler" not in name):
            raise KeyError(missing[0])
        self._model = (model.get_encoder() if config.is_encoder_decoder else model).to(device)
        self._wanted, self._device, self._kind = layers, device, getattr(torch, precision)
        self._padding = getattr(config, "pad_token_id", None) or 0
        places = getattr(config, "max_position_embeddings", _WINDOW + _RESERVED_PLACES)
        self.pieces = len(self._model.get_input_embeddings().weight)
        self.window = min(places - _RESERVED_PLACES, _WINDOW)

    def __call__(self, sentences: Sequence[np.ndarray]) -> Tensor:
        """Return the sentences' hidden states, concatenated: float32 [pieces, layers, width]."""
        ids = pad_sequence([torch.from_numpy(each) for each in sentences], True, self._padding)
        mask = torch.arange(ids.shape[1]) < torch.tensor([[len(each)] for each in sentences])
        ids, mask = ids.to(self._device), mask.to(self._device)
        with torch.autocast(self._device.type, self._kind, self._kind is not torch.float32):
            output = self._model(ids, attention_mask=mask.long(), output_hidden_states=True)
        states = [output.hidden_states[number][mask].float() for number in self._wanted]
        return torch.stack(states, 1).cpu()


def depth(folder: Path) -> int:
    """Return the number of layers of the model in a folder."""
    with _quietly():
        return _config(folder).num_hidden_layers


def converted_tokenizer(folder: Path) -> Tokenizer:
    """Load the tokenizer of a model that has no tokenizer.json."""
    with _quietly():
        return transformers.AutoTokenizer.from_pretrained(folder, **_SAFELY).backend_tokenizer


def _config(folder: Path) -> Any:
    described, _ = transformers.PreTrainedConfig.get_config_dict(folder)
    if "AutoModel" in described.get("auto_map", ()):
        raise ValueError("it needs code of its own, which wordweave never runs")
    return transformers.AutoConfig.from_pretrained(folder, **_SAFELY)


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence transformers, which would list every weight of the layers that are not loaded."""
    logging = transformers.utils.logging
    level, bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        yield
    finally:
        logging.set_verbosity(level)
        if bars:
            logging.enable_progress_bar()
