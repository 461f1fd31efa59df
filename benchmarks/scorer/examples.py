"""Pairs of the corpora, with what the default method and an encoder make of them."""

import itertools
import pickle
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

import wordweave
from benchmarks.corpora import read_sides, unpack
from benchmarks.scorer import free_text
from benchmarks.scorer.free_text import Pair
from wordweave.core.block import Block
from wordweave.core.metrics import Gold
from wordweave.core.trees import Tree
from wordweave.core.vocabulary import Vocabularies, Vocabulary, normalise
from wordweave.corpus.ids import encode_sentences
from wordweave.corpus.trees import read_conllu
from wordweave.decoding.decoder import NO_WORDS, choose_model
from wordweave.encoder.checkpoint import load_encoder
from wordweave.files.streams import input_file
from wordweave.formats.links.gold import read_gold
from wordweave.models.joint.method import Joint, Parameters
from wordweave.models.kernels.vector import LANES
from wordweave.models.method import Tables
from wordweave.models.scorer.rounds import Evidence
from wordweave.models.settings import JointSettings
from wordweave.models.similarities import Similarities

T = TypeVar("T")
Model = tuple[Vocabularies, Tables]

METHOD = Joint(JointSettings())
# So that the scorer knows what a model of little text is worth: the sizes of corpora that are
# cut from a set's pairs, and each trained on alone.
SMALL_CORPORA = (1,) * 12 + (3,) * 6 + (10,) * 3 + (40,) * 2 + (160,)
_BLIND_PAIRS = 150


class Text(NamedTuple):
    """So many lines of a corpus, from one on."""

    corpus: str
    lines: int
    first: int = 0

    @property
    def title(self) -> str:
        return f"{self.corpus} {self.lines} from {self.first}"


