"""An aligned corpus in flat arrays, so that a large one fits in memory.

Each side is one row of tokens, with an empty one before and after every sentence. A position counts
through that row, and a span is the [start, end) of some positions in one sentence.
"""

from array import array
from bisect import bisect_right
from collections.abc import Iterable
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from wordweave.core.block import SIDES
from wordweave.core.links import pair_of_each
from wordweave.core.reporter import Reporter, Silent
from wordweave.corpus.corpus import FileCorpus
from wordweave.corpus.ids import offsets_of
from wordweave.decoding.decoder import Decoder
from wordweave.decoding.fragments import Span
from wordweave.decoding.in_process import BATCH_PAIRS, decode_batches
from wordweave.files.arrow import python_values
from wordweave.terms.variants import Phrase
from wordweave.terms.words import HYPHENS, Sentence, WordFinder

_STOPS = ".,:;!?…。、，：；！？।،؛؟()（）"


class _Ids(dict[str, int]):
    """Gives each new string the next id."""

    def __missing__(self, name: str) -> int:
        return self.setdefault(name, len(self))


class _Growing:
    """The columns of a Text while it is read."""

    def __init__(self, ids: _Ids) -> None:
        self.ids, self.texts, self.starts = ids, list[str](), array("i", [1])
        self.tokens, self.words, self.ranges = array("i", [0]), array("i", [0]), array("i", [0, 0])
        self.capitals, self.joined = bytearray(1), bytearray(1)

    def add(self, sentence: Sentence) -> None:
        """Append a sentence, and the empty token after it."""
        text, tokens, words, ranges, _ = sentence
        self.texts.append(text)
        self.tokens.extend(map(self.ids.__getitem__, [*tokens, ""]))
        self.words.extend(map(self.ids.__getitem__, [*words, ""]))
        self.ranges.extend(chain(*ranges, (0, 0)))
        self.capitals.extend([text[x : x + 1].isupper() for x, _ in ranges] + [False])
        joined = bytearray(len(tokens) + 1)
        if any(hyphen in text for hyphen in HYPHENS):
            joined[1:-1] = (text[x[1] : y[0]] in HYPHENS for x, y in pairwise(ranges))
        self.joined += joined
        self.starts.append(len(self.tokens))


class Text:
    """One side of a corpus. Its arrays have an item for each position."""

    def __init__(self, read: _Growing, names: np.ndarray) -> None:
        self.names = names  # the strings that `tokens` and `words` index, on both sides; 0 is ""
        self.tokens, self.words = np.asarray(read.tokens), np.asarray(read.words)  # see Sentence
        self.capitals = np.frombuffer(read.capitals, bool)
        self.joined = np.frombuffer(read.joined, bool)  # by a hyphen, to the word before
        ends_clause = np.zeros(len(names), bool)
        ends_clause[[read.ids.get(mark, 0) for mark in ("", *_STOPS)]] = True
        self.breaks = ends_clause[self.tokens]
        self.starts = np.asarray(read.starts)  # [segment + 1]
        self._starts, self._ranges, self._texts = read.starts, read.ranges, read.texts

    def segment(self, position: int) -> int:
        """Return the number of the segment that a position is in."""
        return bisect_right(self._starts, position) - 1

    def extent(self, segment: int) -> Span:
        """Return the span of a segment's sentence."""
        return self._starts[segment], self._starts[segment + 1] - 1

    def text(self, segment: int) -> str:
        """Return a segment's sentence as it is written."""
        return self._texts[segment]

    def sentence(self, segment: int) -> Sentence:
        """Return a segment's sentence in lists."""
        start, end = extent = self.extent(segment)
        ranges = [self.characters((at, at + 1)) for at in range(start, end)]
        words = list(self.phrase(extent))
        return Sentence(self.text(segment), self.tokens_of(extent), words, ranges, [])

    def characters(self, span: Span) -> Span:
        """Return the range of a span in its sentence's text."""
        return self._ranges[2 * span[0]], self._ranges[2 * span[1] - 1]

    def written(self, span: Span) -> str:
        """Return a span as it is written."""
        return " ".join(self.text(self.segment(span[0]))[slice(*self.characters(span))].split())

    def phrase(self, span: Span) -> Phrase:
        """Return the words of a span."""
        return tuple(self.names[self.words[span[0] : span[1]]].tolist())

    def phrases(self, spans: np.ndarray) -> list[Phrase]:
        """Return the words of each of some spans."""
        sizes = spans[:, 1] - spans[:, 0]
        ends = np.cumsum(sizes)
        positions = np.repeat(spans[:, 1] - ends, sizes) + np.arange(sizes.sum())
        words = tuple(self.names[self.words[positions]].tolist())
        return [words[start:end] for start, end in pairwise([0, *ends.tolist()])]

    def tokens_of(self, span: Span) -> list[str]:
        """Return the tokens of a span, as the model knows them."""
        return list(self.names[self.tokens[span[0] : span[1]]].tolist())


class Segments(NamedTuple):
    """The usable pairs of a corpus, with their links and their places in its files."""

    source: Text
    target: Text
    links: np.ndarray  # [link, side], positions, sorted
    copied: np.ndarray  # [segment], whether both sides have the same words
    files: list[str]  # [segment]
    lines: np.ndarray  # [segment]


def read_segments(
    corpus: FileCorpus, decoder: Decoder, reporter: Reporter, reported: bool = False
) -> Segments:
    """Align a corpus, and return its usable pairs. Its problems may be `reported` already."""
    corpus, ids = corpus.read_with(verbatim=True), _Ids({"": 0})
    batches = reporter.following(
        "aligning", corpus.batches(decoder.choice.block_pairs(BATCH_PAIRS))
    )
    sides = _Growing(ids), _Growing(ids)
    finders = WordFinder(decoder.words.source), WordFinder(decoder.words.target)
    links, copied, files, lines = array("i"), bytearray(), list[str](), array("q")
    told = Silent() if reported else reporter
    for batch, (table, _, found, _) in decode_batches(corpus, batches, decoder, told, threads=1):
        rows = np.flatnonzero(np.diff(offsets_of(table["source"].combine_chunks())))
        table, found, ends, read = table.take(rows), found.select(rows), [], []
        for k, side in enumerate(SIDES):
            tokens = table[side].combine_chunks()
            texts, offsets = table[f"{side}_text"].to_pylist(), offsets_of(tokens)
            read.append(list(map(finders[k].sentence, texts, python_values(tokens))))
            positions = _added(sides[k], read[k], offsets)
            ends.append(positions[offsets[pair_of_each(found)] + found[1 + k]])
        both = np.stack(ends, axis=1)
        links.frombytes(both[both.all(axis=1)].tobytes())
        copied.extend(x.words == y.words for x, y in zip(*read, strict=True))
        files += [batch.file] * len(table)
        lines.extend(table["line"].to_pylist())
    names = np.array(list(ids), object)
    source, target = (Text(side, names) for side in sides)
    arrays = np.asarray(links).reshape(-1, 2), np.frombuffer(copied, bool)
    return Segments(source, target, *arrays, files, np.asarray(lines))


def _added(side: _Growing, sentences: Iterable[Sentence], offsets: np.ndarray) -> np.ndarray:
    """Append a batch's sentences, and return each token's position: 0 for one that is left out."""
    positions = [0] * offsets[-1]
    for first, sentence in zip(offsets.tolist(), sentences, strict=False):
        for position, origin in enumerate(sentence.origins, len(side.tokens)):
            positions[first + origin] = position
        side.add(sentence)
    return np.array(positions, np.int32)
