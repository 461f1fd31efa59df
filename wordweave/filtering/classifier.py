"""A classifier of mismatched and truncated pairs, trained on bad pairs made from the corpus."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wordweave.core.block import Block, Side
from wordweave.core.links import Links, pair_of_each
from wordweave.core.vocabulary import Vocabularies
from wordweave.filtering.dictionary import Dictionary
from wordweave.filtering.tokens import of_tokens, sums

_SEEN, _OFTEN = 3, 30  # times in training
_FUNCTION_WORD = 3e-3  # of the tokens
_ENDS = 0.4  # of a sentence, its start and its end
_MOST_RELIABLE = 0.98
_LEAST_MISSED = 1.0  # nats
_SHORT = 6  # tokens, as in a label or a title
_RIDGE = 3.0
_NEWTON_STEPS = 10
_CUT_TOKENS = 5  # the fewest in a sentence of which a part can be missed
_SHORTER = 0.15  # the log of the length that a cut side lacks at least
_TRIMMING = 0.5, 3, 4, 4  # log odds, in each round, over which a pair is no example of a good one


class Features(NamedTuple):
    """The classifier's inputs for some pairs."""

    values: np.ndarray  # [pair, feature]
    ratios: np.ndarray  # [pair, 3], log of target over source: characters, unbracketed, tokens
    root: np.ndarray  # [pair, 1], of the mean length, as evidence grows with it
    cuttable: np.ndarray  # [side, pair]
    unknown: np.ndarray  # [pair]: short, and no word of it lacks a translation that it usually has

    def matrix(self, usual: np.ndarray) -> np.ndarray:
        """Return [pair, feature], with length ratios measured from the `usual` ones."""
        off = self.ratios - usual
        return np.hstack([self.values, off, abs(off), off * self.root, abs(off) * self.root])


def features(
    block: Block, links: Links, scores: np.ndarray, words: Vocabularies, dictionary: Dictionary
) -> Features:
    """Compute each pair's features from links and word counts. The block needs a usable pair."""
    pair, scores = pair_of_each(links), np.nan_to_num(scores).astype(float)
    lengths = [np.maximum(np.diff(side.offsets), 1) for side in block]
    root = np.sqrt((lengths[0] + lengths[1]) / 2)
    columns = [scores, np.sqrt(scores), np.sqrt(scores) * root, root, 1 / root]
    characters, closed, places, absent = [], [], [], np.zeros(block.pairs)
    ends = [side.offsets[pair] + x for side, x in zip(block, links[1:3], strict=True)]
    nats = dictionary.evidence(block.source.words[ends[0]], block.target.words[ends[1]])
    for k, vocabulary in enumerate((words.source, words.target)):
        side, positions, length = block[k], (links.source, links.target)[k], lengths[k]
        tokens, sizes = of_tokens(side, vocabulary), np.diff(side.offsets)
        linked, at = np.zeros(len(side.words)), np.arange(len(side.words))
        np.maximum.at(linked, ends[k], links.confidence)
        found = np.zeros(len(side.words))
        np.maximum.at(found, ends[k], nats)
        reliability = dictionary.reliability[k].take(side.words, mode="clip")
        missed = (found == 0) * -np.log1p(-_MOST_RELIABLE * reliability)
        absent += sums(side, missed)
        for values in (found, missed, missed * reliability, (found == 0) * (1 - linked)):
            columns += [sums(side, values) / root, sums(side, values) / length]
        place = (at - np.repeat(side.offsets[:-1], sizes) + 0.5) / np.repeat(sizes, sizes)
        frequency = (tokens.seen + 1) / vocabulary.counts.sum()
        band = np.select(
            [tokens.seen < _SEEN, frequency > _FUNCTION_WORD, tokens.seen >= _OFTEN], [0, 1, 2], 3
        )
        for chosen in (band == each for each in range(4)):
            columns += [sums(side, chosen) / root, sums(side, chosen * linked) / root]
        columns.append(sums(side, linked) / length)
        for chosen in (place < _ENDS, place > 1 - _ENDS):
            columns.append(sums(side, chosen * linked) / np.maximum(sums(side, chosen), 1))
            columns += [sums(side, chosen * values) / root for values in (found, missed)]
        last = np.maximum(side.offsets[1:] - 1, 0)
        closed.append(tokens.is_mark[last])
        last_word = last - (closed[-1] & (sizes > 1))  # a cut often leaves "of" or "the" there
        columns += [np.log(frequency[last_word]), band[last_word] == 1, linked[last_word]]
        depth = np.append(0, np.cumsum(tokens.opens))
        outside = depth[1:] - np.repeat(depth[side.offsets[:-1]], sizes) <= 0  # of any gloss
        columns.append(np.diff(depth[side.offsets]) > 0)
        spans = (sums(side, (tokens.length + 1) * x) + 1 for x in (1, outside))
        characters.append(np.array([*spans, length]))
        places.append((positions + 0.5) / length[pair])
    columns += [closed[0] & ~closed[1], closed[1] & ~closed[0]]
    distance = np.bincount(pair, abs(places[0] - places[1]), block.pairs)
    columns.append((distance + 1 / 3) / (np.diff(links.offsets) + 1))
    ratios = np.log(characters[1] / characters[0]).T
    # Translators explain and expand, so a short source is suspect only if it breaks off.
    cuttable = (np.array(lengths[::-1]) >= _CUT_TOKENS) & [
        closed[1] & ~closed[0],
        np.ones_like(closed[0]),
    ]
    unknown = (absent < _LEAST_MISSED) & (np.minimum(*lengths) <= _SHORT)
    return Features(np.array(columns, float).T, ratios, root[:, None], cuttable, unknown)


