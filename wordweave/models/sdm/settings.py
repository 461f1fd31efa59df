from dataclasses import dataclass

from wordweave.models.monolink.settings import MonolinkSettings
from wordweave.models.settings import setting


def _alpha(default: float) -> float:
    return setting(default, "the weight of an unmatched P-set; lower is stricter", 0.01, 1)


@dataclass(frozen=True)
class SdmAdjacencySettings(MonolinkSettings):
    THRESHOLD = 0.5

    alpha: float = _alpha(0.7)


@dataclass(frozen=True)
class SdmTreeSettings(SdmAdjacencySettings):
    THRESHOLD = 0.4

    alpha: float = _alpha(0.5)
