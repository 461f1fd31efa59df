from dataclasses import dataclass

from wordweave.models.settings import Settings, setting


@dataclass(frozen=True)
class ProAlignSettings(Settings):
    THRESHOLD = 0.4

    iterations: int = setting(2, "rounds of search and counting after the start", 1, 100)
    beam: int = setting(4, "the states that the search expands at each candidate link", 1, 1000)
    agenda: int = setting(32, "the states that may wait to be expanded", 1, 1000)
    candidates: int = setting(8, "the links that the search considers for each word", 1, 64)
    cohesion: bool = setting(True, "whether the source tree's phrases must stay apart")
    link_smoothing: float = setting(2.0, "the m of the link probabilities' m-estimate", 0.001)
    feature_smoothing: float = setting(20.0, "the m of the feature ratios' m-estimate", 0.001)
    feature_weight: float = setting(1.0, "the exponent of the feature ratios", 0, 10)
    relax: bool = setting(
        True, "whether to add likely links that cohesion ruled out", decoding=True
    )
    many_to_one: bool = setting(
        True, "whether unlinked words may join a neighbour's link", decoding=True
    )
