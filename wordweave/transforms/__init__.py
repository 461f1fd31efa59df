"""Beam transforms. They know the method interface, never one method.

Only AlignPairs is public. It is imported when it is first used, and Beam with it.
"""

from typing import TYPE_CHECKING, Any

from wordweave.core.beam_log import without_beam_log

if TYPE_CHECKING:
    from wordweave.transforms.align_pairs import AlignPairs

__all__ = ["AlignPairs"]


def __getattr__(name: str) -> Any:
    if name != "AlignPairs":
        raise AttributeError(f"module 'wordweave.transforms' has no attribute {name!r}")
    with without_beam_log():
        from wordweave.transforms.align_pairs import AlignPairs

    return AlignPairs
