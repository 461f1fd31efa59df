from dataclasses import dataclass

from wordweave.models.monolink.settings import MonolinkSettings
from wordweave.models.settings import setting


@dataclass(frozen=True)
class SdmAdjacencySettings(MonolinkSettings):
    THRESHOLD = 0.5

    alpha: float = setting(0.7, "the weight of an unmatched P-set; lower is stricter", 0.01, 1)


@dataclass(frozen=True)
class SdmTreeSettings(SdmAdjacencySettings):
    pass
