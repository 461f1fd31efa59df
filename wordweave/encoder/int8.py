"""Linear layers in 8-bit integers, for processors that have no bfloat16."""

import warnings

import torch
from torch import Tensor


def is_available() -> bool:
    """Whether torch still has its quantised layers, which it has marked for removal."""
    return hasattr(torch.ao, "quantization") and "x86" in torch.backends.quantized.supported_engines


class Int8Linear(torch.nn.Module):
    """torch's dynamically quantised layer, with a scale for each piece.

    torch's one scale for a whole batch would make the error twenty times as large, and a piece's
    result would depend on the others.
    """

    def __init__(self, layer: torch.nn.Linear) -> None:
        super().__init__()
        self._bias = torch.zeros(()) if layer.bias is None else layer.bias.detach().clone()
        layer.bias, layer.qconfig = None, torch.ao.quantization.per_channel_dynamic_qconfig
        with warnings.catch_warnings(action="ignore"):
            self._layer = torch.ao.nn.quantized.dynamic.Linear.from_float(layer)
        self.weight = torch.zeros(0)  # some networks look at its type

    def forward(self, x: Tensor) -> Tensor:
        rows = x.flatten(0, -2)
        scales = torch.maximum(rows.amax(1, keepdim=True), -rows.amin(1, keepdim=True)).clamp_(
            1e-12
        )
        scaled = rows.new_empty(len(rows) + 2, rows.shape[1])
        torch.div(rows, scales, out=scaled[2:])
        scaled[0], scaled[1] = -1, 1  # so that torch finds this range in every batch
        y = self._layer(scaled)[2:]
        return torch.addcmul(self._bias, y, scales, out=y).unflatten(0, x.shape[:-1])
