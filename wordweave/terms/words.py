"""The words of running text in a sentence. Only those can be part of a term."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from wordweave.core.vocabulary import Vocabulary, is_word, normalise
from wordweave.corpus.ids import offsets_of
from wordweave.decoding.fragments import Span, elision
from wordweave.files.arrow import without_unused
from wordweave.models.kernels.jit import kernel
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


class Words(NamedTuple):
    """The tokens and words of many sentences, in flat arrays with an item for each token.

    The fields that a Sentence has too mean the same as there.
    """

    texts: Sequence[str]
    names: list[str]  # the strings that `tokens` and `words` index; 0 is ""
    offsets: np.ndarray  # [sentence + 1]
    tokens: np.ndarray
    words: np.ndarray
    ranges: np.ndarray  # [token, 2]
    origins: np.ndarray
    capitals: np.ndarray  # whether it begins with one
    joined: np.ndarray  # by a hyphen, to the word before

    def sentences(self) -> Iterator[Sentence]:
        tokens, words = ([self.names[x] for x in ids.tolist()] for ids in (self.tokens, self.words))
        ranges = list(zip(*self.ranges.T.tolist(), strict=True))
        origins = self.origins.tolist()
        for text, (start, end) in zip(self.texts, pairwise(self.offsets.tolist()), strict=True):
            own = slice(start, end)
            yield Sentence(text, tokens[own], words[own], ranges[own], origins[own])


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

    def find(self, texts: Sequence[str], tokens: pa.Array) -> Words:
        """Return the words of some texts, given a list of tokens for each."""
        flat, given = without_unused(tokens.flatten().dictionary_encode()), offsets_of(tokens)
        distinct, ids = flat.dictionary.to_pylist(), flat.indices.to_numpy().astype(np.int64)
        (letters, bounds), spelt = _code_points(texts), _code_points(distinct)
        rows = np.repeat(np.arange(len(texts)), np.diff(given))
        starts = _find_tokens(letters, bounds, *spelt, ids, given)
        ends = starts + np.diff(spelt[1])[ids]
        first, last = bounds[rows], bounds[rows + 1]

        def letter(places: np.ndarray) -> np.ndarray:
            """Return a character of each token's text, or none for a place outside it."""
            inside = (first <= places) & (places < last)
            return letters[np.where(inside, places, -1)].view("U1")

        between = np.strings.isalnum(letter(starts - 1)) & np.strings.isalnum(letter(ends))
        kept = np.flatnonzero(~(np.array([x in HYPHENS for x in distinct], bool)[ids] & between))
        ids, rows, starts, ends, first, last = (
            x[kept] for x in (ids, rows, starts, ends, first, last)
        )
        described = [self[token] for token in distinct]
        plain = ~self._code(texts, bounds)[np.where(starts < last, starts, -1)]
        starts += plain * np.array([x[2] for x in described], int)[ids]
        follows = (np.roll(ends, 1) == starts - 1) & (np.diff(rows, prepend=-1) == 0)
        return Words(
            texts,
            names=["", *(name for x in described for name in x[:2])],
            offsets=np.searchsorted(kept, given),
            tokens=2 * ids + 1,
            words=(2 * ids + 2) * plain,
            ranges=np.stack([starts - first, ends - first], axis=1),
            origins=kept - given[rows],
            capitals=np.strings.isupper(letter(starts)),
            joined=follows & np.isin(letter(starts - 1), list(HYPHENS)),
        )

    def _code(self, texts: Sequence[str], bounds: np.ndarray) -> np.ndarray:
        """Return a mask of the texts' characters that belong to options, paths or identifiers."""
        code = np.zeros(bounds[-1] + 1, bool)
        for text, first in zip(texts, bounds.tolist(), strict=False):
            for found in _CODE.finditer(text) if _MAY_HAVE_CODE.search(text) else ():
                code[first + found.start() : first + found.end()] = _is_code(found[0], self._known)
        return code


def _code_points(texts: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Concatenate texts into one array of code points, and return it with the texts' offsets.

    The array ends with an extra 0, which stands for any place outside a text.
    """
    data = "".join([*texts, "\0"]).encode("utf-32-le")
    return np.frombuffer(data, np.uint32), np.cumsum([0, *map(len, texts)])


@kernel
def _find_tokens(
    letters: np.ndarray,
    bounds: np.ndarray,
    spellings: np.ndarray,
    spelling_bounds: np.ndarray,
    ids: np.ndarray,
    offsets: np.ndarray,
) -> np.ndarray:
    """Return each token's offset in `letters`, searching its text from left to right.

    A token that is not found is put where the one before it ends.
    """
    starts = np.empty(len(ids), np.int64)
    for text in range(len(offsets) - 1):
        end = bounds[text]
        for token in range(offsets[text], offsets[text + 1]):
            first = spelling_bounds[ids[token]]
            size, starts[token] = spelling_bounds[ids[token] + 1] - first, end
            for at in range(end, bounds[text + 1] - size + 1):
                same = 0
                while same < size and letters[at + same] == spellings[first + same]:
                    same += 1
                if same == size:
                    starts[token] = at
                    break
            end = starts[token] + size
    return starts


def _is_code(text: str, known: Vocabulary) -> bool:
    """Whether text that looks like code is so.

    An underscore in a known word marks a menu's access key.
    """
    return text.count("_") != 1 or normalise(text.replace("_", "")) not in known.ids
