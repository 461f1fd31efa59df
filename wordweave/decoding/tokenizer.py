"""Tokenising strings as a model's own corpus was."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES, Block
from wordweave.core.errors import InputError
from wordweave.core.options import ReadOptions
from wordweave.core.problems import MAX_LINE_BYTES, MAX_TOKENS
from wordweave.core.trees import Tree
from wordweave.core.vocabulary import Vocabularies, Vocabulary, once_per_vocabulary
from wordweave.corpus.ids import Sentence, as_tree, is_spacy, offsets_of
from wordweave.corpus.positions import covers_of
from wordweave.corpus.raw_text import GLUED_WORD, LONE_MARK
from wordweave.corpus.rows import on_one_line
from wordweave.corpus.subwords import MARKS, join_pieces
from wordweave.corpus.tokens import (
    MAY_HAVE_CODES,
    TOKEN,
    Token,
    icu_tokens,
    split_sentences,
    token_ranges,
    tokenise,
    word_ranges,
)
from wordweave.files.arrow import python_values
from wordweave.models.kernels.strings import split_at_blanks

Range = tuple[int, int]

FEW_SENTENCES = 50  # fewer are tokenised faster one by one than as a column
_APOSTROPHE = re.compile("['’]")
_HYPHENATED = re.compile(r"\w+(?:-\w+)+")
_MOST_JOINED = 8  # of ICU's tokens, in one word of a model


class Tokenised(NamedTuple):
    """A sentence's tokens, with their places in its text if it was a string."""

    tree: Tree
    offsets: list[Range] | None = None  # None if the tokens were given
    text: str = ""
    doc: Any = None  # the Doc or Span, if spaCy gave the tokens