class Run(NamedTuple):
    evidence: Evidence
    lines: np.ndarray  # each pair's place in its Text

    def matrices(self, matrix: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each pair's line, and its part of a matrix as a view [n, m]."""
        for line, pair in zip(self.lines.tolist(), self.evidence.cells.pairs, strict=True):
            n, m, cell = int(pair["n"]), int(pair["m"]), int(pair["cell"])
            width = m + -m % LANES
            yield line, matrix[cell : cell + n * width].reshape(n, width)[:, :m]


class Examples:
    """Everything slow is kept in the folder `work`, for the next run."""

    def __init__(self, data: Path, work: Path) -> None:
        self.data, self._work = data, work
        work.mkdir(parents=True, exist_ok=True)
        self.runs = cache(self._runs)

    def gold(self, corpus: str) -> list[Gold]:
        def read() -> list[Gold]:
            with tempfile.TemporaryDirectory() as folder:
                path = unpack(self.data, corpus, Path(folder)).gold
                return list(read_gold(input_file(str(path))).pairs.values())

        return self.kept(f"gold {corpus}", read)

    def pairs(self, text: Text) -> list[Pair]:
        def read() -> list[Pair]:
            wanted = slice(text.first, text.first + text.lines)
            if text.corpus in free_text.CORPORA:
                return free_text.read_pairs(self.data, text.corpus)[wanted]
            return read_sides(self.data, text.corpus, wanted.stop)[wanted]

        return self.kept(f"pairs {text.title}", read)

    def trees(self, text: Text) -> list[tuple[Tree, Tree]]:
        """Of a corpus NAME+trees."""

        def read() -> list[tuple[Tree, Tree]]:
            first, sides = text.first, []
            with tempfile.TemporaryDirectory() as folder:
                for path in unpack(self.data, text.corpus, Path(folder))[1:3]:
                    rows = read_conllu(path.read_text("utf-8").split("\n"))
                    sides.append(
                        [x.tree for x in itertools.islice(rows, first, first + text.lines)]
                    )
            return list(zip(*sides, strict=True))

        return self.kept(f"trees {text.title}", read)

    def model(self, corpus: str) -> Path:
        path = self._work / corpus
        if not (path / "manifest.json").exists():
            with tempfile.TemporaryDirectory() as folder:
                wordweave.train(*unpack(self.data, corpus, Path(folder))[1:3], path)
        return path

    def similarities(self, text: Text, encoder: str) -> list[Similarities]:
        """Of each pair alone."""
        return self.encoded(text.title, self.pairs(text), encoder)

    def encoded(self, title: str, pairs: Sequence[Pair], encoder: str) -> list[Similarities]:
        return self.kept(f"{encoder} {title}", lambda: _encoded(pairs, encoder))

    def _runs(self, text: Text, encoder: str | None, models: str) -> list[Run]:
        """`models` is "whole", of the corpus; "small", of SMALL_CORPORA; or "blind"."""
        pairs, runs = self.pairs(text), []
        similarities = self.similarities(text, encoder) if encoder else []
        make = {"whole": self._whole, "small": self._small, "blind": self._blind}[models]
        for lines, (words, tables) in make(text):
            block = encode_sentences([pairs[line] for line in lines], words)
            parameters = METHOD.load(words, tables)
            if encoder:
                parameters = METHOD.fuse(parameters, joined([similarities[x] for x in lines]))
            runs += runs_of(parameters, block, lines)
        return runs

    def _whole(self, text: Text) -> list[tuple[list[int], Model]]:
        return [(usable(self.pairs(text)), self.stored(text.corpus))]

    def _blind(self, text: Text) -> list[tuple[list[int], Model]]:
        """No model at all, and a model of other languages."""
        lines, nothing = usable(self.pairs(text))[:_BLIND_PAIRS], Vocabularies(NO_WORDS, NO_WORDS)
        other = self.stored("hbo-fi" if text.corpus == "en-sv" else "en-sv")
        return [(lines, (nothing, {})), (lines[::3], other)]

    def stored(self, corpus: str) -> Model:
        if corpus in free_text.CORPORA:

            def train() -> Model:
                pairs = free_text.read_pairs(self.data, corpus)
                return trained([pairs[line] for line in usable(pairs)])

            return self.kept(f"model {corpus}", train)
        stored = choose_model(self.model(corpus)).stored()
        return stored.words, stored.tables(stored.words, None)

    def _small(self, text: Text) -> list[tuple[list[int], Model]]:
        def train() -> list[tuple[list[int], Model]]:
            pairs = self.pairs(text)
            rest = iter(np.random.default_rng(0).permutation(usable(pairs)).tolist())
            parts = filter(None, (list(itertools.islice(rest, size)) for size in SMALL_CORPORA))
            return [(lines, trained([pairs[line] for line in lines])) for lines in parts]

        return self.kept(f"small {text.title}", train)

    def kept(self, name: str, make: Callable[[], T]) -> T:
        path = self._work / f"{name}.pickle"
        if not path.exists():
            unfinished = path.with_suffix(".part")
            unfinished.write_bytes(pickle.dumps(make()))
            unfinished.rename(path)
        return pickle.loads(path.read_bytes())


def runs_of(parameters: Parameters, block: Block, lines: Sequence[int]) -> Iterator[Run]:
    """Each with memory of its own."""
    for evidence in METHOD.evidence(parameters, block):
        cells = evidence.cells._replace(buffers={})
        own = {name: x[: cells.size].copy() for name, x in evidence.matrices.items()}
        kept = evidence._replace(cells=cells, matrices=own)
        yield Run(kept, np.array(lines)[cells.pairs["index"]])


def usable(pairs: Sequence[Pair]) -> list[int]:
    return [line for line, pair in enumerate(pairs) if all(0 < len(side) <= 100 for side in pair)]


def trained(pairs: Sequence[Pair]) -> Model:
    """The steps of training without Beam, whose jobs would take hours for so many corpora."""
    sides = []
    for sentences in zip(*pairs, strict=True):
        known, counts = zip(
            *Counter(normalise(x) for each in sentences for x in each).most_common(), strict=True
        )
        sides.append(Vocabulary(list(known), np.array(counts)))
    words, tables = Vocabularies(*sides, pairs=len(pairs)), {}
    block = encode_sentences(pairs, words)
    for step in METHOD.steps():
        counted, tables = METHOD.expect(step, METHOD.load(words, tables), block), {}
        for name, counts in counted.items():
            tables |= METHOD.maximize(step, name, counts, words)
        tables = {name: table for name, table in tables.items() if len(table.rows)}
    return words, tables


def _encoded(pairs: Sequence[Pair], encoder: str) -> list[Similarities]:
    lines = set(usable(pairs))
    pairs = [pair if line in lines else ([], []) for line, pair in enumerate(pairs)]
    return _split(load_encoder(encoder).similarities(pairs), pairs)


def _split(whole: Similarities, pairs: Sequence[Pair]) -> list[Similarities]:
    n, m = np.array([[len(side) for side in pair] for pair in pairs]).T
    values = np.split(whole.values, np.cumsum(n * m)[:-1], axis=1)
    pieces = [np.split(x, np.cumsum(k)[:-1]) for x, k in zip(whole.pieces, (n, m), strict=True)]
    return [Similarities(x, (e, f), whole.encoder) for x, e, f in zip(values, *pieces, strict=True)]


def joined(parts: Sequence[Similarities]) -> Similarities:
    source, target = (np.concatenate([part.pieces[side] for part in parts]) for side in (0, 1))
    return Similarities(
        np.hstack([part.values for part in parts]), (source, target), parts[0].encoder
    )
