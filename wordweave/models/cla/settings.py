from dataclasses import dataclass

from wordweave.models.monolink.settings import LexiconSettings
from wordweave.models.settings import setting


@dataclass(frozen=True)
class CompetitiveLinkingSettings(LexiconSettings):
    THRESHOLD = 0.5

    iterations: int = setting(1, "rounds of greedy linking and counting after the G-test", 1, 100)
