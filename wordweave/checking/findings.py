"""What a check finds."""

from dataclasses import dataclass

KINDS = "omission", "addition", "number", "placeholder", "untranslated", "term"
THRESHOLD = 0.5


@dataclass(frozen=True)
class Finding:
    """A fault in a translation.

    Attributes:
        kind: "omission", "addition", "number", "placeholder", "untranslated" or "term".
        side: "source" or "target": the sentence that `start` and `end` count in.
        start: The first character of the words, in code points.
        end: The character after the last. It equals `start` for an inline tag of XLIFF or TMX.
        text: The words, or that tag.
        probability: How likely the fault is, from 0 to 1. It is 1 where a rule found it.
        message: The fault in a few words.
    """

    kind: str
    side: str
    start: int
    end: int
    text: str
    probability: float
    message: str
