"""Where an encoder runs, and at what precision."""

import torch

from wordweave.core.errors import SettingError
from wordweave.encoder import int8


def find_device(name: str | None) -> torch.device:
    """Return the named torch device. Without a name, return a GPU if there is one."""
    if name is None:
        return torch.accelerator.current_accelerator(check_available=True) or torch.device("cpu")
    try:
        device = torch.device(name)
    except RuntimeError:
        raise SettingError(f"--device {name}: write cpu, cuda, cuda:N or mps") from None
    found = find_device(None)
    if device.type != "cpu" and (
        device.type != found.type or (device.index or 0) >= torch.accelerator.device_count()
    ):
        raise SettingError(f"--device {name}: torch finds no such device here; try --device cpu")
    return device


def describe(device: torch.device) -> str:
    if device.type == "cuda":
        return f"{device} ({torch.cuda.get_device_name(device)})"
    return "the CPU" if device.type == "cpu" else str(device)


def best_precision(device: torch.device) -> str:
    """Return the narrowest number type that the device runs natively. Emulation is slow."""
    if device.type == "cuda":
        native = torch.cuda.get_device_capability(device)[0] >= 8
        return "bfloat16" if native else "float16"
    if device.type != "cpu" or not torch.backends.mkldnn.is_available():
        return "float32"
    has = torch.cpu.get_capabilities()
    if any(has.get(name) for name in ("avx512_bf16", "amx_bf16", "bf16")):
        return "bfloat16"
    return "int8" if has.get("avx2") and int8.is_available() else "float32"
