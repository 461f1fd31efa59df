from dataclasses import dataclass

from wordweave.core.symmetry import RULES
from wordweave.models.settings import Settings, setting


@dataclass(frozen=True)
class HmmSettings(Settings):
    THRESHOLD = 0.0  # the rule decides

    iterations: int = setting(5, "EM iterations", 1, 100)
    rule: str = setting(
        "refined", "how the two directions' links are combined", choices=RULES, decoding=True
    )
    classes: int = setting(50, "induced word classes that jumps depend on; 1 for none", 1, 1000)
    null: float = setting(0.3, "the probability that a word has no link; 0 for no NULL", 0, 0.99)
    llr: bool = setting(True, "start from log-likelihood ratios; false for a uniform start")
    phi1: float = setting(1.5, "the exponent of the ratios over sentence pairs", 0.1, 5)
    phi2: float = setting(1.0, "that of the ratios over the first links; 0 to use counts", 0, 5)
    n: float = setting(5e-4, "the amount added to each translation's weight", 1e-9, 1000)
    vocabulary: int = setting(100_000, "|V|, the number of translations that get n", 1, 1e9)
    alpha: float = setting(-1.0, "jumps over d words start at |d| to this power", -5, 0)
    beam: float = setting(
        0.01, "drop positions with under this, over the length, of the best one's weight", 0, 1
    )
    lexicon: str = setting(
        "counts",
        "the paper's add-n counts, or the default method's smoothing by stems and spelling",
        choices=("counts", "smoothed"),
    )


@dataclass(frozen=True)
class HmmTreeSettings(HmmSettings):
    depth: int = setting(4, "tree distances w and x above this count as this", 1, 15)
