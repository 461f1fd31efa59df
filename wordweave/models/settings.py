"""Typed, validated method settings. --help reads them, so this imports nothing heavy."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from wordweave.core.errors import SettingError
from wordweave.core.options import RULES
from wordweave.core.trees import AS_GIVEN

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def setting(
    default: Any,
    meaning: str,
    low: float = 0,
    high: float = math.inf,
    choices: tuple[str, ...] = (),
    decoding: bool = False,
    tried: tuple[Any, ...] = (),
) -> Any:
    """Declare a setting. Its type is its default's.

    One for `decoding` changes no table, and tuning tries its choices or the `tried` values.
    """
    rules = {"meaning": meaning, "low": low, "high": high, "choices": choices, "decoding": decoding}
    rules |= {"tried": tried or choices}
    return dataclasses.field(default=default, metadata=rules)


def sample_setting(default: float) -> Any:
    meaning = "the sample that early iterations train on, in millions of word pairs"
    return setting(default, meaning, 0.001)


@dataclasses.dataclass(frozen=True)
class Settings:
    """The settings that every method has."""

    THRESHOLD: ClassVar[float] = 0.45  # the method's default for --threshold

    sample: float = sample_setting(120.0)

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        """Build from values, or from their text as typed after --set NAME=."""
        fields = {field.name: field for field in dataclasses.fields(cls)}
        values = {}
        for name, value in given.items():
            field = fields.get(name.replace("-", "_"))
            if field is None:
                raise SettingError(f"no setting {name!r}; this method has {', '.join(fields)}")
            values[field.name] = _convert(field, value)
        return cls(**values)

    @classmethod
    def check_decoding(cls, given: Mapping[str, Any]) -> None:
        """Refuse settings that a trained model cannot change."""
        cls.parse(given)
        free = [field.name for field in dataclasses.fields(cls) if field.metadata["decoding"]]
        for name in given:
            if name.replace("-", "_") not in free:
                others = f"only {', '.join(free)}" if free else "none"
                raise SettingError(
                    f"setting {name} is fixed by training; {others} can change after"
                )

    @classmethod
    def tuning_choices(cls) -> dict[str, tuple[Any, ...]]:
        fields = dataclasses.fields(cls)
        return {each.name: each.metadata["tried"] for each in fields if each.metadata["decoding"]}

    @classmethod
    def describe(cls) -> list[tuple[str, str]]:
        """NAME=DEFAULT and its meaning, for each setting."""
        return [
            (f"{field.name}={str(field.default).lower()}", field.metadata["meaning"])
            for field in dataclasses.fields(cls)
        ]


def _convert(field: dataclasses.Field[Any], value: Any) -> Any:
    kind, text, rules = type(field.default), str(value).strip().lower(), field.metadata
    if kind is bool:
        wanted, result = "true or false", _BOOLEANS.get(text)
    elif kind is str:
        wanted = "one of " + ", ".join(rules["choices"])
        result = text if text in rules["choices"] else None  # type: ignore[assignment]
    else:
        low, high = rules["low"], rules["high"]
        wanted = "a whole number" if kind is int else "a number"
        wanted += f" of at least {low:g}" if high == math.inf else f" from {low:g} to {high:g}"
        result = _number(kind, text, low, high)
    if result is None:
        raise SettingError(f"setting {field.name} must be {wanted}, not {value!r}")
    return result


def _number(kind: Any, text: str, low: float, high: float) -> Any:
    try:
        number = kind(text)
        return number if low <= number <= high and math.isfinite(number) else None
    except (ValueError, OverflowError):
        return None


def _attach(side: str) -> str:
    meaning = f"link an unlinked {side} function word like the next or previous word"
    return setting("none", meaning, choices=("none", "next", "previous"), decoding=True)


def _convention(default: str) -> str:
    meaning = "the trees' heads: as given, content words, or content words and chains of sisters"
    choices = AS_GIVEN, "content", "chains"
    return setting(default, meaning, choices=choices)


@dataclass(frozen=True)
class JointSettings(Settings):
    THRESHOLD = 0.45

    sample: float = sample_setting(45.0)
    monolink_iterations: int = setting(
        3, "EM iterations without word order, which come first", 1, 100
    )
    hmm_iterations: int = setting(4, "EM iterations with the two HMMs", 1, 100)
    rounds: int = setting(
        2,
        "decoding rounds; each uses the other direction's last result",
        1,
        20,
        decoding=True,
        tried=(1, 2, 3, 5),
    )
    spelling: float = setting(0.1, "the weight of spelling similarity; 0 turns it off", 0, 1)
    trees: bool = setting(True, "use trees if the input has them")
    heads: bool = setting(
        True,
        "let the learned scorer read dependency trees' heads, and not only their labels",
        decoding=True,
    )
    null: float = setting(
        0.3,
        "the weight of NULL in decoding; higher leaves more words unlinked",
        0.001,
        1000,
        decoding=True,
        tried=(0.03, 0.1, 0.3, 1.0, 3.0, 10.0),
    )
    scorer: str = setting(
        "learned",
        "the source of link confidence: learned (the scorer) or agreement (of the HMMs)",
        choices=("learned", "agreement"),
        decoding=True,
    )
    attach_source: str = _attach("source")
    attach_target: str = _attach("target")


@dataclass(frozen=True)
class Model1Settings(Settings):
    THRESHOLD = 0.3

    iterations: int = setting(5, "EM iterations", 1, 100)


@dataclass(frozen=True)
class LexiconSettings(Settings):
    lexicon: str = setting(
        "concepts",
        "concepts (as in the paper) or smoothed (with stems, spelling and discounting)",
        choices=("concepts", "smoothed"),
    )


@dataclass(frozen=True)
class MonolinkSettings(LexiconSettings):
    THRESHOLD = 0.4

    iterations: int = setting(5, "EM iterations", 1, 100)
    sweeps: int = setting(10, "sweeps of belief propagation over a sentence pair", 1, 1000)
    damping: float = setting(0.5, "the weight of a message's old value in each update", 0, 0.99)
    decoding: str = setting(
        "sum-product",
        "sum-product for each link's probability, or max-product for the best alignment",
        choices=("sum-product", "max-product"),
        decoding=True,
    )


def _alpha(default: float) -> float:
    return setting(
        default,
        "the weight of a word group that matches none on the other side; lower is stricter",
        0.01,
        1,
    )


@dataclass(frozen=True)
class SdmAdjacencySettings(MonolinkSettings):
    THRESHOLD = 0.5

    alpha: float = _alpha(0.5)


@dataclass(frozen=True)
class SdmTreeSettings(SdmAdjacencySettings):
    THRESHOLD = 0.4

    alpha: float = _alpha(0.1)
    convention: str = _convention("content")


@dataclass(frozen=True)
class CompetitiveLinkingSettings(LexiconSettings):
    THRESHOLD = 0.5

    iterations: int = setting(1, "rounds of greedy linking and counting after the G-test", 1, 100)


@dataclass(frozen=True)
class HmmSettings(Settings):
    THRESHOLD = 0.0  # the rule decides

    iterations: int = setting(5, "EM iterations", 1, 100)
    rule: str = setting(
        "refined",
        "how to combine the two directions; any rule of --symmetrize",
        choices=RULES,
        decoding=True,
    )
    classes: int = setting(50, "the number of word classes in the jump model; 1 for none", 1, 1000)
    null: float = setting(0.3, "the probability that a word has no link; 0 for no NULL", 0, 0.99)
    llr: bool = setting(True, "start from log-likelihood ratios; false for a uniform start")
    phi1: float = setting(1.5, "the exponent of the initial log-likelihood ratios", 0.1, 5)
    phi2: float = setting(
        1.0, "the exponent of the ratios re-estimated from links; 0 uses counts", 0, 5
    )
    n: float = setting(5e-4, "the n of add-n smoothing in the lexicon", 1e-9, 1000)
    vocabulary: int = setting(100_000, "the vocabulary size that add-n smoothing assumes", 1, 1e9)
    alpha: float = setting(
        -1.0, "a jump of d words has the initial weight |d| to this power", -5, 0
    )
    beam: float = setting(
        0.01, "prune positions with less than beam / length of the best one's weight", 0, 1
    )
    lexicon: str = setting(
        "counts",
        "counts (add-n, as in the paper) or smoothed (with stems and spelling)",
        choices=("counts", "smoothed"),
    )


@dataclass(frozen=True)
class HmmTreeSettings(HmmSettings):
    depth: int = setting(4, "the cap on tree distances", 1, 15)
    convention: str = _convention(AS_GIVEN)  # a direction reads only one tree


@dataclass(frozen=True)
class ProAlignSettings(Settings):
    THRESHOLD = 0.4

    iterations: int = setting(
        2, "rounds of search and counting after the initial alignment", 1, 100
    )
    beam: int = setting(4, "search states expanded at each candidate link", 1, 1000)
    agenda: int = setting(32, "the maximum number of states on the search agenda", 1, 1000)
    candidates: int = setting(8, "candidate links per word", 1, 64)
    cohesion: bool = setting(
        True, "forbid links that make the source tree's phrases overlap in the target"
    )
    convention: str = _convention(AS_GIVEN)  # it reads one tree, which need match no other
    link_smoothing: float = setting(2.0, "the pseudo-count that smooths link probabilities", 0.001)
    feature_smoothing: float = setting(20.0, "the pseudo-count that smooths feature ratios", 0.001)
    feature_weight: float = setting(1.0, "the exponent of the feature ratios", 0, 10)
    relax: bool = setting(True, "add likely links that cohesion ruled out", decoding=True)
    many_to_one: bool = setting(True, "let an unlinked word join a neighbour's link", decoding=True)


@dataclass(frozen=True)
class TreePhraseSettings(Settings):
    THRESHOLD = 0.0

    ibm1_iterations: int = setting(5, "iterations of step 1, Model 1", 1, 100)
    iterations: int = setting(5, "iterations of step 2, hill-climbing", 1, 100)
    trees: bool = setting(True, "relate words by dependency trees; otherwise by position")
    convention: str = _convention("chains")
    order: bool = setting(True, "let relations in trees depend on word order too")
    labels: bool = setting(True, "let relations in trees depend on dependency labels too")
    phrases: bool = setting(True, "grow words into phrases")
    phrase_length: int = setting(5, "the maximum phrase length, in words", 2, 8)
    nbest: int = setting(10, "how many alignments of a pair share its counts", 1, 100)
    relation_weight: float = setting(0.4, "the exponent of the relation probabilities", 0, 10)
    null_factor: float = setting(0.15, "multiplies the probability of NULL relations", 1e-6, 1)
    proposal: float = setting(0.5, "the initial count of a new phrase pair", 0, 1)
    min_count: float = setting(1.0, "drop multiword phrase pairs with a lower count", 0, 1e6)
    discount: float = setting(0.5, "subtracted from each phrase pair's count", 0, 1)
    backoff: float = setting(2.0, "the weight of step 1's lexicon, as a pseudo-count", 0, 1e6)


@dataclass(frozen=True)
class SpaSettings(Settings):
    THRESHOLD = 0.35

    iterations: int = setting(5, "EM iterations of the dictionary", 1, 100)
    fragment_length: int = setting(
        4, "the longest fragment that votes on links", 1, 10, decoding=True
    )
    gap: int = setting(0, "the maximum length of a fragment's single gap", 0, 10, decoding=True)
    length_slack: float = setting(
        3.0, "a fragment this many words off its expected length scores 0", 1, 20, decoding=True
    )
    distance_slack: float = setting(
        8.0,
        "how many words a fragment may lie from its expected place without penalty",
        decoding=True,
    )
    context: float = setting(
        0.2, "the weight of the words beside a fragment", 0, 0.9, decoding=True
    )
