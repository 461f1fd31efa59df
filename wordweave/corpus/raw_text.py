"""Telling raw text from tokenised text, by its punctuation and its spaces."""

import dataclasses
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wordweave.core.block import SIDES
from wordweave.core.errors import InputError
from wordweave.core.options import RAW_SIDES, ReadOptions

# Thai, Lao, Myanmar, Khmer, kana and Han, which put no spaces between words.
_UNSPACED = "[\u0e01-\u0eff\u1000-\u109f\u1780-\u17ff\u3041-\u30ff\u3400-\u9fff]"
_LETTER = r"[^\s!-@\[-`{-~]"  # unlike \w, this includes vowel signs
_CLOSERS = r"""["'”’»)\]]*"""
_STOPS = ".,;:!?।؟،。、，！？"
LONE_MARK = re.compile(rf"(?<![^ \t])[{_STOPS}]+(?![^ \t])")
# A full stop inside a sentence may end an abbreviation, which tokenisers leave whole.
_GLUED = re.compile(rf"{_LETTER}{{2}}{_CLOSERS}(?:[,;،]\s|[.!?।؟]+{_CLOSERS}\s*$)")
GLUED_WORD = re.compile(rf"(?m){_LETTER}{{2}}{_CLOSERS}[{_STOPS}]+{_CLOSERS}$|{_UNSPACED}{{10}}")
_CLAUSE = re.compile(rf"{_UNSPACED}{{2}}[。、，！？]")
_UNSPACED_RUN = re.compile(f"{_UNSPACED}+")
_LONG_RUN = 10  # characters. Words are shorter on average, even in Thai.
_SENTENCE_LIKE = re.compile(rf"{_UNSPACED}{{2}}[。、，！？]|{_UNSPACED}{{24}}|(?:\s\S+){{4}}")

_LEAST_RAW = 0.05  # of the sentences that tell. Tokenising tokenised text does little harm.
_LEAST_UNSPACED = 0.3


class Evidence(NamedTuple):
    """For each side, the numbers of sampled sentences that look one way or another."""

    tokenised: tuple[int, ...] = (0, 0)
    raw: tuple[int, ...] = (0, 0)
    unspaced: tuple[int, ...] = (0, 0)  # those of the raw ones that lack spaces between words

    @classmethod
    def of(cls, sources: Iterable[str], targets: Iterable[str]) -> "Evidence":
        """Look at the sentences of each side."""
        return cls(*zip(_counts(sources), _counts(targets), strict=True))

    @classmethod
    def total(cls, parts: Iterable["Evidence"]) -> "Evidence":
        """Add up the evidence of several samples."""
        return cls(*map(tuple, np.sum([cls(), *parts], axis=0).tolist()))

    def raw_sides(self) -> tuple[bool, ...]:
        """Return for each side whether enough of it is raw to treat all of it so."""
        return self._over(self.raw, _LEAST_RAW)

    def unspaced_sides(self) -> tuple[bool, ...]:
        """Return for each side whether it is raw text without spaces between words."""
        return self._over(self.unspaced, _LEAST_UNSPACED)

    def _over(self, counts: tuple[int, ...], share: float) -> tuple[bool, ...]:
        sides = zip(counts, self.raw, self.tokenised, strict=True)
        return tuple(count > share * (raw + tokenised) for count, raw, tokenised in sides)


def is_sentence(token: str) -> bool:
    """Whether a token is a whole clause, as in raw Chinese or a tag with a long attribute."""
    return bool(_SENTENCE_LIKE.search(token))


def for_training(reading: ReadOptions, evidence: Evidence) -> ReadOptions:
    """Decide which sides of a new model's corpus are raw, unless the user has said."""
    if reading.raw_given is not None:
        raw = RAW_SIDES[reading.raw_given]
    else:
        raw = (True, True) if reading.tokenize else evidence.raw_sides()
    return with_unspaced(dataclasses.replace(reading, raw=raw), evidence)


def with_unspaced(reading: ReadOptions, evidence: Evidence) -> ReadOptions:
    """Mark the sides that have no spaces between their words. Such a side is raw too."""
    allowed = RAW_SIDES[reading.raw_given or "both"]
    unspaced = tuple(x and y for x, y in zip(evidence.unspaced_sides(), allowed, strict=True))
    raw = tuple(x or y for x, y in zip(reading.raw, unspaced, strict=True))
    return dataclasses.replace(reading, raw=raw, unspaced=unspaced)


def check_bare_positions(name: str, reading: ReadOptions) -> None:
    """Refuse to write positions without their tokens, if a side has no words for them to count."""
    if any(reading.unspaced) and not (reading.tokenize or reading.subwords):
        sides = " and the ".join(x for x, y in zip(SIDES, reading.unspaced, strict=True) if y)
        raise InputError(
            f"{name}: the script of the {sides} has no spaces between words, so positions alone "
            "would say nothing; write the tokens too, with `align --format` jsonl, tsv, parquet "
            "or avro, or give `align --tokenize` to count the words that ICU finds"
        )


def describe(raw: Iterable[bool]) -> str:
    """Say in a few words which sides are raw."""
    source, target = ("raw" if each else "tokenised" for each in raw)
    return f"{source} on both sides" if source == target else f"{source} source, {target} target"


def _counts(sentences: Iterable[str]) -> tuple[int, int, int]:
    tokenised = raw = unspaced = 0
    for sentence in sentences:
        runs = [] if sentence.isascii() else _UNSPACED_RUN.findall(sentence)
        if runs and (sum(map(len, runs)) >= _LONG_RUN * len(runs) or _CLAUSE.search(sentence)):
            raw, unspaced = raw + 1, unspaced + 1
        elif LONE_MARK.search(sentence) or len(runs) > 2:
            tokenised += 1
        elif _GLUED.search(sentence):
            raw += 1
    return tokenised, raw, unspaced
