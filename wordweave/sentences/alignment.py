"""The steps of sentence alignment: draft every document, learn from the drafts, and refine."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wordweave.core.block import Block, Side
from wordweave.sentences.band import around, search_band
from wordweave.sentences.lattice import Lattice, best_beads, lattice_of, plausible_nodes, posteriors
from wordweave.sentences.layout import Layout
from wordweave.sentences.lengths import LengthModel, spans
from wordweave.sentences.lexicon import (
    NO_LEXICON,
    Lexicon,
    Translations,
    learn_lexicon,
    translations,
)
from wordweave.sentences.matches import lexical_matches, word_odds
from wordweave.sentences.search import GAP_STEP, Path, best_path, rarities
from wordweave.sentences.text import Text
from wordweave.sentences.vectors import bead_odds, piece_matches, sentence_odds

ROUNDS = 3  # of drafting and learning
SAMPLE_PAIRS = 40_000  # that are learnt from, over all documents
_MOST_TERMS = 150  # on a side of such a pair
_NEIGHBOURS = 5  # beads on either side, which tell whether a draft is on the right track
_SECTION = 500  # beads that are refined at once
_RADIUS = 2
_JOIN = -1.0  # log odds, for each sentence past the first on both sides: two beads would do too
_WORD_WEIGHT = 0.6
_VECTOR_WEIGHT = 0.3
_PIECE_WEIGHT = 0.4
_LAYOUT_WEIGHT = 0.8
# Lengths alone are weak evidence, so a first draft would rather guess than leave a gap.
_FIRST_GAP_STEP = -0.7

Texts = tuple[Text, Text]
Evidence = tuple[float, Callable[[np.ndarray], np.ndarray]]  # a weight, and beads' log odds
# (side, start, stop) -> the piece vectors of each of those sentences
Pieces = Callable[[int, int, int], Sequence[np.ndarray]]


@dataclass(frozen=True, eq=False)
class LanguagePairModel:
    """The lexicons and the length model for a pair of languages."""

    trained: Lexicon = NO_LEXICON
    learnt: Lexicon = NO_LEXICON
    lengths: LengthModel | None = None


class Sample(NamedTuple):
    """The confidently aligned sentence pairs of one pair of documents, as training data."""

    terms: Block
    lengths: np.ndarray  # int64 [2, pairs]
    settled: bool  # whether much of the document is sure


def draft(texts: Texts, knowledge: LanguagePairModel, earlier: Path | None) -> Path:
    """Return a rough alignment. The confident beads of an `earlier` one guide the search."""
    return _draft(
        texts, translations(*texts, [knowledge.trained, knowledge.learnt]), knowledge, earlier
    )


def sample(texts: Texts, path: Path, most: int) -> Sample:
    """Return up to `most` confident sentence pairs of a draft, evenly spaced."""
    starts, stops = _confident_beads(path)
    settled = 2 * len(starts) >= min(text.size for text in texts)
    sizes = [x.offsets[stops[:, k]] - x.offsets[starts[:, k]] for k, x in enumerate(texts)]
    chosen = np.flatnonzero(np.maximum(*sizes) <= _MOST_TERMS)
    chosen = chosen[np.linspace(0, len(chosen), min(most, len(chosen)), False, dtype=int)]
    starts, stops, sides = starts[chosen], stops[chosen], []
    for k, text in enumerate(texts):
        bounds = text.offsets[np.stack([starts[:, k], stops[:, k]], 1).ravel()]
        sides.append(Side(text.terms, bounds).select(np.arange(0, len(bounds), 2)))
    return Sample(Block(*sides), _lengths(texts, starts, stops), settled)


def learn(samples: Sequence[Sample], round: int) -> tuple[Lexicon, LengthModel | None]:
    """Learn a lexicon and a length model from the samples of one round."""
    if not sum(each.terms.pairs for each in samples):
        return NO_LEXICON, None
    source, target = np.concatenate([each.lengths for each in samples], axis=1)
    lengths = LengthModel(float(np.log(target.sum() / source.sum()))).fitted(source, target)
    # Two wrong pairs can share rare terms by chance, and would then vouch for each other. So until
    # the drafts have settled, it takes three.
    settled = 2 * sum(each.terms.pairs for each in samples if each.settled) > len(source)
    discount = 1.0 if settled and round == ROUNDS else 2.0
    return learn_lexicon(Block.join([each.terms for each in samples]), discount), lengths


def refine(
    texts: Texts, knowledge: LanguagePairModel, earlier: Path | None, pieces: Pieces | None = None
) -> np.ndarray:
    """Return the final beads in order, as rows of i, j, k, m (see `lattice`) and probability."""
    words = translations(*texts, [knowledge.trained, knowledge.learnt])
    path = _draft(texts, words, knowledge, earlier)
    sure = _confident_beads(path)
    lengths = (knowledge.lengths or _initial_length_models(texts)[0]).fitted(
        *_lengths(texts, *sure)
    )
    rare, all_spans = [rarities(side) for side in words[:2]], [spans(text) for text in texts]
    layout, found = Layout(*texts, sure[0]), []
    for nodes in _sections(path):
        first, last, nodes = nodes[0], nodes[-1], nodes - nodes[0]
        source, target = map(Text.section, texts, first, last)
        band, likely = around(nodes, _RADIUS), np.hstack([nodes[1:], np.diff(nodes, axis=0)])
        evidence: list[Evidence] = [(_LAYOUT_WEIGHT, partial(layout.bead_odds, first))]
        if source.size and target.size:
            lexical = word_odds(lexical_matches(words, rare, first, band), likely)
            evidence.append((_WORD_WEIGHT / (2 if pieces else 1), lexical))
            if source.vectors is not None and target.vectors is not None:
                both = [source.vectors, target.vectors], [source.lengths, target.lengths]
                evidence.append((_VECTOR_WEIGHT, partial(bead_odds, *both)))
            if pieces:
                matches = piece_matches(
                    pieces(0, first[0], last[0]), pieces(1, first[1], last[1]), band
                )
                evidence.append((_PIECE_WEIGHT, word_odds(matches, likely)))
        lattice = lattice_of(band, all_spans[0][first[0] :], all_spans[1][first[1] :], lengths)
        lattice = _pruned(lattice, evidence, band.numbers(*nodes.T))
        odds = _odds(lattice, evidence)
        chosen = best_beads(
            lattice, posteriors(lattice, odds, source.boundaries, target.boundaries)
        )
        chosen[:, :2] += first
        found.append(chosen)
    return np.concatenate(found)


def _odds(lattice: Lattice, evidence: Sequence[Evidence]) -> np.ndarray:
    odds = lattice.length_odds + _JOIN * np.maximum(lattice.beads[:, 2:].min(axis=1) - 1, 0)
    return odds + sum(weight * each(lattice.beads) for weight, each in evidence)


def _pruned(lattice: Lattice, evidence: Sequence[Evidence], drafted: np.ndarray) -> Lattice:
    """Drop the beads that end at nodes which a quick pass over small beads finds implausible."""
    small = lattice.only(lattice.beads[:, 2:].sum(axis=1) <= 3)
    kept = plausible_nodes(small, _odds(small, evidence))
    kept[drafted] = True
    return lattice.only(kept[lattice.ends].all(axis=1))


def _draft(
    texts: Texts, words: Translations, knowledge: LanguagePairModel, earlier: Path | None
) -> Path:
    (source, target), sure = (
        texts,
        _confident_beads(earlier)[0] if earlier else np.zeros((0, 2), np.int64),
    )
    layout = Layout(source, target, sure)
    band = search_band(words, np.concatenate([sure, layout.anchors()]))
    alike = opening = np.zeros(0, np.float32)
    if source.vectors is not None and target.vectors is not None:
        alike = sentence_odds(source.vectors, target.vectors, band)
    if layout:
        opening = np.concatenate([layout.opening(*x) for x in band.nodes()], dtype=np.float32)
    models = [knowledge.lengths] if knowledge.lengths else _initial_length_models(texts)
    step, both = GAP_STEP if earlier else _FIRST_GAP_STEP, (spans(source), spans(target))
    paths = (best_path(band, words, both, each, alike, opening, step) for each in models)
    return max(paths, key=lambda path: path.total)


def _initial_length_models(texts: Texts) -> list[LengthModel]:
    """Return candidate length models, from the ratio of total lengths to that of mean lengths.

    The first misleads if a part is missing, and the second if one side has shorter sentences.
    """
    source, target = (text.lengths for text in texts)
    whole, mean = np.log(target.sum() / source.sum()), np.log(target.mean() / source.mean())
    count = min(int(abs(whole - mean) / 0.15) + 1, 4)
    return [LengthModel(ratio) for ratio in np.linspace(whole, mean, count).tolist()]


def _confident_beads(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Return the start and end nodes of the beads that score well, as their neighbours do."""
    paired = path.shapes.min(axis=1) > 0
    odds = np.where(paired, np.minimum(path.odds, 3), -1)
    window = np.convolve(odds, np.ones(2 * _NEIGHBOURS + 1))[_NEIGHBOURS:-_NEIGHBOURS]
    sure = np.flatnonzero(paired & (path.odds > -1) & (window > 0))
    return path.nodes[sure], path.nodes[sure + 1]


def _lengths(texts: Texts, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    sums = [np.concatenate([[0], np.cumsum(text.lengths)]) for text in texts]
    return np.array([each[stops[:, k]] - each[starts[:, k]] for k, each in enumerate(sums)])


def _sections(path: Path) -> Iterator[np.ndarray]:
    """Split a path's nodes into sections, cutting between confident one-to-one beads."""
    odds = np.where((path.shapes == 1).all(axis=1), path.odds, -np.inf)
    safety, cuts = np.minimum(odds[:-1], odds[1:]), [0]
    while len(odds) - cuts[-1] > 2 * _SECTION:
        start = cuts[-1] + _SECTION
        cuts.append(start + int(np.argmax(safety[start : start + _SECTION // 2])) + 1)
    for start, stop in pairwise([*cuts, len(odds)]):
        yield path.nodes[start : stop + 1]
