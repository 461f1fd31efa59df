"""Unsupervised word alignment for parallel text. Each name is imported when it is first used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wordweave.core.beam_log import without_beam_log
from wordweave.core.errors import InputError, ModelError, SettingError, WordweaveError
from wordweave.core.version import VERSION as __version__

if TYPE_CHECKING:
    from wordweave.api.aligner import Aligner
    from wordweave.api.alignment import Alignment
    from wordweave.api.evaluation import evaluate
    from wordweave.checking.findings import Finding
    from wordweave.core.metrics import Scores
    from wordweave.core.trees import Tree
    from wordweave.decoding.fragments import Fragment
    from wordweave.pipeline.api import train, update
    from wordweave.pipeline.options import UpdateReport
    from wordweave.projection.spans import Span
    from wordweave.sentences.aligner import align_sentences
    from wordweave.sentences.beads import Bead

__all__ = [
    "Aligner",
    "Alignment",
    "Bead",
    "Finding",
    "Fragment",
    "InputError",
    "ModelError",
    "Scores",
    "SettingError",
    "Span",
    "Tree",
    "UpdateReport",
    "WordweaveError",
    "__version__",
    "align_sentences",
    "evaluate",
    "train",
    "update",
]
_HOMES = {
    "Aligner": "api.aligner",
    "Alignment": "api.alignment",
    "Bead": "sentences.beads",
    "Finding": "checking.findings",
    "Fragment": "decoding.fragments",
    "Scores": "core.metrics",
    "Span": "projection.spans",
    "Tree": "core.trees",
    "UpdateReport": "pipeline.options",
    "align_sentences": "sentences.aligner",
    "evaluate": "api.evaluation",
    "train": "pipeline.api",
    "update": "pipeline.api",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})  # for a notebook's completion


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wordweave' has no attribute {name!r}")
    with without_beam_log():
        return getattr(import_module(f"wordweave.{_HOMES[name]}"), name)
