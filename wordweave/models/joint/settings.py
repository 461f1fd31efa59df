from dataclasses import dataclass

from wordweave.models.settings import Settings, sample_setting, setting


def _attach(side: str) -> str:
    meaning = f"next or previous: an unlinked {side} function word takes that word's links"
    return setting("none", meaning, choices=("none", "next", "previous"), decoding=True)


@dataclass(frozen=True)
class JointSettings(Settings):
    THRESHOLD = 0.45

    sample: float = sample_setting(45.0)
    monolink_iterations: int = setting(3, "iterations of belief propagation", 1, 100)
    hmm_iterations: int = setting(4, "iterations of the two HMMs", 1, 100)
    rounds: int = setting(
        2,
        "decoding rounds in which the two directions hear each other",
        1,
        20,
        decoding=True,
        tried=(1, 2, 3, 5),
    )
    spelling: float = setting(0.1, "how much similar spelling counts; 0 for not at all", 0, 1)
    trees: bool = setting(True, "whether the tags and relations of trees count, if there are any")
    null: float = setting(
        0.3,
        "in decoding, a factor for leaving a word unlinked",
        0.001,
        1000,
        decoding=True,
        tried=(0.03, 0.1, 0.3, 1.0, 3.0, 10.0),
    )
    attach_source: str = _attach("source")
    attach_target: str = _attach("target")