class Tokenizer:
    """Splits strings into the words of one model. Safe to call from many threads."""

    def __init__(self, reading: ReadOptions, words: Vocabularies) -> None:
        self.reading, self._words = reading, (words.source, words.target)
        self._ranges = partial(word_ranges, placeholders=reading.placeholders)
        # The sides on which the model's corpus was tokenised, but new text may be raw.
        decides = reading.raw_given is None and not reading.subwords
        self._may_be_raw = [side for side in (0, 1) if decides and not reading.raw[side]]

    def pair(self, source: str | Sentence, target: str | Sentence) -> tuple[Tokenised, Tokenised]:
        return self.side(source, 0), self.side(target, 1)

    def side(self, sentence: str | Sentence, side: int) -> Tokenised:
        """Tokenise a source (0) or target (1) sentence. Given tokens are only checked."""
        if not isinstance(sentence, str):
            return Tokenised(as_tree(sentence), doc=sentence if is_spacy(sentence) else None)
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
        number, subwords = SIDES.index(side), self.reading.subwords
        whole = []
        if self.reading.raw[number] and self.reading.placeholders:
            whole.append(MAY_HAVE_CODES)
        if subwords:
            whole.append(MARKS[subwords])
        split = partial(self._tokens, number)
        return split_sentences(text, split, "|".join(whole), is_icu=self.reading.raw[number])

    def splits(self, sentence: str, side: int) -> bool:
        """Whether a line of a file is split at more than its spaces, as a raw one is."""
        if side not in self._may_be_raw:
            return self.reading.raw[side]
        return not LONE_MARK.search(sentence) and any(
            self._is_glued(token, side) for token in TOKEN.findall(sentence)
        )

    def line_ranges(self, sentence: str, side: int) -> list[Range]:
        """Return the [start, end) of the words that a line of a file would have."""
        if not self.splits(sentence, side):
            return [found.span() for found in TOKEN.finditer(sentence)]
        if self.reading.raw[side]:
            return self._ranges(sentence)
        return self._by_vocabulary(sentence, side)

    def many_lines(
        self, sentences: Sequence[str], side: int
    ) -> Iterator[tuple[list[str], list[Range]]]:
        """Yield the words of each of some sentences, and their `line_ranges`."""
        if len(sentences) >= FEW_SENTENCES and self.reading.raw[side]:
            text = on_one_line(pa.array(sentences, pa.string()))
            words, ranges = map(python_values, tokenise(text, self.reading.placeholders))
            yield from zip(words, ranges, strict=True)
            return
        for sentence in sentences:
            ranges = self.line_ranges(sentence, side)
            yield [sentence[start:end] for start, end in ranges], ranges

    def has_glued_words(self, block: Block) -> bool:
        """Whether text that was read as tokenised has an unknown word that looks raw: `house,`."""
        return any(GLUED_WORD.search("\n".join(block[side].unseen)) for side in self._may_be_raw)

    def split_raw_rows(self, table: pa.Table) -> pa.Table:
        """Split the raw sentences of a table that was read as tokenised text.

        A sentence is raw if it has an unknown word with punctuation stuck to it, and no
        punctuation that stands alone. Positions still count the tokens as they were.
        """
        for number in self._may_be_raw:
            side = SIDES[number]
            if {f"{side}_{x}" for x in ("covers", "offsets", "heads", "spans")} & {
                *table.column_names
            }:
                continue
            tokens = table[side].combine_chunks()
            if not (rows := self._raw_rows(tokens, number)).any():
                continue
            tokens = tokens.cast(pa.list_(pa.string()))
            text = pc.if_else(rows, pc.binary_join(tokens, " "), "")
            words, ranges = split_sentences(text, partial(self._tokens, number))
            rows &= np.isin(np.diff(offsets_of(words)), range(1, MAX_TOKENS + 1))
            covers = covers_of(ranges, token_ranges(text, split_at_blanks(text)))
            words = pc.if_else(rows, words.cast(tokens.type), tokens)
            words = pa.ListArray.from_arrays(words.offsets, words.values.dictionary_encode())
            chosen = pa.array(np.arange(len(rows)), mask=~rows)
            table = table.set_column(table.column_names.index(side), side, words)
            table = table.append_column(f"{side}_tokens", tokens.take(chosen))
            table = table.append_column(f"{side}_covers", covers.take(chosen))
        return table

    def _raw_rows(self, tokens: pa.Array, side: int) -> np.ndarray:
        flat = tokens.flatten().dictionary_encode()
        distinct, ids = flat.dictionary.to_pylist(), flat.indices.to_numpy()
        parents = np.repeat(np.arange(len(tokens)), np.diff(offsets_of(tokens)))
        glued = np.array([self._is_glued(token, side) for token in distinct], bool)
        # A token with a space in it was given in a list, and so is not raw text.
        lone = np.array([" " in x or bool(LONE_MARK.fullmatch(x)) for x in distinct], bool)
        rows = np.zeros(len(tokens), bool)
        rows[parents[glued[ids]]] = True
        rows[parents[lone[ids]]] = False
        return rows

    def _is_glued(self, token: str, side: int) -> bool:
        return bool(GLUED_WORD.search(token)) and self._words[side].find(token) is None

    def _tokens(self, side: int, text: str) -> list[Token]:
        subwords, raw = self.reading.subwords, self.reading.raw[side]
        if subwords and re.search(MARKS[subwords], text):
            return _whole_words(text, subwords, raw, self.reading.piece_marks)
        if raw:
            return icu_tokens(text, self.reading.placeholders)
        return [(text[start:end], start, end) for start, end in self._by_vocabulary(text, side)]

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


def _whole_words(text: str, scheme: str, raw: bool, marks: bool) -> list[Token]:
    """Return the words that subword pieces make, each with the range of its pieces."""
    pieces = list(TOKEN.finditer(text))
    joined = join_pieces(pa.array([[piece[0] for piece in pieces]]), scheme, raw, marks)
    rows = zip(*(each[0].as_py() for each in joined), strict=True)
    return [(word, pieces[first].start(), pieces[end - 1].end()) for word, (first, end) in rows]
