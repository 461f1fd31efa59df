"""A corpus as aligned segments, in which only the words of running text can be part of a term."""

import re
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from wordweave.core.block import SIDES
from wordweave.core.reporter import Reporter, Silent
from wordweave.core.vocabulary import Vocabulary, is_word, normalise
from wordweave.corpus.corpus import FileCorpus
from wordweave.decoding.decoder import Decoder
from wordweave.decoding.fragments import Span, elision
from wordweave.decoding.in_process import BATCH_PAIRS, decode_batches
from wordweave.files.arrow import python_values
from wordweave.terms.variants import Phrase

_HYPHENS = frozenset("-‐‑")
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
_STOPS = frozenset(".,:;!?…。、，：；！？।،؛؟()（）")


class Sentence(NamedTuple):
    """Its lists have an item for each token, but for hyphens inside words."""

    text: str
    tokens: list[str]  # as the model knows them
    words: list[str]  # case-folded and without elisions; empty for a mark, a number or code
    ranges: list[Span]  # of the words in the text

    @property
    def keys(self) -> Phrase:
        """Its words, with each other token behind a space, so that code matches only code."""
        return tuple(x or f" {y}" for x, y in zip(self.words, self.tokens, strict=True))

    def phrase(self, span: Span) -> Phrase:
        return tuple(self.words[slice(*span)])

    def written(self, span: Span) -> str:
        text = self.text[self.ranges[span[0]][0] : self.ranges[span[1] - 1][1]]
        return " ".join(text.split())

    def is_break(self, position: int) -> bool:
        """Whether a clause ends there."""
        return not 0 <= position < len(self.tokens) or self.tokens[position] in _STOPS

    def is_joined(self, position: int) -> bool:
        """Whether a hyphen joins the word there to the one before."""
        if not 0 < position < len(self.words):
            return False
        return self.text[self.ranges[position - 1][1] : self.ranges[position][0]] in _HYPHENS


class Segment(NamedTuple):
    """An aligned sentence pair, with its place in the corpus."""

    file: str
    line: int
    source: Sentence
    target: Sentence
    links: list[tuple[int, int]]


def read_segments(
    corpus: FileCorpus, decoder: Decoder, reporter: Reporter, reported: bool = False
) -> Iterator[Segment]:
    """Align a corpus, and yield its usable pairs. Its problems may be `reported` already."""
    corpus = corpus.read_with(verbatim=True)
    batches = reporter.following(
        "aligning", corpus.batches(decoder.choice.block_pairs(BATCH_PAIRS))
    )
    names = "line", *SIDES, *(f"{side}_text" for side in SIDES)
    for batch, decoded in decode_batches(
        corpus, batches, decoder, Silent() if reported else reporter
    ):
        columns = [python_values(decoded.table[name].combine_chunks()) for name in names]
        for line, *sides, links in zip(*columns, decoded.links.lists(), strict=True):
            if sides[0]:
                yield _segment(batch.file, line, sides[:2], sides[2:], links, decoder)


def _segment(
    file: str,
    line: int,
    tokens: list[list[str]],
    texts: list[str],
    links: list[tuple[int, int]],
    decoder: Decoder,
) -> Segment:
    known = decoder.words.source, decoder.words.target
    (source, rows), (target, columns) = (
        sentence_of(*side) for side in zip(texts, tokens, known, strict=True)
    )
    kept = [(rows[i], columns[j]) for i, j in links if i in rows and j in columns]
    return Segment(file, line, source, target, kept)


def sentence_of(
    text: str, tokens: Sequence[str], known: Vocabulary
) -> tuple[Sentence, dict[int, int]]:
    """Return a text's Sentence, and the position in it of each token that it keeps."""
    code = {
        at
        for found in _CODE.finditer(text)
        if _is_code(found[0], known)
        for at in range(*found.span())
    }
    sentence, positions, end = Sentence(text, [], [], []), {}, 0
    for number, token in enumerate(tokens):
        start = max(text.find(token, end), end)
        end = start + len(token)
        if (
            token in _HYPHENS
            and text[start - 1 : start].isalnum()
            and text[end : end + 1].isalnum()
        ):
            continue
        word = normalise(token)
        cut = elision(word, known) or len(word) - len(word.lstrip("_"))
        plain = is_word(token) and start not in code and any(map(str.isalpha, word))
        positions[number] = len(sentence.tokens)
        sentence.tokens.append(sys.intern(known.normalise(token)))
        sentence.words.append(
            sys.intern(word[cut:].replace("_", "").replace("’", "'")) if plain else ""
        )
        sentence.ranges.append((start + cut * plain, end))
    return sentence, positions


def _is_code(text: str, known: Vocabulary) -> bool:
    """Whether text that looks like code is so.

    An underscore in a known word marks a menu's access key.
    """
    return text.count("_") != 1 or normalise(text.replace("_", "")) not in known.ids
