"""Beam transforms.

AlignPairs is for other people's pipelines, and EMIteration is the heart of training. Each is
imported when it is first used, and Beam with it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wordweave.core.beam_log import without_beam_log

if TYPE_CHECKING:
    from wordweave.transforms.align_pairs import AlignPairs
    from wordweave.transforms.em import EMIteration as EMIteration

__all__ = ["AlignPairs"]

_HOMES = {"AlignPairs": "align_pairs", "EMIteration": "em"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wordweave.transforms' has no attribute {name!r}")
    with without_beam_log():
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
