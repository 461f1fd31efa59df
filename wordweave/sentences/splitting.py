"""Finding the sentences of a paragraph: ICU's breaks, corrected, and those of other scripts."""

import re
from collections.abc import Iterator
from itertools import accumulate

from icu4py.breakers import SentenceBreaker

# ICU ends a sentence at any full stop before a capital. In most languages these end none.
_ABBREVIATION = re.compile(
    r"(?:^|[\s(.])(?:(?P<initial>[^\W\d_])|Mrs?|Ms|Dr|Prof|St|Sr|Sra|Hr|Fr|Mme|Mlle|MM|Nr|Hon"
    r"|Rev|Gen|Col|Capt|Lt|Mt|vs|cf|ca|bzw|vgl|e\.g|i\.e)\.\s*$"
)
_QUOTES = "\"'’”“»«›"
_NUMBERING = re.compile(r"(\d{1,3}\.)+")
_CAPTION = re.compile(r"\w+\s([A-Z]\.)?(\d{1,3}\.)+")  # Table 3.1.
# French puts a space before these. As an opening mark, German's » has none after it.
_SPACED_CLOSERS = re.compile(r"(?<=\s)(?:[»›”)\]](?![^\s.,;:!?…»›”)\]])\s*)+")
_UNSPACED_OPENERS = re.compile(r"[。！？][”’」』）]*+([“‘「『（《【]+)\Z")
# The ends of sentences that ICU does not know.
_OTHER_ENDS = re.compile(
    r"""
    [\u0f0d-\u0f12\u0f14][\u0f0d-\u0f12\s]*  # Tibetan's shad
    | [\u17d4\u17d5]\s*  # Khmer's khan
    | (?<=[\u0386-\u03ce\u1f00-\u1ffc])[;\u037e][»”"]?\s+(?=[«“"]?[\u0386-\u03ab])  # Greek's ?
    | (?<=[\u0561-\u0587]):\s+(?=[«\u0531-\u0556])  # Armenian's full stop, typed as a colon
    | (?<=[\u1200-\u135a])(?:::|\u1361\u1361)\s*  # Ethiopic's, typed as two
    | (?<=[\u0900-\u0b7f])\ ?\|{1,2}\s+  # a danda, typed as a bar
    # Thai and Lao have only a space, which also ends clauses. Beads can join those again.
    | (?<=[\u0e01-\u0eff]{8})\s+(?=["“]|[\u0e01-\u0eff]{3})
    | (?<=[\u0e01-\u0eff])["”]\s+
    """,
    re.VERBOSE,
)


def sentence_ranges(text: str) -> Iterator[tuple[int, int]]:
    """Yield the [start, end) of each sentence of a paragraph, without the spaces around it."""
    start = 0
    for end in sorted(_breaks(text)):
        sentence = text[start:end].strip()
        if sentence and (end == len(text) or _ends(sentence, text[end], first=not start)):
            start = text.index(sentence, start)
            yield start, start + len(sentence)
            start = end


def _breaks(text: str) -> set[int]:
    """Return the offsets at which a sentence may end.

    A closing quotation mark stays with the sentence before, and an opening one with the next.
    """
    ends = list(accumulate(map(len, SentenceBreaker(text, "und"))))
    ends += () if text.isascii() else (found.end() for found in _OTHER_ENDS.finditer(text))
    breaks = {len(text)}
    for end in ends:
        if closers := _SPACED_CLOSERS.match(text, end):
            end = closers.end()
        elif openers := _UNSPACED_OPENERS.search(text, max(end - 8, 0), end):
            end = openers.start(1)
        breaks.add(end)
    return breaks


def _ends(sentence: str, following: str, first: bool) -> bool:
    """Return whether a proposed break is real, and not after an abbreviation or a number."""
    if sentence[-1] in _QUOTES and (following.islower() or following in ".,;:"):
        return False  # "Why?" she asked.
    found = _ABBREVIATION.search(sentence[-12:])
    initial = found and found["initial"]
    if initial and (initial == "I" or initial.upper() == initial.lower()):  # a word, not an initial
        return True
    return not (found or _NUMBERING.fullmatch(sentence) or (first and _CAPTION.fullmatch(sentence)))
