from dataclasses import dataclass

from wordweave.models.settings import Settings, setting


@dataclass(frozen=True)
class LexiconSettings(Settings):
    lexicon: str = setting(
        "concepts",
        "concepts, the paper's table, or smoothed, with stems, spelling and discounting",
        choices=("concepts", "smoothed"),
    )


@dataclass(frozen=True)
class MonolinkSettings(LexiconSettings):
    THRESHOLD = 0.4

    iterations: int = setting(5, "EM iterations", 1, 100)
    sweeps: int = setting(10, "sweeps of belief propagation over a sentence pair", 1, 1000)
    damping: float = setting(0.5, "the share of a message that survives a sweep", 0, 0.99)
    decoding: str = setting(
        "sum-product",
        "sum-product for each link's probability, or max-product for the best alignment",
        choices=("sum-product", "max-product"),
        decoding=True,
    )
