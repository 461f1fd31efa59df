"""Tokenising strings as a model's own corpus was."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import pyarrow as pa

from wordweave.core.block import SIDES
from wordweave.core.errors import InputError
from wordweave.core.problems import MAX_LINE_BYTES, MAX_TOKENS
from wordweave.core.trees import Tree
from wordweave.core.vocabulary import Vocabularies, Vocabulary, once_per_vocabulary
from wordweave.corpus.ids import Sentence, as_tree
from wordweave.corpus.subwords import MARKS, join_pieces
from wordweave.corpus.tokens import MAY_HAVE_CODES, TOKEN, Token, split_sentences, word_ranges
from wordweave.decoding.decoder import ModelChoice

Range = tuple[int, int]

_APOSTROPHE = re.compile("['’]")
_HYPHENATED = re.compile(r"\w+(?:-\w+)+")
_MOST_JOINED = 8  # of ICU's tokens, in one word of a model


class Tokenised(NamedTuple):
    """A sentence's tokens, with their places in its text if it was a string."""

    tree: Tree
    offsets: list[Range] | None = None  # None if the tokens were given
    text: str = ""


class Tokenizer:
    """Splits strings into the words of one model. Safe to call from many threads."""

    def __init__(self, model: ModelChoice, words: Vocabularies, tokenize: bool = False) -> None:
        self._icu, self._subwords = tokenize or model.reads_raw_text, model.subwords
        self._words = words.source, words.target
        self._ranges = partial(word_ranges, placeholders=model.keeps_placeholders)

    def pair(self, source: str | Sentence, target: str | Sentence) -> tuple[Tokenised, Tokenised]:
        return self.side(source, 0), self.side(target, 1)

    def side(self, sentence: str | Sentence, side: int) -> Tokenised:
        """Tokenise a source (0) or target (1) sentence. Given tokens are only checked."""
        if not isinstance(sentence, str):
            return Tokenised(as_tree(sentence))
        try:
            size = len(sentence.encode())
        except UnicodeEncodeError:
            raise InputError("a sentence is not valid Unicode: it has a lone surrogate") from None
        if size > MAX_LINE_BYTES:
            raise InputError(f"a sentence is over the limit of {MAX_LINE_BYTES >> 20} MB")
        found = self._tokens(side, sentence.replace("\n", " ").replace("\r", " "))
        return Tokenised(as_tree([x[0] for x in found]), [x[1:] for x in found], sentence)

    def column(self, text: pa.Array, side: str) -> tuple[pa.Array, pa.Array]:
        """Tokenise many sentences of the "source" or "target" side, as `side` does each."""
        whole = [MAY_HAVE_CODES] * self._icu + ([MARKS[self._subwords]] if self._subwords else [])
        return split_sentences(text, partial(self._tokens, SIDES.index(side)), "|".join(whole))

    def _tokens(self, side: int, text: str) -> list[Token]:
        if self._subwords and re.search(MARKS[self._subwords], text):
            return _whole_words(text, self._subwords, self._icu)
        ranges = self._ranges(text) if self._icu else self._by_vocabulary(text, side)
        return [(text[start:end], start, end) for start, end in ranges]

    def _by_vocabulary(self, text: str, side: int) -> list[Range]:
        """Split at spaces, and split unknown words further. This stops once past MAX_TOKENS."""
        known, ranges = self._words[side], []
        for found in TOKEN.finditer(text):
            if known.find(found[0]) is not None:
                ranges.append(found.span())
            else:
                at = found.start()
                ranges += [(at + x, at + y) for x, y in self._split(found[0], known)]
            if len(ranges) > MAX_TOKENS:
                break
        return ranges

    def _split(self, text: str, vocabulary: Vocabulary) -> Iterator[Range]:
        """Cut as ICU does, but prefer a known word, such as `Mr.` or the `l'` of `l'eau`."""

        def known(start: int, end: int) -> bool:
            word = vocabulary.normalise(text[start:end])
            return word in vocabulary.ids or word.replace("’", "'") in vocabulary.ids

        pieces, done = self._ranges(text)[: _MOST_JOINED * MAX_TOKENS + 1], 0
        for number, (start, end) in enumerate(pieces):
            if end <= done:
                continue
            ends = [stop for _, stop in pieces[number : number + _MOST_JOINED]]
            if (compound := _HYPHENATED.match(text, start, ends[-1])) and _keeps_hyphens(
                vocabulary
            ):
                end = compound.end() if compound.end() in ends else end
            done = max((x for x in ends if x >= end and known(start, x)), default=0)
            if not done:
                done = end
                if mark := _APOSTROPHE.search(text, start + 1, end - 1):
                    before, after = mark.span()
                    cut = after if known(start, after) else before if known(before, end) else 0
                    if cut:
                        yield start, cut
                        start = cut
            yield start, done


@once_per_vocabulary
def _keeps_hyphens(vocabulary: Vocabulary) -> bool:
    return any("-" in word and _HYPHENATED.fullmatch(word) for word in vocabulary.words)


def _whole_words(text: str, scheme: str, tokenize: bool) -> list[Token]:
    """Return the words that subword pieces make, each with the range of its pieces."""
    pieces = list(TOKEN.finditer(text))
    joined = join_pieces(pa.array([[piece[0] for piece in pieces]]), scheme, tokenize)
    words, widths = (each[0].as_py() for each in joined)
    rows = zip(words, widths, accumulate(widths), strict=True)
    return [(word, pieces[end - width].start(), pieces[end - 1].end()) for word, width, end in rows]
