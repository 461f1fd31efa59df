"""Tokenising text as a model's own corpus was, and noticing text that was not."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.errors import InputError
from wordweave.core.options import ReadOptions
from wordweave.core.problems import MAX_LINE_BYTES, MAX_TOKENS, Findings
from wordweave.core.trees import Tree
from wordweave.core.vocabulary import Vocabularies, Vocabulary, normalise, once_per_vocabulary
from wordweave.corpus.ids import Sentence, as_tree
from wordweave.corpus.sources import Bitext, first_lines
from wordweave.corpus.subwords import MARKS, join_pieces
from wordweave.corpus.tokens import (
    TOKEN,
    looks_untokenised,
    split_tokens,
    tokenise,
    word_ranges,
)
from wordweave.decoding.decoder import ModelChoice

Range = tuple[int, int]

_APOSTROPHE = re.compile("['’]")
_HYPHENATED = re.compile(r"\w+(?:-\w+)+")
_MOST_JOINED = 8  # of ICU's tokens, in one word of a model
SAMPLE_PAIRS = 500
_LEAST_GAIN = 0.03  # in the share of known words, for a flag to be worth a warning


class Tokenised(NamedTuple):
    tree: Tree
    offsets: list[Range] | None = None  # None if the tokens were given
    text: str = ""


class Tokenizer:
    """Splits strings into the words of one model. Safe to call from many threads."""

    def __init__(self, model: ModelChoice, words: Vocabularies, tokenize: bool = False) -> None:
        self._icu, self._subwords = tokenize or model.reads_raw_text, model.subwords
        self._words, self._keep_case = (words.source, words.target), model.manifest.recipe.keep_case
        self._ranges = partial(word_ranges, placeholders=model.keeps_placeholders)

    def pair(self, source: str | Sentence, target: str | Sentence) -> tuple[Tokenised, Tokenised]:
        return self.side(source, 0), self.side(target, 1)

    def side(self, sentence: str | Sentence, side: int) -> Tokenised:
        if not isinstance(sentence, str):
            return Tokenised(as_tree(sentence))
        try:
            size = len(sentence.encode())
        except UnicodeEncodeError:
            raise InputError("a sentence is not valid Unicode: it has a lone surrogate") from None
        if size > MAX_LINE_BYTES:
            raise InputError(f"a sentence is over the limit of {MAX_LINE_BYTES >> 20} MB")
        if self._subwords and re.search(MARKS[self._subwords], sentence):
            tokens, ranges = _whole_words(sentence, self._subwords, self._icu)
        else:
            ranges = self._ranges(sentence) if self._icu else self._by_vocabulary(sentence, side)
            tokens = [sentence[start:end] for start, end in ranges]
        return Tokenised(as_tree(tokens), ranges, sentence)

    def _by_vocabulary(self, text: str, side: int) -> list[Range]:
        """For a corpus that came tokenised, its vocabulary is all that tells how."""
        known, ranges = self._words[side].ids, []
        for found in TOKEN.finditer(text):
            if normalise(found[0], self._keep_case) in known:
                ranges.append(found.span())
            else:
                at = found.start()
                ranges += [(at + x, at + y) for x, y in self._split(found[0], self._words[side])]
            if len(ranges) > MAX_TOKENS:
                raise InputError(f"a sentence is over the limit of {MAX_TOKENS} tokens")
        return ranges

    def _split(self, text: str, vocabulary: Vocabulary) -> Iterator[Range]:
        """Cut as ICU does, but prefer a known word, such as `Mr.` or the `l'` of `l'eau`."""

        def known(start: int, end: int) -> bool:
            word = normalise(text[start:end], self._keep_case)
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


def _whole_words(text: str, scheme: str, tokenize: bool) -> tuple[list[str], list[Range]]:
    """The words that subword pieces make, each with the range of its pieces."""
    pieces = list(TOKEN.finditer(text))
    joined = join_pieces(pa.array([[piece[0] for piece in pieces]]), scheme, tokenize)
    words, widths = (each[0].as_py() for each in joined)
    ends = zip(widths, accumulate(widths), strict=True)
    return words, [(pieces[end - width].start(), pieces[end - 1].end()) for width, end in ends]


def misfit_of_files(
    model: ModelChoice,
    reading: ReadOptions,
    bitexts: Sequence[Bitext],
    strict: bool,
    joins: bool = True,
) -> list[str]:
    """The warning of `misfit`, if there is one. If strict, it is an error."""
    tables = first_lines(bitexts, reading, True, SAMPLE_PAIRS)
    return Findings(misfit=misfit(model, reading, tables, joins)).warnings(strict)


def misfit(
    model: ModelChoice, reading: ReadOptions, tables: Iterable[pa.Table], joins: bool = True
) -> str | None:
    """A warning, if flags that a command lacks would make many more of its words known.

    `tables` are the corpus's first pairs. They are read only if the model was trained with such
    a flag. `joins` tells whether the command has --subwords.
    """
    tokenize = model.reads_raw_text and not reading.tokenize
    subwords = None if reading.subwords else model.subwords
    table = next(iter(tables), None) if model.folder and (tokenize or subwords) else None
    if table is None:
        return None
    table = table.slice(0, SAMPLE_PAIRS)
    given = [table[side].combine_chunks().cast(pa.list_(pa.string())) for side in SIDES]
    words, keep_case = model.words(), model.manifest.recipe.keep_case

    def unknown(sides: list[pa.Array]) -> float:
        found = [
            normalise(token, keep_case) not in vocabulary.ids
            for vocabulary, side in zip((words.source, words.target), sides, strict=True)
            for token in side.flatten().to_pylist()
        ]
        return float(np.mean(found)) if found else 0.0

    # ICU cuts a piece's mark off, so a text's own marks are looked for between its tokens too.
    texts = [pc.binary_join(side, " ") for side in given]
    marks = "▁" if subwords == "sentencepiece" else "@ ?@( |$)"
    if subwords and any(pc.match_substring_regex(x, marks).true_count for x in texts):
        flags = f"--subwords {subwords}" + " --tokenize" * tokenize
        if reading.tokenize:
            texts = [
                pc.replace_substring(pc.replace_substring(x, "▁ ", "▁"), " @ @", "@@")
                for x in texts
            ]
        raw = tokenize or reading.tokenize
        refitted = [join_pieces(split_tokens(x), subwords, raw).words for x in texts]
    elif tokenize and not looks_untokenised(table):  # which has a warning of its own
        flags, refitted = "--tokenize", [tokenise(x, model.keeps_placeholders)[0] for x in texts]
    else:
        return None
    now, then = unknown(given), unknown(refitted)
    if now - then < _LEAST_GAIN:
        return None
    advice = f"give {flags} here too"
    if not joins and flags != "--tokenize":
        advice = "this command needs whole words, so join the pieces first"
    return (
        f"the text does not fit the model, which was trained with {flags}; {advice} "
        f"({now:.0%} of the first words are unknown, and {then:.0%} would be)"
    )