class Classifier(NamedTuple):
    """Three logistic regressions: for a mismatch, a truncated source and a truncated target."""

    usual: np.ndarray  # the median of Features.ratios
    weights: np.ndarray  # [mismatched, source cut and target cut; feature + 1]

    @classmethod
    def fit(
        cls, pairs: Features, likely: np.ndarray, negatives: Sequence[Features]
    ) -> "Classifier":
        """Fit to the corpus's pairs against each kind of synthetic bad pair.

        The corpus has bad pairs too, so start from the `likely` ones, and refit without those that
        are rejected.
        """
        usual = np.median(pairs.ratios[likely], axis=0)
        matrix, bad_matrices, good = (
            pairs.matrix(usual),
            [x.matrix(usual) for x in negatives],
            likely,
        )
        for most in _TRIMMING:
            model = cls(usual, np.array([_logistic(matrix[good], each) for each in bad_matrices]))
            passing = model.log_odds(pairs).max(axis=0) < most
            good = passing if passing.any() else good
        return model

    def log_odds(self, pairs: Features) -> np.ndarray:
        """Return [3, pair]: the log odds of a mismatch, a cut source and a cut target."""
        matrix = pairs.matrix(self.usual)
        odds = np.array([(matrix * each[:-1]).sum(axis=1) + each[-1] for each in self.weights])
        longer = pairs.ratios[:, 0] - self.usual[0]
        odds[1:][~(pairs.cuttable & [longer > _SHORTER, longer < -_SHORTER])] = -np.inf
        odds[0][pairs.unknown] = -np.inf
        return odds


def _logistic(good: np.ndarray, bad: np.ndarray) -> np.ndarray:
    """Fit a ridge logistic regression with balanced classes, and return its weights and bias."""
    both = np.vstack([good, bad])
    mean, spread = both.mean(axis=0), both.std(axis=0) + 1e-3
    x = np.column_stack([(both - mean) / spread, np.ones(len(both))])
    y = np.arange(len(x)) >= len(good)
    shares, w = np.where(y, 1, len(bad) / len(good)), np.zeros(x.shape[1])
    for _ in range(_NEWTON_STEPS):
        p = 1 / (1 + np.exp(-np.clip(x @ w, -30, 30)))
        curvature = (x.T * (shares * p * (1 - p))) @ x + _RIDGE * np.eye(len(w))
        w -= np.linalg.solve(curvature, x.T @ (shares * (p - y)) + _RIDGE * w)
    return np.append(w[:-1] / spread, w[-1] - w[:-1] @ (mean / spread))


def by_rare_word(side: Side) -> np.ndarray:
    """Return an order of the sentences in which neighbours share a rare word, and so a topic."""
    rows = np.repeat(np.arange(len(side.offsets) - 1), np.diff(side.offsets))
    counts = np.bincount(np.unique(rows << 32 | side.words) & 0xFFFFFFFF)[side.words]
    keys = np.where(counts > 1, counts, len(rows)) << 32 | side.words
    return np.argsort(np.minimum.reduceat(keys, side.offsets[:-1]) & 0xFFFFFFFF, kind="stable")


def truncated(side: Side, lengths: np.ndarray, keep_last: np.ndarray) -> Side:
    """Cut each sentence to its first `lengths` tokens, plus its last where `keep_last` is set."""
    sizes = np.diff(side.offsets)
    rows = np.repeat(np.arange(len(sizes)), sizes)
    place = np.arange(len(rows)) - side.offsets[rows]
    kept = (place < lengths[rows]) | (keep_last[rows] & (place == sizes[rows] - 1))
    if trees := side.trees:
        inside = trees.spans[:, 1] <= np.repeat(lengths, np.diff(trees.span_offsets))
        trees = trees._replace(
            heads=np.where(trees.heads < lengths[rows], trees.heads, np.int32(-1))[kept],
            tags=trees.tags[kept],
            relations=trees.relations[kept],
            span_offsets=np.append(0, np.cumsum(inside))[trees.span_offsets],
            spans=trees.spans[inside],
        )
    return Side(side.words[kept], np.append(0, np.cumsum(kept))[side.offsets], side.unseen, trees)
