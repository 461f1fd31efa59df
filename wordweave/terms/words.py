"""The words of running text in a sentence. Only those can be part of a term."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from wordweave.core.vocabulary import Vocabulary, is_word, normalise
from wordweave.decoding.fragments import Span, elision
from wordweave.terms.variants import Phrase

HYPHENS = frozenset("-‐‑")
QUOTES = frozenset("'\"`‘’“”„«»「」")
# Options, paths, addresses, identifiers and the letters of a placeholder that was split.
_CODE = re.compile(
    r"""
    (?<![\w%>}'"’”»)\]-]) --?[A-Za-z][\w-]*+
    | [%$\\@][A-Za-z]++ | %[({]\w++[)}]\w? | \{\w++\} | &\w++;
    | (?<![\w-]) [\w-]++ (?: :// | [.=/\\][\w<*-] ) [\w.=/\\<*-]*+
    | (?<!\w) _*+[^\W_]++_\w*+
    """,
    re.ASCII | re.VERBOSE,
)
_MAY_HAVE_CODE = re.compile(r"[-%$\\@{&_=/]|\.[\w<*]", re.ASCII)


class Sentence(NamedTuple):
    """A sentence's tokens and words, in parallel lists. A hyphen inside a word is left out."""

    text: str
    tokens: list[str]  # as the model knows them
    words: list[str]  # case-folded and without elisions; empty for a mark, a number or code
    ranges: list[Span]  # of the words in the text
    origins: list[int]  # the tokens' positions among those that were given

    @property
    def keys(self) -> Phrase:
        """Its words, with each other token behind a space, so that code matches only code."""
        return tuple(x or f" {y}" for x, y in zip(self.words, self.tokens, strict=True))

    def characters(self, span: Span) -> Span:
        """Return the range of some words in the text."""
        return self.ranges[span[0]][0], self.ranges[span[1] - 1][1]

    def written(self, span: Span) -> str:
        return self.text[slice(*self.characters(span))]

    def is_joined(self, at: int) -> bool:
        """Whether a hyphen joins a word to the one before."""
        inside = 0 < at < len(self.ranges)
        return inside and self.text[self.ranges[at - 1][1] : self.ranges[at][0]] in HYPHENS


def is_code_in(source: Sentence, span: Span, target: Sentence) -> bool:
    """Whether some source words are a keyword or a command, which the target copies.

    That is so in capitals, as SQL's `UPDATE`, in quotes, and with a neighbour, as in `git commit`.
    """
    (start, end), written = span, source.written(span)
    if written.isupper() and not source.text.isupper() and written in target.text:
        return True
    if source.words[start] not in target.words:
        return False
    spans = [(start - 1, end), (start, end + 1)]
    if start and QUOTES.issuperset([source.tokens[start - 1], *source.tokens[end : end + 1]]):
        spans.append(span)
    return any(
        target.words[at : at + last - first] == words
        for first, last in spans
        if first >= 0 and last <= len(source.words) and all(words := source.words[first:last])
        for at in range(len(target.words))
    )


class WordFinder(dict[str, tuple[str, str, int]]):
    """Finds the words in one side's sentences.

    It remembers each token's spelling in the model, its word, and the length of its elision.
    """

    def __init__(self, known: Vocabulary) -> None:
        self._known = known

    def __missing__(self, token: str) -> tuple[str, str, int]:
        word = normalise(token)
        cut = elision(word, self._known) or len(word) - len(word.lstrip("_"))
        plain = is_word(token) and any(map(str.isalpha, word))
        word = word[cut:].replace("_", "").replace("’", "'") if plain else ""
        return self.setdefault(token, (self._known.normalise(token), word, cut * plain))

    def sentence(self, text: str, tokens: Sequence[str]) -> Sentence:
        """Return the words of a text that has these tokens."""
        code = {
            at
            for found in (_CODE.finditer(text) if _MAY_HAVE_CODE.search(text) else ())
            if _is_code(found[0], self._known)
            for at in range(*found.span())
        }
        spellings, words, ranges, origins, end = [], [], [], [], 0
        for number, token in enumerate(tokens):
            found = text.find(token, end)
            start = end if found < 0 else found
            end = start + len(token)
            if (
                token in HYPHENS
                and text[start - 1 : start].isalnum()
                and text[end : end + 1].isalnum()
            ):
                continue
            spelling, word, cut = self[token]
            if start in code:
                word, cut = "", 0
            spellings.append(spelling)
            words.append(word)
            ranges.append((start + cut, end))
            origins.append(number)
        return Sentence(text, spellings, words, ranges, origins)


def _is_code(text: str, known: Vocabulary) -> bool:
    """Whether text that looks like code is so.

    An underscore in a known word marks a menu's access key.
    """
    return text.count("_") != 1 or normalise(text.replace("_", "")) not in known.ids
