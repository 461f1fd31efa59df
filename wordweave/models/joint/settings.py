from dataclasses import dataclass

from wordweave.models.settings import Settings, setting


@dataclass(frozen=True)
class JointSettings(Settings):
    monolink_iterations: int = setting(3, "iterations of belief propagation", 1, 100)
    hmm_iterations: int = setting(4, "iterations of the two HMMs", 1, 100)
    rounds: int = setting(
        3, "decoding rounds in which the two directions hear each other", 1, 20, decoding=True
    )
    spelling: float = setting(0.1, "how much similar spelling counts; 0 for not at all", 0, 1)
