"""An aligned corpus in flat arrays, so that a large one fits in memory.

Each side is one row of tokens, with an empty one before and after every sentence. A position counts
through that row, and a span is the [start, end) of some positions in one sentence.
"""

from array import array
from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from operator import eq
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
from wordweave.terms.variants import Phrase
from wordweave.terms.words import Sentence, WordFinder, Words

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
        self.capitals, self.joined = array("b", [0]), array("b", [0])

    def add(self, found: Words) -> np.ndarray:
        """Append sentences, each with an empty token after it. Return their tokens' positions."""
        ids = np.array(list(map(self.ids.__getitem__, found.names)), np.int32)
        ends = found.offsets[1:]
        starts = len(self.tokens) + found.offsets + np.arange(len(found.offsets))
        for column, values in (
            (self.tokens, ids[found.tokens]),
            (self.words, ids[found.words]),
            (self.ranges, found.ranges),
            (self.capitals, found.capitals),
            (self.joined, found.joined),
        ):
            column.frombytes(np.insert(values, ends, 0, axis=0).astype(column.typecode).tobytes())
        self.texts += found.texts
        self.starts.extend(starts[1:].tolist())
        return np.arange(len(found.tokens)) + np.repeat(
            starts[:-1] - found.offsets[:-1], np.diff(found.offsets)
        )

    def sentences(self) -> Iterator["array[int]"]:
        """Yield the ids of each sentence's words."""
        return (self.words[start:end] for start, end in pairwise(self.starts))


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
        edges = self._ranges[2 * start : 2 * end]
        ranges = list(zip(edges[::2], edges[1::2], strict=True))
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
        return tuple(self.names.take(self.words[span[0] : span[1]]).tolist())

    def phrases(self, spans: np.ndarray) -> list[Phrase]:
        """Return the words of each of some spans."""
        sizes = spans[:, 1] - spans[:, 0]
        ends = np.cumsum(sizes)
        positions = np.repeat(spans[:, 1] - ends, sizes) + np.arange(sizes.sum())
        words = tuple(self.names.take(self.words.take(positions)).tolist())
        return [words[start:end] for start, end in pairwise([0, *ends.tolist()])]

    def tokens_of(self, span: Span) -> list[str]:
        """Return the tokens of a span, as the model knows them."""
        return self.names.take(self.tokens[span[0] : span[1]]).tolist()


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
    links, files, lines = array("i"), list[str](), array("q")
    told = Silent() if reported else reporter
    for batch, (table, _, found, _) in decode_batches(corpus, batches, decoder, told, threads=1):
        rows = np.flatnonzero(np.diff(offsets_of(table["source"].combine_chunks())))
        table, found, ends = table.take(rows), found.select(rows), []
        for k, side in enumerate(SIDES):
            tokens = table[side].combine_chunks()
            words = finders[k].find(table[f"{side}_text"].to_pylist(), tokens)
            offsets = offsets_of(tokens)
            positions = np.zeros(offsets[-1], np.int32)  # 0 for a token that is left out
            given = np.repeat(offsets[:-1], np.diff(words.offsets)) + words.origins
            positions[given] = sides[k].add(words)
            ends.append(positions[offsets[pair_of_each(found)] + found[1 + k]])
        both = np.stack(ends, axis=1)
        links.frombytes(both[both.all(axis=1)].tobytes())
        files += [batch.file] * len(table)
        lines.extend(table["line"].to_pylist())
    names = np.array(list(ids), object)
    source, target = (Text(side, names) for side in sides)
    copied = np.fromiter(map(eq, *(side.sentences() for side in sides)), bool, len(lines))
    return Segments(
        source, target, np.asarray(links).reshape(-1, 2), copied, files, np.asarray(lines)
    )
