"""Linear layers, which take nearly all of an encoder's time, at a choice of precision."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from wordweave.models.kernels.jit import kernel

Linear = Callable[[Tensor], Tensor]  # float32 [pieces, inputs] to float32 [pieces, outputs]

_ZERO = 128
# Without VNNI, x86 adds two products in 16 bits, which 8-bit weights would overflow.
_LARGEST_WEIGHT = 63


def linear(weight: Tensor, bias: Tensor, precision: str) -> Linear:
    """Return a function that applies a linear layer at the given precision."""
    if precision == "int8":
        return _Int8(weight, bias)
    kind = getattr(torch, precision)
    weight, bias = weight.to(kind), bias.to(kind)
    return lambda x: functional.linear(x.to(kind), weight, bias).float()


class _Int8:
    """An 8-bit linear layer. Each piece is scaled alone, so results do not depend on the batch."""

    def __init__(self, weight: Tensor, bias: Tensor) -> None:
        self._scales = weight.abs().amax(1).clamp_min(1e-12) / _LARGEST_WEIGHT
        rounded = (weight / self._scales[:, None]).round_().to(torch.int8)
        self._weight = torch.ops.onednn.qlinear_prepack(rounded, None)
        self._zeros, self._bias = torch.zeros(len(weight), dtype=torch.int64), bias

    def __call__(self, x: Tensor) -> Tensor:
        rounded, scales = torch.empty(x.shape, dtype=torch.uint8), torch.empty(len(x), 1)
        quantize(x.numpy(), rounded.numpy(), scales.numpy()[:, 0])
        weight = self._weight, self._scales, self._zeros
        y = torch.ops.onednn.qlinear_pointwise(
            rounded, 1.0, _ZERO, *weight, None, 1.0, 0, torch.float32, "none", [], ""
        )
        return torch.addcmul(self._bias, y, scales, out=y)


@kernel
def quantize(x: np.ndarray, rounded: np.ndarray, scales: np.ndarray) -> None:
    """Fill rounded and scales so that x[r, c] is nearest to (rounded[r, c] - 128) * scales[r]."""
    for row in range(len(x)):
        # Magnitudes order as their bits do, and an integer maximum is vectorised.
        values, out = x[row], rounded[row]
        bits, largest = values.view(np.int32), np.int32(1 << 28)
        for column in range(len(bits)):
            largest = max(largest, np.int32(bits[column] & np.int32(0x7FFFFFFF)))
        scales[row] = np.int32(largest).view(np.float32) / np.float32(127)
        factor = np.float32(1) / scales[row]
        for column in range(len(values)):
            out[column] = np.int32(values[column] * factor + np.float32(_ZERO + 0.5))
