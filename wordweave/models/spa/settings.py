from dataclasses import dataclass

from wordweave.models.settings import Settings, setting


@dataclass(frozen=True)
class SpaSettings(Settings):
    iterations: int = setting(5, "EM iterations of the dictionary", 1, 100)
