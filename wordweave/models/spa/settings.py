from dataclasses import dataclass

from wordweave.models.settings import Settings, setting


@dataclass(frozen=True)
class SpaSettings(Settings):
    THRESHOLD = 0.35

    iterations: int = setting(5, "EM iterations of the dictionary", 1, 100)
    fragment_length: int = setting(
        4, "the longest fragment that votes on links", 1, 10, decoding=True
    )
    gap: int = setting(0, "the most words in a fragment's one gap", 0, 10, decoding=True)
    length_slack: float = setting(
        3.0, "a fragment this many words off its expected length scores 0", 1, 20, decoding=True
    )
    distance_slack: float = setting(
        8.0, "how many words from its expected place a fragment goes unpunished", decoding=True
    )
    context: float = setting(
        0.2, "the weight of the words beside a fragment", 0, 0.9, decoding=True
    )
