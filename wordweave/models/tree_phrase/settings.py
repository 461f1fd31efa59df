from dataclasses import dataclass

from wordweave.models.settings import Settings, setting


@dataclass(frozen=True)
class TreePhraseSettings(Settings):
    THRESHOLD = 0.0

    ibm1_iterations: int = setting(5, "iterations of step 1, Model 1", 1, 100)
    iterations: int = setting(5, "iterations of step 2, hill-climbing", 1, 100)
    trees: bool = setting(True, "relate words by dependency trees; otherwise by position")
    phrases: bool = setting(True, "grow words into phrases")
    phrase_length: int = setting(5, "the most words in a phrase", 2, 8)
    nbest: int = setting(10, "how many alignments of a pair share its counts", 1, 100)
    relation_weight: float = setting(0.5, "the power to which relations are raised", 0, 10)
    null_factor: float = setting(0.35, "multiplies the probability of NULL relations", 1e-6, 1)
    proposal: float = setting(0.5, "the count that a newly generated phrase pair gets", 0, 1)
    min_count: float = setting(1.0, "pairs with a phrase of several words need this count", 0, 1e6)
    discount: float = setting(0.5, "what is taken off each pair's count", 0, 1)
    backoff: float = setting(2.0, "how many occurrences step 1's lexicon is worth", 0, 1e6)
