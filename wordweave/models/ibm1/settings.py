from dataclasses import dataclass

from wordweave.models.settings import Settings, setting


@dataclass(frozen=True)
class Model1Settings(Settings):
    THRESHOLD = 0.3

    iterations: int = setting(5, "EM iterations", 1, 100)
