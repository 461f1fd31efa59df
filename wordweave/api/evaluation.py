"""Scoring alignments against gold links, for callers in Python."""

import operator
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from wordweave.api.alignment import Alignment
from wordweave.core.errors import InputError
from wordweave.core.metrics import Scores
from wordweave.core.trees import Tree
from wordweave.corpus.memory import Pair
from wordweave.decoding.tokenizer import Tokenizer
from wordweave.files.streams import input_file
from wordweave.formats.links.gold import GoldLinks, read_gold
from wordweave.formats.links.gold_search import Candidate
from wordweave.formats.links.pharaoh import PairLinks, parse_pharaoh
from wordweave.formats.links.read import PARTLY_NAMED
from wordweave.formats.links.records import parse_record

CorpusLinks = (
    str
    | os.PathLike[str]
    | Iterable[Alignment | str | Mapping[str, Any] | Iterable[tuple[int, int]]]
)


def evaluate(alignments: CorpusLinks, gold: CorpusLinks) -> Scores:
    """Score alignments against gold links, as `wordweave eval` does.

    Args:
        alignments: A links file, or for each pair an Alignment, a list of (source, target)
            positions, a line such as "0-0 1-2" or a record. They are read only as far as needed.
        gold: The same. In a file or a line, `i?j` is a possible link. Records may name their pairs.
            Where both have tokens, a pair is found by its words. Gold that seems to be one-based,
            swapped or shifted draws a warning, and so do pairs that are not found.

    Returns:
        Precision, recall, F1 and the alignment error rate, each from 0 to 1.

    Raises:
        InputError: A link is malformed, or the gold has none, more pairs or only other text.
    """
    truth = gold_of(gold)
    if isinstance(alignments, str | os.PathLike):
        truth, links = truth.links_in(input_file(os.fspath(alignments)))
    else:
        truth, links = truth.among(_pairs(alignments, "alignments"))
    for warning in truth.gone_warnings():
        warnings.warn(warning, stacklevel=2)
    scores = truth.score(links)
    if hint := truth.hint(links):
        warnings.warn(hint, stacklevel=2)
    return scores


def gold_of(gold: CorpusLinks) -> GoldLinks:
    """Return gold links from a file or from Python's lists."""
    if isinstance(gold, str | os.PathLike):
        return read_gold(input_file(os.fspath(gold)))
    pairs = list(_pairs(gold, "gold"))
    if not any(pair.links for pair in pairs):
        raise InputError("gold: holds no links")
    if len({bool(pair.number) for pair in pairs}) > 1:
        raise InputError(f"gold: {PARTLY_NAMED}")
    return GoldLinks.of("gold", pairs)


def gold_trees(
    gold: GoldLinks, pairs: Iterable[Pair], tokenizer: Tokenizer
) -> tuple[GoldLinks, list[tuple[Tree, Tree]]]:
    """Find the gold's pairs among a caller's. Return the gold, and the sides of each pair."""

    def candidates() -> Iterator[Candidate[Any]]:
        for number, pair in enumerate(pairs, 1):
            candidate: Candidate[Any] = Candidate(number, None, None)
            try:
                if gold.has_words or number in gold.pairs:
                    source, target = (side.tree for side in tokenizer.pair(*pair))
                    tokens = list(source.words), list(target.words)
                    candidate = Candidate(number, tokens, (source, target))
            except InputError:
                if not gold.has_words:
                    raise
                candidate = Candidate(number, ([], []), None)  # too long to be a gold pair
            yield candidate

    found, trees = gold.find(candidates())
    for warning in found.gone_warnings():
        warnings.warn(warning, stacklevel=3)
    return found, [pair or (Tree([]), Tree([])) for pair in trees]


def _pairs(pairs: Any, name: str) -> Iterator[PairLinks]:
    if not isinstance(pairs, Iterable):
        raise TypeError(f"{name} needs an item for each pair; put a single one in a list")
    for number, pair in enumerate(pairs):
        try:
            yield _links(pair)
        except ValueError as error:
            raise InputError(f"{name}[{number}]: {error}") from None


def _links(pair: Any) -> PairLinks:
    if isinstance(pair, str):
        return parse_pharaoh(pair)
    if isinstance(pair, Mapping):
        return parse_record(pair, confidences=False)
    if isinstance(pair, Alignment):
        tokens = pair.source_tokens, pair.target_tokens
        return _links(pair.links)._replace(tokens=tokens if any(tokens) else None)
    try:
        links = [(operator.index(i), operator.index(j)) for i, j in pair]
    except (TypeError, ValueError):
        raise ValueError(
            'expected a pair\'s links, such as [(0, 0), (1, 2)] or "0-0 1-2"'
        ) from None
    if any(min(link) < 0 for link in links):
        raise ValueError("a link has a negative position")
    return PairLinks(links)
