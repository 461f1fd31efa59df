from dataclasses import dataclass

from wordweave.models.settings import Settings, setting


@dataclass(frozen=True)
class CompetitiveLinkingSettings(Settings):
    iterations: int = setting(1, "greedy re-estimations after the G-test", 0, 100)
